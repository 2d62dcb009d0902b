"""A thermal unit whose least and most output differ from period to period.

Its limits are the right-hand sides of rows that a start or a stop lifts by the unit's whole range, so one
template serves every day. They are exact for any schedule, but the relaxation is looser than `thermal`'s.
Where a bound would force a faster change than a ramp allows, the bound wins, so a schedule always exists.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from optimization import thermal
from optimization.program import Part
from optimization.unit_limits import (
    OUTPUT_TOLERANCE_MW,
    Opening,
    UnitLimits,
    UnitState,
    opening,
    periods_covering,
)


@dataclass(frozen=True, eq=False)
class OutputBounds:
    """By period, the least and the most output of a unit that is on. `before_mw` is for the period before."""

    least_mw: np.ndarray
    most_mw: np.ndarray
    before_mw: tuple[float, float]


def steps_up_to(limits: UnitLimits, mw: np.ndarray) -> np.ndarray:
    """By period, how much of each step these outputs take."""
    widths = np.array(limits.step_mw)
    return np.clip(mw[:, None] - (limits.min_mw + np.cumsum(widths) - widths), 0, widths)


def add_bounded_unit(
    block: pyo.Block,
    limits: UnitLimits,
    periods: int,
    period_hours: float = 1.0,
    reserve_up: thermal.Reserve = None,
    reserve_down: thermal.Reserve = None,
) -> None:
    """As `add_thermal_unit`. `Corridor.load` gives the rows their limits."""
    unramped = replace(
        limits,
        ramp_up_mw_per_hour=math.inf,
        ramp_down_mw_per_hour=math.inf,
        start_up_mw=math.inf,
        shut_down_mw=math.inf,
    )
    thermal.add_thermal_unit(block, unramped, periods, period_hours, reserve_up, reserve_down)
    size, every, per_hour = limits.range_mw, range(periods), periods_covering(1, period_hours)
    if not size:
        return
    above = [sum(block.step[t, k] for k in block.steps) for t in every]
    before = [block.was_above_minimum, *above]
    up, down = ([held(t) if held else 0 for t in every] for held in (reserve_up, reserve_down))
    shares_ramp = int(period_hours >= 1)

    @block.Constraint(every, block.steps)
    def least_step(b: pyo.Block, t: int, k: int) -> Any:
        return limits.step_mw[k] * b.on[t] - b.step[t, k] <= size

    @block.Constraint(every if reserve_down else [])
    def least_output(b: pyo.Block, t: int) -> Any:
        return size * b.on[t] - above[t] + down[t] <= size

    @block.Constraint(every)
    def most_output(_: pyo.Block, t: int) -> Any:
        return above[t] + up[t] <= size

    @block.Constraint(every if limits.ramp_up_mw_per_hour * period_hours < size else [])
    def rise(b: pyo.Block, t: int) -> Any:
        return above[t] + shares_ramp * up[t] - before[t] - size * b.start[t] <= size

    @block.Constraint(every if limits.ramp_down_mw_per_hour * period_hours < size else [])
    def fall(b: pyo.Block, t: int) -> Any:
        return before[t] - above[t] + shares_ramp * down[t] - size * b.stop[t] <= size

    # Each pairs a period and a start or a stop that is `lag` periods away. Beyond the horizon there is none.
    @block.Constraint(range(per_hour if limits.start_room() < size else 0), every)
    def first_hour(b: pyo.Block, lag: int, t: int) -> Any:
        return above[t] + up[t] + (size * b.start[t - lag] if lag <= t else 0) <= size

    def before_stop(lag: int, t: int) -> Any:
        return above[t] + (size * block.stop[t + 1 + lag] if t + 1 + lag < periods else 0)

    @block.Constraint(range(per_hour if limits.stop_room() < size else 0), every)
    def last_hour(_: pyo.Block, lag: int, t: int) -> Any:
        return before_stop(lag, t) <= size

    @block.Constraint(range(per_hour if reserve_up and limits.shut_down_mw < limits.max_mw else 0), every)
    def last_hour_with_reserve(_: pyo.Block, lag: int, t: int) -> Any:
        return before_stop(lag, t) + up[t] <= size


def _lagged(values: np.ndarray, lags: int, absent: float) -> np.ndarray:
    """A row for each lag from 0, with the value of so many periods before."""
    padded = np.concatenate([np.full(lags, absent), values])
    return padded[lags + np.arange(len(values)) - np.arange(lags)[:, None]]


class Corridor:
    """What the bounds, the outages and the state leave a unit free to do. Outputs count above its minimum."""

    def __init__(
        self,
        limits: UnitLimits,
        bounds: OutputBounds,
        available: np.ndarray,
        state: UnitState | None,
        period_hours: float,
    ) -> None:
        self._limits, self._available, self._state, self._hours = limits, available, state, period_hours
        self._per_hour = periods_covering(1, period_hours)
        # These two begin with the period before the first.
        self._least = (np.append(bounds.before_mw[0], bounds.least_mw) - limits.min_mw).clip(
            0, limits.range_mw
        )
        self._most = (np.append(bounds.before_mw[1], bounds.most_mw) - limits.min_mw).clip(
            self._least, limits.range_mw
        )
        self.least_mw = limits.min_mw + self._least[1:]
        self._rise = np.maximum(limits.ramp_up_mw_per_hour * period_hours, np.diff(self._least))
        self._fall = np.maximum(limits.ramp_down_mw_per_hour * period_hours, -np.diff(self._most))
        opens = opening(limits, state, period_hours)
        if opens.on:
            self._rise[0] = max(self._rise[0], self._least[1] - opens.above_minimum_mw)
            self._fall[0] = max(self._fall[0], opens.above_minimum_mw - self._most[1])
        first_outage = int(np.append(available, False).argmin())
        #: The unit's opening state. Its `before_stop` leaves out the ramp down to a stop, since `may_stop`
        #: covers that.
        self.opening: Opening = opens._replace(
            running=min(opens.running, first_outage), before_stop=int(opens.is_open), starting=0
        )

    def _edge(self, stated_mw: float, ramp: float) -> np.ndarray:
        """By period from the one before the first, the start-up or shut-down limit above the minimum."""
        return np.clip(stated_mw - self._limits.min_mw, self._least, self._least + ramp)

    @cached_property
    def _stop_room(self) -> np.ndarray:
        """For a stop in each period, the most output above the minimum in the hour before it."""
        room = self._edge(self._limits.shut_down_mw, self._limits.ramp_down_mw_per_hour)[:-1]
        return np.where(self._available, room, np.inf)

    @cached_property
    def lowest(self) -> np.ndarray:
        """The path of a unit that stays on and comes down as fast as it may."""
        path = [self.opening.above_minimum_mw]
        for least, fall in zip(self._least[1:].tolist(), self._fall.tolist(), strict=True):
            path.append(max(least, path[-1] - fall))
        return np.array(path[1:])

    def _peaks(self, path: np.ndarray) -> np.ndarray:
        """The highest output in the hour before each period, from the state and then along this path."""
        state, count = self._state, self._per_hour
        past = np.zeros(count)
        if state is not None and state.on:
            past += state.last_hour_mw if len(state.last_hour_mw) == count else max(state.last_hour_mw)
            past -= self._limits.min_mw
        return np.asarray(_lagged(np.append(past, path), count, 0.0).max(axis=0)[count - 1 : -1])

    def may_stop(self, path: np.ndarray) -> np.ndarray:
        """In which periods a unit on this path is low enough to stop."""
        return self._peaks(path) <= self._stop_room + OUTPUT_TOLERANCE_MW

    def _after_outage(self, out: np.ndarray, hours: float) -> np.ndarray:
        """The periods that begin less than so many hours after one of those that are `out`."""
        periods = np.arange(len(out))
        last = np.maximum.accumulate(np.where(out, periods, -np.inf))
        return np.asarray(periods - last < periods_covering(hours, self._hours))

    def may_be_resting(self) -> np.ndarray:
        """The minimum down time from the start of each outage, in which it cannot be made to run."""
        begins = np.append(False, self._available[:-1] & ~self._available[1:])
        return self._after_outage(begins, self._limits.min_down_hours)

    def _first_hour(self) -> np.ndarray:
        limits, state, lags = self._limits, self._state, self._per_hour
        edge = self._edge(limits.start_up_mw, limits.ramp_up_mw_per_hour)
        room = limits.range_mw + np.maximum.accumulate(_lagged(edge[1:], lags, np.inf), axis=0)
        if state is not None and state.on:
            # The last row's idle pairs hold a run that began before the horizon.
            count = min(periods_covering(1 - state.hours, self._hours), lags - 1)
            room[-1, :count] = np.maximum.accumulate(edge.clip(self.opening.above_minimum_mw))[1 : count + 1]
        return np.asarray(room)

    def _last_hour(self, room: np.ndarray) -> np.ndarray:
        """From the room before a stop in each period, the limits of the rows by lag and period."""
        later = np.append(room[1:], np.inf)
        return self._limits.range_mw + _lagged(later[::-1], self._per_hour, np.inf)[:, ::-1]

    def load(self, part: Part, firm_step_mw: np.ndarray | None = None) -> None:
        """Write the limits into the unit's rows. Call this after the bounds on its status are set.

        `firm_step_mw` is how much of each step it must produce when on, which may exceed its least output.
        """
        limits, available, upper, rows = self._limits, self._available, part.program.upper, part.template.rows
        # An outage ends a run whatever its length. A run that began since is too young to stop.
        young = self._after_outage(~available, max(limits.min_up_hours, self._hours))
        part.set_limit("minimum_up_time", np.where(young, np.inf, 0))
        upper[part.columns["start"]] = available
        upper[part.columns["start"][0]] *= not self.opening.is_open
        upper[part.columns["stop"]] *= ~(young & available) & self.may_stop(np.zeros(len(available)))
        if not (size := limits.range_mw):
            return
        least = self._least[1:]
        firm = steps_up_to(limits, self.least_mw) if firm_step_mw is None else firm_step_mw
        # A unit that is above its shut-down limit only by the solver's tolerance may still stop.
        stop_room = np.where(self.may_stop(self.lowest), self._peaks(self.lowest), 0).clip(self._stop_room)
        numbers = {
            "least_step": lambda: np.array(limits.step_mw) - firm,
            "least_output": lambda: size - least,
            "most_output": lambda: self._most[1:],
            "rise": lambda: self._rise,
            "fall": lambda: self._fall,
            "first_hour": self._first_hour,
            "last_hour": lambda: self._last_hour(stop_room),
            "last_hour_with_reserve": lambda: self._last_hour(
                stop_room.clip(limits.shut_down_mw - limits.min_mw)
            ),
        }
        for name, limit in numbers.items():
            if rows[name].size:
                part.set_limit(name, limit())
