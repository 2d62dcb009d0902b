"""Solve a large linear program without the units that have no reason to run.

This is column generation by unit. Most of a fleet is off on any one day, yet the simplex method spends most
of its steps on those units. The core is the program without them. A unit in the core is called awake, and one
that is left out is called resting.

The core's duals are prices. A second linear program, in which each resting unit stands alone, finds what they
could earn at those prices, and some that could earn are woken. Once none can, the two answers together are
optimal for the whole program, duals included.
"""

import time
from dataclasses import replace

import numpy as np

from optimization.program import Program
from optimization.solution import BASIC, Basis
from optimization.solver import Bounds, InfeasibleError, Solution, Solver
from optimization.template import Template

# Units are woken a few at a time, as each one lowers the prices that drew the others.
_LEAST_WOKEN = 8
_SHARE_WOKEN = 0.2
_NO_EARNINGS = 1e-7
_NO_OUTPUT = 1e-10


class Extract:
    """Some rows and columns of a program, with a solver of their own. The other columns are zero."""

    def __init__(self, whole: Program, rows: np.ndarray, columns: np.ndarray) -> None:
        self.rows, self.columns = np.flatnonzero(rows), np.flatnonzero(columns)
        self.whole_shape = whole.matrix.shape
        template = Template(
            matrix=whole.matrix[self.rows][:, self.columns],
            offset=0.0,
            row_lower=whole.row_lower[rows],
            row_upper=whole.row_upper[rows],
            columns={},
            rows={},
            expressions={},
            **{name: getattr(whole, name)[columns] for name in ("cost", "lower", "upper", "integer")},
        )
        self.program = Program([template])
        self.solver = Solver(self.program)

    def within(self, bounds: Bounds) -> Bounds:
        return bounds[0][self.columns], bounds[1][self.columns]

    def spread(self, values: np.ndarray) -> np.ndarray:
        whole = np.zeros(self.whole_shape[1])
        whole[self.columns] = values
        return whole

    def start_like(self, other: "Extract") -> None:
        """Take the other's basis. Rows that it lacks are basic, and columns are at their lower bounds."""
        if (basis := other.solver.basis()) is not None:
            rows = np.full(self.whole_shape[0], BASIC, np.uint8)
            columns = np.zeros(self.whole_shape[1], np.uint8)
            rows[other.rows] = basis.rows
            columns[other.columns] = basis.columns
            self.solver.start_from(Basis(columns[self.columns], rows[self.rows]))


class Core:
    """Solves a program within its own bounds or narrower ones. Its costs must stay as they are.

    `schedules` has the status columns, by unit and period. The units that run in `start` are awake.
    """

    def __init__(self, program: Program, schedules: np.ndarray, start: np.ndarray | None = None) -> None:
        self.program = program
        # The last place stands for the rows that link the parts.
        self._resting = np.zeros(len(program.parts) + 1, bool)
        sizes = np.array([part.template.matrix.shape for part in program.parts])
        self._row_part = np.repeat(np.arange(len(sizes)), sizes[:, 0])
        self._column_part = np.repeat(np.arange(len(sizes)), sizes[:, 1])
        self._resting[self._column_part[schedules]] = True
        cannot_be_zero = (program.row_lower > 0) | (program.row_upper < 0)
        self._resting[self._row_part[cannot_be_zero[: len(self._row_part)]]] = False
        self._resting[self._column_part[program.lower != 0]] = False
        if start is not None:
            self._resting[self._column_part[np.abs(start) > _NO_OUTPUT]] = False
        self._awake, self._alone = self._extracts()

    def _extracts(self) -> tuple[Extract, Extract]:
        """Without the columns that are zero, and the rows that the columns' bounds already keep."""
        program, own = self.program, len(self._row_part)
        rises, falls = program.matrix.maximum(0), program.matrix.minimum(0)
        least = rises @ program.lower + falls @ program.upper
        most = rises @ program.upper + falls @ program.lower
        least[own:], most[own:] = -np.inf, np.inf  # The limits of linking rows may change.
        matters = (least < program.row_lower) | (most > program.row_upper)
        resting_row = np.pad(self._resting[self._row_part], (0, len(matters) - own))
        resting = self._resting[self._column_part]
        used = (program.lower != 0) | (program.upper != 0)
        return (
            Extract(program, matters & ~resting_row, used & ~resting),
            Extract(program, matters & resting_row, used & resting),
        )

    def rebuild(self) -> None:
        """Take in the rows and columns that the program has brought into play."""
        awake, alone = self._extracts()
        awake.start_like(self._awake)
        alone.start_like(self._alone)
        self._awake, self._alone = awake, alone

    def _wake(self, parts: np.ndarray) -> None:
        self._resting[parts] = False
        self.rebuild()

    @property
    def solver(self) -> Solver:
        """The solver of the program that holds the units now awake."""
        return self._awake.solver

    def estimate(self, bounds: Bounds, cutoff: float = np.inf) -> Solution:
        """The optimum with the resting units off.

        It is no lower bound for the whole program, and an `InfeasibleError` does not prove that infeasible.
        """
        program, resting = self.program, self._alone.columns
        needed = resting[bounds[0][resting] > 0]
        if needed.size or self._awake.whole_shape != program.matrix.shape:
            self._wake(self._column_part[needed])
        awake = self._awake
        awake.program.row_lower = program.row_lower[awake.rows]
        awake.program.row_upper = program.row_upper[awake.rows]
        awake.program.offset = program.offset
        found = awake.solver.solve_continuous(awake.within(bounds), cutoff)
        duals = np.zeros(len(program.row_lower))
        duals[awake.rows] = found.duals
        return Solution("optimal", found.objective, found.bound, 0.0, awake.spread(found.values), duals)

    def solve(self, bounds: Bounds) -> Solution:
        """The optimum of the whole program."""
        began, program = time.perf_counter(), self.program
        while True:
            try:
                found = self.estimate(bounds)
            except InfeasibleError:
                self._wake_for_feasibility(bounds)
                found = self.estimate(bounds)
            assert found.duals is not None
            if not self.wake_earners(
                found, bounds, max(_LEAST_WOKEN, int(_SHARE_WOKEN * self._resting.sum()))
            ):
                reduced_costs = program.cost - found.duals @ program.matrix
                return replace(found, reduced_costs=reduced_costs, seconds=time.perf_counter() - began)

    def wake_earners(self, estimate: Solution, bounds: Bounds, most: int, least: float = _NO_EARNINGS) -> int:
        """Wake up to `most` units that could earn more than `least`, and return how many were woken.

        Those that earn most for their cost come first.
        """
        assert estimate.duals is not None
        earnings, outlay = self._earnings(estimate.duals, bounds)
        earners = np.flatnonzero(earnings > least)
        chosen = earners[np.argsort(-earnings[earners] / (outlay[earners] + 1), kind="stable")[:most]]
        if chosen.size:
            self._wake(chosen)
        return chosen.size

    def wake_users(self, values: np.ndarray) -> None:
        """Wake the units that run at this point."""
        parts = self._column_part[np.abs(values) > _NO_OUTPUT]
        if self._resting[parts].any():
            self._wake(parts)

    def whole(self) -> Extract:
        """The program with every unit awake."""
        rows, columns = (np.zeros(size, bool) for size in self.program.matrix.shape)
        for extract in (self._awake, self._alone):
            rows[extract.rows] = columns[extract.columns] = True
        return Extract(self.program, rows, columns)

    def _earnings(self, duals: np.ndarray, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
        """What each resting part could earn, and would spend for it. Fills in the duals of their rows."""
        program, alone, parts = self.program, self._alone, len(self._resting)
        if not alone.columns.size:
            return np.zeros(parts), np.zeros(parts)
        alone.program.cost = (program.cost - duals @ program.matrix)[alone.columns]
        best = alone.solver.solve_continuous(alone.within(bounds))
        duals[alone.rows] = best.duals
        part = self._column_part[alone.columns]
        earnings = -np.bincount(part, alone.program.cost * best.values, parts)
        return earnings, np.bincount(part, np.abs(program.cost[alone.columns]) * best.values, parts)

    def _wake_for_feasibility(self, bounds: Bounds) -> None:
        """An infeasible core gives no prices, so the whole program says which units it needs, if any do."""
        whole = self.whole()
        self.wake_users(whole.spread(whole.solver.solve_continuous(whole.within(bounds)).values))
