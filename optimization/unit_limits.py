"""What a thermal unit can do and where it stands, in hours and megawatts."""

import math
from dataclasses import dataclass

import numpy as np

_HOUR_TOLERANCE = 1e-6


def periods_covering(hours: float, period_hours: float) -> int:
    """The fewest whole periods that last at least `hours`."""
    return max(0, math.ceil((hours - _HOUR_TOLERANCE) / period_hours))


@dataclass(frozen=True)
class UnitLimits:
    """Physical limits. Output is `min_mw` plus the steps of `step_mw`, filled in order.

    `start_up_mw` and `shut_down_mw` cap output in the first and the last hour of a run.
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

    def start_room(self, period_hours: float) -> float:
        """The most output above the minimum in the first period of a run."""
        return min(
            self.range_mw, min(self.start_up_mw - self.min_mw, self.ramp_up_mw_per_hour) * period_hours
        )

    def stop_room(self, period_hours: float) -> float:
        """The most output above the minimum in the last period of a run."""
        hourly = min(self.shut_down_mw - self.min_mw, self.ramp_down_mw_per_hour)
        return min(self.range_mw, hourly * period_hours)

    def start_kind(self, hours_off: float | np.ndarray) -> np.ndarray:
        """The index into `start_after_hours` of a start after this long."""
        return np.asarray(np.searchsorted(self.start_after_hours[1:], hours_off + _HOUR_TOLERANCE))


@dataclass(frozen=True)
class UnitState:
    """Status, how long it has lasted, and the last output."""

    on: bool
    hours: float
    output_mw: float = 0.0

    def after(self, on: bool, output_mw: float, period_hours: float) -> "UnitState":
        """The state one period later."""
        hours = self.hours + period_hours if on == self.on else period_hours
        return UnitState(on, hours, output_mw if on else 0.0)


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
