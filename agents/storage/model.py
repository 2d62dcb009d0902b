"""The model of a store that stands alone."""

from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from agents.bidding.portfolio import Devices, Portfolio
from optimization.storage import EndValue, StorageLimits, add_storage, set_inflow, set_level
from optimization.template import Template, compile_model
from scenarios.storage import Storage

STORE = "store"


def storage_limits(asset: Storage) -> StorageLimits:
    return StorageLimits(
        charge_mw=asset.charge_limit_mw,
        discharge_mw=asset.discharge_mw,
        max_mwh=asset.max_mwh,
        min_mwh=asset.min_mwh,
        charge_efficiency=asset.charge_efficiency,
        discharge_efficiency=asset.discharge_efficiency,
        standing_loss=asset.standing_loss,
        has_inflow=bool(asset.inflow_mw),
    )


def drawn_mw(asset: Storage, injection_mw: np.ndarray) -> np.ndarray:
    """The rate at which its level falls while it gives this power to the grid."""
    gives = injection_mw > 0
    return np.where(gives, injection_mw / asset.discharge_efficiency, injection_mw * asset.charge_efficiency)


def levels_mwh(
    asset: Storage, opening_mwh: float, injection_mw: np.ndarray, inflow_mw: np.ndarray
) -> np.ndarray:
    """After each hour of this power to the grid. Inflow is spilled only as far as it must be."""
    levels = []
    least = most = opening_mwh  # Had it spilled all that it could, and nothing.
    for mwh, inflow in zip(drawn_mw(asset, injection_mw).tolist(), inflow_mw.tolist(), strict=False):
        least, most = (level - asset.standing_loss * (level - asset.min_mwh) - mwh for level in (least, most))
        most = max(min(most + inflow, asset.max_mwh), least)
        least = max(least, asset.min_mwh)
        levels.append(most)
    return np.array(levels)


def store_devices(asset: Storage) -> Devices:
    limits = storage_limits(asset)
    shifts = (f"{STORE}.inflow",) if limits.has_inflow else ()
    return Devices(
        limits.charge_mw, limits.discharge_mw, stores={STORE: limits}, power_stores=(STORE,), shifts=shifts
    )


@lru_cache(256)
def _template(limits: StorageLimits, hours: int) -> Template:
    """`up` and `down` are the reserve that it keeps room for."""
    model = pyo.ConcreteModel()
    model.up, model.down = pyo.Var(range(hours), bounds=(0, 0)), pyo.Var(range(hours), bounds=(0, 0))
    model.add_component(STORE, store := pyo.Block())
    add_storage(store, limits, hours, 1.0, model.up.__getitem__, model.down.__getitem__)
    model.meter = pyo.Expression(range(hours), rule=lambda _, t: store.output[t])
    return compile_model(model)


def store_portfolio(
    asset: Storage, level_mwh: float, end: EndValue, inflow_mw: np.ndarray, steps: int
) -> Portfolio:
    """For as many hours as `inflow_mw` has."""
    limits, hours = storage_limits(asset), len(inflow_mw)
    portfolio = Portfolio(_template(limits, hours), store_devices(asset), 1.0, steps)
    set_level(portfolio.part.block(STORE), limits, level_mwh, end)
    portfolio.part.set_cost(f"{STORE}.discharge", asset.marginal_cost)
    portfolio.part.set_cost(f"{STORE}.charge", asset.charge_cost)
    if limits.has_inflow:
        set_inflow(portfolio.part.block(STORE), inflow_mw)
    return portfolio
