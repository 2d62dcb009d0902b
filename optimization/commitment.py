"""Find a commitment within a proven gap, trying small integer problems before the whole one.

The relaxation of a tight formulation leaves few units undecided. Solving for those alone often lands
within the gap of the relaxation, which bounds the whole problem. Where it does not, a dive settles
the costliest doubts one by one, and so brings up the units that have to stand in. Small searches over a
few periods improve that answer, and branching raises the bound. Only if the two still do not meet is
the whole problem solved, from the best answer so far.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from optimization.branching import INTEGRAL, Brancher
from optimization.solver import Bounds, InfeasibleError, Solution, SolveError, Solver

# Gaps below this are rounding error.
_EXACT = 1e-7
_NEARBY_PERIODS = 2
_HELPING_PERIODS = 3
_NEIGHBOURHOOD_NODES = 200
# With fewer statuses than this, or a smaller gap, a dive costs more than it saves.
_LARGE = 1000
_SMALLEST_BRANCHING_GAP = 1e-3
# As multiples of what the gap allows: doubt that a small search can settle, and a miss that branching can
# make up.
_LITTLE_DOUBT = 0.5
_NEARLY = 1.3
_VERY_NEARLY = 1.15
_PACE_STEPS = 8
_WINDOW = 6


class CommitmentSearch:
    """Solves a program whose integers are schedules, and whose rows may be added as needed.

    `schedules` has the status columns, a row for each unit and a column for each period.
    `add_violated_rows(values)` appends any left-out rows that the point breaks and says whether
    it did. Leaving rows out only relaxes the problem, so every bound found holds for the whole.
    Where rows are dear to add, turn `branches` off.
    """

    def __init__(
        self,
        solver: Solver,
        schedules: np.ndarray,
        add_violated_rows: Callable[[np.ndarray], bool],
        gap: float,
        seconds: float = np.inf,
        branches: bool = True,
    ) -> None:
        self._solver, self._program = solver, solver.program
        self._schedules, self._add_violated_rows = schedules, add_violated_rows
        self._gap, self._branches = max(gap, _EXACT), branches
        self._began = time.perf_counter()
        self._deadline = self._began + seconds
        self._bound = -np.inf
        self._best: Solution | None = None

    def relax(self, bounds: Bounds | None = None) -> Solution:
        """The continuous optimum with every row that matters in place."""
        while True:
            solution = self._solver.solve_continuous(bounds)
            if not self._add_violated_rows(solution.values):
                return solution

    def fixed_at(self, values: np.ndarray) -> Bounds:
        """Column bounds that hold every integer at its value."""
        return self._holding(np.flatnonzero(self._program.integer), values)

    def best_of(self, starts: Iterable[np.ndarray]) -> Solution | None:
        """The best point that has the integers of one of these, if any is feasible. It proves nothing."""
        for values in starts:
            self._consider(values, cut=False)
        return self._best

    def solve(self, relaxed: Solution, starts: Iterable[np.ndarray] = ()) -> Solution:
        """The best point found, with the duals of the program with its integers fixed there.

        It may be called again after more columns are made integer, and then starts from its
        earlier answer. The integers of `starts` are tried before any search.
        """
        self._bound = max(self._bound, relaxed.objective)
        earlier, self._best = self._best, None
        integers = relaxed.values[self._program.integer]
        if not integers.size:
            self._best = relaxed
        elif np.abs(integers - integers.round()).max() < INTEGRAL:
            self._consider(relaxed.values)
        for values in starts:
            if self._finished():
                break
            self._consider(values, cut=False)
        if earlier is not None and not self._finished():
            self._search_within(self._holding(self._schedules, earlier.values))
        if not self._finished():
            self._search_near(relaxed)
        while not self._finished():
            if self._search_everything():
                break
        if self._best is None:
            raise SolveError("the time limit passed before a feasible schedule was found")
        answer = replace(self._best, bound=min(self._bound, self._best.objective))
        timed_out = answer.gap > self._gap and self._seconds_left() <= 0
        spent = time.perf_counter() - self._began
        return replace(answer, status="time_limit" if timed_out else "optimal", seconds=spent)

    def avoiding(self, columns: np.ndarray, near: np.ndarray) -> Solution | None:
        """The last answer with more units on `near` some periods, so that these columns can be zero.

        None unless that is also within the gap.
        """
        assert self._best is not None
        kept, on = self._best, self._schedules[self._best.values[self._schedules] > 0.5]
        lower, upper = self._around(
            np.broadcast_to(near, self._schedules.shape), kept.values, _HELPING_PERIODS
        )
        lower[on], upper[columns], self._best = 1, 0, None
        self._search_within((lower, upper), gap=self._gap / 50)
        if self._best is not None and (found := replace(self._best, bound=self._bound)).gap <= self._gap:
            return replace(found, bound=min(self._bound, found.objective))
        self._best = kept
        return None

    def _holding(self, columns: np.ndarray, values: np.ndarray) -> Bounds:
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        lower[columns] = upper[columns] = values[columns].round()
        return lower, upper

    def _undecided(self, values: np.ndarray) -> np.ndarray:
        status = values[self._schedules]
        return np.asarray(np.abs(status - status.round()) > INTEGRAL)

    def _around(self, free: np.ndarray, values: np.ndarray, periods: int = _NEARBY_PERIODS) -> Bounds:
        return self._holding(self._schedules[~maximum_filter1d(free, 2 * periods + 1, axis=1)], values)

    def _search_near(self, relaxed: Solution) -> None:
        undecided = self._undecided(relaxed.values)
        if not self._branches or self._schedules.size < _LARGE or self._gap < _SMALLEST_BRANCHING_GAP:
            self._search_within(self._around(undecided, relaxed.values))
            return
        brancher, tried_early = Brancher(self._program, self._schedules, self.relax), False
        allowance = self._gap * abs(relaxed.objective)
        for values, doubt in brancher.dive(relaxed, allowance / 50):
            if doubt <= _LITTLE_DOUBT * allowance and not tried_early:
                tried_early, bounds = True, self._around(self._undecided(values), values)
                self._search_within(bounds, cutoff=self._good_enough(_NEARLY))
            if self._finished():
                return
            if self._program.cost @ values + self._program.offset > self._good_enough(_NEARLY):
                break  # It only gets dearer from here.
        self._search_within(self._around(self._undecided(values), values, 1))
        self._improve_by_windows(relaxed.values)
        if self._best is not None and self._best.objective <= self._good_enough(_NEARLY):
            self._raise_bound(brancher.bounds(relaxed), self._best.objective)

    def _improve_by_windows(self, relaxed: np.ndarray) -> None:
        """Free all units for some periods at a time, first where the answer is furthest from the
        relaxation."""
        tried = np.zeros(self._schedules.shape[1], bool)
        while self._best is not None and not self._finished():
            if self._best.objective <= self._good_enough(_VERY_NEARLY):
                return
            apart = np.abs((self._best.values - relaxed) * self._program.cost)[self._schedules].sum(axis=0)
            weight = convolve1d(apart, np.ones(2 * _WINDOW + 1), mode="constant") * ~tried
            if not weight.any():
                return
            distance = np.abs(np.arange(len(tried)) - weight.argmax())
            tried |= distance < _WINDOW
            free = np.broadcast_to(distance <= _WINDOW, self._schedules.shape)
            self._search_within(self._around(free, self._best.values, 0), improve=True)

    def _raise_bound(self, bounds: Iterator[float], objective: float) -> None:
        """Give up where, at the latest pace, the bound would take too long to come within the gap."""
        wanted, reached = objective - self._gap * abs(objective), []
        while not self._finished() and (bound := next(bounds, None)) is not None:
            self._bound = max(self._bound, bound)
            reached.append(bound)
            if len(reached) > _PACE_STEPS and 5 * (bound - reached[-_PACE_STEPS]) < wanted - bound:
                return

    def _search_within(
        self, bounds: Bounds, cutoff: float = np.inf, improve: bool = False, gap: float = 0.0
    ) -> None:
        try:
            found = self._solver.solve_integer(
                gap or self._gap / 4,
                self._seconds_left(),
                bounds=bounds,
                start=self._best.values if improve and self._best else None,
                good_enough=self._good_enough(),
                cutoff=cutoff,
                max_nodes=_NEIGHBOURHOOD_NODES,
            )
        except SolveError:
            return  # Nothing here says nothing of the whole problem, which is searched next.
        self._consider(found.values)

    def _search_everything(self) -> bool:
        """Search the whole problem; true if no row was missing, so that the answer stands."""
        rows = self._program.matrix.shape[0]
        start = None if self._best is None else self._best.values
        try:
            found = self._solver.solve_integer(
                self._gap, self._seconds_left(), start=start, good_enough=self._good_enough()
            )
        except SolveError:
            if self._seconds_left() > 0:
                raise
            return True
        self._bound = max(self._bound, found.bound)
        self._consider(found.values)
        return rows == self._program.matrix.shape[0]

    def _consider(self, values: np.ndarray, cut: bool = True) -> None:
        if cut:
            self._add_violated_rows(values)
        try:
            candidate = self.relax(self.fixed_at(values))
        except InfeasibleError:
            return
        if self._best is None or candidate.objective < self._best.objective:
            self._best = candidate

    def _good_enough(self, multiple: float = 1.0) -> float:
        """An objective that is within this multiple of the gap of the bound proven so far."""
        gap = self._gap * multiple
        return self._bound + gap * abs(self._bound) / (1 + gap * (1 if self._bound < 0 else -0.9))

    def _seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    def _finished(self) -> bool:
        proven = self._best is not None and replace(self._best, bound=self._bound).gap <= self._gap
        return proven or self._seconds_left() <= 0
