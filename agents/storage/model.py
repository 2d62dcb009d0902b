"""A price-taking store's own plan."""

from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from optimization.program import Program
from optimization.solver import Solver
from optimization.storage import EndValue, StorageLimits, add_storage, set_level
from optimization.template import Template, compile_model
from scenarios.assets import Storage


def storage_limits(asset: Storage) -> StorageLimits:
    return StorageLimits(
        charge_mw=asset.charge_mw or asset.discharge_mw,
        discharge_mw=asset.discharge_mw,
        max_mwh=asset.max_mwh,
        min_mwh=asset.min_mwh,
        charge_efficiency=asset.charge_efficiency,
        discharge_efficiency=asset.discharge_efficiency,
    )


@lru_cache(256)
def _template(limits: StorageLimits, hours: int) -> Template:
    model = pyo.ConcreteModel()
    add_storage(model, limits, hours)
    return compile_model(model)


def arbitrage_plan(
    limits: StorageLimits, level_mwh: float, price: np.ndarray, marginal_cost: float, end: EndValue
) -> np.ndarray:
    """The hourly power to the grid that earns most at these prices, proven optimal."""
    program = Program([_template(limits, len(price))])
    store = program.parts[0]
    set_level(store, limits, level_mwh, end)
    store.set_cost("charge", price)
    store.set_cost("discharge", marginal_cost - price)
    values = Solver(program).solve_integer(gap=0.0).values
    net = values[store.columns["discharge"]] - values[store.columns["charge"]]
    return np.clip(net, -limits.charge_mw, limits.discharge_mw)
