"""What many units can do a day ahead. Arrays have a row for each unit and a column for each hour."""

from collections.abc import Mapping, Sequence

import numpy as np

from agents.outlook import Outlook
from optimization.self_commitment import SelfCommitment
from optimization.unit_limits import OUTPUT_TOLERANCE_MW, UnitState
from scenarios.assets import ThermalUnit


class FleetLimits:
    """The limits that never change, each in one column. One that is absent, or cannot bind, is infinite."""

    def __init__(self, units: Sequence[ThermalUnit]) -> None:
        def of(field: str) -> np.ndarray:
            values = (getattr(unit, field) for unit in units)
            return np.array([np.inf if value is None else value for value in values], float)[:, None]

        def binding(field: str, below: np.ndarray) -> np.ndarray:
            return np.where(of(field) < below, of(field), np.inf)

        self.names = [unit.name for unit in units]
        self.min_mw, self.max_mw = of("lowest_mw"), of("max_mw")
        self.min_up_hours, self.min_down_hours = of("min_up_hours"), of("min_down_hours")
        self.must_run = of("must_run") > 0
        self.ramp_up = binding("ramp_up_mw_per_hour", self.max_mw - self.min_mw)
        self.ramp_down = binding("ramp_down_mw_per_hour", self.max_mw - self.min_mw)
        self.start_up_mw = binding("start_up_mw", self.max_mw)
        self.shut_down_mw = binding("shut_down_mw", self.max_mw)
        #: The rows of the units whose output in one hour limits that in the next.
        self.slow = np.flatnonzero(
            np.isfinite(np.hstack([self.ramp_up, self.ramp_down, self.start_up_mw, self.shut_down_mw])).any(1)
        )


class DayLimits:
    """`least_mw` and `most_mw` hold while a unit is on."""

    def __init__(self, fleet: FleetLimits, by_name: Mapping[str, Outlook]) -> None:
        self.fleet, outlooks = fleet, [by_name[name] for name in fleet.names]
        self.available = np.array([outlook.available for outlook in outlooks])
        count = self.available.shape[1]
        # These two begin with the hour before the first.
        self._least, self._most = np.tile(fleet.min_mw, count + 1), np.tile(fleet.max_mw, count + 1)
        self.least_mw, self.most_mw = self._least[:, 1:], self._most[:, 1:]
        self.must_run = np.tile(fleet.must_run, count)
        if rows := [row for row, outlook in enumerate(outlooks) if outlook.available_mw is not None]:
            lowest, forced, most, before = (
                np.array([getattr(outlooks[row], field) for row in rows])
                for field in ("min_mw", "must_run_mw", "available_mw", "before_mw")
            )
            self._least[rows] = np.column_stack([before[:, 0], np.maximum(lowest, forced)])
            self._most[rows] = np.maximum(np.column_stack([before[:, 1], most]), self._least[rows])
            self.must_run[rows] |= forced > 0
        self.must_run &= self.available

    def commitment(self, states: Sequence[UnitState]) -> SelfCommitment:
        fleet, may_stop = self.fleet, np.ones(self.available.shape, bool)
        if fleet.slow.size:
            self._ramps = _Ramps(fleet, self._least, self._most, [states[row] for row in fleet.slow.tolist()])
            may_stop[fleet.slow] = self._ramps.may_stop()
        return SelfCommitment(
            on=np.array([[state.on] for state in states]),
            hours=np.array([[state.hours] for state in states], float),
            min_up_hours=fleet.min_up_hours,
            min_down_hours=fleet.min_down_hours,
            available=self.available,
            must_run=self.must_run,
            may_stop=may_stop,
        )

    def bands(self, on: np.ndarray, wanted_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For statuses from `commitment`: outputs between which each hour can be chosen on its own."""
        least, most, slow = self.least_mw * on, self.most_mw * on, self.fleet.slow
        if slow.size:
            least[slow], most[slow] = self._ramps.bands(on[slow], self.available[slow], wanted_mw[slow])
        return least, most


class _Ramps:
    """Of the slow units. Where a bound moves faster than a ramp allows, the bound wins."""

    def __init__(
        self, fleet: FleetLimits, least: np.ndarray, most: np.ndarray, states: Sequence[UnitState]
    ) -> None:
        rows = fleet.slow
        least, most, up, down = least[rows], most[rows], fleet.ramp_up[rows], fleet.ramp_down[rows]
        self._least, self._most = least[:, 1:], most[:, 1:]
        self._rise, self._fall = np.maximum(up, np.diff(least)), np.maximum(down, -np.diff(most))
        self._first = np.clip(fleet.start_up_mw[rows], least, least + up)[:, 1:]
        #: This one begins with the hour before the first.
        self._last = np.clip(fleet.shut_down_mw[rows], least, least + down)
        self._was_on = np.array([state.on for state in states])
        self._was_mw = np.array([state.output_mw for state in states], float)
        self._rise[:, 0] = np.maximum(self._rise[:, 0], least[:, 1] - self._was_mw)
        self._fall[:, 0] = np.maximum(self._fall[:, 0], self._was_mw - most[:, 1])
        self._peak_mw = np.array([max(state.last_hour_mw) for state in states])

    def may_stop(self) -> np.ndarray:
        """The hours before which a unit that had run as low as it could would be low enough to stop."""
        lowest, mw = [self._peak_mw], self._was_mw
        for least, fall in zip(self._least.T[:-1], self._fall.T, strict=False):
            lowest.append(mw := np.maximum(least, mw - fall))
        return np.asarray(np.transpose(lowest) <= self._last[:, :-1] + OUTPUT_TOLERANCE_MW)

    def bands(
        self, on: np.ndarray, available: np.ndarray, wanted_mw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Around a path that follows `wanted_mw`. Neighbouring hours share the ramp that it leaves."""
        stays = on & np.column_stack([self._was_on, on[:, :-1]])
        rise, fall = np.where(stays, self._rise, np.inf), np.where(stays, self._fall, np.inf)
        most = np.where(stays, self._most, np.minimum(self._most, self._first))
        stops = (~on & available)[:, 1:]
        most[:, :-1] = np.minimum(most[:, :-1], np.where(stops, self._last[:, 1:-1], np.inf))
        for hour in range(on.shape[1] - 1, 0, -1):
            most[:, hour - 1] = np.minimum(most[:, hour - 1], most[:, hour] + fall[:, hour])
        path = [self._was_mw]
        for hour, wanted in enumerate(np.clip(wanted_mw, self._least, most).T):
            path.append(np.clip(wanted, path[-1] - fall[:, hour], path[-1] + rise[:, hour]))
        change, mw = np.diff(path, axis=0).T, np.transpose(path[1:])
        above, below = np.maximum(rise - change, 0), np.maximum(fall + change, 0)
        above[:, 1:] /= 2
        below[:, 1:] /= 2
        above[:, :-1], below[:, :-1] = (
            np.minimum(above[:, :-1], below[:, 1:]),
            np.minimum(below[:, :-1], above[:, 1:]),
        )
        least = np.maximum(self._least, mw - below)
        return least * on, np.maximum(np.minimum(most, mw + above), least) * on
