"""The paper's main claims, each judged on the study's fronts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulation.studies.claims import Claim, Verdict, judge
from simulation.studies.kind import Frames
from simulation.studies.risk_frontier.fronts import (
    EPSILON,
    NO_PROVIDERS,
    ONE_PROVIDER,
    USUAL,
    WEIGHTED,
    RiskFrontier,
)
from simulation.studies.risk_frontier.island import CHEAPEST_ENERGY, Response

Finding = tuple[str, Verdict]
_OBJECTIVES = ["expected_cost", "cvar"]


class _MissingError(Exception):
    """The settings leave out a front that a claim needs, or its task failed."""


def margin(*fronts: pd.DataFrame) -> float:
    """The most by which the solver's gap lets a cost on these fronts exceed its optimum."""
    return max(float((front["gap"] * front["cvar"]).max()) for front in fronts)


def _wind_margin(*fronts: pd.DataFrame) -> float:
    """The wind that could be spilled for that much, if the cheapest unit made up for it."""
    return margin(*fronts) / CHEAPEST_ENERGY


@dataclass(frozen=True)
class _Results:
    settings: RiskFrontier
    frames: Frames

    def front(self, variant: str) -> pd.DataFrame:
        """From the least cost to the least risk."""
        rows = self.frames["fronts"]
        if (own := rows[rows["variant"] == variant]).empty:
            raise _MissingError
        return own

    def extremes(self, sweep: str, usual: float) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The fronts with the lowest and the highest setting of a sweep, the `usual` setting included."""
        rows = self.frames["fronts"]
        rows = pd.concat([rows[rows["sweep"] == sweep], rows[rows["variant"] == USUAL].assign(setting=usual)])
        rows = rows.dropna(subset="setting").drop_duplicates(["setting", "point"])
        if rows["setting"].nunique() < 2:
            raise _MissingError
        return rows[rows["setting"] == rows["setting"].min()], rows[rows["setting"] == rows["setting"].max()]


def _setting(front: pd.DataFrame) -> float:
    return float(front["setting"].iloc[0])


def _rise(front: pd.DataFrame, column: str) -> float:
    return float(front[column].iloc[-1] - front[column].iloc[0])


def _even_mapping(results: _Results) -> Finding:
    exact, weighted = results.front(EPSILON), results.front(WEIGHTED)
    ends = exact["cvar"].min(), exact["cvar"].max()
    holes = [np.diff(np.sort([*front["cvar"].clip(*ends), *ends])).max() for front in (exact, weighted)]
    found = (
        f"{len(exact)} points against {len(weighted)}. The widest stretch of CVaR without a point is "
        f"{holes[0]:,.0f} against {holes[1]:,.0f}."
    )
    return found, judge(holes[1] - holes[0], margin(exact, weighted))


def _weak_end(results: _Results) -> Finding:
    exact, weighted = results.front(EPSILON), results.front(WEIGHTED)
    cost, least = results.frames["weights"]["expected_cost"].iloc[-1], exact["expected_cost"].iloc[-1]
    found = f"Its expected cost is {cost:,.0f}, against {least:,.0f} by the epsilon constraint."
    return found, judge(cost - least, margin(exact, weighted))


def _lower_ends(better: pd.DataFrame, worse: pd.DataFrame, lead: str) -> Finding:
    cost, risk = worse[_OBJECTIVES].min() - better[_OBJECTIVES].min()
    found = f"{lead}, the least expected cost changes by {-cost:+,.0f} and the least CVaR by {-risk:+,.0f}."
    return found, judge(min(cost, risk), margin(better, worse))


def _providers_help(results: _Results) -> Finding:
    lead = f"With {results.settings.responsive_share:.0%} of the load under providers"
    return _lower_ends(results.front(USUAL), results.front(NO_PROVIDERS), lead)


def _cheaper_reserve(results: _Results) -> Finding:
    fronts = results.front(ONE_PROVIDER), results.front(NO_PROVIDERS)
    one, none = (front.iloc[0] for front in fronts)
    reserve, total = (one[name] - none[name] for name in ("reserve_cost", "expected_cost"))
    found = (
        f"The cost of reserve changes by {reserve:+,.0f} of {none['reserve_cost']:,.0f}, and all other "
        f"costs by {(total - reserve) / (none['expected_cost'] - none['reserve_cost']):+.2%}."
    )
    return found, judge(-reserve, margin(*fronts))


def _recovery_limits(results: _Results) -> Finding:
    low, high = results.extremes("recovery", Response().recovery_rate)
    return _lower_ends(low, high, f"At a rate of {_setting(low):g} in place of {_setting(high):g}")


def _prices_limit(results: _Results) -> Finding:
    low, high = results.extremes("prices", 1)
    return _lower_ends(
        low, high, f"At {_setting(low):g} times the usual prices in place of {_setting(high):g}"
    )


def _risk_spills_wind(results: _Results) -> Finding:
    front = results.front(USUAL)
    cheap, safe = front.iloc[0], front.iloc[-1]
    found = (
        f"From least cost to least risk, the spill goes from {cheap['spilled_mwh']:,.0f} to "
        f"{safe['spilled_mwh']:,.0f} MWh and the cost of reserve from {cheap['reserve_cost']:,.0f} to "
        f"{safe['reserve_cost']:,.0f}."
    )
    smaller = min(_rise(front, "spilled_mwh") * CHEAPEST_ENERGY, -_rise(front, "reserve_cost"))
    return found, judge(smaller, margin(front))


def _flexibility_uses_wind(results: _Results) -> Finding:
    low, high = results.extremes("recovery", Response().recovery_rate)
    if len(low) != len(high):
        low, high = low.iloc[[0, -1]], high.iloc[[0, -1]]
    change = low["spilled_mwh"].to_numpy() - high["spilled_mwh"].to_numpy()
    found = (
        f"At a recovery rate of {_setting(low):g} in place of {_setting(high):g}, the spill changes by "
        f"{change.min():+,.0f} to {change.max():+,.0f} MWh along the front."
    )
    return found, judge(-change.max(), _wind_margin(low, high))


def _confidence_spills(results: _Results) -> Finding:
    low, high = results.extremes("confidence", results.settings.confidence)
    rises = [_rise(front, "spilled_mwh") for front in (low, high)]
    found = (
        f"Along the front the spill rises by {rises[0]:,.0f} MWh at a confidence of {_setting(low):g}, "
        f"and by {rises[1]:,.0f} at {_setting(high):g}."
    )
    return found, judge(rises[1] - rises[0], 2 * _wind_margin(low, high))


def _caps_hide_gains(results: _Results) -> Finding:
    """A front's centre is the mean of its points."""
    none, (capped, free) = results.front(NO_PROVIDERS), results.extremes("share cap", 1)
    near, far = (
        float(np.linalg.norm(front[_OBJECTIVES].mean() - none[_OBJECTIVES].mean()))
        for front in (capped, free)
    )
    found = (
        f"The front's centre lies {far:,.0f} from that without providers at a cap of {_setting(free):.0%}, "
        f"and {near:,.0f} at {_setting(capped):.0%}."
    )
    # Unlike a distance, this tells a front that is better from one that is worse.
    gain = (capped[_OBJECTIVES].mean() - free[_OBJECTIVES].mean()).mean()
    return found, judge(gain, margin(capped, free))


_CLAIMS: tuple[tuple[str, str, Callable[[_Results], Finding]], ...] = (
    (
        "The epsilon constraint maps the front more evenly than the weighted sum.",
        "The weighted sum repeats one point five times, and leaves 13,496 € of CVaR unmapped (V.B.2).",
        _even_mapping,
    ),
    (
        "With all weight on the CVaR, the weighted sum ends at a needlessly high expected cost.",
        "The epsilon constraint has the same CVaR at a lower expected cost (V.B.2).",
        _weak_end,
    ),
    (
        "Demand-side reserve lowers both the expected cost and the risk.",
        "Both fall with 47% of the load under providers (V.B.3).",
        _providers_help,
    ),
    (
        "One provider with 15% of the load makes reserve cheaper.",
        "The cost of reserve falls by 29.93%, and that of energy by 1.07% (V.B.1).",
        _cheaper_reserve,
    ),
    (
        "The less of a cut must be recovered, the more the providers help.",
        "The front moves with the recovery rate (figure 6; VI).",
        _recovery_limits,
    ),
    (
        "The less the providers ask, the more they help.",
        "Lower prices give better fronts (figure 8).",
        _prices_limit,
    ),
    (
        "The operator lowers its risk by spilling wind and buying less reserve.",
        "The spill grows with risk aversion (figures 7 and 10).",
        _risk_spills_wind,
    ),
    (
        "More flexible demand spills less wind at every level of risk aversion.",
        "More wind is used at any level (figure 7; VI).",
        _flexibility_uses_wind,
    ),
    (
        "At a lower confidence, risk aversion adds less spill.",
        "So it is from 0.99 down to 0.9 (figure 10).",
        _confidence_spills,
    ),
    (
        "A cap on the providers' share of reserve takes away much of their gain.",
        "Without a cap the front's centre moves 2.5 times as far as at 10% (V.B.5).",
        _caps_hide_gains,
    ),
)


def claims(settings: RiskFrontier, frames: Frames) -> list[Claim]:
    results, judged = _Results(settings, frames), []
    for claim, paper, find in _CLAIMS:
        try:
            judged.append(Claim(claim, paper, *find(results)))
        except _MissingError:
            judged.append(Claim(claim, paper, "The study lacks the fronts for this.", "not tested"))
    return judged
