"""How close simulated prices come to history."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.series import TimeSeries
from simulation.backcast.hours import (
    Market,
    by_hour,
    check_choice,
    history_rows,
    instants,
    no_overlap,
    simulated_prices,
)
from simulation.results import Run

# Prices closer than this are equal, so that a solver's rounding is neither a negative price nor a variation.
_PRICE_TOLERANCE = 1e-6
# A wrong time zone is suspected if, over this many hours, a shift raises the correlation by so much.
_SHIFT_EVIDENCE_HOURS = 48
_SHIFT_GAIN = 0.02


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else math.nan


def _standard_deviation(values: np.ndarray) -> float:
    return math.sqrt(_mean((values - _mean(values)) ** 2))


def correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Pearson's. It is NaN unless both vary."""
    if not len(one) or min(np.ptp(one), np.ptp(other)) <= _PRICE_TOLERANCE:
        return math.nan
    return float(np.corrcoef(one, other)[0, 1])


def score(rows: pd.DataFrame, column: str = "simulated") -> dict[str, Any]:
    """Of a column against `history`, over the rows that have both. The bias is the column less history."""
    prices = rows[column].to_numpy(float)
    history = rows["history"].to_numpy(float)
    known = ~np.isnan(prices + history)
    prices = prices[known]
    history = history[known]
    errors = prices - history
    return {
        "hours": len(errors),
        "correlation": correlation(prices, history),
        "mae": _mean(np.abs(errors)),
        "rmse": math.sqrt(_mean(errors**2)),
        "bias": _mean(errors),
        "mean": _mean(prices),
        "history_mean": _mean(history),
        "standard_deviation": _standard_deviation(prices),
        "history_standard_deviation": _standard_deviation(history),
        "negative_hours": int((prices < -_PRICE_TOLERANCE).sum()),
        "history_negative_hours": int((history < -_PRICE_TOLERANCE).sum()),
        "shared_negative_hours": int((np.maximum(prices, history) < -_PRICE_TOLERANCE).sum()),
    }


def scores_by(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    """A row for each `month` or `hour`, with the scores of yesterday's price beside the run's."""
    found = []
    for value, group in rows.groupby(key):
        baseline = score(group, "yesterday")
        beside = {f"baseline_{name}": baseline[name] for name in ("correlation", "mae", "rmse", "bias")}
        found.append({key: value, **score(group), **beside})
    return pd.DataFrame(found)


@dataclass(frozen=True, eq=False)
class Backcast:
    """`rows` are the hours that are scored: those of `history_rows`, with the `simulated` price."""

    rows: pd.DataFrame
    subject: str
    warnings: list[str]

    def figures(self) -> dict[str, Any]:
        return {
            **score(self.rows),
            "baseline": score(self.rows, "yesterday"),
            "by_month": scores_by(self.rows, "month").to_dict("records"),
            "by_hour": scores_by(self.rows, "hour").to_dict("records"),
            "subject": self.subject,
            "warnings": self.warnings,
        }


def _shift_warnings(rows: pd.DataFrame, history: TimeSeries, run: Run) -> list[str]:
    hours = run.scenario.settled_hours
    fits = {}
    for shift in sorted(range(-12, 13), key=abs):
        shifted = by_hour(history, hours, shift)[rows.index]
        known = ~np.isnan(shifted)
        fit = correlation(rows["simulated"].to_numpy()[known], shifted[known])
        if known.sum() >= _SHIFT_EVIDENCE_HOURS and not math.isnan(fit):
            fits[shift] = fit
    best = max(fits, key=lambda shift: fits[shift], default=0)
    if 0 not in fits or fits[best] < fits[0] + _SHIFT_GAIN:
        return []
    return [
        f"the correlation would be {fits[best]:.3f}, not {fits[0]:.3f}, if history were {abs(best)} hour(s) "
        f"{'later' if best > 0 else 'earlier'}; check --timezone and --stamps"
    ]


def backcast(
    run: Run,
    history: TimeSeries,
    market: Market = "day_ahead",
    bus: str | None = None,
    months: Collection[int] = range(1, 13),
) -> Backcast:
    """Pair the finished hours of a run with history, in some `months` of its local calendar."""
    scenario = run.scenario
    check_choice(scenario, market, bus)
    if not run.days:
        raise InputError(f"{scenario.name}: the run has no finished day to score")
    hours = scenario.settled_hours
    local = instants(hours).tz_convert(scenario.timezone)
    rows = history_rows(history, scenario).assign(simulated=simulated_prices(run, market, bus))
    rows = rows[local.month.isin(list(months)) & (local.date <= run.days[-1])]
    if rows.empty:
        raise InputError(f"months: the run, from {run.days[0]} to {run.days[-1]}, has no day in them")
    if rows["simulated"].isna().all():
        raise InputError(f"{scenario.name}: the run has no price there, as no bid reaches the bus")
    scored = rows.dropna(subset=["simulated", "history"])
    if scored.empty:
        raise no_overlap(history, hours, "any hour that is to be scored")
    warnings = [
        f"{missing:,} of {len(rows):,} hours are not scored, as {who} has no price for them"
        for column, who in (("history", "history"), ("simulated", "the run"))
        if (missing := int(rows[column].isna().sum()))
    ]
    if len(run.days) < scenario.days:
        warnings.append(f"the run has finished only {len(run.days)} of its {scenario.days} days")
    subject = f"The {market.replace('_', '-')} price"
    if bus is not None:
        subject += f" at bus {bus}"
    elif len(scenario.buses) > 1:
        subject += f", as the mean of {len(scenario.buses)} buses weighted by their load,"
    subject += f" against {history.source}"
    return Backcast(scored, subject, [*warnings, *_shift_warnings(scored, history, run)])
