"""The running totals in `summary.json`."""

from typing import Any

import numpy as np

from markets.deployment import in_market
from markets.ledger import TRANSMISSION
from markets.records import DAY_AHEAD, REAL_TIME, Tables
from scenarios.clock import market_day
from scenarios.scenario import Scenario
from simulation.day_results import DayResults
from simulation.forecast_scores import add_forecast_scores
from simulation.household_totals import add_household_bills
from simulation.installation import versions
from simulation.plans import losses_against_plans
from simulation.results import FORMAT_VERSION
from simulation.scarcity_warnings import scarcity_warnings

Summary = dict[str, Any]

_OPERATIONS = ("day_ahead_cost", "production_cost", "emissions_t")
_TOTALS = (
    *_OPERATIONS, "unserved_mwh", "spilled_mwh", "consumption_mwh", "consumer_payment",
    "make_whole_payment", "congestion_rent", "reserve_shortfall_mwh", "carbon_revenue", "renewable_support",
    "redispatch_cost", "lost_opportunity_cost", "pivotal_hours",
)  # fmt: skip
# The endings of the ledger items that load pays to, or is paid by, the operators.
_MARKET_ITEMS = ("_energy", "_reserve", "_refund", "_charge")
_NOTICEABLE_MWH = 1e-3
_SOLVE_WARNINGS = {
    "time_limit": "stopped at the time limit, outside the gap asked for",
    "limits_widened": "had no dispatch until line limits were raised to the phase shifters' loop flows",
}


def opening_summary(scenario: Scenario, input_hashes: dict[str, str]) -> Summary:
    return {
        "format_version": FORMAT_VERSION,
        "status": "running",
        "scenario": scenario.name,
        "start": scenario.start.isoformat(),
        "days": scenario.days,
        "days_completed": 0,
        "seed": scenario.seed,
        **dict.fromkeys(_TOTALS, 0.0),
        "largest_day_ahead_gap": 0.0,
        "mean_hhi": 0.0,
        "warnings": list(scenario.notes),
        "versions": versions(),
        "inputs": input_hashes,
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


def _day_totals(tables: Tables, scenario: Scenario) -> dict[str, float]:
    hours, ledger = scenario.real_time.minutes / 60, tables["ledger"]
    actual = in_market(tables["dispatch"], REAL_TIME)
    consumers = {asset.owner for asset in scenario.assets if asset.serves_consumers}
    own = ledger[ledger["account"].isin([agent.name for agent in scenario.agents])]
    reserves, power = tables["reserve_prices"], tables["market_power"]
    reserves = reserves[reserves["market"].isin((DAY_AHEAD, REAL_TIME))]
    return {
        **{name: tables["operations"][name].sum() for name in _OPERATIONS},
        "unserved_mwh": (-actual["curtailed_mw"]).clip(lower=0).sum() * hours,
        "spilled_mwh": actual["curtailed_mw"].clip(lower=0).sum() * hours,
        "consumption_mwh": -actual.loc[actual["agent"].isin(consumers), "injection_mw"].sum() * hours,
        "consumer_payment": -own.loc[
            own["account"].isin(consumers) & own["item"].str.endswith(_MARKET_ITEMS), "amount"
        ].sum(),
        "make_whole_payment": own.loc[own["item"].str.endswith("make_whole"), "amount"].sum(),
        "carbon_revenue": -own.loc[own["item"] == "carbon_cost", "amount"].sum(),
        "renewable_support": own.loc[own["item"] == "renewable_support", "amount"].sum(),
        "redispatch_cost": tables["redispatch"]["payment"].sum(),
        "lost_opportunity_cost": tables["lost_opportunities"]["amount"].sum(),
        "pivotal_hours": power.loc[power["pivotal"].astype(bool), "time"].nunique(),
        "congestion_rent": ledger.loc[ledger["account"] == TRANSMISSION, "amount"].sum(),
        "reserve_shortfall_mwh": (
            reserves["shortfall_mw"] * np.where(reserves["market"] == DAY_AHEAD, 1.0, hours)
        ).sum(),
    }


def add_day(summary: Summary, results: DayResults, scenario: Scenario) -> None:
    tables = results.tables
    day, totals, solves = (
        scenario.dates[summary["days_completed"]],
        _day_totals(tables, scenario),
        tables["solves"],
    )
    summary["days_completed"] += 1
    summary["status"] = "complete" if summary["days_completed"] == scenario.days else "running"
    for name, amount in totals.items():
        summary[name] += float(amount)
    hhi = (
        float((tables["market_power"]["share"] ** 2).sum())
        * 10_000
        / market_day(day, scenario.timezone).periods
    )
    summary["mean_hhi"] += (hhi - summary["mean_hhi"]) / summary["days_completed"]
    gap = float(solves.loc[solves["market"] == DAY_AHEAD, "gap"].max())
    summary["largest_day_ahead_gap"] = max(summary["largest_day_ahead_gap"], gap)
    for (account, item), amount in tables["ledger"].groupby(["account", "item"])["amount"].sum().items():
        if agent := summary["agents"].get(account):
            agent["statement"][item] = agent["statement"].get(item, 0.0) + amount
            agent["profit"] += amount
    for name, amount in tables["plans"].groupby("agent")["planned_profit"].sum().items():
        summary["agents"][name]["planned_profit"] += amount
    summary["warnings"] += scarcity_warnings(totals, day, scenario)
    add_forecast_scores(summary, tables)
    add_household_bills(summary["agents"], tables)
    for market, rows in tables["reserve_prices"].query("shortfall_mw > @_NOTICEABLE_MWH").groupby("market"):
        if market in (DAY_AHEAD, REAL_TIME):
            summary["warnings"].append(
                f"{day}: {market.replace('_', '-')} reserve fell short by up to "
                f"{rows['shortfall_mw'].max():,.3f} MW in {rows['time'].nunique()} period(s), which "
                f"sets scarcity prices"
            )
    summary["warnings"] += [f"{day}: '{row.agent}': {row.message}" for row in tables["warnings"].itertuples()]
    summary["warnings"] += [f"{day}: {message}" for message in losses_against_plans(tables)]
    for (market, status), count in (
        solves[~solves["status"].isin(("optimal", "relaxed"))].groupby(["market", "status"]).size().items()
    ):
        summary["warnings"].append(
            f"{day}: {count} {market.replace('_', '-')} auction(s) {_SOLVE_WARNINGS.get(status, status)}"
        )
