"""The marginal cost of an agent's power in one period, found from its model by parametric programming."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from agents.bidding.curves import NARROWEST_STEP_MW
from agents.bidding.portfolio import Portfolio
from optimization.solver import Bounds, Solution

_MOST_STEPS = 24
# A bend in the cost below this share of a step's value is rounding error.
_EXACT = 1e-7


@dataclass(frozen=True, eq=False)
class _Point:
    mw: float
    hourly_cost: float
    values: np.ndarray


def _chord(low: _Point, high: _Point) -> float:
    return (high.hourly_cost - low.hourly_cost) / (high.mw - low.mw)


class MarginalCurve:
    """The least cost of each injection in `period`, while the other periods adapt at their own prices.

    Within `bounds` the model is linear, so that cost is convex and made of straight pieces. The curve
    covers the injections that are best at some price within `price_range`. It is exact at each end of a
    step, and also between them unless the cost has more pieces than a curve has steps.
    With losses, the devices are taken in the order of their own costs, and each step has its mean loss.
    The curves of several periods can share one `relax` from `Portfolio.repricing`.
    """

    def __init__(
        self,
        portfolio: Portfolio,
        period: int,
        bounds: Bounds,
        price_range: tuple[float, float],
        expected_price: float,
        relax: Callable[[Bounds], Solution] | None = None,
    ) -> None:
        self._relax = relax or portfolio.relax
        self._portfolio, self._period, self._bounds = portfolio, period, bounds
        self._meter = portfolio.meter_row(period) * portfolio.period_hours
        self._cost = portfolio.program.cost.copy()
        self._cost[portfolio.purchase_columns[period]] = 0
        prices = price_range[0], float(np.clip(expected_price, *price_range)), price_range[1]
        points = self._refined(self._rising([self._best_at(price) for price in prices]))
        if portfolio.losses:
            points = self._rising(
                [replace(p, mw=float(portfolio.metered_mw(p.values)[period])) for p in points]
            )
        self._points = self._convex(points)
        ends = np.clip(
            [p.mw for p in self._points], -portfolio.devices.import_mw, portfolio.devices.export_mw
        )
        self.least_mw, self.step_mw = float(ends[0]), np.diff(ends)
        chords = np.array([_chord(*pair) for pair in pairwise(self._points)])
        # Rounding lets equal costs tie, here and with the offers of others.
        self.step_price = np.clip(chords.round(6), *price_range)

    def _solve(self, price: float) -> tuple[np.ndarray, np.ndarray | None]:
        portfolio, program = self._portfolio, self._portfolio.program
        usual, program.cost = program.cost, self._cost - price * self._meter
        try:
            solution = self._relax(self._bounds)
            lower, upper = self._bounds
            while (both := portfolio.overlaps(solution.values)[:, self._period]).max(initial=-1) >= 0:
                upper = upper.copy()
                upper[both[both >= 0]] = 0
                solution = self._relax((lower, upper))
            return solution.values, solution.reduced_costs
        finally:
            program.cost = usual

    def _best_at(self, price: float) -> _Point:
        values, _ = self._solve(price)
        hours = self._portfolio.period_hours
        return _Point(float(self._meter @ values) / hours, float(self._cost @ values) / hours, values)

    @staticmethod
    def _rising(points: list[_Point]) -> list[_Point]:
        kept = points[:1]
        for point in points[1:]:
            if point.mw > kept[-1].mw + NARROWEST_STEP_MW:
                kept.append(point)
        return kept

    def _refined(self, points: list[_Point]) -> list[_Point]:
        """Find the corners of the cost curve between these points.

        The model is solved at the price that equals the slope between two neighbouring points. Either both
        are optimal at that price, and the curve is straight between them, or the solve finds a new corner.
        """
        open_steps = deque(pairwise(points))
        while open_steps and len(points) <= _MOST_STEPS:
            low, high = open_steps.popleft()
            price = _chord(low, high)
            middle = self._best_at(price)
            saving = low.hourly_cost + price * (middle.mw - low.mw) - middle.hourly_cost
            inside = low.mw + NARROWEST_STEP_MW < middle.mw < high.mw - NARROWEST_STEP_MW
            if inside and saving > _EXACT * max(abs(price), 1.0) * (high.mw - low.mw):
                points.append(middle)
                open_steps += [(low, middle), (middle, high)]
        return sorted(points, key=lambda point: point.mw)

    @staticmethod
    def _convex(points: list[_Point]) -> list[_Point]:
        kept: list[_Point] = []
        for point in points:
            while len(kept) > 1 and _chord(kept[-2], kept[-1]) >= _chord(kept[-1], point) - 1e-7:
                kept.pop()
            kept.append(point)
        return kept

    def dispatch(self, mw: float) -> np.ndarray:
        """The program's values with this injection: a blend of those at the two ends of its step."""
        points = self._points
        after = int(np.searchsorted([point.mw for point in points], mw))
        if after in (0, len(points)):
            return points[min(after, len(points) - 1)].values
        low, high = points[after - 1], points[after]

        def blend(share: float) -> np.ndarray:
            return np.asarray(low.values + share * (high.values - low.values))

        if not self._portfolio.losses or high.mw - mw < 1e-9 or mw - low.mw < 1e-9:
            return blend((mw - low.mw) / (high.mw - low.mw))
        from scipy.optimize import brentq  # Slow to import, and needed only behind a feeder.

        return blend(brentq(lambda share: self._portfolio.metered_mw(blend(share))[self._period] - mw, 0, 1))

    def best_profit(self, price: float) -> float:
        """For an hour at this price, counting what the other periods then cost."""
        return max(price * point.mw - point.hourly_cost for point in self._points)

    def reduced_costs(self, price: float) -> np.ndarray:
        """What a unit more of each column costs, in the dispatch that is best at this price.

        Only a curve that was given no `relax` can tell.
        """
        _, reduced = self._solve(price)
        assert reduced is not None
        return reduced
