"""How units follow their day-ahead commitment in real time.

Each instruction can be carried out from the unit's present state, so a dispatch always exists. A
unit that cannot stop or start on time does so as soon as its ramp and minimum times allow. What
follows from the schedule alone is worked out once, for all the intervals of the day.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from markets.bids import Bid, UnitOffer
from markets.book import Book
from markets.extra_running import Displacement
from markets.grid import Grid
from markets.outcome import Outcome
from markets.rejoining import Direction, ScheduledPath, ramp_of
from markets.terms import TIER_ENDS, AuctionTerms, EndCharges, Instructions, Tiers
from markets.timetable import Timetable, first_from
from optimization.unit_limits import UnitLimits, UnitState, periods_covering

# Charged on running that was not scheduled, so that no tie leaves a unit on.
_TICK = 1e-3


class Schedules:
    """The day-ahead auction's final schedules, which real time follows in intervals of `minutes`."""

    def __init__(self, bids: Sequence[Bid], outcome: Outcome, grid: Grid, minutes: int) -> None:
        self._bids, self._outcome, self._grid = bids, outcome, grid
        self._per_hour = 60 // minutes
        self.intervals = outcome.price.shape[1] * self._per_hour
        self._paths: dict[str, ScheduledPath] = {}
        self._losses: dict[tuple[str, float, float], np.ndarray] = {}
        self._fleet: _Fleet | None = None

    @cached_property
    def _prices(self) -> dict[str, np.ndarray]:
        return dict(zip(self._grid.index, np.nan_to_num(self._outcome.marginal_price), strict=True))

    @cached_property
    def _displacement(self) -> Displacement:
        return Displacement(self._bids, self._outcome)

    def _by_interval(self, hourly: np.ndarray, count: int) -> np.ndarray:
        """Repeat hourly values for `count` intervals. The last hour's value holds beyond the schedule."""
        return hourly.take(np.arange(count) // self._per_hour, axis=-1, mode="clip")

    def on(self, resources: Sequence[str], count: int) -> np.ndarray:
        """By resource, for so many intervals. What has no schedule as a unit, nor a nomination, is off."""
        awards = self._outcome.awards
        own = self._outcome.nominations
        nominated = dict(zip(own.resources, own.on, strict=True)) if own else {}
        hourly = np.zeros((len(resources), awards.on.shape[1]), bool)
        for row, name in enumerate(resources):
            if (rows := awards.layout.rows.get(name)) and rows.unit is not None:
                hourly[row] = awards.on[rows.unit]
            elif name in nominated:
                hourly[row] = nominated[name]
        return self._by_interval(hourly, count)

    def room_mw(self, resource: str, count: int) -> np.ndarray:
        """By interval, a unit's scheduled output above its minimum. Infinite in a run that an outage ends."""
        book, awards = self._outcome.book, self._outcome.awards
        if (rows := book.layout.rows.get(resource)) is None or rows.unit is None:
            return np.zeros(count)
        on, available = awards.on[rows.unit], np.append(book.available[rows.unit], True)
        run_ends = np.minimum.accumulate(np.where(on, len(on), np.arange(len(on)))[::-1])[::-1]
        above_mw = awards.step_mw[rows.steps].sum(axis=0)
        return self._by_interval(np.where(on & ~available[run_ends], np.inf, above_mw), count)

    def path(self, resource: str) -> ScheduledPath | None:
        book = self._outcome.book
        if resource not in self._paths and (rows := book.layout.rows.get(resource)):
            bid = book.bids[rows.resource]
            if isinstance(bid, UnitOffer) and bid.limits.step_mw:
                self._paths[resource] = ScheduledPath.of(bid, self._outcome, self._prices[bid.bus])
        return self._paths.get(resource)

    def loss(self, bus: str, mw: float, cost: float, terms: AuctionTerms, count: int) -> np.ndarray:
        """What `mw` at this cost for an hour loses in each of so many intervals, if added to the schedule."""
        if (key := (bus, mw, cost)) not in self._losses:
            self._losses[key] = self._displacement.hourly_loss(
                mw, cost, self._prices[bus], terms.surplus_price
            )
        return self._by_interval(self._losses[key] / self._per_hour, count)

    def loss_by_the_hour(self, resource: str, terms: AuctionTerms, count: int) -> np.ndarray | None:
        """As `loss`, for a unit that offered its least output at other sizes or costs from hour to hour."""
        book = self._outcome.book
        if (rows := book.layout.rows.get(resource)) is None or rows.unit is None:
            return None
        bid, mw, cost = book.bids[rows.resource], book.min_mw[rows.unit], book.min_output_cost[rows.unit]
        if type(bid) is not UnitOffer or not (bid.bounds or np.ptp(cost)):
            return None
        loss = self._displacement.hourly_loss(mw, cost, self._prices[bid.bus], terms.surplus_price)
        return self._by_interval(loss * bid.available / self._per_hour, count)

    def instruct(self, book: Book, interval: int) -> Instructions:
        """For the book's units, in a window that opens with this interval of the day."""
        if self._fleet is None or not self._fleet.serves(book):
            self._fleet = _Fleet(self, book)
        return self._fleet.instructions(book, interval)


def _roster(book: Book) -> tuple[object, ...]:
    layout = book.layout
    named = [(layout.resources[row], layout.buses[row]) for row in layout.units.tolist()]
    return named, layout.limits, layout.fast_start, layout.bounded, book.terms


def _latest_stop(limits: UnitLimits, state: UnitState | None, terms: AuctionTerms) -> int:
    """When the unit could stop after ending the window at the highest output that it can reach."""
    assert state is not None
    hours, window = terms.period_hours, terms.periods
    opening_mw = max(state.output_mw, limits.min_mw + limits.start_room())
    highest_mw = min(limits.max_mw, opening_mw + limits.ramp_up_mw_per_hour * hours * window)
    return window + limits.periods_before_stop(UnitState(True, 0, highest_mw), hours)


class _Fleet:
    """The units that are offered in real time, with their day's schedules. Arrays have a row for each."""

    def __init__(self, schedules: Schedules, book: Book) -> None:
        layout, terms = book.layout, book.terms
        self._schedules, self._layout, self._terms, self._roster = schedules, layout, terms, _roster(book)
        self._names = [layout.resources[row] for row in layout.units.tolist()]
        hours = terms.period_hours
        self._min_up = np.array([[periods_covering(unit.min_up_hours, hours)] for unit in layout.limits])
        self._min_down = np.array([[periods_covering(unit.min_down_hours, hours)] for unit in layout.limits])
        self._fast = np.array(layout.fast_start, bool)[:, None]
        self._any_fast = any(layout.fast_start)
        # Only a fast unit stays on where a stop would leave it resting at its next scheduled start.
        self._rest = self._min_down * self._fast
        on = schedules.on(self._names, schedules.intervals + terms.periods + 1)
        self._timetable = Timetable(on, self._rest)
        self._room_mw = {unit: schedules.room_mw(self._names[unit], on.shape[1]) for unit in layout.bounded}
        slow_to_stop = [unit.stop_room() < unit.range_mw for unit in layout.limits]
        self._any_slow_to_stop = any(slow_to_stop)
        self._may_stop_late = np.flatnonzero(self._fast[:, 0] & slow_to_stop)
        self._too_low, self._too_high = self._tiers("up"), self._tiers("down")
        self._costs: list[float] = []

    def serves(self, book: Book) -> bool:
        if book.layout is not self._layout and _roster(book) == self._roster:
            self._layout = book.layout
        return book.layout is self._layout

    def _tiers(self, direction: Direction) -> Tiers | None:
        """By interval and then by unit. None if all units can cross their range in an hour."""
        limits, intervals = self._layout.limits, self._schedules.intervals
        slow = [unit for unit, own in enumerate(limits) if ramp_of(own, direction) < own.range_mw]
        if not slow:
            return None
        edge_mw, price = (
            np.zeros((intervals, len(limits))),
            np.zeros((intervals, len(limits), len(TIER_ENDS))),
        )
        for unit in slow:
            if (path := self._schedules.path(self._names[unit])) and path.on.any():
                own = path.tiers(limits[unit], direction, intervals, self._terms)
                edge_mw[:, unit], price[:, unit] = own.edge_mw, own.price
        return Tiers(edge_mw, price)

    def _may_start(self, book: Book, unit: int, period: int, may_stop: np.ndarray) -> bool:
        """Whether the unit may start. It may not if it could not stop again before its owner withholds it."""
        if book.withheld is None or not (later := book.withheld[unit, period:]).any():
            return True
        run = int(later.argmax())
        return bool(run >= self._min_up.item(unit) and may_stop[unit, period + run])

    def _plan(self, book: Book, wanted: np.ndarray, may_stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The status that follows `wanted` as soon as it can, and the period from which each could stop."""
        opens = book.openings
        plan = wanted.copy()
        free_from = np.maximum(opens.running, opens.before_stop)
        for unit in set((wanted != opens.on[:, None]).nonzero()[0].tolist()):
            on = bool(opens.on[unit])
            free = max(free_from[unit], opens.resting[unit])
            for period, is_wanted in enumerate(wanted[unit].tolist()):
                may_change = period >= free and (
                    may_stop[unit, period] if on else self._may_start(book, unit, period, may_stop)
                )
                if on != is_wanted and (may_change or not book.available[unit, period]):
                    on = not on
                    free = period + (self._min_up if on else self._min_down).item(unit)
                plan[unit, period] = on
            free_from[unit] = free
        return plan, free_from

    def instructions(self, book: Book, interval: int) -> Instructions:
        """A fast-start unit may also run outside its schedule."""
        timetable, fast, window = self._timetable, self._fast, self._terms.periods
        beyond = interval + window
        wanted = (timetable.on[:, interval:beyond] | book.must_run) & book.available
        if book.withheld is not None:
            wanted &= ~book.withheld
        # A unit that must run at the end of the window is taken to do so for ever.
        forced = book.must_run[:, -1:]
        if book.layout.bounded:  # These have their must-run hours in their schedules.
            forced = forced.copy()
            forced[list(book.layout.bounded)] = False
        may_stop = np.ones(wanted.shape, bool)
        if self._any_fast:
            start_beyond = np.where(forced, window, timetable.next_start[:, beyond, None] - interval)
            next_start = np.minimum(first_from(wanted), start_beyond)
            may_stop = (next_start >= np.arange(window) + self._rest) | ~book.available
            if book.withheld is not None:
                may_stop |= book.withheld
        sure_room_mw = np.zeros(wanted.shape) if book.layout.bounded else None
        if sure_room_mw is not None:
            for unit, corridor in book.corridors.items():
                may_stop[unit] &= corridor.may_stop(corridor.lowest)
                sure_room_mw[unit] = np.maximum(corridor.lowest, self._room_mw[unit][interval:beyond])
        plan, free_from = self._plan(book, wanted, may_stop)
        must_run = may_run = plan
        if self._any_fast:
            must_run = plan & (wanted | ~fast)
            may_run = plan | (book.available & fast)
        next_stop = None
        if self._any_slow_to_stop:
            # A unit that is planned to end the window off may be run all the same. If it is on now, it can
            # stop when the window ends. Otherwise it starts now at the earliest, and must serve its minimum
            # up time.
            unplanned = np.where(book.openings.on[:, None], 0, self._min_up)
            earliest = np.maximum(np.where(plan[:, -1:], free_from[:, None], unplanned), window)
            stop = timetable.next_stop(interval + earliest) - interval
            next_stop = np.where((plan[:, -1:] | fast) & ~forced, stop, np.inf)[:, 0]
        charges = self._charges(book, interval, must_run[:, -1], next_stop)
        return Instructions(must_run, may_run, may_stop, next_stop, charges, sure_room_mw)

    def _value_extra_running(self, book: Book) -> None:
        """Work out what each fast-start unit loses outside its schedule, at the costs now offered."""
        layout, timetable = self._layout, self._timetable
        costs = book.on_cost[:, -1].tolist()
        if costs == self._costs:
            return
        self._costs = costs
        loss: np.ndarray = np.zeros(timetable.on.shape)
        count = loss.shape[1]
        for unit in np.flatnonzero(self._fast):
            bus, mw = layout.buses[layout.units[unit]], layout.limits[unit].min_mw
            own = self._schedules.loss_by_the_hour(self._names[unit], self._terms, count)
            loss[unit] = (
                self._schedules.loss(bus, mw, costs[unit], self._terms, count) if own is None else own
            )
        timetable.set_losses(loss)
        intervals = np.arange(self._schedules.intervals)
        beyond = intervals + self._terms.periods
        self._left_on = timetable.loss(beyond, beyond)
        # Only a start that is made now is charged. Charging later ones would pull them forward, to where
        # their whole run lies in the window, and give up the chance to wait for a better forecast.
        self._start = timetable.loss(beyond, np.maximum(intervals + self._min_up, beyond)) - self._left_on
        #: True where leaving a unit on adds a stop, because its next stop comes before its next scheduled
        #: start.
        self._extra_stop = timetable.next_stop(beyond) < timetable.next_start[:, beyond]

    def _late_stop(self, book: Book, interval: int, next_stop: np.ndarray) -> np.ndarray:
        units, limits = self._may_stop_late, self._layout.limits
        latest = next_stop + 1
        reachable = [_latest_stop(limits[unit], book.states[unit], self._terms) for unit in units.tolist()]
        latest[units] = np.maximum(latest[units], reachable)
        loss = self._timetable.loss(
            interval + self._terms.periods, interval + np.array([latest, next_stop]).T
        )
        late_stop = np.full(len(limits), np.inf)
        late_stop[units] = loss[units, 0] - loss[units, 1] + _TICK
        return late_stop

    def _charges(
        self, book: Book, interval: int, ends_on: np.ndarray, next_stop: np.ndarray | None
    ) -> EndCharges:
        """`ends_on` has the units that must run in the window's last period."""
        too_low, too_high = (
            tiers and Tiers(tiers.edge_mw[interval] * ends_on, tiers.price[interval])
            for tiers in (self._too_low, self._too_high)
        )
        if not self._any_fast:
            return EndCharges(too_low=too_low, too_high=too_high)
        self._value_extra_running(book)
        is_free = self._fast[:, 0] & ~ends_on
        loses = is_free & ~book.must_run[:, -1]
        left_on = self._left_on[:, interval] + book.shut_down_cost * self._extra_stop[:, interval]
        late_stop = None
        if next_stop is not None and self._may_stop_late.size:
            late_stop = self._late_stop(book, interval, next_stop)
        return EndCharges(
            too_low=too_low,
            too_high=too_high,
            left_on=left_on * loses + _TICK * is_free,
            start=self._start[:, interval] * loses,
            late_stop=late_stop,
        )
