"""A thermal unit's true costs, and the limits and steps in which it is offered."""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from optimization.unit_limits import UnitLimits, UnitState, transitions
from scenarios.assets import Curve, Start, ThermalUnit
from scenarios.policy import Conditions

# Points of a curve that lie closer than this to a neighbour make no step of their own.
_NARROWEST_STEP_MW = 1e-6


def _along(curve: Curve, mw: np.ndarray) -> np.ndarray:
    return np.interp(mw, [x for x, _ in curve], [y for _, y in curve]) if curve else np.zeros(len(mw))


def _corners(unit: ThermalUnit) -> np.ndarray:
    points = {mw for mw, _ in (*unit.cost_curve, *unit.fuel_curve)}
    if unit.quadratic_cost:
        points.update(np.linspace(unit.min_mw, unit.max_mw, unit.quadratic_steps + 1).tolist())
    corners = [unit.min_mw]
    for mw in sorted(points):
        if corners[-1] + _NARROWEST_STEP_MW < mw < unit.max_mw - _NARROWEST_STEP_MW:
            corners.append(mw)
    return np.array([*corners, unit.max_mw] if unit.max_mw > unit.min_mw else corners)


def _limit(value: float | None) -> float:
    return math.inf if value is None else value


@dataclass(frozen=True)
class Running:
    cost: float
    emissions_t: float


class UnitCosts:
    """Steps follow the true cost exactly, except that a quadratic term is replaced by its chords.

    A chord overstates the hourly cost by at most `quadratic_cost * step_mw**2 / 4`.
    The prices here include the day's carbon price, as an offer does.
    """

    def __init__(self, unit: ThermalUnit, conditions: Conditions | None = None) -> None:
        self.unit, corners, conditions = unit, _corners(unit), conditions or Conditions()
        self._carbon_price = conditions.carbon_price
        self._fuel_price = conditions.fuel_price(unit.fuel, unit.fuel_price)
        self._fuel_price += self._carbon_price * unit.co2_t_per_fuel
        self._starts = unit.starts or (Start(),)
        self.limits = UnitLimits(
            min_mw=unit.min_mw,
            step_mw=tuple(np.diff(corners).tolist()),
            ramp_up_mw_per_hour=_limit(unit.ramp_up_mw_per_hour),
            ramp_down_mw_per_hour=_limit(unit.ramp_down_mw_per_hour),
            start_up_mw=_limit(unit.start_up_mw),
            shut_down_mw=_limit(unit.shut_down_mw),
            min_up_hours=unit.min_up_hours,
            min_down_hours=unit.min_down_hours,
            start_after_hours=tuple(start.after_hours for start in self._starts),
        )
        hourly = self.hourly_cost(corners)
        self.min_output_cost = float(hourly[0])
        # Rounding keeps equal prices equal, and the running maximum mends a published curve's last digit.
        self.step_price = np.maximum.accumulate((np.diff(hourly) / np.diff(corners)).round(9))
        self._true_start_cost = [unit.start_cost + s.cost + s.fuel * self._fuel_price for s in self._starts]
        self.start_cost = tuple(accumulate(self._true_start_cost, max))

    def hourly_cost(self, mw: np.ndarray) -> np.ndarray:
        """For an hour on at each of these outputs."""
        unit = self.unit
        curves = _along(unit.cost_curve, mw) + self._fuel_price * _along(unit.fuel_curve, mw)
        per_mwh = unit.marginal_cost + self._carbon_price * unit.co2_t_per_mwh
        return curves + unit.no_load_cost + per_mwh * mw + unit.quadratic_cost * mw**2

    def settled_hours(self) -> float:
        """Long enough in one status to be free to change it, and to be cold if off."""
        return max(self.unit.min_up_hours, self.unit.min_down_hours, self.limits.start_after_hours[-1], 1.0)

    def initial_state(self) -> UnitState | None:
        """The state that the scenario gives, if it gives one."""
        unit = self.unit
        if unit.initial_on is None:
            return None
        output = unit.min_mw * unit.initial_on if unit.initial_mw is None else unit.initial_mw
        return UnitState(
            unit.initial_on,
            self.settled_hours() if unit.initial_hours is None else unit.initial_hours,
            output,
        )

    def running(
        self,
        state: UnitState,
        on: np.ndarray,
        mw: np.ndarray,
        period_hours: float,
        available: np.ndarray | None = None,
    ) -> Running:
        """The true cost, without carbon, and the emissions of a schedule. A stop into an outage is free."""
        unit, output = self.unit, mw[on]
        starts, stops = transitions(self.limits, state, on, period_hours)
        paid_stops = len(stops) if available is None else int(available[stops].sum())
        cost = self.hourly_cost(output).sum() * period_hours + paid_stops * unit.shut_down_cost
        cost += sum(self._true_start_cost[kind] for kind in starts.values())
        fuel = _along(unit.fuel_curve, output).sum() * period_hours
        fuel += sum(self._starts[kind].fuel for kind in starts.values())
        emissions = float(fuel * unit.co2_t_per_fuel + output.sum() * period_hours * unit.co2_t_per_mwh)
        return Running(float(cost) - emissions * self._carbon_price, emissions)
