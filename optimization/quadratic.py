"""Separable quadratic costs as a sequence of linear programs.

HiGHS's own method for quadratic programs can cycle for ever. Here each parabola is replaced by chords
that are short near the last answer and long far from it. The last answer is a corner of the chords,
which lie above the parabola, so the true cost never rises from one round to the next. The chords
shrink until the slope at which each column is priced is its true marginal cost, to `PRICE_TOLERANCE`.
The answer and its duals are then exact for linear costs that differ from the given ones by no more.
"""

import copy
import time
from collections.abc import Callable

import numpy as np
from scipy import sparse

from optimization.program import Program
from optimization.solution import Solution, SolveError

PRICE_TOLERANCE = 1e-6
# Below this length a chord is lost in the solver's own tolerance. It sets the accuracy of steep parabolas.
_SHORTEST = 1e-6
# The chords' ends on either side of the last answer, in lengths of the shortest. One more spans the range.
_ENDS = np.array([0, 1, 2, 4, 8, 32, 256])
_SHRINKAGE = 4
_MOST_REFINEMENTS = 200


class Chords:
    """`linear` is the program with a column for each chord, and a row that sums each parabola's chords."""

    def __init__(self, program: Program, lower: np.ndarray, upper: np.ndarray) -> None:
        self._program = program
        self._curved = np.flatnonzero(program.quadratic)
        self._curvature = program.quadratic[self._curved]
        self._lower, self._upper = lower[self._curved], upper[self._curved]
        self._range = np.maximum(self._upper - self._lower, _SHORTEST)
        count, each = len(self._curved), 2 * len(_ENDS)
        sums = sparse.kron(sparse.eye_array(count), np.ones((1, each)))
        self.linear = linear = copy.copy(program)
        linear.matrix = sparse.block_array(
            [[program.matrix, None], [program.select(self._curved), -sums]], format="csr"
        )
        linear.cost, linear.lower, linear.upper = (
            np.pad(numbers, (0, count * each)) for numbers in (program.cost, lower, upper)
        )
        linear.row_lower, linear.row_upper = (
            np.pad(numbers, (0, count)) for numbers in (program.row_lower, program.row_upper)
        )
        linear.quadratic = np.zeros_like(linear.cost)
        #: By how much the slope rises from one of the shortest chords to the next.
        self._price_step = float((self._curvature * self._range).max()) / 8
        self._lay_around((self._lower + self._upper) / 2)

    def _lay_around(self, centre: np.ndarray) -> None:
        shortest = np.maximum(np.minimum(self._price_step / self._curvature, self._range / 8), _SHORTEST)
        ends = np.column_stack([np.outer(shortest, _ENDS), 2 * _ENDS[-1] * shortest + self._range])
        length, middle = np.diff(ends), (ends[:, 1:] + ends[:, :-1]) / 2
        linear, (rows, columns) = self.linear, self._program.matrix.shape
        slopes = self._curvature[:, None] * (centre[:, None] + np.hstack([-middle, middle]))
        linear.cost[columns:] = slopes.ravel()
        linear.lower[columns:] = np.hstack([-length, 0 * length]).ravel()
        linear.upper[columns:] = np.hstack([0 * length, length]).ravel()
        linear.row_lower[rows:] = linear.row_upper[rows:] = centre

    def _mispricing(self, values: np.ndarray, duals: np.ndarray) -> np.ndarray:
        return np.asarray(self._curvature * values[self._curved] + duals[self._program.matrix.shape[0] :])

    def refine(self, values: np.ndarray, duals: np.ndarray) -> bool:
        """Lay the chords anew around this optimum of `linear`; false if it is accurate already."""
        error = np.abs(self._mispricing(values, duals))
        too_large = error > np.maximum(PRICE_TOLERANCE, self._curvature * _SHORTEST)
        if not too_large.any():
            return False
        self._price_step = min(self._price_step, error[too_large].max() / _SHRINKAGE)
        self._lay_around(values[self._curved])
        return True

    def cost_and_bound(self, values: np.ndarray, duals: np.ndarray) -> tuple[float, float]:
        """The true cost of an optimum of `linear`, and the Lagrangian bound that its duals prove."""
        program, own = self._program, values[: len(self._program.cost)]
        cost = float(program.cost @ own + program.quadratic @ own**2 / 2 + program.offset)
        error, now = self._mispricing(values, duals), values[self._curved]
        move = np.clip(-error / self._curvature, self._lower - now, self._upper - now)
        return cost, cost + min(float(error @ move + self._curvature @ move**2 / 2), 0.0)


def solve_by_chords(
    program: Program,
    lower: np.ndarray,
    upper: np.ndarray,
    solver_of: Callable[[Program], Callable[[], Solution]],
) -> Solution:
    """`solver_of` gives the function that solves a linear program, each time with its latest numbers."""
    began = time.perf_counter()
    if not np.isfinite((upper - lower)[program.quadratic != 0]).all():
        raise SolveError("a quantity with a quadratic cost needs limits on both sides")
    chords, (rows, columns) = Chords(program, lower, upper), program.matrix.shape
    solve = solver_of(chords.linear)
    for _ in range(_MOST_REFINEMENTS):
        found = solve()
        assert found.duals is not None and found.reduced_costs is not None
        if not chords.refine(found.values, found.duals):
            cost, bound = chords.cost_and_bound(found.values, found.duals)
            own = found.values[:columns], found.duals[:rows], found.reduced_costs[:columns]
            return Solution("optimal", cost, bound, time.perf_counter() - began, *own)
    raise SolveError(f"the prices of quadratic costs did not settle in {_MOST_REFINEMENTS} rounds")
