"""The model of one hub under one outcome of its demands. Its numbers are set from arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.core as pyo

from optimization import thermal
from optimization.program import Part
from optimization.storage import EndValue, StorageLimits, add_storage, set_level
from optimization.template import Template, compile_model
from optimization.unit_limits import UnitLimits, UnitState
from scenarios.kinds.hub_devices import Chp, HubStore
from scenarios.kinds.mes import Hub

DEMANDS = ("electricity_demand", "heat_demand", "gas_demand")
FLOWS = (
    *DEMANDS, "exchange", "wind", "boiler", "gas_bought", "shift_up", "shift_down", "unserved_power",
    "unserved_heat", "dumped_power", "vented_heat", "chp_power", "chp_heat",
)  # fmt: skip
OFFTAKE = "hydrogen_store.offtake"


@dataclass(frozen=True)
class HubState:
    chp: UnitState | None
    levels_mwh: Mapping[str, float]

    @classmethod
    def initial(cls, hub: Hub) -> "HubState":
        levels, chp = {name: store.opening_mwh for name, store in hub.stores.items()}, hub.chp
        if chp is None:
            return cls(None, levels)
        mw = chp.min_mw if chp.initial_mw is None else chp.initial_mw
        return cls(UnitState(chp.initial_mw != 0, max(chp.min_up_hours, chp.min_down_hours, 1.0), mw), levels)


@dataclass(frozen=True, eq=False)
class Outcome:
    """By period. `gas_price` is for a MWh, with its carbon. A demand that is left out is zero."""

    gas_price: np.ndarray
    wind_mw: np.ndarray | float = 0.0
    demand_mw: Mapping[str, np.ndarray] = field(default_factory=dict)


def chp_limits(chp: Chp) -> UnitLimits:
    given = (chp.ramp_up_mw_per_hour, chp.ramp_down_mw_per_hour, chp.start_up_mw, chp.shut_down_mw)
    up, down, first, last = (math.inf if limit is None else limit for limit in given)
    steps = (chp.max_mw - chp.min_mw,) if chp.max_mw > chp.min_mw else ()
    return UnitLimits(chp.min_mw, steps, up, down, first, last, chp.min_up_hours, chp.min_down_hours)


def store_limits(store: HubStore) -> StorageLimits:
    sizes = store.charge_mw, store.discharge_mw, store.max_mwh, store.min_mwh
    return StorageLimits(*sizes, store.charge_efficiency, store.discharge_efficiency)


def _add_chp(model: pyo.ConcreteModel, chp: Chp, hours: float) -> Any:
    """Its point is a blend of the region's corners. Returns the gas that it burns in a period."""
    model.chp, corners = pyo.Block(), range(len(chp.region))
    thermal.add_thermal_unit(model.chp, chp_limits(chp), len(model.periods), hours)
    model.corner = pyo.Var(model.periods, corners, domain=pyo.NonNegativeReals)
    model.operating_region = pyo.ConstraintList()
    for t in model.periods:
        heat, power = (sum(chp.region[k][axis] * model.corner[t, k] for k in corners) for axis in (0, 1))
        for left, right in (
            (sum(model.corner[t, k] for k in corners), model.chp.on[t]),
            (heat, model.chp_heat[t]),
            (power, model.chp_power[t]),
            (model.chp.output[t], model.chp_power[t]),
        ):
            model.operating_region.add(left == right)
    return lambda t: (
        model.chp_power[t] / chp.efficiency
        + (chp.start_gas_mwh * model.chp.start[t] + chp.stop_gas_mwh * model.chp.stop[t]) / hours
    )


def _add_store(model: pyo.ConcreteModel, hub: Hub, name: str, hours: float) -> None:
    store = hub.stores[name]
    model.add_component(name, block := pyo.Block())
    if name == "hydrogen_store" and hub.hydrogen_offtake:
        block.offtake = pyo.Var(model.periods, bounds=(0, hub.hydrogen_offtake.max_mw))
        add_storage(
            block, store_limits(store), len(model.periods), hours, use=lambda t: block.offtake[t] * hours
        )
    else:
        add_storage(block, store_limits(store), len(model.periods), hours)
    if store.min_charge_mw or store.min_discharge_mw:
        block.discharging = pyo.Var(block.periods, domain=pyo.Binary)
        block.least_rates = pyo.ConstraintList()
        for t in block.periods:
            block.least_rates.add(block.charging[t] + block.discharging[t] <= 1)
            block.least_rates.add(block.charge[t] >= store.min_charge_mw * block.charging[t])
            block.least_rates.add(block.discharge[t] >= store.min_discharge_mw * block.discharging[t])
            block.least_rates.add(block.discharge[t] <= store.discharge_mw * block.discharging[t])
    elif name != "hydrogen_store":
        block.charging.domain = pyo.UnitInterval  # Wasting heat or gas in a store gains nothing.


@lru_cache(32)
def hub_template(hub: Hub, periods: int, hours: float) -> Template:
    """`exchange` is what it takes from the grid: its `position` in the market, plus `short`, less `long`."""
    model = pyo.ConcreteModel()
    model.periods = pyo.RangeSet(0, periods - 1)
    for name in (*FLOWS, "short", "long"):
        model.add_component(
            name, pyo.Var(model.periods, bounds=(0, None if hub.chp or "chp" not in name else 0))
        )
    model.position = pyo.Var(model.periods, bounds=(-hub.export_limit_mw, hub.import_mw))
    for t in model.periods:
        model.exchange[t].bounds, model.boiler[t].ub = (
            model.position[t].bounds,
            hub.boiler.max_mw if hub.boiler else 0,
        )
    burnt = _add_chp(model, hub.chp, hours) if hub.chp else lambda t: 0
    for name in hub.stores:
        _add_store(model, hub, name, hours)

    def given(store: str, t: int) -> Any:
        return model.component(store).output[t] if store in hub.stores else 0

    @model.Constraint(model.periods)
    def electricity_balance(m: pyo.Block, t: int) -> Any:
        served = m.electricity_demand[t] + m.shift_up[t] - m.shift_down[t] - m.unserved_power[t]
        return (
            m.exchange[t] + m.chp_power[t] + m.wind[t] + given("hydrogen_store", t)
            == served + m.boiler[t] + m.dumped_power[t]
        )

    @model.Constraint(model.periods)
    def heat_balance(m: pyo.Block, t: int) -> Any:
        made = m.chp_heat[t] + (hub.boiler.efficiency if hub.boiler else 0) * m.boiler[t]
        return made + given("heat_store", t) == m.heat_demand[t] - m.unserved_heat[t] + m.vented_heat[t]

    model.gas_balance = pyo.Constraint(
        model.periods, rule=lambda m, t: m.gas_bought[t] + given("gas_store", t) == m.gas_demand[t] + burnt(t)
    )
    model.deviation = pyo.Constraint(
        model.periods, rule=lambda m, t: m.exchange[t] == m.position[t] + m.short[t] - m.long[t]
    )
    model.meter = pyo.Expression(model.periods, rule=lambda m, t: -m.exchange[t])
    model.shifted_load_returns = pyo.Constraint(
        expr=sum(model.shift_up.values()) == sum(model.shift_down.values())
    )
    return compile_model(model)


def load_hub(
    part: Part,
    hub: Hub,
    state: HubState,
    outcome: Outcome,
    ends: Mapping[str, EndValue],
    lost_load: float,
    hours: float = 1.0,
) -> None:
    part.program.cost[part.span], part.label = 0, f"{hub.name}: "
    for name in DEMANDS:
        part.set_bounds(name, *[outcome.demand_mw.get(name, 0.0)] * 2)
    electric = outcome.demand_mw.get("electricity_demand", 0.0)
    for way in ("up", "down"):
        part.set_bounds(f"shift_{way}", 0, electric * (hub.shifting.share if hub.shifting else 0))
        part.set_cost(f"shift_{way}", getattr(hub.shifting, f"{way}_cost", 0) * hours)
    part.set_bounds("wind", 0, outcome.wind_mw)
    part.set_bounds("unserved_power", 0, electric * (1 + (hub.shifting.share if hub.shifting else 0)))
    part.set_bounds("unserved_heat", 0, outcome.demand_mw.get("heat_demand", 0.0))
    for name, price in (
        ("gas_bought", outcome.gas_price),
        ("unserved_power", lost_load),
        ("dumped_power", lost_load),
        ("unserved_heat", hub.unserved_heat_price),
    ):
        part.set_cost(name, price * hours)
    if hub.chp:
        thermal.set_state(part.block("chp"), chp_limits(hub.chp), state.chp, hours)
    for name, store in hub.stores.items():
        set_level(part.block(name), store_limits(store), state.levels_mwh[name], ends[name])
        part.set_cost(f"{name}.charge", store.charge_cost * hours)
    if hub.hydrogen_offtake:
        part.set_cost(OFFTAKE, -hub.hydrogen_offtake.price * hours)


def read_hub(part: Part, hub: Hub, values: np.ndarray) -> dict[str, np.ndarray]:
    """Each flow, store and status by period, under its Pyomo name."""
    names = [
        *FLOWS,
        *(f"{store}.{flow}" for store in hub.stores for flow in ("charge", "discharge", "level")),
    ]
    if hub.chp:
        names += ["chp.on", "chp.start", "chp.stop"]
    if hub.hydrogen_offtake:
        names.append(OFFTAKE)
    return {name: values[part.columns[name]] for name in names}


def running_cost(hub: Hub, flows: Mapping[str, np.ndarray], gas_price: np.ndarray) -> float:
    """For an hour of each period."""
    cost = gas_price @ flows["gas_bought"] + sum(
        s.charge_cost * flows[f"{n}.charge"].sum() for n, s in hub.stores.items()
    )
    return float(
        cost
        + sum(getattr(hub.shifting, f"{way}_cost", 0) * flows[f"shift_{way}"].sum() for way in ("up", "down"))
    )
