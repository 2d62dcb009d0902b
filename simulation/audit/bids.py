"""Each award lies within its bid, and each bid within what the scenario says there was."""

import numpy as np

from scenarios.assets import Load, Renewable
from simulation.audit.report import MW, AuditReport
from simulation.audit.stored_day import StoredMarket

_CHECK = "awards within bids"


def signed_steps(market: StoredMarket, values: object) -> np.ndarray:
    """A sum over each resource's steps, with those to buy counted negative."""
    steps = market.tables["bid_steps"]
    return market.spread(
        steps, "resource", market.resources, np.where(steps["side"] == "sell", 1, -1) * values
    )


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
    curtailable = np.where(is_unit, output, firm)
    report.at_most(_CHECK, "the spill", curtailed, np.maximum(curtailable, 0), MW, where)
    report.at_most(_CHECK, "the shed load", -curtailed, np.maximum(-curtailable, 0), MW, where)

    offered = firm + signed_steps(market, steps["mw"])
    for asset in market.scenario.profiled:
        mw, here = offered[market.row[asset.name]], market.at(asset.name)
        if market.name == "real_time" and asset.error_sd:
            # Drawn actuals exist only in the bids, so only the plant's size can be held against them.
            if isinstance(asset, Renewable) and asset.max_mw is not None:
                report.at_most("load and weather", "the offer", mw, asset.max_mw, MW, here)
            continue
        source = asset.mw if market.name == "day_ahead" or asset.actual_mw is None else asset.actual_mw
        there_was = market.scenario.sample(source, market.horizon) * asset.scale
        if isinstance(asset, Load):
            report.equal("load and weather", "the demand", -mw, there_was, MW, here)
        else:
            report.at_most("load and weather", "the offer", mw, there_was, MW, here)
