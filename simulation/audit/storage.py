"""Storage levels against the energy that went in and out."""

import numpy as np

from simulation.audit.report import MW, AuditReport
from simulation.audit.stored_day import StoredMarket

_CHECK = "storage levels"


def check_storage(
    market: StoredMarket, opening: dict[str, float], binding: bool, report: AuditReport
) -> dict[str, float]:
    """Returns each store's closing level. A self-schedule or a curve is held to what its injections imply."""
    closing, offered = {}, market.bid_is("storage")
    for store in market.scenario.storage:
        row, where = market.row[store.name], market.at(store.name)
        net, stated = market.dispatch("injection_mw")[row], offered[row]
        if not binding and market.bid_is("curve")[row].any():
            continue  # Only its final award has to be one that it can deliver.
        if not stated.any():  # The plan is what must be possible, whatever the market then curtails.
            net = net + market.dispatch("curtailed_mw")[row]
        charge, discharge = np.maximum(-net, 0), np.maximum(net, 0)
        report.equal(_CHECK, "the charge", market.dispatch("charge_mw")[row], charge, MW, where, only=stated)
        report.equal(
            _CHECK, "the discharge", market.dispatch("discharge_mw")[row], discharge, MW, where, only=stated
        )
        report.at_most(_CHECK, "the charge", charge, store.charge_limit_mw, MW, where)
        report.at_most(_CHECK, "the discharge", discharge, store.discharge_mw, MW, where)
        gain = (charge * store.charge_efficiency - discharge / store.discharge_efficiency) * market.hours
        level = opening[store.name] + np.cumsum(gain)
        report.equal(_CHECK, "the level", market.dispatch("level_mwh")[row], level, MW, where, only=stated)
        report.at_most(_CHECK, "the level", level, store.max_mwh, MW, where)
        report.at_least(_CHECK, "the level", level, store.min_mwh, MW, where)
        closing[store.name] = float(market.dispatch("level_mwh")[row, -1] if stated[-1] else level[-1])
    return closing
