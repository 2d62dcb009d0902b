"""The most that a mitigated plant may ask, and the periods in which that holds."""

import math

import numpy as np

from scenarios.assets import Renewable, Start, ThermalUnit
from simulation.audit.hourly_limits import hourly
from simulation.audit.span import Span
from simulation.audit.stored_market import StoredMarket


def reach_hours(plant: ThermalUnit | Renewable) -> tuple[int, int]:
    """How many hours beside a failed one its prices are capped, and how many it must be offered."""
    if isinstance(plant, Renewable):
        return 0, 0
    slowest = min(plant.ramp_up_mw_per_hour or math.inf, plant.ramp_down_mw_per_hour or math.inf)
    crossing = math.ceil((plant.max_mw - plant.lowest_mw) / slowest - 1e-9)
    first_or_last = min(math.inf if mw is None else mw for mw in (plant.start_up_mw, plant.shut_down_mw))
    switching = crossing if crossing > 1 else int(first_or_last < plant.max_mw)
    return max(crossing - 1, 0), max(switching, math.ceil(max(plant.min_up_hours, plant.min_down_hours)) - 1)


def periods_near(span: Span, market: StoredMarket, row: int, hours: int) -> tuple[np.ndarray, np.ndarray]:
    """The periods within so many hours of a failed one of their day: surely, and if the look-ahead failed."""
    ahead = span.day_ahead
    failed = ahead.by_resource("mitigation_tests", "failed")[row] == 1
    hour, so_far = np.arange(len(failed)), np.append(0, failed.cumsum())
    first, last = ahead.all_day(ahead.first), ahead.all_day(ahead.last)
    surely = so_far[np.minimum(hour + hours, last) + 1] > so_far[np.maximum(hour - hours, first)]
    possibly = surely | (hour + hours > last) & (span.scenario.day_ahead.lookahead_hours > 0)
    if market is ahead:
        return surely, possibly
    now = market.by_resource("mitigation_tests", "failed")[row] == 1
    return span.by_interval(surely) | now, span.by_interval(possibly) | now


def _along(curve: tuple[tuple[float, float], ...], mw: np.ndarray) -> np.ndarray:
    return np.interp(mw, [x for x, _ in curve], [y for _, y in curve]) if curve else 0 * mw


class Allowed:
    """A plant's reference costs with the margin. Arrays end with the periods of one market.

    `corners_mw` are the outputs between which `energy` has a row.
    """

    def __init__(self, span: Span, market: StoredMarket, plant: ThermalUnit | Renewable) -> None:
        policy = span.scenario.policy
        assert policy.mitigation is not None
        self._margin, amount = policy.mitigation.margin, policy.mitigation.margin_amount
        self._span, self._market = span, market
        floor, cap = policy.offer_range
        self.reserve = self._raised(plant.reserve_price)
        if isinstance(plant, Renewable):
            self.corners_mw = np.array([0, np.inf])
            cost = self._less_support(plant)
        else:
            at_corners = self._unit(plant)
            slopes = np.diff(at_corners, axis=0) / np.diff(self.corners_mw)[:, None]
            cost = np.maximum.accumulate(slopes, axis=0)
            low = plant.lowest_mw
            self.min_output = self._raised(at_corners[0]) + amount * low
            if low:
                self.min_output = self.min_output.clip(floor * low, cap * low)
        self.energy = (self._raised(cost) + amount).clip(floor, cap)

    def _raised(self, cost: np.ndarray | float) -> np.ndarray:
        return np.asarray(cost + self._margin * np.abs(cost))

    def _less_support(self, plant: Renewable) -> np.ndarray:
        """A day ahead the price is open, so a contract's top-up counts at its largest."""
        span, market = self._span, self._market
        cost = hourly(market, [plant.marginal_cost]) + np.zeros(market.horizon.periods)
        if market.name == "real_time":
            return cost - span.by_interval(span.top_up[market.row[plant.name]])
        support = span.conditions[0].support.get(plant.name)
        return cost - support.price if support else cost

    def _unit(self, unit: ThermalUnit) -> np.ndarray:
        """The cost of an hour at each corner. Starts cost what they do at the day's mean prices."""
        market, policy, days = self._market, self._span.scenario.policy, self._span.conditions
        carbon = market.all_day(np.array([day.carbon_price for day in days]))
        fuel = market.all_day(np.array([day.fuel_price(unit.fuel, unit.fuel_price) for day in days]))
        starts = [
            unit.start_cost + start.cost + start.fuel * (fuel + carbon * unit.co2_t_per_fuel)
            for start in unit.starts or (Start(),)
        ]
        self.start = self._raised(np.maximum.accumulate(starts, axis=0))
        self.shut_down = self._raised(unit.shut_down_cost)
        if policy.price_period == "hour":
            carbon = 0 * carbon + hourly(market, [policy.carbon_price])[0]
            fuel = 0 * fuel + hourly(market, [policy.fuel_prices.get(unit.fuel or "", unit.fuel_price)])[0]
        points = [mw for mw, _ in (*unit.cost_curve, *unit.fuel_curve)]
        steps = unit.quadratic_steps if unit.quadratic_cost else 1
        points += np.linspace(unit.lowest_mw, unit.max_mw, steps + 1).tolist()
        corners = np.sort(np.clip(points, unit.lowest_mw, unit.max_mw))
        self.corners_mw = corners[np.diff(corners, prepend=-np.inf) > 1e-6]
        mw = self.corners_mw[:, None]
        per_mwh = (
            hourly(market, [unit.marginal_cost]) + carbon * unit.co2_t_per_mwh + unit.quadratic_cost * mw
        )
        burnt = _along(unit.fuel_curve, mw) * (fuel + carbon * unit.co2_t_per_fuel)
        return np.asarray(unit.no_load_cost + _along(unit.cost_curve, mw) + per_mwh * mw + burnt)
