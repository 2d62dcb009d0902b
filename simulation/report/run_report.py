"""The report of one run."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from simulation.audit import check
from simulation.audit.report import AuditReport
from simulation.overviews import HEADLINE_TOTALS
from simulation.report import figures
from simulation.report.digest import digest
from simulation.report.mitigation import mitigated_offers
from simulation.report.page import section, show_number, write_page
from simulation.results import Run

_FURTHER = (
    "day_ahead_cost", "spilled_mwh", "reserve_shortfall_mwh", "carbon_revenue", "renewable_support",
    "redispatch_cost", "lost_opportunity_cost", "mean_hhi", "pivotal_hours", "import_mwh", "export_mwh",
    "net_import_cost",
)  # fmt: skip
_FORECAST_SCORES = {
    "mae": "mean_absolute_error",
    "bias": "bias",
    "coverage": "coverage",
    "history_mae": "mean_absolute_error_of_past_prices",
}


def _solves(run: Run) -> pd.DataFrame:
    rows = pd.concat([run.table("solves").assign(agent="operator"), run.table("agent_solves")])
    rows = rows.assign(outside_gap=~rows["status"].isin(("optimal", "relaxed")), gap=100 * rows["gap"])
    columns = {
        "solves": ("gap", "size"),
        "outside_gap": ("outside_gap", "sum"),
        "largest_gap_(%)": ("gap", "max"),
        "seconds": ("seconds", "sum"),
    }
    return rows.groupby(["agent", "market"], sort=False).agg(**columns).reset_index()


def _sections(run: Run) -> Iterator[dict[str, Any]]:
    has_real_time = run.scenario.real_time.enabled
    hours = digest(run).congested.sum().astype(int)
    congested = (
        hours[hours > 0]
        .sort_values(ascending=False)
        .rename_axis("branch")
        .reset_index(name="hours_congested")
    )
    yield section(
        "Prices",
        "Means over all buses. The bands reach from the cheapest bus to the dearest.",
        figures.prices(run),
    )
    yield section("Price duration", "Of the hourly means over all buses.", figures.price_duration(run))
    yield section(
        "Dispatch",
        f"{'In real time' if has_real_time else 'As scheduled a day ahead'}, by fuel. "
        "What lies below zero is taken from the grid.",
        figures.dispatch(run),
    )
    if len(run.scenario.buses) > 1:
        note = "" if figures.has_coordinates(run) else "Positions are schematic."
        yield section("The grid", note, figures.grid(run), congested)
    if run.scenario.reserves:
        yield section("Reserves", "In the day-ahead market.", figures.reserves(run))
    if run.scenario.capacity:
        yield section(
            "The capacity auction",
            "Prices are for a MW for a day.",
            figures.capacity(run),
            run.table("capacity_prices"),
        )
        if len(upgrades := run.table("line_upgrades")):
            note = "Each limit, from the first day on which it holds."
            yield section("Upgraded lines", note, table=upgrades.drop_duplicates(["branch", "added_mw"]))
    if run.scenario.policy.mitigation:
        yield section(
            "Offer mitigation",
            "The GenCos that failed the pivotal supplier test. Mitigated energy was offered at more than was "
            "allowed, and restored energy had been withheld. Either need not have been sold. A firm that "
            "complies by itself has no offer changed.",
            table=mitigated_offers(run),
        )
    yield section(
        "Where the money went",
        "Each row's two sides differ by its profit.",
        figures.money(run),
        pd.DataFrame([{k: run.summary[k] for k in _FURTHER if k in run.summary}]),
    )
    yield section(
        "Bids and awards",
        "A day ahead, for twelve agents at most; a purchase is negative.",
        figures.bids(run),
    )
    note, agents = (
        "The table has every agent, with what it bid and was awarded a day ahead.",
        figures.agent_totals(run),
    )
    if has_real_time:
        note += " Its planned profit is what it would have earned had the day-ahead schedule happened."
    else:
        agents = agents.drop(columns="planned_profit")
    yield section("Profits", note, figures.profits(run), agents)
    providers = {name: own for name, own in run.summary["agents"].items() if "household_bill" in own}
    if providers:
        bills = pd.DataFrame(providers.values(), list(providers))[
            ["household_bill", "household_bill_without"]
        ]
        yield section(
            "Households' bills",
            "What each provider's households paid, and would have paid without taking part.",
            table=bills.rename_axis("provider").reset_index(),
        )
    if scores := run.summary.get("forecast"):
        yield section(
            "The price forecast",
            "Errors against the day-ahead price, over all buses and hours. Coverage is the share of prices "
            "that fell in the 90% interval.",
            table=pd.DataFrame([{label: scores[key] for key, label in _FORECAST_SCORES.items()}]),
        )
    yield section("Solver gaps", table=_solves(run))


def write_run_report(run: Run) -> AuditReport:
    """Returns the audit that it states."""
    assert run.folder is not None
    audit, summary = check(run), run.summary
    findings = [f"{name}: {finding}" for name, found in audit.failures.items() for finding in found]
    currency = run.scenario.currency
    tiles = [
        (label.format(currency=currency), f"{round(summary[key]):,}")
        for key, label in HEADLINE_TOTALS.items()
    ]
    sections = [section("What the audit found", lines=findings)] if findings else []
    if run.days:
        tiles.insert(
            2,
            (
                f"Mean day-ahead price ({currency}/MWh)",
                show_number(digest(run).prices["mean", "day_ahead"].mean()),
            ),
        )
        sections += _sections(run)
    write_page(
        run.folder,
        title=summary["scenario"],
        subtitle=f"{len(run.days)} day(s) from {summary['start']}, seed {summary['seed']}. "
        f"{run.scenario.description}",
        tiles=tiles,
        verdict=f"The audit FAILED in: {', '.join(audit.failures)}."
        if findings
        else f"The audit passed: {sum(audit.compared.values()):,} values recomputed in "
        f"{len(audit.compared)} checks.",
        failed=bool(findings),
        sections=[
            *sections,
            section("Warnings", "" if summary["warnings"] else "None.", lines=summary["warnings"]),
        ],
    )
    digest.cache_clear()
    return audit
