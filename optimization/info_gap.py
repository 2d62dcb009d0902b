"""Info-gap radii by Dinkelbach's method.

At radius r a plan earns `nominal - r * exposure` at worst, and `nominal + r * exposure` at best. The
most that any plan earns is therefore convex in r. Each plan found gives a radius that is reached,
and the chords between the solver's bounds give one that is not, so all targets share all solves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Generic, Literal, TypeVar

Decision = TypeVar("Decision")
# No price is taken to miss its forecast by more than this multiple.
LARGEST_RADIUS = 1e3
_NO_EXPOSURE = 1e-7
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Plan(Generic[Decision]):
    """The best plan found at some radius, and a `bound` on what any plan earns there."""

    decision: Decision
    nominal: float
    exposure: float
    bound: float


@dataclass(frozen=True, eq=False)
class Radius(Generic[Decision]):
    """`plan` reaches `radius`, and no plan gets past `bound`.

    `unreachable`: no radius meets the target; the plan is the best at the forecast.
    `unbounded`: the plan meets it at any prices. `stopped`: the bound is not within the tolerance.
    """

    status: Literal["optimal", "unreachable", "unbounded", "stopped"]
    radius: float
    bound: float
    plan: Plan[Decision]


class InfoGapSearch(Generic[Decision]):
    """`best(radius)` maximises the worst profit, or the best one if the search is `opportunistic`."""

    def __init__(
        self, best: Callable[[float], Plan[Decision]], tolerance: float, opportunistic: bool = False
    ) -> None:
        self._best, self._tolerance, self._sign = best, tolerance, 1 if opportunistic else -1
        self.plans = {0.0: best(0.0)}

    @property
    def forecast_plan(self) -> Plan[Decision]:
        return self.plans[0.0]

    def _radius_of(self, plan: Plan[Decision], target: float) -> float:
        spare = self._sign * (target - plan.nominal)
        if plan.exposure > _NO_EXPOSURE:
            return spare / plan.exposure
        met = plan.nominal >= target - 1e-9 * max(abs(target), 1)
        return self._sign * (-math.inf if met else math.inf)

    def _bound(self, target: float) -> float:
        """Where the chords of the proven bounds cross the target."""
        points = sorted((radius, plan.bound) for radius, plan in self.plans.items())
        if self._sign > 0 and points[0][1] >= target:
            return 0.0
        for (near, before), (far, after) in pairwise(points):
            if (after < target) == (self._sign < 0):
                return near + (far - near) * max(0.0, (target - before) / ((after - before) or 1.0))
        return math.inf if self._sign < 0 else points[-1][0]

    def radius(self, target: float) -> Radius[Decision]:
        """The largest radius that keeps the target safe, or the smallest that could bring it."""
        step, first = self._tolerance / 2, self.forecast_plan
        met = first.nominal >= target - 1e-9 * max(abs(target), 1)
        if met == (self._sign > 0):
            return Radius("optimal" if met else "unreachable", 0.0, 0.0, first)
        for _ in range(_MOST_STEPS):
            plan = min(self.plans.values(), key=lambda plan: self._sign * self._radius_of(plan, target))
            reached, bound = max(self._radius_of(plan, target), 0.0), self._bound(target)
            if reached > LARGEST_RADIUS and self._sign < 0:
                return Radius("unbounded", math.inf, math.inf, plan)
            if reached > LARGEST_RADIUS and LARGEST_RADIUS in self.plans:
                return Radius("unreachable", math.inf, bound, first)
            if self._sign * (reached - bound) <= 2 * step:
                break
            probe = min(max(reached - self._sign * step, 0.0), LARGEST_RADIUS)
            if probe in self.plans:
                step *= 4  # The solver's gap hides whether a radius this close can be reached.
            else:
                self.plans[probe] = self._best(probe)
        bound = min(bound, reached) if self._sign > 0 else max(bound, reached)
        return Radius(
            "optimal" if abs(reached - bound) <= self._tolerance else "stopped", reached, bound, plan
        )
