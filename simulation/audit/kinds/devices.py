"""The units and stores that stand behind an agent's meter."""

import numpy as np

from scenarios.kinds.hub_devices import HubStore
from scenarios.storage import Storage
from simulation.audit.history import History, State
from simulation.audit.layout import Fleet
from simulation.audit.report import MW, AuditReport
from simulation.audit.stored_market import StoredMarket
from simulation.audit.units import check_limits


def unit_history(
    market: StoredMarket, resource: str, fleet: Fleet, opening: State, on: np.ndarray, mw: np.ndarray,
    report: AuditReport,
) -> History:  # fmt: skip
    """The status and the output are by unit and period."""
    rows = np.full(len(on), market.row[resource])
    history = History(market, fleet, rows, opening, on > 0.5, mw, np.ones(on.shape, bool))
    check_limits(history, report)
    return history


def check_store(
    market: StoredMarket,
    resource: str,
    device: str,
    store: Storage | HubStore,
    opening: float,
    report: AuditReport,
    sold_mw: np.ndarray | float = 0.0,
) -> tuple[np.ndarray, float]:
    """Returns what it gives by period, and its closing level. `sold_mw` leaves it by another way."""
    charge, discharge, level = (
        market.device(resource, device, q) for q in ("charge_mw", "discharge_mw", "level_mwh")
    )
    check, where = "storage levels", market.at(f"{resource}', '{device}")
    gain = (
        charge * store.charge_efficiency - discharge / store.discharge_efficiency - sold_mw
    ) * market.hours
    report.equal(check, "the level", level, opening + gain.cumsum(), MW, where)
    report.equal(check, "the level", level, level.clip(store.min_mwh, store.max_mwh), MW, where)
    report.equal(
        check,
        "the charge",
        charge,
        charge.clip(0, store.discharge_mw if store.charge_mw is None else store.charge_mw),
        MW,
        where,
    )
    report.equal(check, "the discharge", discharge, discharge.clip(0, store.discharge_mw), MW, where)
    return discharge - charge, float(level[-1])
