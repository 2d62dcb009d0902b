"""A thermal unit's true costs, and the limits and steps in which it is offered."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from optimization.unit_limits import UnitLimits, UnitState, transitions
from scenarios.assets import Start, ThermalUnit
from scenarios.curves import Curve
from scenarios.policy import Conditions

# Points of a curve that lie closer than this to a neighbour make no step of their own.
_NARROWEST_STEP_MW = 1e-6


def _along(curve: Curve, mw: np.ndarray) -> np.ndarray:
    return np.interp(mw, [x for x, _ in curve], [y for _, y in curve]) if curve else np.zeros(len(mw))


def _corners(unit: ThermalUnit) -> np.ndarray:
    points = {mw for mw, _ in (*unit.cost_curve, *unit.fuel_curve)}
    if unit.quadratic_cost:
        points.update(np.linspace(unit.lowest_mw, unit.max_mw, unit.quadratic_steps + 1).tolist())
    corners = [unit.lowest_mw]
    for mw in sorted(points):
        if corners[-1] + _NARROWEST_STEP_MW < mw < unit.max_mw - _NARROWEST_STEP_MW:
            corners.append(mw)
    return np.array([*corners, unit.max_mw] if unit.max_mw > unit.lowest_mw else corners)


def _limit(value: float | None) -> float:
    return math.inf if value is None else value


@dataclass(frozen=True)
class Running:
    cost: float
    emissions_t: float
    carbon_cost: float = 0.0


class Rates(NamedTuple):
    """What a unit pays for a unit of fuel, a tonne and a MWh. Each is one figure, or an array by period."""

    fuel: Any
    carbon: Any
    marginal_cost: Any

    @classmethod
    def of(
        cls, unit: ThermalUnit, conditions: Conditions, hours: np.ndarray, own: np.ndarray | None = None
    ) -> "Rates":
        """In periods so many `hours` into the day. `own` is the marginal cost, if that is a series."""
        fuel = conditions.fuel_price_in(hours, unit.fuel, unit.fuel_price)
        return cls(fuel, conditions.carbon_price_in(hours), unit.marginal_cost if own is None else own)

    @property
    def vary(self) -> bool:
        return np.ndarray in map(type, self)

    def at(self, periods: Any) -> "Rates":
        return Rates(*(rate[periods] if isinstance(rate, np.ndarray) else rate for rate in self))


def _step_prices(hourly: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Rounding keeps equal prices equal, and the running maximum mends a published curve's last digit."""
    return np.maximum.accumulate((np.diff(hourly) / widths).round(9), axis=-1)


class UnitCosts:
    """Steps follow the true cost exactly, except that a quadratic term is replaced by its chords.

    A chord overstates the hourly cost by at most `quadratic_cost * step_mw**2 / 4`.
    The prices here include carbon, as an offer does. The attributes are at the day's mean prices, and NaN
    where the marginal cost is a series; `by_period` has each period's own.
    """

    def __init__(self, unit: ThermalUnit, conditions: Conditions | None = None) -> None:
        self.unit, corners, conditions = unit, _corners(unit), conditions or Conditions()
        self.corners_mw = corners
        own = math.nan if isinstance(unit.marginal_cost, str) else unit.marginal_cost
        self.rates = Rates(conditions.fuel_price(unit.fuel, unit.fuel_price), conditions.carbon_price, own)
        self._starts = unit.starts or (Start(),)
        self.limits = UnitLimits(
            min_mw=unit.lowest_mw,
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
        self.step_price = _step_prices(hourly, np.diff(corners))
        self.start_cost = tuple(accumulate((self._start_cost(s, self.rates) for s in self._starts), max))

    def _fuel_with_carbon(self, rates: Rates) -> Any:
        return rates.fuel + rates.carbon * self.unit.co2_t_per_fuel

    def _start_cost(self, start: Start, rates: Rates) -> float:
        return float(self.unit.start_cost + start.cost + start.fuel * self._fuel_with_carbon(rates))

    def fuel(self, mw: np.ndarray) -> np.ndarray:
        """Burnt in an hour at each of these outputs."""
        return _along(self.unit.fuel_curve, mw)

    def hourly_cost(self, mw: np.ndarray, rates: Rates | None = None) -> np.ndarray:
        """For an hour on at each of these outputs."""
        unit, rates = self.unit, rates or self.rates
        curves = _along(unit.cost_curve, mw) + self._fuel_with_carbon(rates) * self.fuel(mw)
        per_mwh = rates.marginal_cost + rates.carbon * unit.co2_t_per_mwh
        return np.asarray(curves + unit.no_load_cost + per_mwh * mw + unit.quadratic_cost * mw**2)

    def by_period(self, periods: int, rates: Rates | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The cost of an hour at the lowest output, and the price of each step, by period."""
        if rates is None or not rates.vary:
            return np.full(periods, self.min_output_cost), np.repeat(self.step_price[None], periods, axis=0)
        hourly = self.hourly_cost(self.corners_mw, rates.at((slice(None), None)))
        return hourly[:, 0].copy(), _step_prices(hourly, np.diff(self.corners_mw))

    def settled_hours(self) -> float:
        """Long enough in one status to be free to change it, and to be cold if off."""
        return max(self.unit.min_up_hours, self.unit.min_down_hours, self.limits.start_after_hours[-1], 1.0)

    def initial_state(self) -> UnitState | None:
        """The state that the scenario gives, if it gives one."""
        unit = self.unit
        if unit.initial_on is None:
            return None
        output = unit.lowest_mw * unit.initial_on if unit.initial_mw is None else unit.initial_mw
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
        rates: Rates | None = None,
    ) -> Running:
        """The true cost, without carbon, and the emissions of a schedule. A stop into an outage is free."""
        unit, output, rates = self.unit, mw[on], rates or self.rates
        starts, stops = transitions(self.limits, state, on, period_hours)
        paid_stops = len(stops) if available is None else int(available[stops].sum())
        cost = self.hourly_cost(output, rates.at(on)).sum() * period_hours + paid_stops * unit.shut_down_cost
        emitted = np.zeros(len(on))
        emitted[on] = self.fuel(output) * unit.co2_t_per_fuel + output * unit.co2_t_per_mwh
        emitted *= period_hours
        for period, kind in starts.items():
            cost += self._start_cost(self._starts[kind], rates.at(period))
            emitted[period] += self._starts[kind].fuel * unit.co2_t_per_fuel
        carbon_cost = float((emitted * rates.carbon).sum())
        return Running(float(cost) - carbon_cost, float(emitted.sum()), carbon_cost)
