"""What ties a unit, at the end of a real-time window, to the hours beyond it."""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo

from markets.placement.base import Held
from markets.terms import TIER_ENDS, AuctionTerms, Instructions, Tiers
from optimization.parts import Parts
from optimization.unit_limits import UnitLimits, periods_covering

_TIER_WIDTHS = np.diff(TIER_ENDS, prepend=0)


def add_window_end(model: pyo.ConcreteModel, limits: UnitLimits, hours: float, reserve_up: Held) -> None:
    """Add a unit's terminal conditions for a real-time window.

    Its output must be low enough to ramp down for a stop beyond the window. The variables `too_low` and
    `too_high` measure how far it ends from the outputs at which it could still rejoin its day-ahead schedule.
    """
    size, last = limits.range_mw, len(model.periods) - 1
    above = [sum(model.step[t, k] for k in model.steps) for t in model.periods]
    # The window's last hour may be part of the run's last hour.
    closing = list(model.periods)[-periods_covering(1, hours) :] if limits.stop_room() < size else []
    model.stops_late = pyo.Var(range(bool(closing)), domain=pyo.Binary)
    model.room_before_stop = pyo.Constraint(
        closing, rule=lambda m, t: above[t] - size * m.stops_late[0] <= size
    )
    model.reserve_before_stop = pyo.ConstraintList()
    if reserve_up:
        for t in closing:
            model.reserve_before_stop.add(above[t] + reserve_up(t) - size * model.stops_late[0] <= size)

    if limits.ramp_up_mw_per_hour < size:
        model.too_low = pyo.Var(range(len(TIER_ENDS)), bounds=(0, 0))
        model.too_low_from = pyo.Constraint(expr=-above[last] - sum(model.too_low.values()) <= 0)
    if limits.ramp_down_mw_per_hour < size:
        model.too_high = pyo.Var(range(len(TIER_ENDS)), bounds=(0, 0))
        model.too_high_from = pyo.Constraint(expr=above[last] - sum(model.too_high.values()) <= size)


class _Distances:
    """`far_end` is, by unit, the row's output term at the end of the range where the tiers stop."""

    def __init__(self, parts: Parts, name: str, far_end: np.ndarray) -> None:
        self._program = parts.program
        self.units, rows = parts.rows(f"{name}_from")
        self._rows = rows.ravel()
        self._columns = parts.stacked(name, len(TIER_ENDS))
        self._far_end = far_end[self.units]

    def charge(self, tiers: Tiers | None) -> None:
        program = self._program
        edge_mw = tiers.edge_mw[self.units] if tiers else np.zeros(len(self.units))
        charged = edge_mw > 0
        program.row_upper[self._rows] = np.where(charged, self._far_end - edge_mw, np.inf)
        program.upper[self._columns] = edge_mw[:, None] * _TIER_WIDTHS
        program.cost[self._columns] = tiers.price[self.units] * charged[:, None] if tiers else 0


class WindowEnds:
    """The numbers of `add_window_end`, for all units."""

    def __init__(self, limits: Sequence[UnitLimits], parts: Parts, terms: AuctionTerms) -> None:
        self._program, self._terms = parts.program, terms
        range_mw = np.array([unit.range_mw for unit in limits], float)
        self._too_low = _Distances(parts, "too_low", np.zeros(len(limits)))
        self._too_high = _Distances(parts, "too_high", range_mw)
        #: The units that cannot stop from every output. The arrays below have a row for each.
        self._slow, self._room_rows = parts.rows("room_before_stop")
        slow = [limits[unit] for unit in self._slow]
        self._stops_late = parts.stacked("stops_late", 1).ravel()
        self._stop_room = np.array([unit.stop_room() for unit in slow])
        self._ramp_down = np.array([unit.ramp_down_mw_per_hour for unit in slow])
        holding, self._reserve_rows = parts.rows("reserve_before_stop")
        #: Those of the slow units that hold up-reserve.
        self._holding = np.searchsorted(self._slow, holding)
        self._reserve_room = np.array([limits[unit].shut_down_mw - limits[unit].min_mw for unit in holding])

    def _keep_paths_to_stops(self, next_stop: np.ndarray, sure_room_mw: np.ndarray | None) -> None:
        program, periods, hours = self._program, self._terms.periods, self._terms.period_hours
        closing = np.arange(periods - self._room_rows.shape[1], periods)
        # The periods that are left for ramping down before the run's last hour.
        falling = next_stop[:, None] - closing - periods_covering(1, hours)
        last_hour = falling <= 0
        room = np.where(last_hour, self._stop_room[:, None], np.inf)
        fall_mw = np.maximum(falling[:, -1], 1) * self._ramp_down * hours
        room[:, -1] = self._stop_room + np.where(last_hour[:, -1], 0, fall_mw)
        if sure_room_mw is not None:
            room = np.maximum(room, sure_room_mw[self._slow][:, closing])
        program.row_upper[self._room_rows] = room
        if self._holding.size:
            with_reserve = np.where(last_hour[self._holding], self._reserve_room[:, None], np.inf)
            if sure_room_mw is not None:
                with_reserve = np.maximum(with_reserve, room[self._holding])
            program.row_upper[self._reserve_rows] = with_reserve

    def load(self, told: Instructions) -> None:
        charges = told.end_charges
        if self._slow.size:
            never = np.full(len(self._slow), np.inf)
            next_stop = never if told.next_stop is None else told.next_stop[self._slow]
            self._keep_paths_to_stops(next_stop, told.sure_room_mw)
            late_stop = never if charges.late_stop is None else charges.late_stop[self._slow]
            allowed = late_stop < np.inf
            self._program.upper[self._stops_late] = allowed
            self._program.cost[self._stops_late] = np.where(allowed, late_stop, 0)
        if self._too_low.units.size:
            self._too_low.charge(charges.too_low)
        if self._too_high.units.size:
            self._too_high.charge(charges.too_high)
