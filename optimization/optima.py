"""All optima of a linear program, and the choice among them by further objectives.

By complementary slackness, a feasible point is optimal exactly if it moves no column that has a reduced cost
and no row that has a dual. Those are fixed, so a tie-breaking objective cannot worsen the first objective
even slightly, and the duals stay valid.
"""

import copy

import numpy as np
from scipy import sparse

from optimization.program import Program
from optimization.solver import Bounds, Solver

#: A dual or a reduced cost below this is rounding error.
_NO_COST = 1e-8
# The curvature with which `spread` works. It finds each amount to a millionth of its size divided by this.
_CURVATURE = 10.0


class Optima:
    """`values` is the present choice. Integrality is ignored, so `bounds` must hold the integers.

    `optimum` and `duals` are those of the program at its present costs. Each row of `kept` keeps its value.
    """

    def __init__(
        self, program: Program, bounds: Bounds, optimum: np.ndarray, duals: np.ndarray, kept: sparse.sparray
    ) -> None:
        self.values = optimum.copy()
        self._columns = np.arange(len(optimum))
        #: The program of the changes to `values`, over `_columns`.
        self._moves = moves = copy.copy(program)
        moves.parts, moves.offset = [], 0.0
        moves.lower, moves.upper = bounds
        self._centre_on(optimum)
        moves.add_rows(kept, 0, 0)
        self._narrow(np.pad(duals, (0, kept.shape[0])))

    def _centre_on(self, point: np.ndarray) -> None:
        """A point is feasible only to the solver's tolerance, so the limits are widened to take it in."""
        moves = self._moves
        activity = moves.matrix @ point
        moves.lower, moves.upper = _room(moves.lower, moves.upper, point)
        moves.row_lower, moves.row_upper = _room(moves.row_lower, moves.row_upper, activity)

    def _narrow(self, duals: np.ndarray) -> None:
        """Keep only the moves that leave the latest objective at its optimum."""
        moves, binding = self._moves, np.abs(duals) > _NO_COST
        moves.row_lower[binding] = moves.row_upper[binding] = 0
        reduced_costs = moves.cost - duals @ moves.matrix
        free = np.flatnonzero((np.abs(reduced_costs) <= _NO_COST) & (moves.lower < moves.upper))
        self._columns, moves.matrix = self._columns[free], sparse.csr_array(moves.matrix[:, free])
        moves.lower, moves.upper = moves.lower[free], moves.upper[free]
        moves.cost, moves.quadratic = np.zeros((2, len(free)))
        moves.integer = np.zeros(len(free), bool)
        limited = np.isfinite(moves.row_lower) | np.isfinite(moves.row_upper)
        moves.keep_rows(limited & (np.diff(moves.matrix.indptr) > 0))

    def _move(self) -> np.ndarray:
        found = Solver(self._moves).solve_continuous()
        self.values[self._columns] += found.values
        self._centre_on(found.values)
        return found.duals_in(self._moves)

    def minimise(self, cost: np.ndarray) -> None:
        """Of the optima that are left, keep those that cost least."""
        self._moves.cost = cost[self._columns]
        if self._moves.cost.any():
            self._narrow(self._move())

    def spread(self, columns: np.ndarray, size: np.ndarray) -> None:
        """Make the last choice: the least sum of `amount ** 2 / size` over these columns, which need bounds.

        Only one set of amounts has it. Interchangeable columns then stand in proportion to their sizes.
        """
        curvature = np.zeros(len(self.values))
        curvature[columns[size > 0]] = _CURVATURE / size[size > 0]
        self._moves.quadratic = curvature[self._columns]
        self._moves.cost = (curvature * self.values)[self._columns]
        if self._moves.quadratic.any():
            self._move()


def _room(lower: np.ndarray, upper: np.ndarray, now: np.ndarray) -> Bounds:
    """How far each amount can fall and rise. What is fixed stays so."""
    fixed = lower == upper
    return np.where(fixed, 0, np.minimum(lower - now, 0)), np.where(fixed, 0, np.maximum(upper - now, 0))
