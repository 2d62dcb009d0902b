"""The tables that describe a day without being paid: market power and lost opportunities."""

import numpy as np
import pandas as pd

from simulation.audit.report import MONEY, MW, AuditReport
from simulation.audit.stored_day import StoredDay


def check_market_power(day: StoredDay, report: AuditReport) -> None:
    market, rows, check = day.day_ahead, day.tables["market_power"], "market power"
    steps, agents = market.tables["bid_steps"], [agent.name for agent in day.scenario.agents]
    periods = market.period(rows)
    placed = rows["agent"].isin(agents) & (periods >= 0) & (periods < market.horizon.periods)
    if not report.require(check, bool(placed.all()), f"{day.date}: a row is out of place"):
        return
    most = market.spread(steps, "resource", market.resources, steps["mw"] * (steps["side"] == "sell"))
    most = (most + market.by_resource("unit_offers", "min_mw")) * market.by_resource(
        "unit_offers", "available", 1
    )
    most += market.by_resource("self_schedules", "mw") + market.by_resource("storage_offers", "discharge_mw")
    offered = np.zeros((len(agents), market.horizon.periods))
    np.add.at(offered, pd.Index(agents).get_indexer([a.owner for a in day.scenario.assets]), most.clip(min=0))
    supply, demand, where = offered.sum(axis=0), -most.clip(max=0).sum(axis=0), market.among(agents)
    for column, expected, only in (
        ("offered_mw", offered, True),
        ("share", offered / np.maximum(supply, 1e-300), True),
        (
            "residual_supply_index",
            (supply - offered) / np.maximum(demand, MW),
            (offered > MW) & (demand > MW),
        ),
        ("pivotal", supply - offered < demand, (offered > MW) & (np.abs(supply - offered - demand) > MW)),
    ):
        report.equal(
            check, column, market.spread(rows, "agent", agents, rows[column]), expected, MW, where, only
        )


def check_lost_opportunities(day: StoredDay, report: AuditReport) -> None:
    """Only a lower bound can be had without a solver: a unit that is free to stay off loses nothing by it."""
    market, rows = day.sold, day.tables["lost_opportunities"]
    lost = rows.groupby("resource")["amount"].sum().reindex(market.resources, fill_value=0).to_numpy()
    report.at_least("lost opportunities", "the amount", lost, 0, 0, day.of_resource)
    rules = day.scenario.day_ahead
    if rules.lookahead_hours or rules.clearing != "deterministic" or rules.pricing == "pay_as_bid":
        return
    income = (market.dispatch("injection_mw") * day.day_ahead.resource_price).sum(axis=1)
    for product in market.products:
        income += market.reserve(product.name) @ day.day_ahead.product_result(product.name, "price")
    states = day.tables["opening_states"]
    was_off = np.isin(market.resources, states.loc[~states["on"].fillna(True).astype(bool), "resource"])
    free = (
        was_off
        & market.bid_is("unit").all(axis=1)
        & ~market.by_resource("unit_offers", "must_run").any(axis=1)
    )
    loss = market.dispatch("offer_cost").sum(axis=1) - income
    report.at_least("lost opportunities", "the amount", lost, loss, 2 * MONEY, day.of_resource, only=free)
