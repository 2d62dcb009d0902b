"""The model of one household. Those with the same devices and event lengths share it."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from agents.drp.day import BLOCKS, Budgets, Day, initial_levels
from agents.drp.figures import PROGRAMMES, add_figures, reduction
from optimization.family import Family
from optimization.storage import StorageLimits, add_storage
from scenarios.households import Household


class Shape(NamedTuple):
    pv: bool
    battery: bool
    vehicle: bool
    min_event_hours: int
    max_event_hours: int

    @classmethod
    def of(cls, home: Household) -> "Shape":
        devices = home.pv_kw > 0, home.battery_kwh > 0, home.vehicle_kwh > 0
        return cls(*devices, home.min_event_hours, home.max_event_hours)

    def windows(self, hours: int) -> list[range]:
        lengths = range(self.min_event_hours, self.max_event_hours + 1)
        return [range(start, start + length) for length in lengths for start in range(hours - length + 1)]


def _parameters(day: Day) -> dict[str, np.ndarray]:
    used, away = day.trip_kwh
    plain = (
        "least_share", "payback_kw", "max_events", "pv_kw", "battery_kwh", "battery_kw", "vehicle_kwh",
        "vehicle_kw", "efficiency", "self_discharge", "least_level",
    )  # fmt: skip
    standby = np.isin(np.arange(day.hours), day.standby_hours)
    able = (day.each("max_events") > 0) & (day.each("max_event_hours") >= len(day.standby_hours))
    return {name: day.each(name) for name in plain} | {
        "block_kw": np.stack([day.block_kw("curtailable_share"), day.block_kw("shiftable_share")], axis=1),
        "rate": day.rates,
        "shift_comfort": day.each_hour("shift_comfort"),
        "trip_kwh": used,
        "vehicle_bill": day.vehicle_bill,
        "plug_kw": day.each("vehicle_kw")[:, None] * ~away,
        "opening_kwh": day.levels_kwh,
        "closing_kwh": initial_levels(day.homes),
        "standby": np.outer(able, standby).astype(float),
    }


def _add_events(model: pyo.ConcreteModel, windows: list[range]) -> None:
    """An event is one choice among all runs of hours that it could cover, which keeps the relaxation
    tight."""
    hours = model.hours
    model.event = pyo.Var(PROGRAMMES, range(len(windows)), domain=pyo.Binary)
    model.running = pyo.Var(
        PROGRAMMES, hours, bounds=lambda m, p, t: (m.standby[t] if p == "curtail" else 0, 1)
    )
    model.reduced = pyo.Var(PROGRAMMES, range(BLOCKS), hours, domain=pyo.NonNegativeReals)
    model.payback = pyo.Var(hours, domain=pyo.NonNegativeReals)

    @model.Constraint(PROGRAMMES, hours)
    def in_an_event(m: pyo.Block, p: str, t: int) -> Any:
        return m.running[p, t] == sum(m.event[p, w] for w, window in enumerate(windows) if t in window)

    @model.Constraint(PROGRAMMES, hours)
    def rest_between_events(m: pyo.Block, p: str, t: int) -> Any:
        return (
            m.running[p, t] + sum(m.event[p, w] for w, window in enumerate(windows) if window.stop == t) <= 1
        )

    @model.Constraint(PROGRAMMES)
    def number_of_events(m: pyo.Block, p: str) -> Any:
        return sum(m.event[p, w] for w in range(len(windows))) <= m.max_events

    @model.Constraint(PROGRAMMES, range(BLOCKS), hours)
    def block_size(m: pyo.Block, p: str, b: int, t: int) -> Any:
        return m.reduced[p, b, t] <= m.block_kw[PROGRAMMES.index(p), t] * m.running[p, t]

    @model.Constraint(PROGRAMMES, hours)
    def least_reduction(m: pyo.Block, p: str, t: int) -> Any:
        return (
            reduction(m, t, p)
            >= BLOCKS * m.least_share * m.block_kw[PROGRAMMES.index(p), t] * m.running[p, t]
        )

    @model.Constraint(PROGRAMMES, hours)
    def no_payback_in_an_event(m: pyo.Block, p: str, t: int) -> Any:
        return m.payback[t] <= m.payback_kw * (1 - m.running[p, t])

    model.shifted_load_returns = pyo.Constraint(
        expr=sum(model.payback.values()) == sum(reduction(model, t, "shift") for t in hours)
    )


def _add_store(model: pyo.ConcreteModel, name: str, position: int) -> pyo.Block:
    model.add_component(name, store := pyo.Block())
    size, power, hours = getattr(model, f"{name}_kwh"), getattr(model, f"{name}_kw"), len(model.hours)
    efficiency, is_battery = model.efficiency, name == "battery"
    limits = StorageLimits(
        power, power if is_battery else 0, size, model.least_level * size, efficiency, efficiency
    )
    use = None if is_battery else model.trip_kwh.__getitem__
    add_storage(store, limits, hours, self_discharge=model.self_discharge, use=use)
    store.first_level.bounds = (model.opening_kwh[position],) * 2
    store.target.bounds = (model.closing_kwh[position],) * 2
    store.below_target.bounds = 0, 0
    return store


def _add_devices(model: pyo.ConcreteModel, shape: Shape) -> None:
    model.from_grid = pyo.Var(model.hours, bounds=(0, None if shape.battery else 0))
    if shape.battery:
        battery = _add_store(model, "battery", 0)
        model.grid_charging = pyo.Constraint(
            model.hours, rule=lambda m, t: m.from_grid[t] <= battery.charge[t]
        )
        model.no_grid_charging_in_an_event = pyo.Constraint(
            PROGRAMMES,
            model.hours,
            rule=lambda m, p, t: m.from_grid[t] <= m.battery_kw * (1 - m.running[p, t]),
        )

        @model.Constraint(model.hours)
        def discharge_needs_a_use(m: pyo.Block, t: int) -> Any:
            uses = m.payback_kw + BLOCKS * m.block_kw[0, t] + (m.plug_kw[t] if shape.vehicle else 0)
            return battery.discharge[t] <= uses * (1 - battery.charging[t])

    if shape.vehicle:
        vehicle = _add_store(model, "vehicle", 1)
        vehicle.charging.domain = pyo.UnitInterval
        model.charging_at_home_outside_events = pyo.Constraint(
            PROGRAMMES,
            model.hours,
            rule=lambda m, p, t: vehicle.charge[t] <= m.plug_kw[t] * (1 - m.running[p, t]),
        )


def _add_rules(model: pyo.ConcreteModel, shape: Shape, solar: np.ndarray, curtailment_follows: bool) -> None:
    """Purchase, sale and restored load at each breakpoint. Between two, each runs in a straight line."""
    points = range(len(solar) if shape.pv else 1)
    model.purchase = pyo.Var(points, model.hours, domain=pyo.NonNegativeReals)
    model.sale = pyo.Var(points, model.hours, bounds=lambda m, k, t: (0, m.pv_kw * float(solar[k, t])))
    model.restored = pyo.Var(points, model.hours, bounds=(0, None if shape.pv or shape.battery else 0))

    def moved(t: int) -> Any:
        return model.payback[t] + (model.vehicle.charge[t] if shape.vehicle else 0)

    @model.Constraint(points, model.hours)
    def balance(m: pyo.Block, k: int, t: int) -> Any:
        own = m.pv_kw * float(solar[k, t]) - m.sale[k, t] + (m.battery.output[t] if shape.battery else 0)
        return m.purchase[k, t] + own == moved(t) + m.restored[k, t]

    if shape.pv or shape.battery:

        @model.Constraint(points, model.hours)
        def restore_only_curtailed(m: pyo.Block, k: int, t: int) -> Any:
            if k and curtailment_follows and solar[0, t] > 0:
                return pyo.Constraint.Skip
            return m.restored[k, t] <= reduction(m, t, "curtail")

        model.buy_only_for_moved_load = pyo.Constraint(
            points, model.hours, rule=lambda m, k, t: m.purchase[k, t] <= moved(t) + m.from_grid[t]
        )

    if shape.battery and curtailment_follows:
        # Whole decisions imply this. Without it, the relaxation burns PV in the battery's losses.
        model.discharge_only_for_the_home = pyo.Constraint(
            points, model.hours, rule=lambda m, k, t: m.battery.discharge[t] <= moved(t) + m.restored[k, t]
        )


def _add_curtailment_rule(model: pyo.ConcreteModel, shape: Shape, sunny_hours: list[int]) -> None:
    """The blocks that are curtailed at the largest shortfall of the group's PV."""
    model.curtailed_in_shortfall = cut = pyo.Var(range(BLOCKS), sunny_hours, domain=pyo.NonNegativeReals)

    @model.Constraint(range(BLOCKS), sunny_hours)
    def block_size_in_shortfall(m: pyo.Block, b: int, t: int) -> Any:
        return cut[b, t] <= m.block_kw[0, t] * m.running["curtail", t]

    @model.Constraint(sunny_hours)
    def least_reduction_in_shortfall(m: pyo.Block, t: int) -> Any:
        least = BLOCKS * m.least_share * m.block_kw[0, t] * m.running["curtail", t]
        return sum(cut[b, t] for b in range(BLOCKS)) >= least

    @model.Constraint(sunny_hours if shape.pv or shape.battery else [])
    def restore_only_curtailed_in_shortfall(m: pyo.Block, t: int) -> Any:
        return m.restored[1 if shape.pv else 0, t] <= sum(cut[b, t] for b in range(BLOCKS))


def _add_one_meter(model: pyo.ConcreteModel, shape: Shape, solar: np.ndarray) -> None:
    points, hours = range(len(solar)), np.flatnonzero(solar[0] > 0).tolist()
    model.selling = pyo.Var(hours, domain=pyo.Binary)
    model.one_meter = pyo.ConstraintList()
    for t in hours:
        selling, at_home = model.selling[t], 1 - model.selling[t]
        model.one_meter.add(model.payback[t] <= model.payback_kw * at_home)
        if shape.vehicle:
            model.one_meter.add(model.vehicle.charge[t] <= model.plug_kw[t] * at_home)
        if shape.battery:
            model.one_meter.add(model.from_grid[t] <= model.battery_kw * at_home)
            model.one_meter.add(model.battery.discharge[t] <= model.battery_kw * at_home)
        for k in points:
            pv_to_sell = model.pv_kw * float(solar[k, t]) * selling
            stored = model.battery.charge[t] if shape.battery else 0
            model.one_meter.add(model.restored[k, t] <= BLOCKS * model.block_kw[0, t] * at_home)
            model.one_meter.add(model.sale[k, t] <= pv_to_sell)
            # Whole decisions imply this, which tightens the relaxation.
            model.one_meter.add(model.sale[k, t] + stored >= pv_to_sell)


def household_family(day: Day, budgets: Budgets) -> Family:
    """For households that all have one shape."""
    shape, parameters, model = Shape.of(day.homes[0]), _parameters(day), pyo.ConcreteModel()
    model.hours = pyo.RangeSet(0, day.hours - 1)
    for name, values in parameters.items():
        model.add_component(name, pyo.Param(*map(range, values.shape[1:]), mutable=True, initialize=1.0))
    _add_events(model, shape.windows(day.hours))
    _add_devices(model, shape)
    solar = np.outer(1 - budgets.pv_deviation * budgets.breakpoints, day.solar)
    _add_rules(model, shape, solar, budgets.follow_prices)
    if budgets.follow_prices and len(solar) > 1:
        _add_curtailment_rule(model, shape, np.flatnonzero(day.solar > 0).tolist())
    if day.one_meter and shape.pv:
        _add_one_meter(model, shape, solar)
    add_figures(model, day, budgets, solar)
    return Family(model, parameters)
