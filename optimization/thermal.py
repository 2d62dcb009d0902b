"""The thermal unit block: commitment, output steps, ramps and kinds of start.

Three binaries describe each period (`on`, `start`, `stop`) and output is counted above the
minimum. The limits on output are written so that the relaxation is tight; docs/markets.md gives
the equations. The block holds structure only: `set_state` and `set_costs` supply the numbers
that change from one solve to the next.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from optimization.parts import Parts
from optimization.program import Part
from optimization.unit_limits import Opening, UnitLimits, UnitState, opening, periods_covering

Reserve = Callable[[int], Any] | None


def add_thermal_unit(
    block: pyo.Block,
    limits: UnitLimits,
    periods: int,
    period_hours: float = 1.0,
    reserve_up: Reserve = None,
    reserve_down: Reserve = None,
) -> None:
    """Add a unit to `block`; its power in period t is `block.output[t]`.

    `reserve_up(t)` and `reserve_down(t)` are expressions for the room that the unit must keep.
    """
    block.periods = pyo.RangeSet(0, periods - 1)
    block.steps = pyo.Set(initialize=range(len(limits.step_mw)))
    block.on = pyo.Var(block.periods, domain=pyo.Binary)
    block.start = pyo.Var(block.periods, domain=pyo.Binary)
    block.stop = pyo.Var(block.periods, domain=pyo.Binary)
    block.step = pyo.Var(block.periods, block.steps, bounds=lambda _, t, k: (0, limits.step_mw[k]))
    block.was_on = pyo.Var(bounds=(0, 1))
    block.was_above_minimum = pyo.Var(bounds=(0, limits.range_mw))
    unit = _Unit(block, limits, period_hours, reserve_up, reserve_down)
    block.output = pyo.Expression(block.periods, rule=lambda b, t: limits.min_mw * b.on[t] + unit.above(t))

    unit.add_status_logic()
    unit.add_minimum_times()
    unit.add_kinds_of_start()
    unit.add_output_limits()
    unit.add_first_and_last_hours()
    unit.add_ramps()


def needs_no_switches(limits: UnitLimits, period_hours: float) -> bool:
    """Whether the unit needs no start and stop variables (switches), provided that both cost nothing.

    That is so if no minimum time, ramp limit, start-up limit or shut-down limit ties a period to the last.
    """
    ramp_mw = min(limits.ramp_up_mw_per_hour, limits.ramp_down_mw_per_hour) * period_hours
    longest_wait = periods_covering(max(limits.min_up_hours, limits.min_down_hours), period_hours)
    return longest_wait <= 1 and min(ramp_mw, limits.start_room(), limits.stop_room()) >= limits.range_mw


def add_unit_without_switches(
    block: pyo.Block, limits: UnitLimits, periods: int, reserve_up: Reserve, reserve_down: Reserve
) -> None:
    """The same unit without start and stop variables, in half the columns and rows.

    Use it only where `needs_no_switches` is true.
    """
    block.periods = pyo.RangeSet(0, periods - 1)
    block.steps = pyo.Set(initialize=range(len(limits.step_mw)))
    block.on = pyo.Var(block.periods, domain=pyo.Binary)
    block.step = pyo.Var(block.periods, block.steps, bounds=lambda _, t, k: (0, limits.step_mw[k]))
    above = [sum(block.step[t, k] for k in block.steps) for t in block.periods]
    block.output = pyo.Expression(block.periods, rule=lambda b, t: limits.min_mw * b.on[t] + above[t])
    block.step_limit = pyo.Constraint(
        block.periods, block.steps, rule=lambda b, t, k: b.step[t, k] <= limits.step_mw[k] * b.on[t]
    )
    if reserve_up:
        block.capacity = pyo.Constraint(
            block.periods, rule=lambda b, t: above[t] + reserve_up(t) <= limits.range_mw * b.on[t]
        )
    if reserve_down:
        block.room_below = pyo.Constraint(block.periods, rule=lambda _, t: reserve_down(t) <= above[t])


def room_before_stop(limits: UnitLimits, periods_between: float, period_hours: float) -> float:
    """The most output above the minimum in a period, if so many more periods pass before a stop."""
    falling = periods_between + 1 - periods_covering(1, period_hours)
    return limits.stop_room() + (falling * limits.ramp_down_mw_per_hour * period_hours if falling > 0 else 0)


def warm_kinds(limits: UnitLimits) -> list[int]:
    """The kinds of start, other than the coldest, that the minimum down time leaves possible."""
    ends = limits.start_after_hours[1:]
    return [kind for kind, end in enumerate(ends) if end > limits.min_down_hours]


class _Unit:
    def __init__(
        self, block: pyo.Block, limits: UnitLimits, hours: float, up: Reserve, down: Reserve
    ) -> None:
        self.block, self.limits, self.hours = block, limits, hours
        self.reserve_up, self.reserve_down = up, down
        self.last = len(block.periods) - 1
        self.min_up = max(1, periods_covering(limits.min_up_hours, hours))
        self.min_down = max(1, periods_covering(limits.min_down_hours, hours))
        self.ramp_up = limits.ramp_up_mw_per_hour * hours
        self.ramp_down = limits.ramp_down_mw_per_hour * hours
        self.per_hour = periods_covering(1, hours)
        self.start_room = limits.start_room()
        self.stop_room = limits.stop_room()
        # Reserve that is held before a stop needs no ramp down, so only the stated limit applies to it.
        self.stop_room_with_reserve = min(limits.range_mw, limits.shut_down_mw - limits.min_mw)
        # Reserve may take longer to arrive than a short period lasts, so it competes with the
        # schedule for the ramp only in hourly periods.
        self.reserve_shares_ramp = hours >= 1

    def above(self, t: int) -> Any:
        if t < 0:
            return self.block.was_above_minimum
        return sum(self.block.step[t, k] for k in self.block.steps)

    def above_with_reserve(self, t: int) -> Any:
        return self.above(t) + (self.reserve_up(t) if self.reserve_up else 0)

    def on(self, t: int) -> Any:
        return self.block.was_on if t < 0 else self.block.on[t]

    def add_status_logic(self) -> None:
        @self.block.Constraint(self.block.periods)
        def status_change(b: pyo.Block, t: int) -> Any:
            return b.on[t] - self.on(t - 1) == b.start[t] - b.stop[t]

    def add_minimum_times(self) -> None:
        @self.block.Constraint(self.block.periods)
        def minimum_up_time(b: pyo.Block, t: int) -> Any:
            return sum(b.start[i] for i in range(max(0, t - self.min_up + 1), t + 1)) <= b.on[t]

        @self.block.Constraint(self.block.periods)
        def minimum_down_time(b: pyo.Block, t: int) -> Any:
            return sum(b.stop[i] for i in range(max(0, t - self.min_down + 1), t + 1)) <= 1 - b.on[t]

    def add_kinds_of_start(self) -> None:
        """A start is cold unless a recent stop, in or before the horizon, makes it a warmer kind."""
        block = self.block
        block.warm_kinds = pyo.Set(initialize=warm_kinds(self.limits))
        block.warm_start = pyo.Var(block.warm_kinds, block.periods, bounds=(0, 1))
        kind_after = self.limits.start_kind(np.arange(self.last + 1) * self.hours)

        @block.Constraint(block.warm_kinds, block.periods)
        def warm_start_needs_stop(b: pyo.Block, kind: int, t: int) -> Any:
            stops = (b.stop[t - lag] for lag in range(self.min_down, t + 1) if kind_after[lag] == kind)
            return b.warm_start[kind, t] - sum(stops) <= 0

        @block.Constraint(block.periods if len(block.warm_kinds) else [])
        def one_kind_of_start(b: pyo.Block, t: int) -> Any:
            return sum(b.warm_start[kind, t] for kind in b.warm_kinds) <= b.start[t]

    def _ceilings(self, t: int, size: float, at_start: float, at_stop: float) -> list[Any]:
        """Upper limits on a quantity that is `size` at most, and less in a run's first and last period."""
        b = self.block
        full = size * b.on[t]
        if t == self.last or at_stop >= size:
            return [full - (size - at_start) * b.start[t]]
        if self.min_up > 1 or at_start >= size:
            return [full - (size - at_start) * b.start[t] - (size - at_stop) * b.stop[t + 1]]
        # A run of one period both starts and stops, so the two cuts cannot be added up.
        return [
            full - (size - at_start) * b.start[t] - max(0, at_start - at_stop) * b.stop[t + 1],
            full - (size - at_stop) * b.stop[t + 1] - max(0, at_stop - at_start) * b.start[t],
        ]

    def add_output_limits(self) -> None:
        b, limits, size = self.block, self.limits, self.limits.range_mw
        b.step_limit = pyo.ConstraintList()
        b.capacity = pyo.ConstraintList()
        b.path_to_stop = pyo.ConstraintList()
        b.room_below = pyo.ConstraintList()
        after_start = range(1, self.min_up - 1) if self.reserve_shares_ramp else range(0)
        climb = [(i, cut) for i in after_start if (cut := size - self.start_room - i * self.ramp_up) > 0]
        fall = [
            (i, cut)
            for i in range(1, self.min_up)
            if (cut := size - room_before_stop(limits, i, self.hours)) > 0
        ]
        for t in b.periods:
            below = 0.0
            for k, width in enumerate(limits.step_mw):
                at_start, at_stop = (
                    min(max(room - below, 0), width) for room in (self.start_room, self.stop_room)
                )
                for ceiling in self._ceilings(t, width, at_start, at_stop):
                    b.step_limit.add(b.step[t, k] <= ceiling)
                below += width
            if self.reserve_up or climb:
                climbing = sum(cut * b.start[t - i] for i, cut in climb if i <= t)
                for ceiling in self._ceilings(t, size, self.start_room, self.stop_room_with_reserve):
                    b.capacity.add(self.above_with_reserve(t) <= ceiling - climbing)
            if fall and t + 2 <= self.last:
                cuts = [(0, size - self.stop_room), *fall]
                falling = sum(cut * b.stop[t + 1 + i] for i, cut in cuts if t + 1 + i <= self.last)
                b.path_to_stop.add(self.above(t) <= size * b.on[t] - falling)
            if self.reserve_down:
                b.room_below.add(self.reserve_down(t) <= self.above(t))

    def _hold_near(self, t: int, quantity: Any, room: float, changes: list[Any]) -> None:
        """Keep a quantity within `room` if one of these starts or stops, nearest first, takes place."""
        b, size = self.block, self.limits.range_mw
        if room >= size or len(changes) < 2:
            return
        # Within the minimum up time there is one change at most, and it finds the unit on.
        b.first_and_last_hour.add(quantity <= size * b.on[t] - (size - room) * sum(changes[: self.min_up]))
        for change in changes[self.min_up :]:
            b.first_and_last_hour.add(quantity <= size - (size - room) * change)

    def add_first_and_last_hours(self) -> None:
        """The limits of a run's first and last period hold for the rest of those hours too."""
        b, size = self.block, self.limits.range_mw
        b.first_and_last_hour = pyo.ConstraintList()
        for t in b.periods:
            starts = [b.start[t - i] for i in range(self.per_hour) if i <= t]
            stops = [b.stop[t + 1 + i] for i in range(self.per_hour) if t + i < self.last]
            self._hold_near(t, self.above_with_reserve(t), self.start_room, starts)
            self._hold_near(t, self.above(t), self.stop_room, stops)
            if self.reserve_up:
                self._hold_near(t, self.above_with_reserve(t), self.stop_room_with_reserve, stops)

        @b.Constraint(range(min(self.per_hour, self.last + 1) if self.start_room < size else 0))
        def started_earlier(_: pyo.Block, t: int) -> Any:
            return self.above_with_reserve(t) <= size

    def add_ramps(self) -> None:
        block, size = self.block, self.limits.range_mw

        def held(reserve: Reserve, t: int) -> Any:
            return reserve(t) if reserve and self.reserve_shares_ramp else 0

        @block.Constraint(block.periods if self.ramp_up < size else [])
        def ramp_up(b: pyo.Block, t: int) -> Any:
            rise = self.above(t) + held(self.reserve_up, t) - self.above(t - 1)
            return rise <= self.ramp_up * b.on[t] + (self.start_room - self.ramp_up) * b.start[t]

        @block.Constraint(block.periods if self.ramp_down < size else [])
        def ramp_down(b: pyo.Block, t: int) -> Any:
            drop = self.above(t - 1) - self.above(t) + held(self.reserve_down, t)
            return drop <= self.ramp_down * self.on(t - 1) + (self.stop_room - self.ramp_down) * b.stop[t]


def bound_status(part: Part | Parts, opens: Opening, must_run: Any, may_run: Any) -> None:
    """With `Parts`, each argument has a row for each unit, here and in `bound_switches`."""
    on = part.columns["on"]
    period = np.arange(on.shape[-1])
    part.program.upper[on] = may_run = np.logical_and(may_run, np.less_equal.outer(opens.resting, period))
    part.program.lower[on] = np.logical_and(must_run, may_run) | np.greater.outer(opens.running, period)


def bound_switches(part: Part | Parts, range_mw: Any, opens: Opening, may_stop: Any) -> None:
    """Where the unit stood before the first period, and when it can start and stop."""
    lower, upper, columns = part.program.lower, part.program.upper, part.columns
    period = np.arange(columns["stop"].shape[-1])
    lower[columns["was_on"]] = opens.on
    upper[columns["was_on"]] = opens.on + opens.is_open
    lower[columns["was_above_minimum"]] = opens.above_minimum_mw
    upper[columns["was_above_minimum"]] = opens.above_minimum_mw + opens.is_open * range_mw
    upper[columns["start"][..., 0]] = 1 - opens.is_open
    upper[columns["stop"]] = np.logical_and(may_stop, np.less_equal.outer(opens.before_stop, period))


def set_state(
    part: Part,
    limits: UnitLimits,
    state: UnitState | None,
    period_hours: float = 1.0,
    must_run: ArrayLike = False,
    may_run: ArrayLike = True,
    may_stop: ArrayLike = True,
) -> None:
    """Open the horizon from `state`, or from whichever state suits best if there is none.

    A unit that must rest, or may not run, stays off whatever `must_run` says.
    """
    set_opening(part, limits, opening(limits, state, period_hours), period_hours, must_run, may_run, may_stop)


def set_opening(
    part: Part,
    limits: UnitLimits,
    opens: Opening,
    period_hours: float,
    must_run: ArrayLike,
    may_run: ArrayLike,
    may_stop: ArrayLike = True,
) -> None:
    bound_status(part, opens, must_run, may_run)
    bound_switches(part, limits.range_mw, opens, may_stop)
    if count := part.template.rows["started_earlier"].size:
        room = np.where(np.arange(count) < opens.starting, limits.start_room(), np.inf)
        part.set_limit("started_earlier", room)
    if kinds := warm_kinds(limits):
        kind_now = limits.start_kind(opens.hours_off + np.arange(len(part.columns["on"])) * period_hours)
        part.set_limit("warm_start_needs_stop", np.equal.outer(kinds, kind_now))


def set_costs(
    part: Part,
    limits: UnitLimits,
    min_output_cost: ArrayLike,
    step_price: ArrayLike,
    start_cost: Sequence[float],
    shut_down_cost: float = 0.0,
    period_hours: float = 1.0,
) -> None:
    """Charge each hour at minimum output, each MWh of each step, and each start and stop.

    Step prices and start costs must not fall: the model relies on taking the cheapest first.
    """
    part.set_cost("on", np.multiply(min_output_cost, period_hours))
    part.set_cost("step", np.multiply(step_price, period_hours))
    part.set_cost("start", start_cost[-1])
    part.set_cost("stop", shut_down_cost)
    if kinds := warm_kinds(limits):
        part.set_cost("warm_start", [[start_cost[kind] - start_cost[-1]] for kind in kinds])
