"""The claims of Vatani's chapter 2, judged at full robustness by the profit read off the curves, as there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simulation.studies.claims import Claim, Verdict, judge_interval
from simulation.studies.genco_robustness.intervals import FEWEST_DAYS, by_day, differences
from simulation.studies.genco_robustness.settings import Backtest

# The strategies of the thesis's tables 2.5, 2.6 and 2.8.
_COMPARED = ("box", "ellipsoidal", "polyhedral", "cvar", "info_gap")
_EQUAL = ("box", "box_ellipsoidal", "box_polyhedral")
# A day is near its forecast while its mean price misses by less than this share of the interval's half-width.
_NEAR = 0.25
_NOT_RUN = "A strategy or setting that it needs was not run, or failed."


@dataclass(frozen=True)
class _Ranking:
    """The claim that the first of each pair has more of a `measure` than the second."""

    claim: str
    paper: str
    pairs: Sequence[tuple[str, str]]
    measure: str = "paper_profit"
    forecast_error: float = 1.0
    prices: str = "all"


def _best(strategy: str) -> list[tuple[str, str]]:
    return [(strategy, rival) for rival in _COMPARED if rival != strategy]


_RANKINGS = (
    _Ranking(
        "Caution grows from box to ellipsoidal to polyhedral, so each sells less energy than the one before.",
        "Proved of the sets' protection (appendix D).",
        [("box", "ellipsoidal"), ("ellipsoidal", "polyhedral")],
        measure="awarded_mwh",
    ),
    _Ranking(
        "Over many days, box earns more than deterministic.",
        "By 0.7% to 10.7%, in all four months and with both fleets (tables 2.1 and 2.2).",
        [("box", "deterministic")],
    ),
    _Ranking(
        "Over many days, box earns most.",
        "In three months of four; cvar led in the other (tables 2.1 and 2.2).",
        _best("box"),
    ),
    _Ranking(
        "Where prices turn out above the forecast, box earns most.",
        "On one day, 18 January (tables 2.5, 2.6 and 2.8).",
        _best("box"),
        prices="above",
    ),
    _Ranking(
        "Where prices turn out near the forecast, ellipsoidal earns most.",
        "On one day, 7 July (tables 2.5, 2.6 and 2.8).",
        _best("ellipsoidal"),
        prices="near",
    ),
    _Ranking(
        "Where prices turn out below the forecast, polyhedral earns most.",
        "On one day, 14 April (tables 2.5, 2.6 and 2.8).",
        _best("polyhedral"),
        prices="below",
    ),
    _Ranking(
        "With half the forecast error, cvar earns most.",
        "On all three days (tables 2.5 and 2.6).",
        _best("cvar"),
        forecast_error=0.5,
    ),
    _Ranking(
        "With twice the forecast error, info_gap earns most.",
        "On all three days (tables 2.5 and 2.6).",
        _best("info_gap"),
        forecast_error=2.0,
    ),
)


def _days_with(prices: str, days: pd.DataFrame) -> pd.Series | None:
    surprise = days.groupby("day")["price_surprise"].first()
    return {"above": surprise >= _NEAR, "near": surprise.abs() < _NEAR, "below": surprise <= -_NEAR}.get(
        prices
    )


def _verdict(rows: pd.DataFrame) -> Verdict:
    """One rival that is ahead refutes the claim, which holds only if all are behind."""
    return judge_interval(rows["low"].min(skipna=False), rows["high"].min(skipna=False))


def _lead(row: Any, unit: str) -> str:
    share = f"{row.difference / row.rival_mean:+.1%}; " if row.rival_mean > 0 else ""
    return (
        f"{row.strategy} less {row.rival} is {row.difference:+,.0f}{unit} a day "
        f"({share}{row.low:+,.0f} to {row.high:+,.0f})"
    )


def _judge(ranking: _Ranking, settings: Backtest, days: pd.DataFrame) -> tuple[Claim, pd.DataFrame | None]:
    daily = by_day(days, ranking.measure, 1.0, ranking.forecast_error)
    if any(name not in daily for pair in ranking.pairs for name in pair):
        return Claim(ranking.claim, ranking.paper, _NOT_RUN, "not tested"), None
    chosen = _days_with(ranking.prices, days)
    rows = differences(daily, ranking.pairs, settings.reported_confidence, settings.gap, chosen)
    count, verdict = rows["days"].iloc[0], _verdict(rows)
    if verdict == "not tested":
        found = f"{count} day(s) are too few: they must lie in four weeks, of {FEWEST_DAYS} days or more."
    elif ranking.measure == "awarded_mwh":
        found = f"On {count} days, {', and '.join(_lead(row, ' MWh') for row in rows.itertuples())}."
    else:
        deciding = rows.loc[rows["high" if verdict == "disagrees" else "difference"].idxmin()]
        found = f"On {count} days, {_lead(deciding, '')}."
    case = {"measure": ranking.measure, "forecast_error": ranking.forecast_error, "prices": ranking.prices}
    return Claim(ranking.claim, ranking.paper, found, verdict), rows.assign(**case)


def _same_at_full_robustness(settings: Backtest, days: pd.DataFrame) -> Claim:
    claim = "At full robustness, box, box_ellipsoidal and box_polyhedral earn the same."
    paper = "Equal to the dollar (tables 2.1 and 2.2, appendix C)."
    daily = by_day(days, "paper_profit", 1.0)
    if any(name not in daily for name in _EQUAL):
        return Claim(claim, paper, _NOT_RUN, "not tested")
    totals = daily[list(_EQUAL)].sum()
    spread = totals.max() - totals.min()
    allowed = max(settings.gap, 1e-6) * max(daily["box"].abs().sum(), 1.0)
    found = f"Their totals lie within {spread:,.0f} of each other, where the gap allows {allowed:,.0f}."
    return Claim(claim, paper, found, "agrees" if spread <= allowed else "disagrees")


def judge_claims(settings: Backtest, days: pd.DataFrame) -> tuple[list[Claim], pd.DataFrame]:
    """The claims, and every comparison that was made for them."""
    judged = [_judge(ranking, settings, days) for ranking in _RANKINGS]
    made = [rows for _, rows in judged if rows is not None]
    return (
        [_same_at_full_robustness(settings, days), *(claim for claim, _ in judged)],
        pd.concat(made, ignore_index=True) if made else pd.DataFrame(columns=["strategy", "rival"]),
    )
