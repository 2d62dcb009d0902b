"""Each award lies within its bid, and each bid within what the scenario says there was."""

import numpy as np

from scenarios.assets import Load
from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.stored_day import StoredMarket

_CHECK = "awards within bids"


def signed_steps(market: StoredMarket, values: object) -> np.ndarray:
    """A sum over each resource's steps, with those to buy counted negative."""
    steps = market.tables["bid_steps"]
    return market.spread(
        steps, "resource", market.resources, np.where(steps["side"] == "sell", 1, -1) * values
    )


def curtailable(market: StoredMarket) -> np.ndarray:
    """The power that takes any price: a unit's output, or the point of a curve that is nearest to zero."""
    firm = market.by_resource("self_schedules", "mw")
    other_end = firm + signed_steps(market, market.tables["bid_steps"]["mw"])
    nearest = np.clip(0, np.minimum(firm, other_end), np.maximum(firm, other_end))
    return np.where(market.bid_is("unit"), market.dispatch("output_mw"), nearest)


def check_merit_order(market: StoredMarket, report: AuditReport) -> None:
    """A bid's steps run from its best price to its worst, and each is full before the next begins."""
    steps = market.tables["bid_steps"].sort_values("step", kind="stable")
    check, where = "merit order", market.in_rows(steps)
    steps = steps.assign(rank=steps["price"].where(steps["side"] == "sell", -steps["price"]))
    bids = steps.groupby(["time", "resource"])
    report.at_least(check, "the rise to this step", bids["rank"].diff().fillna(0), 0, PRICE, where)
    left = bids["cleared_mw"].transform("sum") - (bids["mw"].cumsum() - steps["mw"])
    report.equal(check, "a cleared step", steps["cleared_mw"], left.clip(0, steps["mw"]), MW, where)


def check_quantities(market: StoredMarket, report: AuditReport) -> None:
    steps, where = market.tables["bid_steps"], market.among(market.resources)
    report.at_least(_CHECK, "a cleared step", steps["cleared_mw"], 0, MW, market.in_rows(steps))
    report.at_most(_CHECK, "a cleared step", steps["cleared_mw"], steps["mw"], MW, market.in_rows(steps))

    is_unit, is_store = market.bid_is("unit"), market.bid_is("storage")
    cleared, firm = signed_steps(market, steps["cleared_mw"]), market.by_resource("self_schedules", "mw")
    output, curtailed = market.dispatch("output_mw"), market.dispatch("curtailed_mw")
    at_minimum = market.by_resource("unit_offers", "min_mw") * market.dispatch("on")
    report.equal(_CHECK, "the output", output, at_minimum + cleared, MW, where, only=is_unit)
    stored = market.dispatch("discharge_mw") - market.dispatch("charge_mw")
    gross = np.select([is_unit, is_store], [output, stored], firm + cleared)
    report.equal(_CHECK, "the injection", market.dispatch("injection_mw"), gross - curtailed, MW, where)
    limit = curtailable(market)
    report.at_most(_CHECK, "the spill", curtailed, np.maximum(limit, 0), MW, where)
    report.at_most(_CHECK, "the shed load", -curtailed, np.maximum(-limit, 0), MW, where)

    offered = firm + signed_steps(market, steps["mw"])
    # A user's strategy may trade a day ahead what it likes; what happens is held to what there is.
    free = {agent.name for agent in market.scenario.agents if agent.plugin and market.name == "day_ahead"}
    for asset in market.scenario.profiled:
        if asset.owner in free and (isinstance(asset, Load) or not market.is_actual):
            continue
        mw, here, there_was = offered[market.row[asset.name]], market.at(asset.name), market.profile(asset)
        if asset.name in market.out_of_service:
            report.equal("load and weather", "the offer while out of service", mw, 0, MW, here)
        elif there_was is None:
            size = asset.capacity_mw * market.scenario.policy_scale(asset) if mw.any() else 0
            report.at_most("load and weather", "the offer", mw, size, MW, here)
        elif isinstance(asset, Load):
            report.equal("load and weather", "the demand", -mw, there_was, MW, here)
        else:
            report.at_most("load and weather", "the offer", mw, there_was, MW, here)
