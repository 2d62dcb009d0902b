"""The model of one household. Those with the same devices and event lengths share it.

All that ties a household to the others is its `figure`s, in thousandths of the currency: its value
at the forecast, and what it loses in each hour to a full move of the selling price, of the buying
price, and of the PV to each later breakpoint.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from agents.drp.day import BLOCKS, Budgets, Day, initial_levels
from optimization.family import Family
from optimization.storage import StorageLimits, add_storage
from scenarios.households import Household

PROGRAMMES = ("curtail", "shift")
# Under the contract these break ties: no load moves for nothing, and a curtailment event that costs nothing
# stands by in the dearest hours. The first is for a MWh, the second a share of what a block would fetch.
_RELUCTANCE = 0.01
_STANDBY_WORTH = 1e-4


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


def _reduced(model: pyo.Block, hour: int, *programmes: str) -> Any:
    """All blocks of these programmes. A Pyomo slice would look at every index to find them."""
    return sum(model.reduced[programme, block, hour] for programme in programmes for block in range(BLOCKS))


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
            _reduced(m, t, p) >= BLOCKS * m.least_share * m.block_kw[PROGRAMMES.index(p), t] * m.running[p, t]
        )

    @model.Constraint(PROGRAMMES, hours)
    def no_payback_in_an_event(m: pyo.Block, p: str, t: int) -> Any:
        return m.payback[t] <= m.payback_kw * (1 - m.running[p, t])

    model.shifted_load_returns = pyo.Constraint(
        expr=sum(model.payback.values()) == sum(_reduced(model, t, "shift") for t in hours)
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


def _add_rules(model: pyo.ConcreteModel, shape: Shape, solar: np.ndarray) -> None:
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
        model.restore_only_curtailed = pyo.Constraint(
            points, model.hours, rule=lambda m, k, t: m.restored[k, t] <= _reduced(m, t, "curtail")
        )
        model.buy_only_for_moved_load = pyo.Constraint(
            points, model.hours, rule=lambda m, k, t: m.purchase[k, t] <= moved(t) + m.from_grid[t]
        )


def _add_figures(
    model: pyo.ConcreteModel, shape: Shape, day: Day, budgets: Budgets, solar: np.ndarray
) -> None:
    hours, liked, points = model.hours, day.preferences, len(budgets.breakpoints) if shape.pv else 1
    price, retail, feed_in = (values.tolist() for values in (day.price, day.retail_price, day.feed_in_price))
    # A price times a quantity that follows the PV is bounded with that quantity at its largest.
    most_sold, most_bought = ([model.sale[0, t] for t in hours], [model.purchase[0, t] for t in hours])
    if points > 1:
        model.most_sold, model.most_bought = most_sold, most_bought = pyo.Var(hours), pyo.Var(hours)
        model.sold = pyo.Constraint(range(points), hours, rule=lambda m, k, t: m.sale[k, t] <= m.most_sold[t])
        model.bought = pyo.Constraint(
            range(points), hours, rule=lambda m, k, t: m.purchase[k, t] <= m.most_bought[t]
        )

    lost, contract = day.lost_revenue.tolist(), day.tariff is not None
    # A figure has no constant term, so money that no decision changes multiplies this.
    model.one = pyo.Var(bounds=(1, 1))

    def trade(k: int, t: int) -> Any:
        k = min(k, points - 1)
        if not contract:
            return (retail[t] - price[t]) * model.purchase[k, t] + (price[t] - feed_in[t]) * model.sale[k, t]
        pv_payment = feed_in[t] * float(solar[k, t]) * model.pv_kw * model.one
        return (
            price[t] * (model.sale[k, t] - model.purchase[k, t]) + lost[t] * model.restored[k, t] - pv_payment
        )

    def tie_break(t: int) -> Any:
        standby = _STANDBY_WORTH * max(price[t], 0) * model.block_kw[0, t] * model.running["curtail", t]
        return standby - _RELUCTANCE * _reduced(model, t, *PROGRAMMES) if contract else 0

    def liking(t: int) -> Any:
        # The mean over the range of PV, so that no part of a rule is left to chance.
        shares = np.convolve(np.ones(points - 1), [0.5, 0.5]) / (points - 1) if points > 1 else np.ones(1)
        own = sum(
            share * (liked.restored * model.restored[k, t] - liked.kept * model.sale[k, t])
            for k, share in enumerate(shares.tolist())
        )
        discharged = model.battery.discharge[t] if shape.battery else 0
        own += tie_break(t)
        return own + liked.shifted * model.shift_comfort[t] * model.payback[t] + liked.discharged * discharged

    reductions = sum((price[t] - model.rate[b, t]) * model.reduced[p, b, t] for p, b, t in model.reduced)
    reductions -= sum(lost[t] * _reduced(model, t, "curtail") for t in hours)
    vehicle_bill = model.vehicle_bill * model.one if contract else 0
    move = [budgets.price_deviation * abs(value) for value in price]
    figures = [reductions + vehicle_bill + sum(trade(0, t) for t in hours), sum(map(liking, hours))]
    figures += [move[t] * (_reduced(model, t, *PROGRAMMES) + most_sold[t]) for t in hours]
    figures += [move[t] * most_bought[t] for t in hours]
    figures += [trade(0, t) - trade(k, t) for k in range(1, len(budgets.breakpoints)) for t in hours]
    model.figure = pyo.Expression(range(len(figures)), rule=lambda _, index: figures[index])


def household_family(day: Day, budgets: Budgets) -> Family:
    """For households that all have one shape."""
    shape, parameters, model = Shape.of(day.homes[0]), _parameters(day), pyo.ConcreteModel()
    model.hours = pyo.RangeSet(0, day.hours - 1)
    for name, values in parameters.items():
        model.add_component(name, pyo.Param(*map(range, values.shape[1:]), mutable=True, initialize=1.0))
    _add_events(model, shape.windows(day.hours))
    _add_devices(model, shape)
    solar = np.outer(1 - budgets.pv_deviation * budgets.breakpoints, day.solar)
    _add_rules(model, shape, solar)
    _add_figures(model, shape, day, budgets, solar)
    return Family(model, parameters)
