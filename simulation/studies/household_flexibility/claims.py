"""The dissertation's claims for chapter 4, judged on the study's tables."""

from collections.abc import Iterator

import pandas as pd

from simulation.studies.claims import Claim, Verdict, judge, judge_interval
from simulation.studies.household_flexibility.settings import ALL_DEVICES, LINEAR, PIECEWISE
from simulation.studies.intervals import interval

_CONFIDENCE = 0.95
Finding = tuple[str, Verdict]
_NO_PLANS: Finding = "The plans that it needs were not made.", "not tested"


def slack(plans: pd.DataFrame) -> pd.Series:
    """The solver's gap of each plan, in money."""
    return plans["bound"] - plans["objective"]


def paired_gain(
    plan: pd.Series, other: pd.Series, new_days: pd.DataFrame, comparisons: int
) -> tuple[float, float, float]:
    """The mean gain on the same new days, and an interval that also spans the two plans' gaps.

    It is one of so many `comparisons`, whose intervals hold together (Bonferroni).
    """
    profit = new_days[new_days["devices"] == ALL_DEVICES].pivot(
        index="day", columns=["rules", "budget"], values="profit"
    )
    difference = profit[plan["rules"], plan["budget"]] - profit[other["rules"], other["budget"]]
    mean, low, high = interval(difference, 1 - (1 - _CONFIDENCE) / comparisons)
    gaps = float(slack(pd.DataFrame([plan, other])).sum())
    return mean, low - gaps, high + gaps


def _change(before: pd.DataFrame, after: pd.DataFrame, direction: int) -> Finding:
    """Of the guaranteed profit of one plan each. The paper expects it to go in this `direction`."""
    if before.empty or after.empty:
        return _NO_PLANS
    old, new = before["guaranteed_profit"].item(), after["guaranteed_profit"].item()
    gaps = slack(before).item() + slack(after).item()
    found = f"From {old:,.2f} to {new:,.2f} a day; the solver's gaps come to {gaps:,.2f}."
    return found, judge(direction * (new - old), gaps)


def _levels_off(quarter: pd.DataFrame, whole: pd.DataFrame) -> Finding:
    """The claim is that nothing changes, so here a tie is agreement."""
    found, falls = _change(quarter, whole, -1)
    if falls == "not tested":
        return found, falls
    return found, "agrees" if falls == "tie" else "disagrees"


def _piecewise_guarantee(plans: pd.DataFrame) -> Finding:
    linear, piecewise = (
        plans[plans["rules"] == rules].set_index(["devices", "budget"]) for rules in (LINEAR, PIECEWISE)
    )
    if piecewise.empty:
        return _NO_PLANS
    gain = (piecewise["guaranteed_profit"] - linear["guaranteed_profit"]).dropna()
    gaps = (slack(piecewise) + slack(linear)).dropna()
    found = f"From {gain.min():+z,.2f} to {gain.max():+z,.2f} a day more, in {len(gain)} case(s)."
    return found, judge(gain.mean(), gaps.mean())


def _robust_gain(gains: pd.DataFrame) -> Finding:
    if gains.empty:
        return _NO_PLANS
    best = gains.loc[gains["gain"].idxmax()]
    found = f"At best {best['gain']:+z,.2f} a day, with a budget of {100 * best['budget']:g}%"
    return found + _span(best["low"], best["high"]), judge_interval(gains["low"].max(), gains["high"].max())


def _piecewise_gain(tested: pd.DataFrame, new_days: pd.DataFrame) -> Finding:
    robust = tested[tested["budget"] > 0]
    if robust.empty:
        return _NO_PLANS
    best = robust.loc[robust.groupby("rules")["mean_on_new_days"].idxmax()].set_index("rules", drop=False)
    pairs = robust["budget"].nunique() ** 2
    gain, low, high = paired_gain(best.loc[PIECEWISE], best.loc[LINEAR], new_days, pairs)
    return f"{gain:+z,.2f} a day{_span(low, high)}", judge_interval(low, high)


def _span(low: float, high: float) -> str:
    return "; one day gives no interval." if pd.isna(low) else f" ({low:+,.2f} to {high:+,.2f})."


def claims(
    plans: pd.DataFrame, gains: pd.DataFrame, new_days: pd.DataFrame, has_real_time_prices: bool
) -> Iterator[Claim]:
    def plan(mix: str, budget: float = 0.0) -> pd.DataFrame:
        return plans[(plans["devices"] == mix) & (plans["budget"] == budget) & (plans["rules"] == LINEAR)]

    def on_new_days(finding: Finding) -> Finding:
        return finding if has_real_time_prices else ("The history has no real-time prices.", "not tested")

    yield Claim(
        "Adding PV to demand response lowers the provider's profit.",
        "From $14,016 to $12,825 a day (table 4.1).",
        *_change(plan("response"), plan("+ PV"), -1),
    )
    yield Claim(
        "Adding batteries raises it.",
        "From $12,825 to $13,474 (table 4.1).",
        *_change(plan("+ PV"), plan("+ battery"), 1),
    )
    yield Claim(
        "Scheduling the charging of vehicles raises it further.",
        "From $13,474 to $15,819 (table 4.1).",
        *_change(plan("+ battery"), plan(ALL_DEVICES), 1),
    )
    yield Claim(
        "A budget of a quarter of the hours lowers the guaranteed profit.",
        "From $15,819 to $11,713 with all devices (table 4.2).",
        *_change(plan(ALL_DEVICES), plan(ALL_DEVICES, 0.25), -1),
    )
    yield Claim(
        "A budget of all hours lowers it no further.",
        "$11,713 at every budget from 25% to 100% (table 4.2).",
        *_levels_off(plan(ALL_DEVICES, 0.25), plan(ALL_DEVICES, 1)),
    )
    yield Claim(
        "Piecewise rules guarantee more than linear ones.",
        "2% to 5% more, with every mix of devices (table 4.2).",
        *_piecewise_guarantee(plans),
    )
    yield Claim(
        "On new days, a robust plan earns more than the deterministic one.",
        "14% to 29% more, over seven days (table 4.3).",
        *on_new_days(_robust_gain(gains)),
    )
    yield Claim(
        "On new days, the best piecewise rules earn more than the best linear ones.",
        "$16,223 against $15,509 (table 4.3).",
        *on_new_days(_piecewise_gain(plans[plans["devices"] == ALL_DEVICES], new_days)),
    )
