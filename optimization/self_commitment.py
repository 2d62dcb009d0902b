"""The best hours on and off for many price-taking units at once, by dynamic programming.

A schedule is a chain of runs and rests. The best value with which a run ends at some hour is the best over
all hours at which it may have begun, and likewise for a rest. That is exact for hourly earnings that do not
depend on each other, and so leaves ramps out. Arrays have a row for each unit and a column for each hour.
"""

from dataclasses import dataclass

import numpy as np

from optimization.unit_limits import HOUR_TOLERANCE


def last_where(flags: np.ndarray) -> np.ndarray:
    """The latest hour up to each one in which a flag is set, or -1."""
    return np.maximum.accumulate(np.where(flags, np.arange(flags.shape[1]), -1), axis=1)


def next_where(flags: np.ndarray) -> np.ndarray:
    """The first hour from each one on in which a flag is set, or the number of hours."""
    return flags.shape[1] - 1 - last_where(flags[:, ::-1])[:, ::-1]


def _whole(hours: np.ndarray) -> np.ndarray:
    return np.ceil(hours - HOUR_TOLERANCE).astype(int)


def _best(values: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum.reduce(np.where(allowed, values, -np.inf)))


def _start_cost(by_kind: np.ndarray, after_hours: np.ndarray, hours_off: np.ndarray) -> np.ndarray:
    """The kinds of start run along the last axis of the first two arrays."""
    cost = by_kind[..., 0]
    for kind in range(1, by_kind.shape[-1]):
        cost = np.where(hours_off >= after_hours[..., kind] - HOUR_TOLERANCE, by_kind[..., kind], cost)
    return cost


@dataclass(frozen=True, eq=False)
class SwitchCosts:
    start: np.ndarray
    """By unit, hour and kind of start, hottest first."""
    after_hours: np.ndarray
    """By unit and kind: the down time from which it applies."""
    stop: np.ndarray
    """The shut-down cost of each unit, as a single column. A stop forced by an outage is free."""

    def start_after(self, hours_off: np.ndarray) -> np.ndarray:
        """By unit and hour, the cost of a start after being off for `hours_off`."""
        return _start_cost(self.start, self.after_hours[:, None], hours_off)


class SelfCommitment:
    """The schedules that units can keep. `on`, `hours` and the minimum times are single columns.

    An outage ends a run at once, and the minimum down time holds after it. A unit is on whenever it must run
    and has rested, and does not choose a stop that would leave it resting then. `may_stop` is false where
    its ramp keeps it from stopping.
    """

    def __init__(
        self,
        *,
        on: np.ndarray,
        hours: np.ndarray,
        min_up_hours: np.ndarray,
        min_down_hours: np.ndarray,
        available: np.ndarray,
        must_run: np.ndarray,
        may_stop: np.ndarray,
    ) -> None:
        self.on, self.hours, self.available = on, hours, available
        units, count = available.shape
        now, must_run = np.arange(count), must_run & available
        up, down = (np.maximum(_whole(least), 1) for least in (min_up_hours, min_down_hours))
        # A spell is counted from the hour in which it began. The one under way comes first.
        self._began = np.vstack([-hours.T, np.tile(now[:, None], units)])
        may_end = np.hstack([_whole(np.where(on, min_up_hours, min_down_hours) - hours), now + up])
        rested = np.hstack([may_end[:, :1], now + down]).clip(0, count)
        next_must = np.hstack([next_where(must_run), np.full((units, 1), count)])
        next_out = next_where(~available)
        may_stop = may_stop & (next_must[:, :-1] >= rested[:, 1:])
        #: Before this hour, the spell under way cannot end by choice.
        self.free_from = np.where(on, np.maximum(may_end[:, :1], next_where(may_stop)[:, :1]), rested[:, :1])
        self.free_from = np.where(on, np.minimum(self.free_from, next_out[:, :1]), self.free_from)

        # By the hour in which a spell ends, the spell, and the unit. The last end is that of the horizon.
        end = np.arange(count + 1, dtype=np.int16)[:, None, None]
        at_last = np.ones((1, units), bool)
        latest_stop = np.hstack([next_out[:, :1], next_out]).T.astype(np.int16, order="C")
        chosen = np.vstack([may_stop.T, at_last])[:, None] & (
            end >= may_end.clip(0, count).T.astype(np.int16, order="C")
        )
        self._may_run = (chosen & (end < latest_stop)) | (end == latest_stop)
        latest_start = np.take_along_axis(next_must, rested, axis=1).T.astype(np.int16, order="C")
        self._may_rest = (end >= rested.T.astype(np.int16, order="C")) & (end <= latest_start)
        self._may_rest &= np.vstack([available.T, at_last])[:, None]

    def best(self, earnings: np.ndarray, costs: SwitchCosts | None = None) -> np.ndarray:
        """The statuses that earn most, given what each hour on earns."""
        units, count = earnings.shape
        so_far = np.vstack([np.zeros(units), np.where(self.available, earnings, 0).T.cumsum(axis=0)])
        run_ends = so_far.copy()
        if costs:
            run_ends[:-1] -= (costs.stop * self.available).T

        # The best value as each spell begins; for a run, less all the earnings before it.
        runs, rests = np.empty((2, count + 1, units))
        runs[0] = np.where(self.on[:, 0], 0, -np.inf)
        rests[0] = np.where(self.on[:, 0], -np.inf, 0)
        for hour in range(count):
            known = hour + 1
            rested = rests[:known]
            if costs:
                rested = rested - _start_cost(
                    costs.start[:, hour], costs.after_hours, hour - self._began[:known]
                )
            runs[known] = _best(rested, self._may_rest[hour, :known]) - so_far[hour]
            rests[known] = _best(runs[:known], self._may_run[hour, :known]) + run_ends[hour]

        # From the last spell back to the first, for the units that have any left.
        running = _best(runs, self._may_run[-1]) + run_ends[-1] > _best(rests, self._may_rest[-1])
        on, end = np.zeros((units, count), bool), np.full(units, count)
        left, spells = np.arange(units), np.arange(count + 1)
        while left.size:
            rested = rests[:, left]
            if costs and end[0] < count:
                rested -= _start_cost(
                    costs.start[left, end], costs.after_hours[left], end - self._began[:, left]
                )
            allowed = np.where(running[:, None], self._may_run[end, :, left], self._may_rest[end, :, left])
            values = np.where(
                allowed & (spells <= end[:, None]), np.where(running, runs[:, left], rested).T, -np.inf
            )
            began = values.argmax(axis=1) - 1
            on[left] |= running[:, None] & (began[:, None] <= spells[:-1]) & (spells[:-1] < end[:, None])
            earlier = began >= 0
            left = left[earlier]
            end = began[earlier]
            running = ~running[earlier]
        return on
