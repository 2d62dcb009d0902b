"""Fronts of cost against risk: the augmented epsilon-constraint method, and the weighted sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

# The weight on the other objective, as a share, that keeps a point from being only weakly efficient.
AUGMENTATION = 1e-3
_SAME = 1e-7


@dataclass(frozen=True)
class Goal:
    """Minimise `cost_weight * cost + risk_weight * risk` within the limits."""

    cost_weight: float
    risk_weight: float
    most_cost: float = math.inf
    most_risk: float = math.inf


@dataclass(frozen=True, eq=False)
class Point:
    """`gap` is that of the goal's objective. A `repaired` point stands in for one that it dominated."""

    goal: Goal
    cost: float
    risk: float
    gap: float
    status: str
    answer: Any
    repaired: bool = False


class Model(Protocol):
    def solve(self, goal: Goal, refine: bool = False) -> Point:
        """To `refine` is to improve on an answer that is already within the gap of what matters first."""


def _loosened(value: float) -> float:
    return value + 1e-9 * max(abs(value), 1.0)


def payoff_table(model: Model) -> tuple[Point, Point]:
    """The least cost and then its least risk; the least risk and then its least cost."""
    cheap, safe = model.solve(Goal(1, 0)), model.solve(Goal(0, 1))
    cheap = min(cheap, safe, key=lambda point: point.cost)
    first = model.solve(Goal(AUGMENTATION, 1, most_cost=_loosened(cheap.cost)), refine=True)
    last = model.solve(Goal(1, AUGMENTATION, most_risk=_loosened(min(safe.risk, first.risk))), refine=True)
    return replace(first, gap=cheap.gap, status=cheap.status), replace(last, gap=safe.gap, status=safe.status)


def limited_point(model: Model, ends: tuple[Point, Point], share: float) -> Point:
    """The least cost with this share of the risk's range removed."""
    cheap, safe = ends
    spread = cheap.risk - safe.risk
    if share in (0, 1) or spread <= _SAME * max(abs(safe.risk), 1.0):
        return ends[share > 0]
    reward = AUGMENTATION * max(safe.cost - cheap.cost, _SAME * abs(cheap.cost)) / spread
    return model.solve(Goal(1, reward, most_risk=cheap.risk - share * spread))


def dominates(one: Point, other: Point) -> bool:
    margin = _SAME * max(abs(other.cost), 1.0)
    gains = other.cost - one.cost, other.risk - one.risk
    return min(gains) >= -margin and max(gains) > margin


def efficient(points: Sequence[Point]) -> list[Point]:
    """From the least cost up. A dominated point is replaced by the best that dominates it; twins are
    dropped."""
    front: list[Point] = []
    for point in sorted(points, key=lambda point: (point.cost, point.risk)):
        if front and point.risk >= front[-1].risk - _SAME * max(abs(point.cost), 1.0):
            front[-1] = replace(front[-1], repaired=front[-1].repaired or dominates(front[-1], point))
        else:
            front = [*(kept for kept in front if not dominates(point, kept)), point]
    return front


def epsilon_front(model: Model, points: int) -> list[Point]:
    """The grid includes both ends."""
    ends = payoff_table(model)
    return efficient([limited_point(model, ends, step / (points - 1)) for step in range(points - 1, -1, -1)])


def weighted_points(model: Model, points: int) -> list[Point]:
    """For evenly spaced weights, from all on the cost to all on the risk."""
    return [model.solve(Goal(1 - step / (points - 1), step / (points - 1))) for step in range(points)]


def weighted_front(model: Model, points: int) -> list[Point]:
    return efficient(weighted_points(model, points))
