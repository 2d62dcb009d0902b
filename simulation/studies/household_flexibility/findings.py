"""The study's tables, and its answer."""

from collections.abc import Iterator

import pandas as pd

from simulation.studies.claims import judge_interval
from simulation.studies.household_flexibility.claims import claims, paired_gain, slack
from simulation.studies.household_flexibility.settings import ALL_DEVICES, SOURCES, Flexibility
from simulation.studies.kind import Findings, Frames

_ON_NEW_DAYS = [
    "rules", "budget", "guaranteed_profit", "mean_on_new_days", "worst_new_day", "shortfall_kwh",
    "shortfall_cost",
]  # fmt: skip


def _gains(tested: pd.DataFrame, new_days: pd.DataFrame) -> pd.DataFrame:
    """Of each robust plan over the deterministic one."""
    certain, robust = tested[tested["budget"] == 0], tested[tested["budget"] > 0]
    rows = []
    for _, deterministic in certain.iterrows():
        for _, plan in robust.iterrows():
            gain, low, high = paired_gain(plan, deterministic, new_days, len(robust))
            rows.append(
                {"rules": plan["rules"], "budget": plan["budget"], "gain": gain, "low": low, "high": high}
            )
    return pd.DataFrame(rows, columns=["rules", "budget", "gain", "low", "high"])


def _about_robustness(tested: pd.DataFrame, gains: pd.DataFrame) -> Iterator[str]:
    verdict = judge_interval(gains["low"].max(), gains["high"].max())
    if verdict == "agrees":
        ahead = gains[gains["low"] > 0]
        yield (
            f"{len(ahead)} of the {len(gains)} robust plans earned more, by up to "
            f"{ahead['gain'].max():,.2f} a day, which is beyond the noise and the solver's gaps."
        )
    elif verdict == "disagrees":
        yield "Every robust plan earned less."
    else:
        yield "No robust plan earned more by a margin beyond the noise and the solver's gaps."
    if tested["shortfall_kwh"].max() < 0.05:
        return
    widest = tested.iloc[-1]
    yield (
        f"A budget of {100 * widest['budget']:g}% takes the energy bought in real time from "
        f"{tested['shortfall_kwh'].iloc[0]:,.1f} to {widest['shortfall_kwh']:,.1f} kWh a day, and the worst "
        f"day's profit from {tested['worst_new_day'].iloc[0]:,.2f} to {widest['worst_new_day']:,.2f}."
    )


def _answer(settings: Flexibility, plans: pd.DataFrame, gains: pd.DataFrame) -> Iterator[str]:
    certain = plans[plans["budget"] == 0].set_index("devices")
    prices = (
        f"the prices of the week before {settings.history.day}" if settings.history else "synthetic prices"
    )
    if {"response", ALL_DEVICES} <= set(certain.index):
        alone, with_all = certain.loc[["response", ALL_DEVICES], "guaranteed_profit"]
        yield (
            f"At {prices}, the provider earns {alone:,.2f} a day from demand response alone, and "
            f"{with_all:,.2f} with PV, batteries and vehicles."
        )
    if ALL_DEVICES in certain.index:
        yield (
            f"On {settings.new_day_count} new day(s), with synthetic sunshine, the deterministic plan earned "
            f"{certain.loc[ALL_DEVICES, 'mean_on_new_days']:,.2f} a day."
        )
    if len(gains):
        yield from _about_robustness(plans[plans["devices"] == ALL_DEVICES], gains)
    yield (
        f"Each plan is proven to within {slack(plans).max():,.2f} a day of the best, so a smaller difference "
        "between two means nothing."
    )
    if any(settings.preferences.model_dump().values()):
        yield "The plans weigh the households' preferences beside money. The profits here are money alone."
    if settings.accounts == "paper":
        yield (
            "These are the dissertation's accounts, in which a reduction costs the provider no sales and "
            "shifted load is sold again. With accounts: contract, each MWh is billed once, as in the market."
        )


def _warnings(settings: Flexibility, plans: pd.DataFrame) -> Iterator[str]:
    if stopped := int((plans["status"] != "optimal").sum()):
        yield f"{stopped} plan(s) stopped outside the gap; see the table 'plans'"
    if not settings.has_real_time_prices:
        yield "history has no real_time, so missing PV is bought at day-ahead prices"


def conclude(settings: Flexibility, frames: Frames) -> Findings:
    plans, new_days = frames["plans"].sort_values("budget", kind="stable"), frames["new_days"]
    certain, tested = plans[plans["budget"] == 0], plans[plans["devices"] == ALL_DEVICES]
    mixes = certain[["devices", *SOURCES]].assign(total=certain[list(SOURCES)].sum(axis=1))
    sweep = plans.pivot_table("guaranteed_profit", ["rules", "budget"], "devices", sort=False).reset_index()
    gains = _gains(tested, new_days)
    return Findings(
        list(_answer(settings, plans, gains)),
        {
            "plans": plans,
            "devices": mixes,
            "budgets": sweep,
            "out_of_sample": tested[_ON_NEW_DAYS],
            "gains": gains,
            "new_days": new_days,
        },
        {"profit_by_devices": dict(zip(mixes["devices"], mixes["total"], strict=True))},
        {
            "devices": "Profit by devices",
            "budgets": "Guaranteed profit by budget",
            "out_of_sample": "On new days",
        },
        list(_warnings(settings, plans)),
        claims=list(claims(plans, gains, new_days, settings.has_real_time_prices)),
    )
