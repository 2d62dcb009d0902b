"""Thermal units as the self-scheduling models see them, and their schedules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pyomo.core as pyo

from agents.genco.costs import UnitCosts
from markets.bids import UnitOffer
from optimization import thermal
from optimization.bounded_unit import Corridor, OutputBounds, add_bounded_unit, steps_up_to
from optimization.program import Part
from optimization.template import Template, compile_model
from optimization.unit_limits import UnitLimits, UnitState, transitions
from scenarios.assets import ThermalUnit

_CACHED_TEMPLATES = 512
# Outputs are rounded to this many decimals, so that equal schedules compare equal.
_DECIMALS = 7


@lru_cache(_CACHED_TEMPLATES)
def _template(limits: UnitLimits, hours: int, bounded: bool) -> Template:
    model = pyo.ConcreteModel()
    (add_bounded_unit if bounded else thermal.add_thermal_unit)(model, limits, hours)
    return compile_model(model)


def _settled(limits: UnitLimits, state: UnitState) -> UnitState:
    """Hours beyond those that still matter are dropped, so that more units are equal."""
    enough = limits.min_up_hours if state.on else max(limits.min_down_hours, limits.start_after_hours[-1])
    return replace(state, hours=min(state.hours, enough))


@dataclass(frozen=True, eq=False)
class Run:
    """One unit's status and output by hour, and what that costs."""

    on: np.ndarray
    mw: np.ndarray
    cost: float

    def same_as(self, other: "Run") -> bool:
        return np.array_equal(self.mw, other.mw) and np.array_equal(self.on, other.on)


@dataclass(frozen=True, eq=False)
class ByHour:
    """Of a unit whose costs or limits differ from hour to hour. These stand in for its own."""

    min_output_cost: np.ndarray
    step_price: np.ndarray
    must_run: np.ndarray
    bounds: OutputBounds | None


@dataclass(frozen=True)
class Unit:
    """Limits, costs and state, with no name: units that are equal are scheduled once."""

    limits: UnitLimits
    min_output_cost: float
    step_price: tuple[float, ...]
    start_cost: tuple[float, ...]
    shut_down_cost: float
    state: UnitState
    must_run: bool
    available: tuple[bool, ...]
    by_hour: ByHour | None = None

    @classmethod
    def of(cls, costs: UnitCosts, state: UnitState, available: np.ndarray) -> "Unit":
        if state.on and not available[0]:
            state = UnitState(on=False, hours=0.0)
        return cls(
            costs.limits,
            costs.min_output_cost,
            tuple(costs.step_price.tolist()),
            costs.start_cost,
            costs.unit.shut_down_cost,
            _settled(costs.limits, state),
            costs.unit.must_run,
            tuple(available.tolist()),
        )

    def as_offered(self, offer: UnitOffer) -> "Unit":
        """With the hourly costs and limits of its offer at cost."""
        by_hour = ByHour(offer.min_output_cost, offer.step_price, offer.must_run, offer.bounds)
        return replace(self, by_hour=by_hour)

    @cached_property
    def hourly(self) -> ByHour:
        return self.by_hour or ByHour(
            np.full(self.hours, self.min_output_cost),
            np.tile(np.array(self.step_price), (self.hours, 1)),
            np.full(self.hours, self.must_run),
            None,
        )

    @property
    def hours(self) -> int:
        return len(self.available)

    @property
    def template(self) -> Template:
        return _template(self.limits, self.hours, self.hourly.bounds is not None)

    def load(self, part: Part) -> None:
        """Give a copy of the template this unit's state."""
        hourly, available = self.hourly, np.array(self.available)
        if hourly.bounds is None:
            thermal.set_state(part, self.limits, self.state, 1.0, hourly.must_run, available)
        else:
            corridor = Corridor(self.limits, hourly.bounds, available, self.state, 1.0)
            must_run = hourly.must_run & ~corridor.may_be_resting()
            thermal.set_opening(part, self.limits, corridor.opening, 1.0, must_run, available)
            corridor.load(part)

    def set_prices(self, part: Part, prices: np.ndarray, weight: float = 1.0) -> None:
        """Make the part's objective `weight` times the loss at these prices."""
        thermal.set_costs(
            part,
            self.limits,
            weight * (self.hourly.min_output_cost - prices * self.limits.min_mw),
            weight * (self.hourly.step_price - prices[:, None]),
            [weight * cost for cost in self.start_cost],
            weight * self.shut_down_cost,
        )
        part.set_cost("stop", weight * self.shut_down_cost * np.array(self.available))

    def running(self, on: np.ndarray, mw: np.ndarray) -> Run:
        """A schedule with its cost, the cheapest steps taken first."""
        limits = self.limits
        mw = np.clip(mw.round(_DECIMALS), limits.min_mw, limits.max_mw) * on
        hourly = self.hourly.min_output_cost + (steps_up_to(limits, mw) * self.hourly.step_price).sum(axis=1)
        starts, stops = transitions(limits, self.state, on, 1.0)
        changes = sum(self.start_cost[kind] for kind in starts.values())
        changes += sum(self.available[hour] for hour in stops) * self.shut_down_cost
        return Run(on, mw, float(hourly[on].sum()) + changes)

    def after(self, run: Run) -> "Unit":
        state = self.state
        for on, mw in zip(run.on.tolist(), run.mw.tolist(), strict=True):
            state = state.after(on, mw, 1.0)
        return replace(self, state=_settled(self.limits, state))

    def read(self, part: Part, values: np.ndarray) -> Run:
        on = values[part.columns["on"]] > 0.5
        return self.running(on, self.limits.min_mw + values[part.columns["step"]].sum(axis=1))


def fleet_of(units: Sequence[ThermalUnit], hours: int) -> list[Unit]:
    """Units that are available throughout. One with no initial state is off, cold and free to start."""
    fleet = []
    for costs in map(UnitCosts, units):
        state = costs.initial_state() or UnitState(on=False, hours=costs.settled_hours())
        fleet.append(Unit.of(costs, state, np.ones(hours, bool)))
    return fleet


@dataclass(frozen=True, eq=False)
class Schedule:
    """Arrays have a row for each unit and a column for each hour."""

    on: np.ndarray
    mw: np.ndarray
    cost: float

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "Schedule":
        return cls(np.array([r.on for r in runs]), np.array([r.mw for r in runs]), sum(r.cost for r in runs))

    @property
    def total_mw(self) -> np.ndarray:
        return self.mw.sum(axis=0)

    def profit(self, prices: np.ndarray) -> float:
        return float(prices @ self.total_mw) - self.cost


@dataclass(frozen=True)
class Proof:
    """What a model maximised, and a bound that nothing exceeds. `optimal` means within the gap."""

    objective: float
    bound: float
    status: str = "optimal"
    least_size: float = 1.0
    """The gap is a share of the objective, or of this if it is larger."""

    @property
    def gap(self) -> float:
        return max(0.0, self.bound - self.objective) / max(abs(self.objective), self.least_size)


@dataclass(frozen=True, eq=False)
class Optimum:
    schedule: Schedule
    proof: Proof
