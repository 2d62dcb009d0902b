"""Thermal units against the limits in the scenario, across midnight."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scenarios.assets import ThermalUnit
from simulation.audit.report import HOURS, MW, AuditReport
from simulation.audit.stored_day import StoredDay, StoredMarket


class State(NamedTuple):
    on: bool
    hours: float
    mw: float
    #: The outputs in the other intervals of the last hour, oldest first, where they are known.
    earlier_mw: tuple[float, ...] = ()


@dataclass(frozen=True)
class Reach:
    """A unit's limits over one period of a market, in MW."""

    up: np.ndarray | float
    down: float
    first: np.ndarray | float
    last: float

    @classmethod
    def of(cls, unit: ThermalUnit, hours: float, whole_hours: bool) -> "Reach":
        up, down = unit.ramp_up_mw_per_hour or math.inf, unit.ramp_down_mw_per_hour or math.inf

        def edge(limit: float | None, ramp: float) -> float:
            room = ramp if limit is None else min(ramp, limit - unit.min_mw)
            return unit.min_mw + (room if whole_hours else room * hours)

        return cls(up * hours, down * hours, edge(unit.start_up_mw, up), edge(unit.shut_down_mw, down))


class History:
    """A unit's periods of this many hours, each beside how it stood as the period began.

    In format 1 the start-up and shut-down limits shrank with the period, and held for one period only.
    """

    def __init__(
        self,
        period_hours: float,
        row: int,
        unit: ThermalUnit,
        opening: State,
        on: np.ndarray,
        mw: np.ndarray,
        available: np.ndarray,
        format_version: int = 2,
    ) -> None:
        self.unit, self.row, self.period_hours = unit, row, period_hours
        self.whole_hours = format_version > 1
        self.limits = Reach.of(unit, period_hours, self.whole_hours)
        #: The limits as far as they surely left the unit free; see `note_held_back`.
        self.reach = self.limits
        self.on, self.mw, self.available = on, mw, available
        self.was_on = np.array([opening.on, *self.on[:-1]])
        self.was_mw = np.array([opening.mw, *self.mw[:-1]])
        hours = [opening.hours]
        for now, before in zip(self.on, self.was_on, strict=True):
            hours.append(period_hours + (hours[-1] if now == before else 0))
        self.had_hours = np.array(hours[:-1])
        self.starts, self.stays = self.on & ~self.was_on, self.on & self.was_on
        #: A trip into a forced outage is not a stop.
        self.stops = self.was_on & ~self.on & self.available
        #: The highest output of the run in the hour before each period.
        self.peak_mw = np.empty(len(on))
        count = round(1 / period_hours) if self.whole_hours else 1
        recent = [*(opening.earlier_mw or [opening.mw] * (count - 1)), opening.mw]
        for period, output in enumerate(mw.tolist()):
            self.peak_mw[period] = max(recent)
            recent = [*recent, output][-count:] if on[period] else [0.0] * count
        self.closing = State(bool(self.on[-1]), hours[-1], float(self.mw[-1]), tuple(recent[:-1]))
        # A run that opened above its start-up limit is past its start.
        young = self.stays & (self.had_hours < 1 - HOURS) & (self.peak_mw <= self.limits.first + MW / 10)
        #: The periods that begin in the first hour of a run.
        self.first_hour = self.starts | (young & self.whole_hours)
        #: Those that lie wholly in it.
        self.starting = self.starts | (self.first_hour & (period_hours < 1))

    def note_held_back(self, up_reserve_mw: np.ndarray) -> None:
        """A unit at its start-up or shut-down limit may have had no room to rise, whatever its ramp.

        The stop that held it may have been a later interval's, which was planned and then put off.
        """
        top, limits = self.mw + up_reserve_mw, self.limits
        held = self.first_hour & ~self.starts & (top > limits.first - MW)
        if self.whole_hours and self.period_hours < 1:
            held |= np.abs(self.mw - limits.last) < MW
            held |= np.abs(top - (self.unit.shut_down_mw or math.inf)) < MW
        self.reach = replace(
            limits,
            up=np.where(held, self.mw - self.was_mw, limits.up),
            first=np.where(held, top, limits.first),
        )


def opening_states(day: StoredDay, yesterday: dict[str, State], report: AuditReport) -> dict[str, State]:
    """The stored states, which must be where the day before ended or what the scenario gave."""
    rows = day.tables["opening_states"].fillna({"on": False})
    stored = {row.resource: State(bool(row.on), row.hours, row.output_mw) for row in rows.itertuples()}
    for unit in day.scenario.units:
        state, where = stored[unit.name], f"{day.date} '{unit.name}'"
        given = yesterday.get(unit.name) or (unit.initial_on, unit.initial_hours, unit.initial_mw)
        if unit.name in yesterday:
            stored[unit.name] = state._replace(earlier_mw=yesterday[unit.name].earlier_mw)
        for what, found, expected in zip(
            ("status", "time in status", "output"), state[:3], given[:3], strict=True
        ):
            if expected is not None:
                report.equal("state across midnight", f"the opening {what}", found, expected, MW, where)
    return stored


def check_unit(market: StoredMarket, history: History, report: AuditReport) -> None:
    unit, reach, mw, on, where = (
        history.unit,
        history.limits,
        history.mw,
        history.on,
        market.at(history.unit.name),
    )
    report.at_most("unit limits", "the output", mw, unit.max_mw * (on & history.available), MW, where)
    report.at_least("unit limits", "the output", mw, unit.min_mw * on, MW, where)
    if unit.name in market.out_of_service:
        report.equal("unit limits", "availability while out of service", history.available, 0, 0, where)
    elif not (market.scenario.forced_outages and unit.outage_rate):
        report.equal("unit limits", "availability without outages", history.available, 1, 0, where)
    if unit.must_run:
        free = history.available & (history.was_on | (history.had_hours >= unit.min_down_hours))
        report.equal("unit limits", "a must-run unit's status", on, 1, 0, where, only=free)

    report.at_most("ramps", "the rise", mw - history.was_mw, reach.up, MW, where, only=history.stays)
    report.at_most("ramps", "the fall", history.was_mw - mw, reach.down, MW, where, only=history.stays)
    report.at_most("ramps", "the output on starting", mw, reach.first, MW, where, only=history.starting)
    report.at_most(
        "ramps", "the output before stopping", history.peak_mw, reach.last, MW, where, only=history.stops
    )

    had = history.had_hours
    report.at_least(
        "minimum times", "the up time", had, unit.min_up_hours, 2 * HOURS, where, only=history.stops
    )
    report.at_least(
        "minimum times", "the down time", had, unit.min_down_hours, 2 * HOURS, where, only=history.starts
    )


def check_units(market: StoredMarket, opening: dict[str, State], report: AuditReport) -> dict[str, History]:
    """A curve sold a day ahead is no schedule: the GenCo's audit checks the plan that was made of it."""
    curves = np.asarray(market.bid_is("curve").all(axis=1)) & (market.name == "day_ahead")
    units = [unit for unit in market.scenario.units if not curves[market.row[unit.name]]]
    on, mw = market.dispatch("on") == 1, market.dispatch("output_mw")
    available, rows = (
        market.by_resource("unit_offers", "available", absent=1) == 1,
        [market.row[u.name] for u in units],
    )
    histories = {
        unit.name: History(
            market.hours,
            row,
            unit,
            opening[unit.name],
            on[row],
            mw[row],
            available[row],
            market.format_version,
        )
        for unit, row in zip(units, rows, strict=True)
    }
    for history in histories.values():
        check_unit(market, history, report)
        history.note_held_back(market.held["up"][history.row])
    return histories
