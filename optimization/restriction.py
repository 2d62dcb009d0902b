"""A linear program without what a set of bounds has settled, for many solves at different costs."""

import numpy as np

from optimization.program import Program
from optimization.solver import Bounds, Solution, Solver
from optimization.template import Template

# Limits that cross by no more than this do so through rounding, and count as equal.
_ROUNDING = 1e-6
_SAME = 1e-12


def _tightened(program: Program, bounds: Bounds) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Turn each row that has one open column into its bounds, and drop the rows that cannot bind.

    Returns the bounds, and which rows are left.
    """
    entries, count = program.matrix.tocoo(), len(program.row_lower)
    nonzero = entries.data != 0
    rows, columns, factors = entries.row[nonzero], entries.col[nonzero], entries.data[nonzero]
    lower, upper = bounds[0].copy(), bounds[1].copy()
    left = np.ones(count, bool)
    while True:
        open_ = (lower != upper)[columns]
        settled = np.bincount(rows, factors * np.where(open_, 0, lower[columns]), count)
        alone = left & (np.bincount(rows, open_, count) == 1)
        if not alone.any():
            break
        at = np.flatnonzero(alone[rows] & open_)
        ends = [(side - settled)[rows[at]] / factors[at] for side in (program.row_lower, program.row_upper)]
        np.maximum.at(lower, columns[at], np.minimum(*ends))
        np.minimum.at(upper, columns[at], np.maximum(*ends))
        meet = (upper - lower <= _SAME) & (lower - upper <= _ROUNDING)
        lower[meet] = upper[meet] = np.clip(lower, *bounds)[meet]
        left &= ~alone
    ends = [factors * lower[columns], factors * upper[columns]]
    least, most = np.bincount(rows, np.minimum(*ends), count), np.bincount(rows, np.maximum(*ends), count)
    slack = np.where(least == most, _ROUNDING, 0.0)
    left &= (least < program.row_lower - slack) | (most > program.row_upper + slack)
    return lower, upper, left


class Restriction:
    """It has the same feasible points as `program` within `bounds`, whatever the costs.

    The program's costs may change between solves, but not its rows.
    """

    def __init__(self, program: Program, bounds: Bounds) -> None:
        self._program = program
        lower, upper, left = _tightened(program, bounds)
        self._open = np.flatnonzero(lower != upper)
        self._settled = np.where(lower == upper, lower, 0.0)
        matrix = program.matrix[np.flatnonzero(left)]
        activity = matrix @ self._settled
        smaller = Template(
            matrix=matrix[:, self._open],
            cost=program.cost[self._open],
            offset=0.0,
            lower=lower[self._open],
            upper=upper[self._open],
            integer=np.zeros(len(self._open), bool),
            row_lower=program.row_lower[left] - activity,
            row_upper=program.row_upper[left] - activity,
            columns={},
            rows={},
            expressions={},
        )
        self._solver = Solver(Program([smaller]), primal=True)

    def solve(self, bounds: Bounds) -> Solution:
        """Within these bounds as well, which must allow what is settled. The solution has no duals."""
        program, smaller, kept = self._program, self._solver.program, self._open
        smaller.cost = program.cost[kept]
        smaller.offset = program.offset + float(program.cost @ self._settled)
        values = self._settled.copy()
        if not kept.size and not smaller.row_lower.size:
            return Solution("optimal", smaller.offset, smaller.offset, 0.0, values)
        within = np.maximum(smaller.lower, bounds[0][kept]), np.minimum(smaller.upper, bounds[1][kept])
        solution = self._solver.solve_continuous(within, duals=False)
        values[kept] = solution.values
        return Solution("optimal", solution.objective, solution.bound, solution.seconds, values)
