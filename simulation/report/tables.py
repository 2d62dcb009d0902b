"""The tables of a run's report, each as a section of the page."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from simulation.labels import market_label, words
from simulation.report.earnings import agent_totals
from simulation.report.mitigation import mitigated_offers
from simulation.report.page import section
from simulation.report.survey import Survey
from simulation.results import Run

Section = dict[str, Any]

_FURTHER = {
    "day_ahead_cost": "Production cost of the day-ahead schedule ({currency})",
    "fixed_cost": "Fixed costs ({currency})",
    "investment_cost": "Investment costs ({currency})",
    "carbon_revenue": "Carbon revenue ({currency})",
    "renewable_support": "Support for renewables ({currency})",
    "redispatch_cost": "Redispatch cost ({currency})",
    "lost_opportunity_cost": "Lost opportunity cost ({currency})",
    "net_import_cost": "Net cost of imports ({currency})",
    "import_mwh": "Imports (MWh)",
    "export_mwh": "Exports (MWh)",
    "spilled_mwh": "Spilled (MWh)",
    "reserve_shortfall_mwh": "Reserve shortfall (MWh)",
    "mean_hhi": "Concentration of offers (mean HHI, up to 10,000)",
    "pivotal_hours": "Hours in which some seller was pivotal",
}
_PARTS = {
    "name": "seller",
    "credit_mw": "credit_mw",
    "cost": "fixed and investment cost",
    "margin": "expected margin",
    "penalty": "expected penalties",
    "duty_cost": "margin lost to its duty",
}
_FORECAST_SCORES = {
    "mae": "mean_absolute_error",
    "bias": "bias",
    "coverage": "coverage_(%)",
    "history_mae": "mean_absolute_error_of_past_prices",
}


def _with_words(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(market=rows["market"].map(market_label))


def _solves(run: Run) -> pd.DataFrame:
    rows = pd.concat([run.table("solves").assign(agent="operator"), run.table("agent_solves")])
    rows = rows.assign(outside_gap=~rows["status"].isin(("optimal", "relaxed")), gap=100 * rows["gap"])
    columns = {
        "solves": ("gap", "size"),
        "outside_gap": ("outside_gap", "sum"),
        "largest_gap_(%)": ("gap", "max"),
        "seconds": ("seconds", "sum"),
    }
    return _with_words(rows.groupby(["agent", "market"], sort=False).agg(**columns).reset_index())


def congestion(survey: Survey) -> Section | None:
    hours = pd.DataFrame(
        {
            f"hours at its limit, {market_label(m)}": found.hours_congested
            for m, found in survey.markets.items()
        }
    )
    hours = hours[hours.any(axis=1)].sort_values(list(hours), ascending=False)
    if hours.empty:
        return None
    if (hours % 1 == 0).all(axis=None):
        hours = hours.astype(int)
    note = "A line counts where its limit held back the dispatch, also if only for fear of another's loss."
    return section("Congested lines", note, table=hours.rename_axis("line").reset_index())


def capacity(run: Run) -> Iterator[Section]:
    if not run.scenario.capacity:
        return
    results = run.table("capacity_prices").rename(
        columns={"day": "held_on", "delivery": "for_the_period_from"}
    )
    yield section("Capacity prices", f"In {run.scenario.currency} for a MW for a day.", table=results)
    if len(parts := run.table("capacity_offer_parts")):
        latest = parts.merge(parts[["day", "delivery"]].tail(1))
        note = (
            f"In the latest auction, and in {run.scenario.currency} a day. A seller's price for each MW "
            "of its credit follows from these costs, and from what it expects to earn and to lose."
        )
        yield section(
            "What the capacity offers rest on", note, table=latest[list(_PARTS)].rename(columns=_PARTS)
        )
    if len(upgrades := run.table("line_upgrades")):
        note = "Each limit, from the first day on which it holds."
        yield section("Upgraded lines", note, table=upgrades.drop_duplicates(["branch", "added_mw"]))


def fleet_changes(run: Run) -> Section | None:
    if (rows := run.table("fleet_changes")).empty:
        return None
    note = "Each change holds from its day on. The last column is what the plant then has."
    rows = rows.assign(change=rows["change"].map(words)).rename(
        columns={"mw": "change_mw", "change": "event"}
    )
    return section("Entries and exits", note, table=rows)


def agents(survey: Survey) -> Section:
    run = survey.run
    rows = agent_totals(run, survey.markets["day_ahead"].energy)
    note = f"Money is in {run.scenario.currency}, and energy is what was bid and awarded a day ahead."
    if rows["cost"].notna().any():
        note += " An agent whose demand pays it no tariff has a cost in place of a profit."
    if len(run.markets) == 1:
        rows = rows.drop(columns=["planned_profit", "planned_cost"])
    elif rows[["planned_profit", "planned_cost"]].notna().any(axis=None):
        note += " A planned figure is what it would have been had the day-ahead schedule happened."
    return section("Every agent", note, table=rows.dropna(axis=1, how="all"), alike=True)


def further(run: Run) -> Iterator[Section]:
    summary, currency = run.summary, run.scenario.currency
    providers = {name: own for name, own in summary["agents"].items() if "household_bill" in own}
    if providers:
        bills = pd.DataFrame(providers.values(), list(providers))[
            ["household_bill", "household_bill_without"]
        ]
        yield section(
            "Households' bills",
            "What each provider's households paid, and would have paid without taking part.",
            table=bills.rename_axis("provider").reset_index(),
        )
    if run.scenario.policy.mitigation:
        yield section(
            "Offer mitigation",
            "The generators that failed the pivotal supplier test. Mitigated energy was offered at more than "
            "was allowed, and restored energy had been withheld. Either need not have been sold. A firm that "
            "complies by itself has no offer changed.",
            table=_with_words(mitigated_offers(run)),
        )
    totals = [
        {"total": label.format(currency=currency), "value": float(summary[key])}
        for key, label in _FURTHER.items()
        if round(summary.get(key, 0), 2)
    ]
    yield section("Further totals", "Those that are zero are left out.", table=pd.DataFrame(totals))
    if scores := summary.get("forecast"):
        scores = scores | {"coverage": 100 * scores["coverage"]}
        yield section(
            "The price forecast",
            "Errors against the day-ahead price, over all buses and hours. Coverage is the share of prices "
            "that fell in the 90% interval.",
            table=pd.DataFrame([{label: scores[key] for key, label in _FORECAST_SCORES.items()}]),
        )
    yield section("Solver gaps", table=_solves(run))
