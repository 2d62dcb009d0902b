"""What a thermal unit can do and where it stands, in hours and megawatts."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

HOUR_TOLERANCE = 1e-6
# A solver leaves outputs a hair above a limit; this much counts as within it.
OUTPUT_TOLERANCE_MW = 1e-5


def periods_covering(hours: float, period_hours: float) -> int:
    """The fewest whole periods that last at least `hours`."""
    return math.ceil((hours - HOUR_TOLERANCE) / period_hours) if hours > HOUR_TOLERANCE else 0


@dataclass(frozen=True)
class UnitLimits:
    """Physical limits. Output is `min_mw` plus the steps of `step_mw`, filled in order.

    `start_up_mw` and `shut_down_mw` cap output throughout the first and the last hour of a run, however
    short the periods are. Neither allows more than `min_mw` plus an hour's ramp.
    `start_after_hours` are the down times at which each kind of start begins, hottest first.
    """

    min_mw: float
    step_mw: tuple[float, ...]
    ramp_up_mw_per_hour: float = math.inf
    ramp_down_mw_per_hour: float = math.inf
    start_up_mw: float = math.inf
    shut_down_mw: float = math.inf
    min_up_hours: float = 0.0
    min_down_hours: float = 0.0
    start_after_hours: tuple[float, ...] = (0.0,)

    @property
    def range_mw(self) -> float:
        return sum(self.step_mw)

    @property
    def max_mw(self) -> float:
        return self.min_mw + self.range_mw

    def start_room(self) -> float:
        """The most output above the minimum in the first hour of a run, whatever the period."""
        return min(self.range_mw, self.start_up_mw - self.min_mw, self.ramp_up_mw_per_hour)

    def stop_room(self) -> float:
        """The most output above the minimum in the last hour of a run, whatever the period."""
        return min(self.range_mw, self.shut_down_mw - self.min_mw, self.ramp_down_mw_per_hour)

    def periods_starting(self, state: "UnitState", period_hours: float) -> int:
        """How many of the coming periods begin within the first hour of the present run.

        None do if the run is already above its start-up limit, as a given opening state may be.
        """
        if not state.on or state.hours >= 1:
            return 0
        if max(state.last_hour_mw) > self.min_mw + self.start_room() + OUTPUT_TOLERANCE_MW:
            return 0
        return periods_covering(1 - state.hours, period_hours)

    def periods_before_stop(self, state: "UnitState", period_hours: float) -> int:
        """The fewest periods that it takes to come down to the shut-down limit and spend an hour there."""
        limit = self.min_mw + self.stop_room() + OUTPUT_TOLERANCE_MW
        if state.output_mw > limit:
            falling = math.ceil((state.output_mw - limit) / (self.ramp_down_mw_per_hour * period_hours))
            return max(falling - 1, 0) + periods_covering(1, period_hours)
        outputs = state.last_hour_mw
        if max(outputs) <= limit:
            return 0
        too_high = max(place for place, mw in enumerate(outputs, 1) if mw > limit)
        return periods_covering(too_high / len(outputs), period_hours)

    def start_kind(self, hours_off: float | np.ndarray) -> np.ndarray:
        """The index into `start_after_hours` of a start after this long."""
        return np.asarray(np.searchsorted(self.start_after_hours[1:], hours_off + HOUR_TOLERANCE))


@dataclass(frozen=True)
class UnitState:
    """Status, how long it has lasted, and the last output.

    Where periods are shorter than an hour, `earlier_mw` has the outputs of the last hour's other
    periods, oldest first. Without them the last output is taken to have held for the hour.
    """

    on: bool
    hours: float
    output_mw: float = 0.0
    earlier_mw: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "earlier_mw", tuple(self.earlier_mw))  # A checkpoint gives a list.

    @property
    def last_hour_mw(self) -> tuple[float, ...]:
        return (*self.earlier_mw, self.output_mw)

    def after(self, on: bool, output_mw: float, period_hours: float) -> "UnitState":
        """The state one period later."""
        hours = self.hours + period_hours if on == self.on else period_hours
        if not on:
            return UnitState(on, hours)
        count = periods_covering(1, period_hours)
        outputs = self.last_hour_mw if len(self.last_hour_mw) == count else (self.output_mw,) * count
        return UnitState(on, hours, output_mw, outputs[1:])


class Opening(NamedTuple):
    """What a unit's state means for the periods ahead. For several units, each field is an array."""

    on: Any
    is_open: Any
    """True if no initial state is given, so that the solver may choose it."""
    above_minimum_mw: Any
    hours_off: Any
    """Infinite unless the unit is known to be off."""
    resting: Any
    """For how many periods it must stay off."""
    running: Any
    """For how many periods it must stay on."""
    before_stop: Any
    """How many periods must pass before it can stop."""
    starting: Any
    """How many periods begin within the first hour of the present run."""


def _onto_path_to_stop(limits: UnitLimits, above_mw: float, period_hours: float) -> float:
    """Round an output down if only the solver's tolerance keeps it from ramping to a stop a period sooner."""
    excess = above_mw - limits.stop_room()
    if excess > 0 and (ramp := limits.ramp_down_mw_per_hour * period_hours) > 0:
        excess %= ramp
    return above_mw - excess if 0 < excess <= 2 * OUTPUT_TOLERANCE_MW else above_mw


def opening(limits: UnitLimits, state: UnitState | None, period_hours: float) -> Opening:
    if state is None:
        return Opening(False, True, 0.0, math.inf, 0, 0, 1, 0)
    if not state.on:
        resting = periods_covering(limits.min_down_hours - state.hours, period_hours)
        return Opening(False, False, 0.0, state.hours, resting, 0, 0, 0)
    above_mw = min(max(state.output_mw - limits.min_mw, 0.0), limits.range_mw)
    above_mw = _onto_path_to_stop(limits, above_mw, period_hours)
    before_stop = limits.periods_before_stop(state, period_hours)
    running = periods_covering(limits.min_up_hours - state.hours, period_hours)
    starting = limits.periods_starting(state, period_hours)
    return Opening(True, False, above_mw, math.inf, 0, running, before_stop, starting)


def transitions(
    limits: UnitLimits, state: UnitState | None, on: np.ndarray, period_hours: float
) -> tuple[dict[int, int], list[int]]:
    """The kind of start in each period that has one, and the periods in which the unit stops."""
    starts, stops = {}, []
    running = bool(on[0]) if state is None else state.on
    hours = math.inf if state is None else state.hours
    for period, now in enumerate(on.tolist()):
        if now and not running:
            starts[period] = int(limits.start_kind(hours))
        elif running and not now:
            stops.append(period)
        hours = hours + period_hours if now == running else period_hours
        running = now
    return starts, stops
