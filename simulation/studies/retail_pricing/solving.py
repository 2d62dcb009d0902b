"""Set each case's prices, and try them on spot prices and load days that they were not chosen for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from agents.retailer.pricing import RetailPrices, set_prices
from agents.retailer.problem import RetailProblem
from agents.retailer.sampling import paired
from optimization.cvar import cvar, value_at_risk
from simulation.streams import stream
from simulation.studies.kind import Frames, Inputs, Task
from simulation.studies.retail_pricing.known import Known, what_is_known
from simulation.studies.retail_pricing.problems import problems
from simulation.studies.retail_pricing.settings import RetailCases

# The thesis's peak: the hours ending 14 to 20.
_PEAK_CLOCK_HOURS = range(13, 20)
_FRESH_SAMPLES, _FRESH_SPOTS = 10, 200
_WORST_TENTH = 0.9


@dataclass(frozen=True, eq=False)
class _Priced:
    problem: RetailProblem
    found: RetailPrices
    known: Known

    def outcome(self) -> dict[str, Any]:
        problem, found = self.problem, self.found
        change, none = found.change, 0 * found.change
        # Profit is linear in the spot price, whose mean is the day-ahead price. So this mean is exact.
        at_mean_spot = replace(
            problem, spot_price=np.tile(problem.day_ahead_price, (len(problem.load_mwh), 1))
        )
        any_day = replace(problem, load_mwh=self.known.load_days_mwh[:, self.known.clock])
        peak = np.isin(self.known.clock, _PEAK_CLOCK_HOURS)
        return {
            "value_at_risk": -value_at_risk(
                -problem.gains(change), 1 / len(problem.load_mwh), problem.confidence
            ),
            "cvar": found.cvar,
            "bound": found.bound,
            "profit_before": problem.profits(none).mean(),
            "profit": problem.profits(change).mean(),
            "gain_over_all_spot_prices": at_mean_spot.gains(change).mean(),
            "bill_before": problem.bills(none).mean(),
            "bill": problem.bills(change).mean(),
            "share_of_days_with_higher_bill": (
                any_day.bills(change) > any_day.bills(none) * (1 + 1e-6)
            ).mean(),
            "peak_before_mwh": problem.load_mwh[:, peak].sum(axis=1).mean(),
            "peak_mwh": problem.load(change)[:, peak].sum(axis=1).mean(),
            "bill_cap_binds": found.bill_cap_binds,
            "tolerance_binds": found.tolerance_binds,
            "status": found.status,
        }

    def hours(self) -> pd.DataFrame:
        problem, change = self.problem, self.found.change
        return pd.DataFrame({
            "hour": np.arange(len(change)) + 1,
            "price_change": change * problem.base_price,
            "load_change_mwh": (problem.load(change) - problem.load_mwh).mean(axis=0),
        })  # fmt: skip

    def tails(self, settings: RetailCases) -> pd.DataFrame:
        """The mean of the worst tenth of profits, in samples of new spot prices that all tasks share."""
        days, repeats = np.unique(self.problem.load_mwh, axis=0, return_counts=True)
        loads = np.repeat(days, repeats // np.gcd.reduce(repeats), axis=0)
        rng, rows = stream(settings.seed, "fresh"), []
        for sample in range(_FRESH_SAMPLES):
            load_mwh, spot = paired(loads, self.known.spot_prices(rng, _FRESH_SPOTS))
            fresh = replace(self.problem, load_mwh=load_mwh, spot_price=spot + settings.network_fee)
            worst = -cvar(-fresh.profits(self.found.change), 1 / len(spot), _WORST_TENTH)
            rows.append({"sample": sample, "worst_tenth_profit": worst})
        return pd.DataFrame(rows)


def _at_confidence(settings: RetailCases, known: Known, case: str, problem: RetailProblem) -> Frames:
    priced = _Priced(problem, set_prices(problem, settings.gap), known)
    key, tails = {"case": case, "confidence": problem.confidence}, priced.tails(settings)
    row = key | priced.outcome() | {"worst_tenth_profit": tails["worst_tenth_profit"].mean()}
    return {
        "frontier": pd.DataFrame([row]),
        "hours": pd.DataFrame(key | dict(priced.hours())),
        "tails": pd.DataFrame(key | dict(tails)),
    }


def _at_ramp_limit(settings: RetailCases, known: Known, problem: RetailProblem) -> Frames:
    priced = _Priced(problem, set_prices(problem, settings.gap), known)
    return {"ramp_limits": pd.DataFrame([{"ramp_limit": problem.ramp_limit} | priced.outcome()])}


def tasks(settings: RetailCases, inputs: Inputs) -> Mapping[str, Task]:
    known = what_is_known(settings, inputs.folder, inputs.notes)
    work: dict[str, Task] = {}
    for case, problem in (found := problems(settings, known)).items():
        for confidence in settings.confidence:
            cautious = replace(problem, confidence=confidence)
            work[f"case {case} at {confidence}"] = partial(_at_confidence, settings, known, case, cautious)
    for limit in (settings.ramp_limit, *settings.other_ramp_limits):
        limited = replace(found["I"], confidence=settings.confidence[0], ramp_limit=limit)
        work[f"case I with a ramp limit of {limit}"] = partial(_at_ramp_limit, settings, known, limited)
    return work
