"""Each award lies within its bid, and each bid within what the scenario says there was."""

import numpy as np

from scenarios.assets import Load
from simulation.audit.beyond_offers import operators_step
from simulation.audit.hourly_limits import out_by_the_hour
from simulation.audit.layout import column
from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.stored_market import StoredMarket

_CHECK = "awards within bids"


def curtailable(market: StoredMarket) -> np.ndarray:
    """The power that takes any price: a unit's output, or the point of a curve that is nearest to zero."""
    firm = market.by_resource("self_schedules", "mw")
    other_end = firm + market.signed_steps("mw")
    nearest = np.clip(0, np.minimum(firm, other_end), np.maximum(firm, other_end))
    return np.where(market.bid_is("unit"), market.dispatch("output_mw"), nearest)


def check_merit_order(market: StoredMarket, report: AuditReport) -> None:
    """A bid's steps run from its best price to its worst, and each is full before the next begins."""
    check, steps = "merit order", market.steps
    rise = np.where(steps.is_first, 0, np.diff(np.where(steps.sells, steps.price, -steps.price), prepend=0))
    report.at_least(check, "the rise to this step", rise, 0, PRICE, market.at_step)
    left = steps.of_bid(market.by_resource("bid_steps", "cleared_mw")) - (steps.so_far(steps.mw) - steps.mw)
    report.equal(check, "a cleared step", steps.cleared_mw, left.clip(0, steps.mw), MW, market.at_step)


def _check_load_and_weather(market: StoredMarket, offered: np.ndarray, report: AuditReport) -> None:
    check, scenario = "load and weather", market.scenario
    # A user's strategy may trade a day ahead what it likes, but what happens is held to what there is.
    free = {agent.name for agent in scenario.agents if agent.plugin and market.name == "day_ahead"}
    assets = [
        asset
        for asset in scenario.profiled
        if asset.owner not in free or (market.is_actual and not isinstance(asset, Load))
    ]
    names = [asset.name for asset in assets]
    mw, where = offered[market.layout.rows(names)], market.among(names)
    there_was, is_demand = np.empty(mw.shape), np.zeros((len(assets), 1), bool)
    for row, asset in enumerate(assets):
        if (profile := market.profile(asset)) is None:
            there_was[row] = asset.capacity_mw * scale if (scale := scenario.policy_scale(asset)) else 0
        else:
            there_was[row], is_demand[row] = profile, isinstance(asset, Load)
    out = column(name in market.out_of_service for name in names) > 0
    if any(change.is_timed for change in scenario.policy.changes):
        out = out | out_by_the_hour(market, names)
    report.equal(check, "the offer while out of service", mw, 0, MW, where, only=out)
    report.equal(check, "the demand", -mw, there_was, MW, where, only=is_demand & ~out)
    report.at_most(check, "the offer", mw, there_was, MW, where, only=~is_demand & ~out)


def check_quantities(market: StoredMarket, report: AuditReport) -> None:
    steps, where = market.steps, market.among(market.resources)
    report.at_least(_CHECK, "a cleared step", steps.cleared_mw, 0, MW, market.at_step)
    report.at_most(_CHECK, "a cleared step", steps.cleared_mw, steps.mw, MW, market.at_step)

    is_unit, is_store = market.bid_is("unit"), market.bid_is("storage")
    cleared, firm = market.signed_steps("cleared_mw"), market.by_resource("self_schedules", "mw")
    output, curtailed = market.dispatch("output_mw"), market.dispatch("curtailed_mw")
    at_minimum = market.by_resource("unit_offers", "min_mw") * market.dispatch("on")
    report.equal(_CHECK, "the output", output, at_minimum + cleared, MW, where, only=is_unit)
    stored = market.dispatch("discharge_mw") - market.dispatch("charge_mw")
    gross = np.where(is_unit, output, np.where(is_store, stored, firm + cleared))
    report.equal(_CHECK, "the injection", market.dispatch("injection_mw"), gross - curtailed, MW, where)
    limit = curtailable(market)
    report.at_most(_CHECK, "the spill", curtailed, np.maximum(limit, 0), MW, where)
    report.at_most(_CHECK, "the shed load", -curtailed, np.maximum(-limit, 0), MW, where)
    _check_load_and_weather(market, firm + market.signed_steps("mw") - operators_step(market, "mw"), report)
