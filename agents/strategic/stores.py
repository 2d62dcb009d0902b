"""The schedule on which a firm's stores at one bus earn most, once they count what they do to prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from agents.forecast.estimate import Estimate
from agents.strategic.asks import CLEARANCE_MW
from agents.strategic.firm import Firm
from agents.strategic.market import Market
from agents.strategic.payments import PricedSteps, step_form
from markets.bids import StorageOffer
from optimization.program import Program
from optimization.solver import Solver
from optimization.storage import StorageLimits, add_storage, set_inflow, set_level
from optimization.template import Template, compile_model

_GAP = 1e-4


@dataclass(frozen=True, eq=False)
class StorePlan:
    """By store: its power in each hour, and its last level. The best plan may earn `slack` more."""

    injection_mw: dict[str, np.ndarray]
    last_mwh: dict[str, float]
    slack: float
    is_proven: bool


@lru_cache(64)
def _store_template(limits: StorageLimits, hours: int) -> Template:
    model = pyo.ConcreteModel()
    add_storage(model, limits, hours)
    return compile_model(model)


def _priced_steps(firm: Firm, market: Market, hour: int, exposure_mw: np.ndarray) -> PricedSteps:
    """The steps of one hour's price, each narrowed so that no purchase lies on an edge between two prices.

    A step's fee is what its prices cost the firm's other plants and its forward contracts.
    """
    edges, price = market.steps(hour)
    # An edge at zero is not narrowed, so that the stores can stay idle.
    back = CLEARANCE_MW * (np.abs(edges) > CLEARANCE_MW)
    least, most = edges[:-1] + back[:-1], edges[1:] - back[1:]
    fee = np.zeros(len(price))
    for step, middle in enumerate((least + most) / 2 if exposure_mw.any() else ()):
        fee[step] = (
            -firm.published(market.prices_by_bus(market.clear(hour, np.array([middle])))) @ exposure_mw
        )
    wide = least <= most
    return PricedSteps(least[wide], most[wide], firm.published(price[wide]), fee[wide])


def plan_stores(firm: Firm, around: Estimate, stores: Sequence[StorageOffer], most_nodes: int) -> StorePlan:
    """The stores share a bus. Everybody else's stores, and the firm's own elsewhere, keep to `around`."""
    hours, grid, names = firm.notice.horizon.periods, around.grid, [store.resource for store in stores]
    ends = np.sum([(-store.limits.discharge_mw, store.limits.charge_mw) for store in stores], axis=0)
    lowest, highest = (ends + 2 * CLEARANCE_MW * np.array([-1, 1]))[:, None]
    others = around.supplies_beside(names, hours)
    market = Market(grid, others, firm.notice.scarcity, [stores[0].bus], lowest, highest, around.flow_mw)
    exposure_mw = np.zeros((hours, len(grid.buses)))
    for bus, mw in firm.sold_forward_mw.items():
        exposure_mw[:, grid.index[bus]] -= mw
    for bid in firm.at_cost:
        if bid.resource not in names:
            exposure_mw[:, grid.index[bid.bus]] += around.awards[bid.resource].injection_mw
    steps = [_priced_steps(firm, market, hour, exposure_mw[hour]) for hour in range(hours)]
    program = Program([step_form(market, steps), *(_store_template(store.limits, hours) for store in stores)])
    payment, *parts = program.parts
    balance = program.select(payment.columns["purchase"])
    for store, part in zip(stores, parts, strict=True):
        set_level(part, store.limits, store.level_mwh, store.end_value)
        part.set_cost("discharge", store.discharge_price)
        part.set_cost("charge", store.charge_price)
        if store.inflow_mw is not None:
            set_inflow(part, store.inflow_mw)
        balance = balance + part.expression("output")
    program.add_rows(balance, 0, 0)
    solver = Solver(program)
    found = solver.solve_integer(_GAP, max_nodes=most_nodes)
    lower, upper = (
        np.where(program.integer, found.values, limit) for limit in (program.lower, program.upper)
    )
    values = solver.solve_continuous((lower, upper)).values
    return StorePlan(
        injection_mw={
            name: part.expression("output") @ values for name, part in zip(names, parts, strict=True)
        },
        last_mwh={
            name: float(values[part.columns["level"][-1]]) for name, part in zip(names, parts, strict=True)
        },
        slack=max(found.objective - found.bound, 0.0),
        is_proven=found.status == "optimal",
    )
