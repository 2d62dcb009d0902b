"""Where a search for schedules stands: its best answer, its proven bound and the time that is left."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from optimization.core import Core
from optimization.relaxation import Relaxation, widened
from optimization.solver import Bounds, InfeasibleError, Solution, Solver

#: Gaps below this are rounding error.
EXACT = 1e-7


class Search:
    """Every answer is judged on the whole program, whichever relaxation proposed it."""

    def __init__(
        self,
        solver: Solver,
        schedules: np.ndarray,
        add_violated_rows: Callable[[np.ndarray], bool],
        gap: float,
        seconds: float,
        uses_core: bool,
    ) -> None:
        self._solver, self._program = solver, solver.program
        self._schedules = schedules
        self._add_violated_rows = add_violated_rows
        self._gap = max(gap, EXACT)
        self._began = time.perf_counter()
        self._deadline = self._began + seconds
        self._core = Core(self._program, schedules) if uses_core else None
        self._relaxation = Relaxation(solver)
        self._bound = -np.inf
        self._best: Solution | None = None
        #: The latest result of `relax`.
        self._last: Solution | None = None

    def relax(self, bounds: Bounds | None = None) -> Solution:
        """The continuous optimum with every row that matters in place."""
        while True:
            solution = self._solve_continuous(bounds)
            if not self._add_violated_rows(solution.values):
                self._last = solution
                return solution

    def _solve_continuous(self, bounds: Bounds | None) -> Solution:
        if self._core is None:
            return self._solver.solve_continuous(bounds)
        try:
            return self._core.solve(bounds or (self._program.lower, self._program.upper))
        except InfeasibleError:
            raise InfeasibleError(None if bounds else self._solver.conflict) from None

    def fixed_at(self, values: np.ndarray) -> Bounds:
        """Column bounds that hold every integer at its value."""
        return self._holding(np.flatnonzero(self._program.integer), values)

    def best_of(self, starts: Iterable[np.ndarray]) -> Solution | None:
        """The best point that has the integers of one of these, if any is feasible. It proves nothing."""
        for values in starts:
            self._consider(values, cut=False)
        return self._best

    def _holding(self, columns: np.ndarray, values: np.ndarray) -> Bounds:
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        lower[columns] = upper[columns] = values[columns].round()
        return lower, upper

    def _around(self, free: np.ndarray, values: np.ndarray, periods: int) -> Bounds:
        """Bounds that fix each status at its value, unless it is within `periods` of one marked `free`."""
        return self._holding(self._schedules[~widened(free, periods)], values)

    def _consider(self, values: np.ndarray, cut: bool = True) -> None:
        """Dispatch the schedule in `values` on the full program, and keep it if it is the cheapest so far."""
        if cut:
            self._add_violated_rows(values)
        try:
            candidate = self.relax(self.fixed_at(values))
        except InfeasibleError:
            self._relaxation.learn(None)
            return
        self._relaxation.learn(candidate)
        if self._best is None or candidate.objective < self._best.objective:
            self._best = candidate

    def _objective(self) -> float:
        return np.inf if self._best is None else self._best.objective

    def _good_enough(self, multiple: float = 1.0) -> float:
        """An objective that is within this multiple of the gap of the bound proven so far."""
        gap = self._gap * multiple
        return self._bound + gap * abs(self._bound) / (1 + gap * (1 if self._bound < 0 else -0.9))

    def _wanted_bound(self) -> float:
        """A bound that is within the gap of the best objective so far."""
        objective = self._objective()
        return objective - 0.999 * self._gap * abs(objective) if self._best else np.inf

    def _seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    def _finished(self) -> bool:
        proven = self._best is not None and replace(self._best, bound=self._bound).gap <= self._gap
        return proven or self._seconds_left() <= 0
