"""Three-part unit offers in an auction. A unit curve is one that keeps within the output that it offers."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from markets.bids import Bid, UnitCurve, UnitOffer
from markets.book import Book
from markets.placement.base import CACHED_TEMPLATES, ReserveShape, add_reserves
from markets.placement.window_end import WindowEnds, add_window_end
from markets.terms import Instructions
from optimization import thermal
from optimization.bounded_unit import add_bounded_unit
from optimization.parts import Parts
from optimization.template import Template, compile_model
from optimization.unit_limits import HOUR_TOLERANCE, Opening, UnitLimits, transitions


def _add_response_limits(model: pyo.ConcreteModel, limits: UnitLimits, shape: ReserveShape) -> None:
    """All reserve that is due within a time must fit in the ramp of that time."""
    model.response = pyo.ConstraintList()
    for direction, minutes in dict.fromkeys(shape):
        ramp = limits.ramp_up_mw_per_hour if direction == "up" else limits.ramp_down_mw_per_hour
        if minutes is not None and (reach := ramp * minutes / 60) < limits.range_mw:
            due = [i for i, (way, time) in enumerate(shape) if way == direction and time and time <= minutes]
            for t in model.periods:
                model.response.add(sum(model.reserve[i, t] for i in due) <= reach * model.on[t])


def limits_reserve(bid: Bid) -> bool:
    """Whether its reserve must keep out of the capacity that it withholds."""
    is_offer = isinstance(bid, UnitOffer) and not isinstance(bid, UnitCurve)
    return is_offer and bool(bid.reserves) and getattr(bid, "most_mw", None) is not None


@lru_cache(CACHED_TEMPLATES)
def unit_template(
    limits: UnitLimits,
    periods: int,
    hours: float,
    shape: ReserveShape,
    spills: bool,
    real_time: bool,
    block: str,
    limited: bool = False,
) -> Template:
    model = pyo.ConcreteModel()
    reserve_up, reserve_down = add_reserves(model, shape, periods)
    if block == "bounded":
        add_bounded_unit(model, limits, periods, hours, reserve_up, reserve_down)
    elif block == "switched":
        thermal.add_thermal_unit(model, limits, periods, hours, reserve_up, reserve_down)
    else:
        thermal.add_unit_without_switches(model, limits, periods, reserve_up, reserve_down)
    _add_response_limits(model, limits, shape)
    if limited and reserve_up:
        model.offered_room = pyo.Constraint(
            model.periods,
            rule=lambda m, t: sum(m.step[t, k] for k in m.steps) + reserve_up(t) <= limits.range_mw,
        )
    # A unit that cannot come down fast enough spills what the grid will not take.
    spilling = model.periods if spills else []
    model.spill = pyo.Var(spilling, bounds=(0, limits.max_mw))
    model.spill_own_output = pyo.Constraint(spilling, rule=lambda m, t: m.spill[t] <= m.output[t])
    model.injection = pyo.Expression(
        model.periods, rule=lambda m, t: m.output[t] - (m.spill[t] if spills else 0)
    )
    if real_time:
        add_window_end(model, limits, hours, reserve_up)
    return compile_model(model)


class _Switches:
    """The starts and stops of those `units` that have them."""

    def __init__(self, book: Book, parts: Parts, units: np.ndarray) -> None:
        limits, terms = [book.layout.limits[unit] for unit in units], book.terms
        self._parts, self._program, self._units = parts, parts.program, units
        self._range_mw = np.array([unit.range_mw for unit in limits], float)
        slow, self._started_earlier = parts.rows("started_earlier")
        #: The units that cannot start to every output.
        self._slow = units[slow]
        self._start_room = np.array([limits[unit].start_room() for unit in slow])[:, None]
        #: A unit and one of its kinds of start, for each row of the next four.
        self._warm = [
            (unit, kind) for unit in units.tolist() for kind in thermal.warm_kinds(book.layout.limits[unit])
        ]
        self._warm_start = parts.stacked("warm_start")
        self._warm_start_needs_stop = parts.rows("warm_start_needs_stop")[1]
        ends = [(-math.inf, *unit.start_after_hours[1:]) for unit in book.layout.limits]
        self._warm_hours = np.array([ends[unit][kind : kind + 2] for unit, kind in self._warm])
        self._warm_units = np.array([unit for unit, _ in self._warm], int)
        self._elapsed_hours = np.arange(terms.periods) * terms.period_hours

    def load_costs(self, book: Book) -> None:
        cost, columns, starts = self._program.cost, self._parts.columns, book.start_costs
        self._cold_start_cost = np.array([own[-1] for own in starts], float)
        cost[columns["start"]] = self._cold_start_cost[self._units, None]
        cost[columns["stop"]] = book.shut_down_cost[self._units, None]
        savings = np.array([starts[unit][kind] - starts[unit][-1] for unit, kind in self._warm])
        cost[self._warm_start] = savings[:, None]

    def load_status(self, opens: Opening, told: Instructions) -> None:
        program, units = self._program, self._units
        own, may_stop = opens, told.may_stop
        if len(units) < len(opens.on):
            own = Opening(*(field[units] for field in opens))
            may_stop = may_stop if isinstance(may_stop, bool) else may_stop[units]
        thermal.bound_switches(self._parts, self._range_mw, own, may_stop)
        program.cost[self._parts.columns["start"][:, 0]] = (self._cold_start_cost + told.end_charges.start)[
            units
        ]
        if self._slow.size:
            starting = np.arange(self._started_earlier.shape[1]) < opens.starting[self._slow, None]
            program.row_upper[self._started_earlier] = np.where(starting, self._start_room, np.inf)
        if self._warm:
            hours_off = opens.hours_off[self._warm_units, None] + self._elapsed_hours + HOUR_TOLERANCE
            is_kind = (self._warm_hours[:, :1] < hours_off) & (hours_off <= self._warm_hours[:, 1:])
            program.row_upper[self._warm_start_needs_stop] = is_kind


class Units:
    """All the units of a book. Their steps and reserve offers are placed with everybody else's."""

    def __init__(self, book: Book, parts: Parts) -> None:
        limits, terms = book.layout.limits, book.terms
        self._parts, self._program, self._on = parts, parts.program, parts.columns["on"]
        self.min_mw = np.array([unit.min_mw for unit in limits], float)[:, None]
        self._spill = parts.stacked("spill") if math.isfinite(terms.surplus_price) else None
        if self._spill is not None:
            self._program.cost[self._spill] = -terms.surplus_price * terms.period_hours
        switching = np.flatnonzero(["start" in part.columns for part in parts.each])
        self._switches = _Switches(book, parts.only(switching), switching) if switching.size else None
        #: The units whose up-reserve must keep out of what they withhold.
        self._limited, self._offered_room = parts.rows("offered_room")
        self._window_ends = WindowEnds(limits, parts, terms) if terms.follows_schedule else None

    def load_costs(self, book: Book) -> None:
        self._program.cost[self._on] = self._on_cost = book.on_cost * book.terms.period_hours
        self._idles_free = (self.min_mw[:, 0] == 0) & ~book.on_cost.any(axis=1)
        self._starts_free = np.array([not any(own) for own in book.start_costs])
        if self._switches:
            self._switches.load_costs(book)

    def _own_instructions(self, book: Book) -> Instructions:
        """The limits on status that follow from the offers, where the operator gives none.

        A unit that can idle at no cost is kept on. Otherwise the solver might leave it off in a tie, and it
        could then neither set a price nor be dispatched in real time.
        """
        available, idles = book.available, self._idles_free
        if not available.all():
            idles = idles & available[:, -1] & (available[:, :-1] <= available[:, 1:]).all(axis=1)
        is_free = self._starts_free | ((book.openings.is_open > 0) & available[:, 0])
        told = Instructions(book.must_run | (idles & is_free)[:, None], available, ~idles[:, None])
        if not book.layout.bounded:
            return told
        may_stop = ~idles[:, None].repeat(book.terms.periods, axis=1)
        for unit, corridor in book.corridors.items():
            idle = self._idles_free[unit] and (book.must_run[unit] | (corridor.least_mw == 0)).all()
            told.must_run[unit] = (
                book.must_run[unit] | (idle and is_free[unit])
            ) & ~corridor.may_be_resting()
            may_stop[unit] = ~available[unit] | (not idle)
        return replace(told, may_stop=may_stop)

    def _load_bounds(self, book: Book) -> None:
        """Load the units whose output bounds vary by period.

        Their firm steps count only while they are on, and a stop forced by an outage is free.
        """
        layout, program = book.layout, self._program
        for unit, corridor in book.corridors.items():
            part, rows = self._parts.each[unit], layout.rows[layout.resources[layout.units[unit]]]
            program.lower[part.columns["step"]] = 0
            part.set_cost("stop", book.shut_down_cost[unit] * book.available[unit])
            corridor.load(part, book.firm_step_mw[rows.steps].T)

    def _withhold(self, book: Book) -> None:
        self._program.upper[self._on[book.withheld]] = 0
        for unit, rows in zip(self._limited.tolist(), self._offered_room, strict=True):
            steps = book.layout.step_resource == book.layout.units[unit]
            self._program.row_upper[rows] = (book.firm_step_mw[steps] + book.step_mw[steps]).sum(axis=0)

    def load_status(self, book: Book, instructions: Instructions | None) -> None:
        """The costs must be loaded already."""
        told = instructions or self._own_instructions(book)
        thermal.bound_status(self._parts, book.openings, told.must_run, told.may_run)
        if book.withheld is not None:
            self._withhold(book)
        if self._switches:
            self._switches.load_status(book.openings, told)
        if book.layout.bounded:
            self._load_bounds(book)
        if self._window_ends:
            self._program.cost[self._on[:, -1]] = self._on_cost[:, -1] + told.end_charges.left_on
            self._window_ends.load(told)

    def on(self, values: np.ndarray) -> np.ndarray:
        return values[self._on] > 0.5

    def spilled_mw(self, values: np.ndarray, on: np.ndarray) -> np.ndarray | float:
        return 0.0 if self._spill is None else values[self._spill] * on

    def status_cost(self, book: Book, on: np.ndarray) -> np.ndarray:
        """By unit and period, the offered cost of running at minimum output, and of starts and stops."""
        cost = self._on_cost * on
        if not self._switches:
            return np.asarray(cost)
        changes = on != book.openings.on[:, None]
        for unit in set(changes.nonzero()[0].tolist()):
            limits, state = book.layout.limits[unit], book.states[unit]
            starts, stops = transitions(limits, state, on[unit], book.terms.period_hours)
            for period, kind in starts.items():
                cost[unit, period] += book.start_costs[unit][kind]
            for period in stops:
                cost[unit, period] += book.shut_down_cost[unit] * book.available[unit, period]
        return np.asarray(cost)
