"""The model of a virtual power plant. Devices are in the order of `VirtualPlant.devices`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.core as pyo

from agents.bidding.price_steps import PriceSteps
from agents.genco.costs import Rates, UnitCosts
from agents.storage.model import storage_limits
from agents.vpp.balances import add_contract_balance
from optimization import thermal
from optimization.program import Part
from optimization.storage import EndValue, add_storage, set_level
from optimization.template import Template, compile_model
from optimization.unit_limits import UnitState
from scenarios.kinds.vpp import CurtailableLoad, VirtualPlant
from scenarios.policy import Conditions

_RESPONSE_HOURS = 1 / 6


@dataclass(frozen=True)
class PlantState:
    units: Sequence[UnitState]
    levels_mwh: Sequence[float]

    @classmethod
    def initial(cls, plant: VirtualPlant) -> "PlantState":
        units = [
            c.initial_state() or UnitState(False, c.settled_hours()) for c in map(UnitCosts, plant.generators)
        ]
        return cls(units, [store.opening_mwh for store in plant.stores])


@dataclass(frozen=True, eq=False, kw_only=True)
class Outlook:
    """By period. Without a finite `lost_load`, all load must be served and nothing may be dumped."""

    clock_hours: np.ndarray
    load_mw: np.ndarray
    price: np.ndarray
    reserve_price: np.ndarray
    tariff: np.ndarray
    period_hours: float = 1.0
    conditions: Conditions = field(default_factory=Conditions)
    hours_into_day: np.ndarray | None = None
    """Absent: the periods are the hours from the day's start."""
    lost_load: float = np.inf
    response: PriceSteps | None = None
    """For the first periods, it corrects the price for the size of what the meter takes."""
    one_way_periods: int | None = None
    """After so many periods, a store may share a period between charging and discharging. Absent: never."""


def chords(load: CurtailableLoad) -> np.ndarray:
    """The price of each equal step of a cut. An hour's cost is overstated by at most q * step**2 / 4."""
    steps = load.quadratic_steps if load.quadratic_cost else 1
    return load.marginal_cost + load.quadratic_cost * load.max_mw / steps * (2 * np.arange(steps) + 1)


def _add_curtailable(block: pyo.Block, load: CurtailableLoad, periods: range, reserve: Any) -> None:
    steps = range(len(chords(load)))
    block.step = pyo.Var(periods, steps, bounds=(0, load.max_mw / len(steps)))
    block.output = pyo.Expression(periods, rule=lambda b, t: sum(b.step[t, k] for k in steps))
    block.largest_cut = pyo.Constraint(periods, rule=lambda b, t: b.output[t] + reserve(t) <= load.max_mw)


def _add_devices(
    model: pyo.ConcreteModel, plant: VirtualPlant, periods: range, hours: float
) -> list[pyo.Block]:
    model.held = pyo.Var(
        range(len(plant.devices)),
        periods,
        bounds=lambda _, d, t: (0, None if plant.devices[d].gives_reserve else 0),
    )
    blocks = []
    for index, device in enumerate(plant.devices):
        model.add_component(f"device_{index}", block := pyo.Block())
        held = [model.held[index, t] for t in periods]
        if index < len(plant.generators):
            limits = UnitCosts(plant.generators[index]).limits
            thermal.add_thermal_unit(
                block, limits, len(periods), hours, held.__getitem__ if device.gives_reserve else None
            )
            if (
                reach := limits.ramp_up_mw_per_hour * _RESPONSE_HOURS
            ) < limits.range_mw and device.gives_reserve:
                block.ten_minute_ramp = pyo.ConstraintList()
                for t in periods:
                    block.ten_minute_ramp.add(held[t] <= reach * block.on[t])
        elif isinstance(device, CurtailableLoad):
            _add_curtailable(block, device, periods, held.__getitem__)
        else:
            limits_of_store = storage_limits(plant.stores[index - len(plant.generators)])
            add_storage(block, limits_of_store, len(periods), hours, held.__getitem__)
        blocks.append(block)
    return blocks


@lru_cache(32)
def plant_template(plant: VirtualPlant, count: int, hours: float) -> Template:
    """The pool gets what the meter gives, less what contracts sell. `bought` and `sold` split its
    deviation."""
    model, periods, devices = pyo.ConcreteModel(), range(count), range(len(plant.devices))
    blocks = _add_devices(model, plant, periods, hours)
    for name in ("demand", "unserved", "loss", "called_loss", "reserve", "bought", "sold", "position"):
        model.add_component(name, pyo.Var(periods, bounds=(0, None)))
    model.dumped = pyo.Var(range(len(plant.generators)), periods, bounds=(0, 0))
    model.contract = pyo.Var(range(len(plant.contracts)), periods, bounds=(0, 0))

    def given(d: int, t: int) -> Any:
        return blocks[d].output[t] - (model.dumped[d, t] if d < len(plant.generators) else 0)

    model.injection = pyo.Expression(devices, periods, rule=lambda _, d, t: given(d, t))
    model.served = pyo.Expression(periods, rule=lambda m, t: m.demand[t] - m.unserved[t])
    model.meter = pyo.Expression(
        periods, rule=lambda m, t: sum(given(d, t) for d in devices) - m.served[t] - m.loss[t]
    )
    model.pool = pyo.Expression(
        periods,
        rule=lambda m, t: m.meter[t] - sum(c.sign * m.contract[k, t] for k, c in enumerate(plant.contracts)),
    )
    model.import_limit = pyo.Constraint(periods, rule=lambda m, t: m.meter[t] >= -plant.import_mw)
    model.export_limit = pyo.Constraint(
        periods, rule=lambda m, t: m.meter[t] + m.reserve[t] <= plant.export_mw
    )
    model.deviation = pyo.Constraint(
        periods, rule=lambda m, t: m.pool[t] == m.position[t] + m.sold[t] - m.bought[t]
    )
    model.reserve_at_the_meter = pyo.Constraint(
        periods,
        rule=lambda m, t: m.reserve[t] <= sum(m.held[d, t] for d in devices) - m.called_loss[t] + m.loss[t],
    )
    if cuts := devices[len(plant.generators) + len(plant.stores) :]:
        model.cuts_within_load = pyo.Constraint(
            periods, rule=lambda m, t: sum(given(d, t) + m.held[d, t] for d in cuts) <= m.served[t]
        )
    if plant.balances == "separate":
        add_contract_balance(model, plant, blocks)
    return compile_model(model)


def load_plant(
    part: Part, plant: VirtualPlant, state: PlantState, outlook: Outlook, ends: Sequence[EndValue]
) -> None:
    """The objective becomes minus the profit at the outlook's prices, without the retail revenue."""
    program, hours, finite = part.program, outlook.period_hours, np.isfinite(outlook.lost_load)
    program.cost[part.span], part.label = 0, f"{plant.name}: "
    part.set_bounds("demand", outlook.load_mw, outlook.load_mw)
    part.set_bounds("position", 0, 0)
    # No feeder that keeps its voltage loses as much as passes through it.
    for name in ("loss", "called_loss"):
        part.set_bounds(
            name, 0, (plant.import_mw + plant.export_mw + outlook.load_mw) * bool(plant.feeder) / 2
        )
    if finite:
        part.set_bounds("unserved", 0, outlook.load_mw)
        part.set_bounds("dumped", 0, np.reshape([unit.max_mw for unit in plant.generators], (-1, 1)))
        part.set_cost("unserved", outlook.lost_load * hours)
        part.set_cost("dumped", outlook.lost_load * hours)
    else:
        part.set_bounds("unserved", 0, 0)
    for columns, contract in zip(part.columns["contract"], plant.contracts, strict=True):
        program.upper[columns] = contract.mw * np.isin(outlook.clock_hours, contract.hours)
        program.cost[columns] = -contract.sign * contract.price * hours
    if plant.balances == "separate":
        part.set_bounds("load_from_contracts", 0, outlook.load_mw)
    part.set_cost("sold", -outlook.price * hours)
    part.set_cost("bought", outlook.price * hours)
    part.set_cost("reserve", -outlook.reserve_price * hours)
    part.set_bounds("reserve", 0, np.where(outlook.reserve_price > 0, np.inf, 0))
    into_day = np.arange(len(outlook.price)) if outlook.hours_into_day is None else outlook.hours_into_day
    blocks = (part.block(f"device_{index}") for index in range(len(plant.devices)))
    for unit, opening, block in zip(plant.generators, state.units, blocks, strict=False):
        costs = UnitCosts(unit, outlook.conditions)
        thermal.set_state(block, costs.limits, opening, hours, unit.must_run)
        thermal.set_costs(
            block,
            costs.limits,
            *costs.by_period(len(into_day), Rates.of(unit, outlook.conditions, into_day)),
            costs.start_cost,
            unit.shut_down_cost,
            hours,
        )
    for store, level, end, block in zip(plant.stores, state.levels_mwh, ends, blocks, strict=False):
        set_level(block, storage_limits(store), level, end)
        block.set_cost("discharge", store.marginal_cost * hours)
    for load, block in zip(plant.curtailable_loads, blocks, strict=True):
        block.set_cost("step", chords(load) * hours)
