"""What ties a unit, at the end of a real-time window, to the hours beyond it."""

import numpy as np
import pyomo.core as pyo

from markets.placement.base import Held
from markets.terms import REJOIN_TIERS, EndCharges, Instruction, Terms, Tiers
from optimization.program import Part
from optimization.thermal import room_before_stop
from optimization.unit_limits import UnitLimits, periods_covering


def add_window_end(model: pyo.ConcreteModel, limits: UnitLimits, hours: float, reserve_up: Held) -> None:
    """Add the path to a stop beyond the window, and the distances from which the unit cannot rejoin."""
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
        model.too_low = pyo.Var(range(REJOIN_TIERS), bounds=(0, 0))
        model.too_low_from = pyo.Constraint(expr=-above[last] - sum(model.too_low.values()) <= 0)
    if limits.ramp_down_mw_per_hour < size:
        model.too_high = pyo.Var(range(REJOIN_TIERS), bounds=(0, 0))
        model.too_high_from = pyo.Constraint(expr=above[last] - sum(model.too_high.values()) <= size)


def _keep_path_to_stop(part: Part, limits: UnitLimits, next_stop: float, terms: Terms) -> None:
    count = part.template.rows["room_before_stop"].size
    if not count:
        return
    periods_between = next_stop - 1 - np.arange(terms.periods - count, terms.periods)
    last_hour = periods_between < periods_covering(1, terms.period_hours)
    room = np.where(last_hour, limits.stop_room(), np.inf)
    room[-1] = room_before_stop(limits, periods_between[-1], terms.period_hours)
    part.set_limit("room_before_stop", room)
    if part.template.rows["reserve_before_stop"].size:
        part.set_limit(
            "reserve_before_stop", np.where(last_hour, limits.shut_down_mw - limits.min_mw, np.inf)
        )


def _charge_distance(part: Part, name: str, tiers: Tiers | None, far_end: float) -> None:
    """`far_end` is the value of the row's output term at the end of the range where the tiers stop."""
    if name not in part.columns:
        return
    part.set_limit(f"{name}_from", far_end - tiers.edge_mw if tiers else np.inf)
    part.set_bounds(name, 0, tiers.mw if tiers else 0)
    part.set_cost(name, tiers.price if tiers else 0)


def load_window_end(part: Part, limits: UnitLimits, told: Instruction, terms: Terms) -> None:
    """The unit's own costs must be in the program already."""
    charges = told.end_charges(terms) if told.end_charges else EndCharges()
    _keep_path_to_stop(part, limits, told.next_stop, terms)
    part.set_bounds("stops_late", 0, charges.late_stop is not None)
    part.set_cost("stops_late", charges.late_stop or 0)
    part.program.cost[part.columns["on"][-1]] += charges.left_on
    part.program.cost[part.columns["start"]] += charges.start
    _charge_distance(part, "too_low", charges.too_low, 0)
    _charge_distance(part, "too_high", charges.too_high, limits.range_mw)
