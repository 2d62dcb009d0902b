"""The running totals in `summary.json`."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from markets.forwards import FORWARD_ITEM
from markets.ledger import FIXED_COST, FIXED_ITEMS, INVESTMENT_COST, NEIGHBOURS, SUPPLIERS, TRANSMISSION
from markets.records import EXCHANGE
from scenarios.scenario import Scenario
from simulation.day_results import DayResults
from simulation.forecast_scores import add_forecast_scores
from simulation.household_totals import add_household_bills
from simulation.installation import versions
from simulation.mitigation_totals import add_mitigation
from simulation.plans import losses_against_plans
from simulation.results import FORMAT_VERSION
from simulation.scarcity_warnings import scarcity_warnings

Summary = dict[str, Any]

_OPERATIONS = ("day_ahead_cost", "production_cost", "emissions_t")
_TOTALS = (
    *_OPERATIONS, "unserved_mwh", "spilled_mwh", "consumption_mwh", "consumer_payment",
    "make_whole_payment", "congestion_rent", "reserve_shortfall_mwh", "carbon_revenue", "renewable_support",
    "redispatch_cost", "lost_opportunity_cost", "pivotal_hours", *FIXED_ITEMS,
)  # fmt: skip
_BORDER_TOTALS = ("import_mwh", "export_mwh", "net_import_cost")
# The endings of the ledger items that load pays for its power.
_MARKET_ITEMS = ("_energy", "_reserve", "_refund", "_charge", FORWARD_ITEM)
_NOTICEABLE_MWH = 1e-3
_SOLVE_WARNINGS = {
    "time_limit": "stopped at the time limit, outside the gap asked for",
    "limits_widened": "had no dispatch until line limits were raised to the phase shifters' loop flows",
}


def opening_summary(scenario: Scenario, files: Mapping[str, str], plugin_hashes: dict[str, str]) -> Summary:
    """`files` has the text of the resolved scenario's files, by name."""
    hashes = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in files.items()}
    return {
        "format_version": FORMAT_VERSION,
        "status": "running",
        "scenario": scenario.name,
        "start": scenario.start.isoformat(),
        "days": scenario.days,
        "days_completed": 0,
        "seed": scenario.seed,
        "currency": scenario.currency,
        **dict.fromkeys(_TOTALS, 0.0),
        **dict.fromkeys(_BORDER_TOTALS if scenario.interconnectors else (), 0.0),
        "largest_day_ahead_gap": 0.0,
        "mean_hhi": 0.0,
        "warnings": list(scenario.notes),
        "versions": versions(),
        "inputs": hashes | plugin_hashes,
        "agents": {
            agent.name: {
                "kind": agent.kind,
                "strategy": (agent.plugin or agent.strategy).name,
                "profit": 0.0,
                "planned_profit": 0.0,
                "statement": {},
            }
            for agent in scenario.agents
        },
    }


def _day_totals(results: DayResults, scenario: Scenario) -> dict[str, float]:
    actual, statements = results.records.delivered, results.ledger.statements
    consumers = {asset.owner for asset in scenario.assets if asset.serves_consumers}
    items: dict[str, float] = defaultdict(float)
    consumer_payment = 0.0
    for agent in actual.roster.agents:
        for item, amount in statements.get(agent, {}).items():
            items[item] += amount
            if agent in consumers and item.endswith(_MARKET_ITEMS):
                consumer_payment -= amount
    consuming = [owner in consumers for owner in actual.roster.owners]
    journalled = results.journalled
    lost = (
        journalled.columns("lost_opportunities")["amount"].sum() if "lost_opportunities" in journalled else 0
    )
    return {
        **{name: sum(map(attrgetter(name), results.accounts)) for name in _OPERATIONS},
        "unserved_mwh": -np.minimum(actual.curtailed_mw, 0).sum() * actual.hours,
        "spilled_mwh": np.maximum(actual.curtailed_mw, 0).sum() * actual.hours,
        "consumption_mwh": -actual.injection_mw[consuming].sum() * actual.hours,
        "consumer_payment": consumer_payment,
        "make_whole_payment": items["day_ahead_make_whole"] + items["real_time_make_whole"],
        "carbon_revenue": -items["carbon_cost"],
        "renewable_support": items["renewable_support"],
        "redispatch_cost": items["redispatch_energy"],
        "lost_opportunity_cost": lost,
        "pivotal_hours": results.market_power.pivotal.any(axis=0).sum(),
        "congestion_rent": sum(
            amount
            for item, amount in statements.get(TRANSMISSION, {}).items()
            if item.endswith("_congestion_rent")
        ),
        FIXED_COST: statements.get(SUPPLIERS, {}).get(FIXED_COST, 0.0),
        INVESTMENT_COST: statements.get(SUPPLIERS, {}).get(INVESTMENT_COST, 0.0),
        "reserve_shortfall_mwh": sum(
            result.shortfall_mw.sum() * record.hours
            for record in results.records.binding
            for result in record.reserves.values()
        ),
    }


def _with_borders(totals: dict[str, float], results: DayResults) -> dict[str, float]:
    """An export that could not flow is no unserved load."""
    actual = results.records.delivered
    mwh = actual.injection_mw[actual.roster.borders] * actual.hours
    shed_mw = np.delete(actual.curtailed_mw, actual.roster.borders, axis=0).clip(max=0)
    return totals | {
        "unserved_mwh": -shed_mw.sum() * actual.hours,
        "import_mwh": mwh.clip(min=0).sum(),
        "export_mwh": -mwh.clip(max=0).sum(),
        "net_import_cost": sum(results.ledger.statements.get(NEIGHBOURS, {}).values()),
    }


def _market_warnings(results: DayResults) -> Iterator[str]:
    for record in results.records.binding:
        shortfall = [result.shortfall_mw for result in record.reserves.values()]
        if shortfall and (largest := np.max(shortfall, axis=0)).max() > _NOTICEABLE_MWH:
            yield (
                f"{record.market.replace('_', '-')} reserve fell short by up to {largest.max():,.3f} MW in "
                f"{(largest > _NOTICEABLE_MWH).sum()} period(s), which sets scarcity prices"
            )
    yield from (f"'{agent}': {message}" for agent, message in results.warnings)
    yield from losses_against_plans(results.accounts, results.records.day_ahead)
    for market, record in sorted(results.records.markets.items()):
        odd = [report.status for report in record.reports if report.status not in ("optimal", "relaxed")]
        for status in sorted(set(odd)):
            what = _SOLVE_WARNINGS.get(status, status)
            yield f"{odd.count(status)} {market.replace('_', '-')} auction(s) {what}"


def add_day(summary: Summary, results: DayResults, scenario: Scenario) -> None:
    day, totals, ahead = results.day, _day_totals(results, scenario), results.records.day_ahead
    if scenario.interconnectors:
        totals = _with_borders(totals, results)
    summary["days_completed"] += 1
    summary["status"] = "complete" if summary["days_completed"] == scenario.days else "running"
    for name, amount in totals.items():
        summary[name] = summary.get(name, 0.0) + float(amount)
    summary.setdefault("fixed_costs_from", day.isoformat())  # A resumed run may have earlier days with none.
    if EXCHANGE in results.records.markets:
        moved_mwh = float((ahead.injection_mw - results.records.sold.injection_mw).clip(min=0).sum())
        summary["balancing_mwh"] = summary.get("balancing_mwh", 0.0) + moved_mwh
    if len(scenario.buses) > 1:  # A resumed run may have earlier days whose test left out the grid.
        summary.setdefault("pivotal_on_grid_from", day.isoformat())
    if scenario.policy.mitigation:
        add_mitigation(summary, results.journalled, scenario.policy.mitigation, ahead.horizon.start)
    hhi = float((results.market_power.share**2).sum()) * 10_000 / ahead.horizon.periods
    summary["mean_hhi"] += (hhi - summary["mean_hhi"]) / summary["days_completed"]
    summary["largest_day_ahead_gap"] = max(summary["largest_day_ahead_gap"], float(ahead.reports[0].gap))
    for name, agent in summary["agents"].items():
        for item, amount in sorted(results.ledger.statements.get(name, {}).items()):
            agent["statement"][item] = agent["statement"].get(item, 0.0) + amount
            agent["profit"] += amount
            if item == FORWARD_ITEM:  # It belongs to no resource, and is known a day ahead.
                agent["planned_profit"] += amount
    for account in results.accounts:
        summary["agents"][account.agent]["planned_profit"] += float(account.planned_profit)
    summary["warnings"] += scarcity_warnings(totals, day, scenario)
    summary["warnings"] += [f"{day}: {message}" for message in _market_warnings(results)]
    if "forecasts" in results.journalled:
        add_forecast_scores(summary, results.journalled.columns("forecasts"), ahead)
    if "household_bills" in results.journalled:
        add_household_bills(summary["agents"], results.journalled.columns("household_bills"))
