"""Find a commitment within a proven gap, trying linear programs before the whole integer one.

The relaxation of a tight formulation leaves few units undecided, and bounds the whole problem. A dive
settles those units one by one, and often lands within the gap. Where it does not, small searches over a
few periods improve the answer, and branching raises the bound. All of that takes only warm linear
programs. Only if answer and bound still do not meet does the solver get the whole integer problem.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from optimization.branching import INTEGRAL
from optimization.neighbourhoods import NeighbourhoodSearch
from optimization.relaxation import ReducedRelaxation
from optimization.search import EXACT
from optimization.solver import Bounds, Solution, SolveError, Solver
from optimization.tree import Tree

# A relaxation this near to whole numbers is the answer as it stands.
_WHOLE = 1e-9
_HELPING_PERIODS = 3
# From so many statuses, the solver's own search is too slow for anything but a last resort.
_LARGE = 1000
_SMALLEST_BRANCHING_GAP = 1e-3
# The next three are shares of the allowed optimality gap. A loss below this one is not worth a search.
_SMALL_LOSS = 0.02
# The reduced relaxation takes in a unit that it left out if the unit could earn this much.
_LEAST_EARNINGS = 0.05
# A schedule is repaired if it costs this much more in the full program than in the reduced relaxation.
_REPAIR_THRESHOLD = 0.1
_REPAIRS = 2
_SMALL_SPLITS = 12
_POLISHING_SPLITS = 4
_FEW_RUNS = 4
_FEW_COLUMNS = 2000
_ROUNDS = 12
# Values of `caution` (see `Node.outlook`). Dives take them in turn, and so find different schedules.
_CAUTIONS = (0.25, 0.0, 0.1)
_ROUND_SPLITS = 8
_WINDOW_SPLITS = 6


class CommitmentSearch(NeighbourhoodSearch):
    """Solves a program whose integers are schedules, and whose rows may be added as needed.

    `schedules` has the status columns, a row for each unit and a column for each period.
    `add_violated_rows(values)` appends any left-out rows that the point breaks and says whether
    it did. Leaving rows out only relaxes the problem, so every bound found holds for the whole.
    Where rows are slow to add, turn `branches` off.

    A caller whose solver has no useful basis names the `reserve_rows`, by product and period. A large
    program is then solved without its idle units (`Core`) and searched through a `ReducedRelaxation`. Both
    have solvers of their own.
    """

    def __init__(
        self,
        solver: Solver,
        schedules: np.ndarray,
        add_violated_rows: Callable[[np.ndarray], bool],
        gap: float,
        seconds: float = np.inf,
        branches: bool = True,
        reserve_rows: Sequence[np.ndarray] | None = None,
    ) -> None:
        self._large = schedules.size >= _LARGE
        uses_core = self._large and reserve_rows is not None
        super().__init__(solver, schedules, add_violated_rows, gap, seconds, uses_core)
        self._branches = branches
        self._reserve_rows = reserve_rows
        self._flawed: Solution | None = None
        self._pseudocosts: dict[int, np.ndarray] = {}

    def solve(self, relaxed: Solution, starts: Iterable[np.ndarray] = (), by_cuts: bool = False) -> Solution:
        """The best point found, with the duals of the program with its integers fixed there.

        It may be called again after more columns are made integer, and then starts from its
        earlier answer. The integers of `starts` are tried before any search. With `by_cuts`, a small
        program then goes straight to the solver, whose cuts settle integers that are not statuses sooner.
        """
        self._bound = max(self._bound, relaxed.objective)
        earlier, self._best = self._best, None
        integers = relaxed.values[self._program.integer]
        fraction = np.abs(integers - integers.round()).max(initial=0)
        if not integers.size or (fraction < _WHOLE and relaxed is self._last):
            self._best = relaxed
            return relaxed
        if fraction < INTEGRAL:
            self._consider(relaxed.values)
        for values in starts:
            if self._finished():
                break
            self._consider(values, cut=False)
        if not self._finished() and (self._large or not by_cuts):
            self._search(relaxed, earlier)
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
        self._branch_within((lower, upper), _WINDOW_SPLITS, kept.objective, self._good_enough())
        if self._best is not None and (found := replace(self._best, bound=self._bound)).gap <= self._gap:
            return replace(found, bound=min(self._bound, found.objective))
        self._best = kept
        return None

    def _search(self, relaxed: Solution, earlier: Solution | None) -> None:
        """Everything short of handing the whole problem to the solver."""
        branches = self._branches and (not self._large or self._gap >= _SMALLEST_BRANCHING_GAP)
        if self._core is not None and self._reserve_rows is not None:
            slack = _LEAST_EARNINGS * self._gap * abs(relaxed.objective)
            optional = np.array(self._reserve_rows, int).reshape(-1, self._schedules.shape[1])
            self._relaxation = ReducedRelaxation(self._program, self._schedules, optional, relaxed, slack)
        if earlier is not None:
            bounds = self._holding(self._schedules, earlier.values)
            if branches:
                self._branch_within(bounds, _WINDOW_SPLITS, relaxed.objective, np.inf)
            else:
                self._search_within(bounds)
        if branches and self._large and self._core is None:
            if not self._finished():
                self._dive_and_search(relaxed)
            return
        if branches and not self._finished():
            tree = self._tree((self._program.lower, self._program.upper), relaxed.objective)
            tree.solve_root(self._objective(), relaxed if relaxed is self._last and not self._core else None)
            if self._large:
                self._branch_large(tree, relaxed)
            else:
                self._branch_small(tree)
                self._improve_by_windows(tree, relaxed)
        if not self._finished() and not (branches and self._best):
            self._search_within(self._near(relaxed.values))

    def _tree(self, bounds: Bounds, scale: float) -> Tree:
        small_loss = _SMALL_LOSS * self._gap * max(abs(scale), 1)
        return Tree(
            self._program,
            self._schedules,
            self._relaxation,
            bounds,
            self._offer,
            self._pseudocosts,
            small_loss,
        )

    def _offer(self, point: Solution) -> None:
        if point.objective < self._objective() - EXACT * abs(point.objective):
            self._consider(point.values)
            if self._large and self._objective() > point.objective + _REPAIR_THRESHOLD * self._gap * abs(
                point.objective
            ):
                self._flawed = point

    def _repair(self) -> None:
        """A point that broke rows left out is often mended by starting a few more units."""
        for _ in range(_REPAIRS):
            if (point := self._flawed) is None or self._finished():
                return
            self._flawed = None
            lower, upper = self._holding(self._schedules[point.values[self._schedules] > 0.5], point.values)
            self._branch_within((lower, upper), 0, point.objective, np.inf)

    def _branch_small(self, tree: Tree) -> None:
        """Branch and bound for a small program.

        If it is very small and few runs are fractional, the search goes a few splits past the gap, towards
        the optimum itself.
        """
        polishes = len(self._program.cost) <= _FEW_COLUMNS and len(tree.lowest.runs) <= _FEW_RUNS
        if not polishes:
            tree.round_up(self._good_enough())
            if self._objective() > (self._bound + self._good_enough()) / 2:
                tree.dive(self._objective(), _CAUTIONS[0])
        for splits in range(_SMALL_SPLITS):
            if polishes and splits == _POLISHING_SPLITS and not self._finished():
                tree.dive(self._objective())
            if self._finished() and (splits >= _POLISHING_SPLITS or not polishes):
                return
            grew = tree.split(self._objective(), trials=1)
            if self._best:
                self._bound = max(self._bound, tree.bound(np.inf))
            if not grew:
                return

    def _branch_large(self, tree: Tree, relaxed: Solution) -> None:
        """Take turns at a new answer, a higher bound, and improving the answer."""
        for turn in range(_ROUNDS):
            before = self._objective()
            self._relaxation.allow_more()
            tree.dive(before, _CAUTIONS[turn % len(_CAUTIONS)])
            self._repair()
            for _ in range(_ROUND_SPLITS):
                if self._finished() or not self._raise_bound(tree):
                    break
            if self._objective() < before:
                self._improve_by_windows(tree, relaxed)
            if self._finished():
                return

    def _raise_bound(self, tree: Tree) -> bool:
        """One more split of the whole problem; false if there is no use in another."""
        grew = tree.split(self._objective()) if tree.lowest.objective < self._wanted_bound() else True
        self._prove(tree)
        return grew

    def _prove(self, tree: Tree) -> None:
        if self._best and tree.lowest.objective >= self._wanted_bound():
            self._bound = max(self._bound, tree.bound(self._wanted_bound()))

    def _improve_by_windows(self, tree: Tree, relaxed: Solution) -> None:
        for bounds in self._windows(relaxed.values):
            self._branch_within(bounds, _WINDOW_SPLITS, relaxed.objective, np.inf)
            self._repair()
            self._prove(tree)

    def _branch_within(self, bounds: Bounds, splits: int, scale: float, cutoff: float) -> None:
        """Look for a better answer within these bounds. It proves nothing of the whole problem."""
        tree = self._tree(bounds, scale)
        self._relaxation.allow_more()

        def worthwhile() -> float:
            return min(cutoff, self._objective() - _SMALL_LOSS * self._gap * abs(scale))

        tree.solve_root(worthwhile())
        if self._best is None:
            tree.bound(worthwhile())  # A reduced relaxation may lack the units that are needed.
        tree.dive(worthwhile(), _CAUTIONS[0] if splits else 0.0)
        for _ in range(splits):
            if self._finished() or not tree.split(worthwhile()):
                return
        if splits:
            tree.dive(worthwhile())

    def _search_everything(self) -> bool:
        """Search the whole problem; true if no row was missing, so that the answer stands."""
        rows = self._program.matrix.shape[0]
        start = None if self._best is None else self._best.values
        try:
            found = self._solver.solve_integer(
                self._gap,
                self._seconds_left(),
                start=start,
                good_enough=self._good_enough(),
                explores=start is None or self._large or not self._branches,
            )
        except SolveError:
            if self._seconds_left() > 0:
                raise
            return True
        self._bound = max(self._bound, found.bound)
        self._consider(found.values)
        return rows == self._program.matrix.shape[0]
