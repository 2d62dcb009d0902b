"""How thermal units stood as each period began."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulation.audit.hourly_limits import HourlyLimits
from simulation.audit.layout import Fleet, column
from simulation.audit.report import HOURS, MW
from simulation.audit.stored_market import StoredMarket


class State(NamedTuple):
    """Units at midnight, by unit and day."""

    on: np.ndarray
    hours: np.ndarray
    mw: np.ndarray
    #: Along a third axis, the outputs in the other intervals of the last hour, oldest first, if known.
    earlier_mw: np.ndarray

    @classmethod
    def of(cls, on: Collection[bool], hours: Iterable[float], mw: Iterable[float]) -> "State":
        """At one midnight."""
        return cls(column(on) > 0, column(hours), column(mw), np.zeros((len(on), 1, 0)))

    def on_day(self, day: int) -> "State":
        return State(*(values[:, [day]] for values in self))


@dataclass(frozen=True)
class Reach:
    """The units' limits over one period of a market, in MW."""

    up: np.ndarray
    down: np.ndarray
    first: np.ndarray
    last: np.ndarray

    @classmethod
    def of(cls, fleet: Fleet, bounds: HourlyLimits, hours: float, whole_hours: bool) -> "Reach":
        """Output may move as far as a bound pushes it. The limits of starts and stops follow the least."""
        up, down = fleet.ramp["up"], fleet.ramp["down"]

        def edge(least: np.ndarray, limit: np.ndarray, ramp: np.ndarray) -> np.ndarray:
            room = np.clip(limit - least, 0, ramp)
            return np.asarray(least + (room if whole_hours else room * hours))

        least = bounds.least
        if hours < 1 and bounds.vary.any():  # A run's first hour may have begun under a higher one.
            count = round(1 / hours)
            least = np.maximum(least, np.hstack([bounds.was_least[:, [0] * count], least[:, :-count]]))
        return cls(
            np.maximum(up * hours, bounds.least - bounds.was_least),
            np.maximum(down * hours, bounds.was_most - bounds.most),
            edge(least, fleet.start_up_mw, up),
            edge(bounds.was_least, fleet.shut_down_mw, down),
        )


def periods_in_last_hour(market: StoredMarket) -> int:
    """In format 1 the start-up and shut-down limits shrank with the period, and held for one period only."""
    return 60 // market.horizon.minutes if market.format_version > 1 else 1


def last_hour_mw(market: StoredMarket, on: np.ndarray, mw: np.ndarray) -> np.ndarray:
    """Each day's `State.earlier_mw` as it ends: the outputs of the run that is then under way."""
    periods = market.last[:, None] - np.arange(periods_in_last_hour(market))
    running = np.logical_and.accumulate(on[:, periods], axis=-1)
    return np.where(running, mw[:, periods], 0)[..., :0:-1]


class History:
    """Arrays by unit and period. Each day starts from its own opening state.

    `rows` are the units' places in the market's arrays by resource.
    """

    def __init__(
        self,
        market: StoredMarket,
        fleet: Fleet,
        rows: np.ndarray,
        opening: State,
        on: np.ndarray,
        mw: np.ndarray,
        available: np.ndarray,
    ) -> None:
        self.market, self.fleet, self.rows = market, fleet, rows
        self.on, self.mw, self.available = on, mw, available
        self.whole_hours = market.format_version > 1
        self.bounds = HourlyLimits(market, fleet)
        self.limits = Reach.of(fleet, self.bounds, market.hours, self.whole_hours)
        self.was_on, self.was_mw = market.before(on, opening.on), market.before(mw, opening.mw)
        if self.bounds.vary.any():  # An opening state may lie outside the first hour's bounds.
            self.limits = replace(
                self.limits,
                up=np.maximum(self.limits.up, self.bounds.least - self.was_mw),
                down=np.maximum(self.limits.down, self.was_mw - self.bounds.most),
            )
        self.starts, self.stays = on & ~self.was_on, on & self.was_on
        #: A trip into a forced outage is not a stop.
        self.stops = self.was_on & ~on & available
        self._hours = self._hours_in_status(opening)
        self.had_hours = market.before(self._hours, opening.hours)
        #: The highest output of the run in the hour before each period.
        self.peak_mw = self._peak_mw(opening)
        # A run that opened above its start-up limit is past its start.
        young = self.stays & (self.had_hours < 1 - HOURS) & (self.peak_mw <= self.limits.first + MW / 10)
        #: The periods that begin in the first hour of a run.
        self.first_hour = self.starts | (young & self.whole_hours)
        #: Those that lie wholly in it.
        self.starting = self.starts | (self.first_hour & (market.hours < 1))

    def _hours_in_status(self, opening: State) -> np.ndarray:
        """As each period ends."""
        market, periods = self.market, np.arange(self.market.horizon.periods)
        changed = np.maximum.accumulate(np.where(self.on != self.was_on, periods, -1), axis=-1)
        midnight = market.all_day(market.first)
        carried = np.where(changed < midnight, market.all_day(opening.hours), 0)
        return carried + (periods + 1 - np.maximum(changed, midnight)) * market.hours

    def _peak_mw(self, opening: State) -> np.ndarray:
        """Each pass looks one period further back."""
        count, peak = periods_in_last_hour(self.market), self.mw
        recent = np.concatenate([opening.earlier_mw, opening.mw[..., None]], axis=-1)
        for back in range(1, count + 1):
            at_midnight = (recent[..., -back:] if back < count else recent).max(axis=-1)
            peak = self.market.before(np.where(self.on, np.maximum(peak, self.mw), 0), at_midnight)
        return peak

    @cached_property
    def closing(self) -> State:
        last, earlier = self.market.last, last_hour_mw(self.market, self.on, self.mw)
        return State(self.on[:, last], self._hours[:, last], self.mw[:, last], earlier)

    def sure_reach(self, up_reserve_mw: np.ndarray) -> Reach:
        """The limits as far as they surely left a unit free.

        A unit at its start-up or shut-down limit may have had no room to rise, whatever its ramp.
        The stop that held it may have been a later interval's, which was planned and then put off.
        """
        top, ramp = self.mw + up_reserve_mw, self.fleet.ramp
        limits = replace(
            self.limits, up=ramp["up"] * self.market.hours, down=ramp["down"] * self.market.hours
        )
        held = self.first_hour & ~self.starts & (top > limits.first - MW)
        if self.whole_hours and self.market.hours < 1:
            held |= np.abs(self.mw - limits.last) < MW
            held |= (np.abs(top - self.fleet.shut_down_mw) < MW) & (self.fleet.shut_down_mw > 0)
        return replace(
            limits,
            up=np.where(held, self.mw - self.was_mw, limits.up),
            first=np.where(held, top, limits.first),
        )
