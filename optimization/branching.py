"""Branch on the on/off status of units, solving each linear program from the basis of the last.

A dive fixes one fractional status after another, to find a schedule. A best-first search splits the problem,
to raise the lower bound. A step here takes a fraction of a second, where the solver's own search first spends
a minute on cuts.
"""

import heapq
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count

import numpy as np

from optimization.program import Program
from optimization.solver import Bounds, InfeasibleError, Solution

INTEGRAL = 1e-6
_MOST_DIVING_STEPS = 200
_MOST_BRANCHES = 100
# The value at which each fixed column is held.
Fixed = dict[int, int]


class Brancher:
    """`schedules` has the status columns, by unit and period. `relax` solves within column bounds.

    It may count an optimum above the cutoff that it is given as infeasible.
    """

    def __init__(
        self, program: Program, schedules: np.ndarray, relax: Callable[[Bounds, float], Solution]
    ) -> None:
        self._program, self._schedules, self._relax = program, schedules, relax

    def _fractional_cost(self, status: np.ndarray) -> np.ndarray:
        """By unit and period, the cost of being on times the distance of the status from 0 or 1."""
        fraction = np.abs(status - status.round())
        return np.asarray(fraction * (fraction > INTEGRAL) * np.abs(self._program.cost[self._schedules]))

    def _costliest_run(self, status: np.ndarray) -> tuple[list[int], int]:
        """The stretch of periods with one fractional status that has the most cost at stake.

        Returns its columns, and the status (0 or 1) that is nearer to the fraction.
        """
        fractional_cost = self._fractional_cost(status)
        unit = fractional_cost.sum(axis=1).argmax()
        period = fractional_cost[unit].argmax()
        runs = np.cumsum(np.abs(np.diff(status[unit], prepend=-1)) > INTEGRAL)
        return self._schedules[unit, runs == runs[period]].tolist(), round(status[unit, period])

    def _children(
        self, fixed: Fixed, columns: list[int], first: int, cutoff: float = np.inf, both: bool = True
    ) -> Iterator[tuple[Solution, Fixed]]:
        """Unless `both` are wanted, the second is of use only if it is cheaper than the first."""
        for value in (first, 1 - first):
            child, lower, upper = (
                fixed | dict.fromkeys(columns, value),
                self._program.lower.copy(),
                self._program.upper.copy(),
            )
            lower[list(child)] = upper[list(child)] = list(child.values())
            with suppress(InfeasibleError):
                point = self._relax((lower, upper), cutoff)
                cutoff = cutoff if both else min(cutoff, point.objective)
                yield point, child

    def dive(
        self, point: Solution, small_loss: float, cutoff: float = np.inf
    ) -> Iterator[tuple[np.ndarray, float]]:
        """Fix fractional stretches one by one, each to the cheaper of on and off.

        Yields each point on the way, with its total fractional cost, which is zero for a true schedule.
        """
        fixed: Fixed = {}
        for _ in range(_MOST_DIVING_STEPS):
            status, tried = point.values[self._schedules], []
            yield point.values, (fractional_cost := float(self._fractional_cost(status).sum()))
            for child in (
                self._children(fixed, *self._costliest_run(status), cutoff, both=False)
                if fractional_cost
                else ()
            ):
                tried.append(child)
                if child[0].objective - point.objective < small_loss:
                    break
            if not tried:
                return
            point, fixed = min(tried, key=lambda child: child[0].objective)

    def bounds(self, root: Solution) -> Iterator[float]:
        """Rising bounds on the whole problem, from splitting the cheapest part of it on one status."""
        order = count()
        parts: list[tuple[float, int, Fixed, np.ndarray]] = []
        fixed: Fixed = {}
        status = root.values[self._schedules]
        for _ in range(_MOST_BRANCHES):
            if not self._fractional_cost(status).any():
                return
            run, nearer = self._costliest_run(status)
            for point, child in self._children(fixed, [run[len(run) // 2]], nearer):
                heapq.heappush(parts, (point.objective, next(order), child, point.values[self._schedules]))
            if not parts:
                return
            bound, _, fixed, status = heapq.heappop(parts)
            yield bound
