"""The welfare account of one run, drawn up twice: by who gains, and by what is really used up.

The first side starts from the ledger. The second starts from the summary's costs and quantities, and
reads no payment between parties. So a payment that lands nowhere keeps the two from agreeing.
"""

from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd

from markets import ledger
from scenarios.profiles import Demand
from scenarios.scenario import Scenario
from simulation.results import Run, actual_minutes
from simulation.studies import unbilled
from simulation.studies.kind import Frames
from simulation.studies.measures import measured_spans

PARTIES = {
    "consumers": "Consumers",
    "producers": "Producers",
    "flexible": "Storage and flexible",
    "traders": "Traders",
    "grid_owner": "Grid owner",
    "government": "Government",
    "operator": "Market operator",
}
COSTS = {
    "production": "Production",
    "fixed": "Fixed and investment",
    "grid": "Links and upgrades",
    "imports": "Net imports",
    "lost_load": "Lost load",
    "forgone": "Forgone consumption",
}
_PARTY_OF_KIND = {
    **dict.fromkeys(("load", "retailer", "drp"), "consumers"),
    **dict.fromkeys(("genco", "reservoir"), "producers"),
    **dict.fromkeys(("storage", "mes", "vpp"), "flexible"),
    "interconnector": "traders",
}
PARTY_OF_ACCOUNT = {
    ledger.CUSTOMERS: "consumers",
    ledger.TRANSMISSION: "grid_owner",
    ledger.DISTRIBUTION: "grid_owner",
    ledger.GOVERNMENT: "government",
    **dict.fromkeys((ledger.ENERGY, ledger.RESERVE, ledger.UPLIFT, ledger.CAPACITY), "operator"),
}


def party_of(kind: str) -> str:
    """The party to which an agent of this kind belongs."""
    return _PARTY_OF_KIND[kind]


def _money(run: Run, days: list[date]) -> pd.Series:
    """By party. Suppliers and neighbours are none: what they receive pays for something real."""
    rows = run.frame("ledger", days)
    agents = {agent.name: party_of(agent.kind) for agent in run.scenario.agents}
    parties = rows["account"].map(PARTY_OF_ACCOUNT | agents)
    is_counterparty = (rows["item"] == "contract") & parties.isna()
    return rows["amount"].groupby(parties.where(~is_counterparty, "traders")).sum()


def _shed_mwh(run: Run, days: list[date]) -> pd.Series:
    """By party. An export that could not flow is no lost load."""
    rows = unbilled.actual_rows(run, "dispatch", days)
    parties = rows["agent"].map({agent.name: party_of(agent.kind) for agent in run.scenario.agents})
    shed_mw = (-rows["curtailed_mw"]).clip(lower=0).groupby(parties).sum().drop("traders", errors="ignore")
    return shed_mw * actual_minutes(run.scenario) / 60


def _upgrades_in_ledger(run: Run, days: list[date]) -> float:
    rows = run.frame("ledger", days)
    is_cost = (rows["account"] == ledger.TRANSMISSION) & (rows["item"] == ledger.INVESTMENT_COST)
    return -float(rows.loc[is_cost, "amount"].sum())


def _sides(run: Run, days: list[date]) -> pd.Series:
    """Of the costs, what must be added to the summary's. It has upgrades among the investment costs."""
    steps = unbilled.actual_rows(run, "bid_steps", days)
    forgone = unbilled.forgone_demand(run, days, steps) + unbilled.forgone_at_retail(run, days)
    forgone -= unbilled.hydrogen_value(run, days)
    on_sites = unbilled.unserved_on_sites(run, days)
    grid = unbilled.link_cost(run, days) + unbilled.upgrade_cost(run, days)
    upgrades = _upgrades_in_ledger(run, days)
    lost_load = _shed_mwh(run, days) * run.scenario.scarcity.value_of_lost_load
    gains = _money(run, days).sub(lost_load, fill_value=0).reindex(list(PARTIES), fill_value=0.0)
    gains["consumers"] -= forgone + on_sites
    gains["grid_owner"] -= grid
    costs = pd.Series(
        {"grid": grid + upgrades, "fixed": -upgrades, "lost_load": on_sites, "forgone": forgone}
    )
    return pd.concat({"party": gains, "cost": costs.reindex(list(COSTS), fill_value=0.0)})


def _open_cost(run: Run, days: list[date]) -> float:
    """How much cheaper the auctions' best schedules may be than those that were found."""
    solves = run.frame("solves", days)
    solves = solves[solves["market"] != "relaxed"]
    return float((solves["objective"] - solves["bound"]).clip(lower=0).sum())


def _demand_mwh(scenario: Scenario) -> float:
    """As it is forecast, before prices move it."""
    profiles = [own for asset in scenario.assets for own in asset.profiles().values()]
    return sum(
        float(scenario.scaled(own, own.mw, scenario.settled_hours).sum())
        for own in profiles
        if isinstance(own, Demand)
    )


def account_of(run: Run, totals: Mapping[str, Any] | None = None) -> Frames:
    """`account` has rows of `side` (party or cost), `item` and `value`, all without emissions.

    `facts` is one row with what else a comparison has to know. `totals` is as for `measure_run`.
    """
    summary, scenario = totals or run.summary, run.scenario
    spans = measured_spans(run, summary)
    values = pd.concat([_sides(run, span) for span in spans], axis=1).sum(axis=1)
    values["cost", "production"] += summary["production_cost"]
    values["cost", "fixed"] += summary.get("fixed_cost", 0.0) + summary.get("investment_cost", 0.0)
    values["cost", "imports"] += summary.get("net_import_cost", 0.0)
    values["cost", "lost_load"] += summary["unserved_mwh"] * scenario.scarcity.value_of_lost_load
    facts = {
        "days": summary["days_completed"],
        "gap_amount": sum(_open_cost(run, span) for span in spans),
        "added_to_stores_mwh": unbilled.added_to_stores_mwh(run, spans[0][0]),
        "forced_outages": scenario.forced_outages,
        "demand_mwh": _demand_mwh(scenario),
        "value_of_lost_load": scenario.scarcity.value_of_lost_load,
    }
    return {
        "account": values.rename_axis(["side", "item"]).reset_index(name="value"),
        "facts": pd.DataFrame([facts], dtype=float),
    }
