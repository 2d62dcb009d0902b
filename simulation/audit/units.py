"""Thermal units against the limits in the scenario, across midnight."""

import numpy as np

from simulation.audit.history import History, State, last_hour_mw
from simulation.audit.layout import Fleet, column
from simulation.audit.report import HOURS, MW, AuditReport
from simulation.audit.span import Span
from simulation.audit.stored_market import StoredMarket


def opening_states(span: Span, yesterday: State | None) -> State:
    """The stored states, with the last hour's outputs from the dispatch of the day before."""
    now, rows = span.actual, span.layout.rows(span.layout.fleet.names)
    on, hours, mw = (span.stated("opening_states", name)[rows] for name in ("on", "hours", "output_mw"))
    closing = last_hour_mw(now, now.dispatch("on")[rows] == 1, now.dispatch("output_mw")[rows])
    earlier = np.roll(closing, 1, axis=1)
    known = yesterday is not None and yesterday.earlier_mw.shape[-1] == earlier.shape[-1]
    earlier[:, :1] = yesterday.earlier_mw if yesterday and known else mw[:, :1, None]
    return State(on == 1, hours, mw, earlier)


def check_midnights(
    span: Span, yesterday: State | None, opening: State, closing: State, report: AuditReport
) -> None:
    """Each day opens where the day before ended, or as the scenario gave."""
    fleet = span.layout.fleet
    for part, (what, field) in enumerate(
        (("status", "initial_on"), ("time in status", "initial_hours"), ("output", "initial_mw"))
    ):
        given = np.ones(opening.on.shape, bool)
        if yesterday is None:
            first = column(getattr(unit, field) for unit in fleet.units)
            given[:, :1] = ~np.isnan(first)
        else:
            first = yesterday[part]
        report.equal(
            "state across midnight",
            f"the opening {what}",
            opening[part],
            np.hstack([first, closing[part][:, :-1]]),
            MW,
            lambda unit, day: f"{span.dates[day]} '{fleet.names[unit]}'",
            only=given,
        )


def _hours_since_outage_began(market: StoredMarket, available: np.ndarray) -> np.ndarray:
    """Within the same day. For its minimum down time from then, no schedule makes a unit run."""
    periods = np.arange(market.horizon.periods)
    begins = market.before(available, np.zeros(1, bool)) & ~available
    began = np.maximum.accumulate(np.where(begins, periods, -1), axis=-1)
    return np.where(began >= market.all_day(market.first), (periods - began) * market.hours, np.inf)


def check_limits(history: History, report: AuditReport) -> None:
    market, fleet, reach, mw, on = history.market, history.fleet, history.limits, history.mw, history.on
    where, available, had = market.among(fleet.names), history.available, history.had_hours
    check, bounds = "unit limits", history.bounds
    report.at_most(check, "the output", mw, bounds.most * (on & available & bounds.in_service), MW, where)
    report.at_least(check, "the output", mw, bounds.least * on, MW, where)
    out = column(name in market.out_of_service for name in fleet.names) > 0
    out = out | ~bounds.in_service
    reliable = ~out & ~(fleet.can_fail & market.scenario.forced_outages)
    report.equal(check, "availability while out of service", available, 0, 0, where, only=out)
    report.equal(check, "availability without outages", available, 1, 0, where, only=reliable)
    free = bounds.must_run & available & (history.was_on | (had >= fleet.min_down_hours))
    if market.name == "day_ahead" and bounds.vary.any():
        free &= _hours_since_outage_began(market, available) + HOURS >= fleet.min_down_hours
    report.equal(check, "a must-run unit's status", on, 1, 0, where, only=free)

    report.at_most("ramps", "the rise", mw - history.was_mw, reach.up, MW, where, only=history.stays)
    report.at_most("ramps", "the fall", history.was_mw - mw, reach.down, MW, where, only=history.stays)
    report.at_most("ramps", "the output on starting", mw, reach.first, MW, where, only=history.starting)
    report.at_most(
        "ramps", "the output before stopping", history.peak_mw, reach.last, MW, where, only=history.stops
    )

    check = "minimum times"
    report.at_least(check, "the up time", had, fleet.min_up_hours, 2 * HOURS, where, only=history.stops)
    report.at_least(check, "the down time", had, fleet.min_down_hours, 2 * HOURS, where, only=history.starts)


def check_units(market: StoredMarket, opening: State, report: AuditReport) -> History:
    """In format 1 a curve sold a day ahead is no schedule: the GenCo's audit checks the plan made of it.

    Nor is a sale on the exchange, before the unit's status is nominated.
    """
    fleet = market.layout.fleet
    rows = market.layout.rows(fleet.names)
    scheduled = ~market.bid_is("curve")[rows].all(axis=1)
    scheduled |= market.layout.nominating[rows, 0] & (market.stage == "day_ahead")
    if market.name == "day_ahead" and not scheduled.all():
        fleet = Fleet([unit for unit, kept in zip(fleet.units, scheduled, strict=True) if kept])
        rows, opening = rows[scheduled], State(*(values[scheduled] for values in opening))
    on, mw = market.dispatch("on")[rows] == 1, market.dispatch("output_mw")[rows]
    available = market.by_resource("unit_offers", "available", 1)[rows] == 1
    if market.layout.nominating.any():
        out = market.total("devices", market.tables["devices"].matches("quantity", "out"))
        available &= out[rows] == 0
    history = History(market, fleet, rows, opening, on, mw, available)
    check_limits(history, report)
    return history
