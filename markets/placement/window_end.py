"""What ties a unit, at the end of a real-time window, to the hours beyond it."""

import numpy as np
import pyomo.core as pyo

from markets.bids import UnitOffer
from markets.placement.base import Held
from markets.terms import Instruction, Terms
from optimization.program import Part
from optimization.thermal import room_before_stop
from optimization.unit_limits import UnitLimits, periods_covering


def add_window_end(model: pyo.ConcreteModel, limits: UnitLimits, hours: float, reserve_up: Held) -> None:
    """Rows for the window's last hour, which may be part of the last hour of a run."""
    size = limits.range_mw
    closing = list(model.periods)[-periods_covering(1, hours) :] if limits.stop_room() < size else []
    model.room_before_stop = pyo.Constraint(closing, rule=lambda m, t: sum(m.step[t, :]) <= size)
    model.reserve_before_stop = pyo.ConstraintList()
    if reserve_up:
        for t in closing:
            model.reserve_before_stop.add(sum(model.step[t, :]) + reserve_up(t) <= size)


def _keep_path_to_stop(part: Part, limits: UnitLimits, told: Instruction, terms: Terms) -> None:
    count = part.template.rows["room_before_stop"].size
    if not count:
        return
    periods_between = told.next_stop - 1 - np.arange(terms.periods - count, terms.periods)
    last_hour = periods_between < periods_covering(1, terms.period_hours)
    room = np.where(last_hour, limits.stop_room(), np.inf)
    room[-1] = room_before_stop(limits, periods_between[-1], terms.period_hours)
    part.set_limit("room_before_stop", room)
    if part.template.rows["reserve_before_stop"].size:
        part.set_limit(
            "reserve_before_stop", np.where(last_hour, limits.shut_down_mw - limits.min_mw, np.inf)
        )


def load_window_end(part: Part, bid: UnitOffer, told: Instruction, terms: Terms) -> None:
    _keep_path_to_stop(part, bid.limits, told, terms)
