"""The linear programs that a search solves at each of its steps."""

import copy
from typing import Any

import numpy as np

from optimization.core import Core, Extract
from optimization.program import Program
from optimization.solver import Bounds, InfeasibleError, Solution, Solver

_NO_PRICE = 1e-7
_SPARE_UNITS = 8
_TRACE = 2e-6
_MARGIN_PERIODS = 1


def widened(marks: np.ndarray, periods: int) -> np.ndarray:
    """Also mark so many periods before and after each mark."""
    wider = marks.copy()
    for shift in range(1, periods + 1):
        wider[:, shift:] |= marks[:, :-shift]
        wider[:, :-shift] |= marks[:, shift:]
    return wider


class Relaxation:
    """The program itself, with integrality dropped."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    @property
    def solver(self) -> Solver:
        return self._solver

    def bookmark(self) -> Any:
        return self.solver.bookmark()

    def return_to(self, bookmark: Any) -> None:
        self.solver.return_to(bookmark)

    def estimate(self, bounds: Bounds, cutoff: float) -> Solution | None:
        """A quick optimum, or None if it finds none below the cutoff."""
        try:
            return self._estimate(bounds, cutoff)
        except InfeasibleError:
            return None

    def _estimate(self, bounds: Bounds, cutoff: float) -> Solution:
        return self._solver.solve_continuous(bounds, cutoff)

    def prove(self, bounds: Bounds, cutoff: float, estimate: float) -> float:
        """A proven lower bound on the objective within these column bounds.

        `estimate` is the objective that the method of that name found, with this cutoff or a higher one.
        """
        return estimate

    def allow_more(self) -> None:
        """Let `widen` bring in a few more units."""

    def widen(self, point: Solution, bounds: Bounds) -> bool:
        """Bring in units that would make this estimate cheaper; true if there were any."""
        return False

    def learn(self, exact: Solution | None) -> None:
        """Take in the program's new rows, and the optional rows that bind in `exact`.

        `exact` is an optimum of the full program within some bounds.
        """


class ReducedRelaxation(Relaxation):
    """A smaller, quicker relaxation: the program without idle units and without slack reserve rows.

    Of the `optional` rows, it keeps only those that have been seen to bind. Most reserve has no price in most
    hours. Its columns then serve no purpose, but give the simplex method thousands of equally good steps.

    `estimate` also leaves out the units that are off in the `root` solution, except a few that could earn
    `slack` or more, so it gives no bound. `prove` takes in every unit and the true costs, and leaves out only
    rows, so its bounds hold.
    """

    def __init__(
        self, program: Program, schedules: np.ndarray, optional: np.ndarray, root: Solution, slack: float
    ) -> None:
        self._program, self._slack = program, slack
        self._optional = optional
        self._left_out = self._idle(root)
        self._thin = copy.copy(program)
        # Columns that cost nothing get tiny random costs. That breaks ties, and so spares the simplex method
        # most of its steps between equally good points.
        traces = np.random.default_rng(0).random(len(program.cost)) * _TRACE * slack
        self._thin.cost = np.where(program.cost == 0, traces, program.cost)
        self._thin_out()
        self._core = Core(self._thin, schedules, root.values)
        self._whole: Extract | None = None
        self._spare = _SPARE_UNITS

    def _idle(self, point: Solution) -> np.ndarray:
        binds = np.abs(point.duals_in(self._program)[self._optional]) > _NO_PRICE
        return np.asarray(self._optional[~widened(binds, _MARGIN_PERIODS)])

    def _thin_out(self) -> None:
        """Free the rows left out, and hold at zero the columns that help no other row and earn nothing."""
        program, thin = self._program, self._thin
        thin.matrix = program.matrix
        thin.row_lower, thin.row_upper = program.row_lower.copy(), program.row_upper.copy()
        thin.row_lower[self._left_out], thin.row_upper[self._left_out] = -np.inf, np.inf
        lifts = np.isfinite(thin.row_lower) @ thin.matrix.maximum(0)
        lowers = np.isfinite(thin.row_upper) @ thin.matrix.minimum(0)
        useless = (lifts == 0) & (lowers == 0) & (program.cost >= 0) & (program.lower == 0)
        thin.upper = np.where(useless & ~program.integer, 0.0, program.upper)

    @property
    def solver(self) -> Solver:
        return self._core.solver

    def _estimate(self, bounds: Bounds, cutoff: float) -> Solution:
        return self._core.estimate(bounds, cutoff)

    def prove(self, bounds: Bounds, cutoff: float, estimate: float) -> float:
        whole = self._whole = self._whole or self._core.whole()
        whole.program.cost, whole.program.offset = self._program.cost[whole.columns], self._program.offset
        try:
            found = whole.solver.solve_continuous(whole.within(bounds), cutoff)
        except InfeasibleError:
            return cutoff
        self._core.wake_users(whole.spread(found.values))
        return found.objective

    def allow_more(self) -> None:
        self._spare = max(self._spare, _SPARE_UNITS // 4)

    def widen(self, point: Solution, bounds: Bounds) -> bool:
        woken = self._spare and self._core.wake_earners(point, bounds, 1, self._slack)
        self._spare -= woken
        return woken > 0

    def learn(self, exact: Solution | None) -> None:
        left_out = np.intersect1d(self._left_out, self._idle(exact)) if exact else self._left_out
        if len(left_out) < len(self._left_out) or self._thin.matrix is not self._program.matrix:
            self._left_out = left_out
            self._thin_out()
            self._core.rebuild()
            if earlier := self._whole:
                self._whole = self._core.whole()
                self._whole.start_like(earlier)
