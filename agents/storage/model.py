"""The model of a store that stands alone."""

from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from agents.bidding.portfolio import Devices, Portfolio
from optimization.storage import EndValue, StorageLimits, add_storage, set_level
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
    )


def drawn_mw(asset: Storage, injection_mw: np.ndarray) -> np.ndarray:
    """The rate at which its level falls while it gives this power to the grid."""
    gives = injection_mw > 0
    return np.where(gives, injection_mw / asset.discharge_efficiency, injection_mw * asset.charge_efficiency)


def store_devices(asset: Storage) -> Devices:
    limits = storage_limits(asset)
    return Devices(limits.charge_mw, limits.discharge_mw, stores={STORE: limits}, power_stores=(STORE,))


@lru_cache(256)
def _template(limits: StorageLimits, hours: int) -> Template:
    """`up` and `down` are the reserve that it keeps room for."""
    model = pyo.ConcreteModel()
    model.up, model.down = pyo.Var(range(hours), bounds=(0, 0)), pyo.Var(range(hours), bounds=(0, 0))
    model.add_component(STORE, store := pyo.Block())
    add_storage(store, limits, hours, 1.0, model.up.__getitem__, model.down.__getitem__)
    model.meter = pyo.Expression(range(hours), rule=lambda _, t: store.output[t])
    return compile_model(model)


def store_portfolio(asset: Storage, level_mwh: float, end: EndValue, hours: int, steps: int) -> Portfolio:
    limits = storage_limits(asset)
    portfolio = Portfolio(_template(limits, hours), store_devices(asset), 1.0, steps)
    set_level(portfolio.part.block(STORE), limits, level_mwh, end)
    portfolio.part.set_cost(f"{STORE}.discharge", asset.marginal_cost)
    return portfolio
