"""Branch and bound on the on/off status of units, solving each linear program from an earlier basis.

A step here takes milliseconds, where the solver's own search first spends seconds on presolve and cuts. A
point is called whole if all its integer columns have whole values.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optimization.branching import INTEGRAL
from optimization.program import Program
from optimization.relaxation import Relaxation
from optimization.solver import Bounds, Solution

_CANDIDATES = 8
_MOST_TRIALS = 3
_ROUNDINGS = 4
_MOST_DIVING_STEPS = 200


@dataclass(frozen=True, eq=False)
class Run:
    """Integer columns that share one fractional value, usually one unit's status in consecutive periods."""

    columns: np.ndarray
    value: float
    #: The cost of being on in these periods, times the distance of the value from the nearer whole number.
    fractional_cost: float = 0.0

    @property
    def middle(self) -> np.ndarray:
        return self.columns[len(self.columns) // 2 :][:1]


# Lower and upper bounds, for the columns in which they are not those of the tree.
Narrowed = dict[int, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Node:
    """The problem within some bounds, and what is kept of the optimum of its relaxation.

    One that was cut off has the cutoff for its objective, and no runs.
    """

    narrowed: Narrowed
    objective: float
    #: The fractional runs, from the highest fractional cost to the lowest.
    runs: list[Run]
    bookmark: Any = None
    whole: Solution | None = None

    def outlook(self, caution: float) -> float:
        """A guess at the objective once all runs are whole.

        It assumes that rounding adds the share `caution` of their fractional cost.
        """
        return self.objective + caution * sum(run.fractional_cost for run in self.runs)


class Tree:
    """Searches for whole points within `bounds`, and hands each one that it finds to `offer`.

    `pseudocosts` holds, by column, how fast the objective rose when the column was forced down and up. Trees
    of one problem share it. A change of objective below `small_loss` is not worth a search.
    """

    def __init__(
        self,
        program: Program,
        schedules: np.ndarray,
        relaxation: Relaxation,
        bounds: Bounds,
        offer: Callable[[Solution], None],
        pseudocosts: dict[int, np.ndarray],
        small_loss: float,
    ) -> None:
        self._program, self._schedules, self._relaxation = program, schedules, relaxation
        self._bounds, self._offer, self._pseudocosts, self._small_loss = (
            bounds,
            offer,
            pseudocosts,
            small_loss,
        )
        #: Between them they hold every whole point. Neighbours in the list are neighbours in the tree.
        self._leaves: list[Node] = []
        self._latest: Node | None = None
        self._proven: dict[Node, float] = {}

    def solve_root(self, cutoff: float, root: Solution | None = None) -> None:
        """Solve the relaxation, unless `root` is the optimum that it has just found."""
        self._leaves = [
            self._offer_if_whole(self._node({}, root) if root else self._solved({}, None, cutoff)[0])
        ]

    @property
    def lowest(self) -> Node:
        return min(self._leaves, key=lambda leaf: leaf.objective)

    def bound(self, enough: float) -> float:
        """No whole point within the bounds is cheaper. A leaf that was estimated too high is solved again."""
        for place, leaf in enumerate(self._leaves):
            if self._proven.get(leaf, -np.inf) < min(enough, leaf.objective) - INTEGRAL:
                bound = self._relaxation.prove(self._within(leaf.narrowed), enough, leaf.objective)
                if bound < min(enough, leaf.objective) - INTEGRAL:
                    leaf = self._leaves[place] = self._offer_if_whole(
                        self._solved(leaf.narrowed, leaf, np.inf)[0]
                    )
                self._proven[leaf] = bound
        return min(self._proven[leaf] for leaf in self._leaves)

    def _runs(self, values: np.ndarray) -> list[Run]:
        status = values[self._schedules]
        fraction = np.abs(status - status.round()).ravel()
        places = np.flatnonzero(fraction > INTEGRAL)
        if not places.size:
            columns = np.flatnonzero(self._program.integer & (np.abs(values - values.round()) > INTEGRAL))
            return [Run(columns[k : k + 1], values[columns[k]]) for k in range(len(columns[:_CANDIDATES]))]
        run = np.cumsum(np.abs(np.diff(status, prepend=-1)) > INTEGRAL)[places]
        columns = self._schedules.ravel()[places]
        fractional_cost = np.bincount(run, fraction[places] * (1 + np.abs(self._program.cost[columns])))
        order = np.argsort(-fractional_cost, kind="stable")[: np.count_nonzero(fractional_cost)]
        return [Run(own := columns[run == k], values[own[0]], fractional_cost[k]) for k in order]

    def _within(self, narrowed: Narrowed) -> Bounds:
        lower, upper = self._bounds[0].copy(), self._bounds[1].copy()
        if narrowed:
            lower[list(narrowed)], upper[list(narrowed)] = np.array(list(narrowed.values())).T
        return lower, upper

    def _side(self, node: Node, columns: np.ndarray, value: float, up: bool) -> Narrowed:
        narrowed = dict(node.narrowed)
        for column in columns.tolist():
            lower, upper = narrowed.get(column, (self._bounds[0][column], self._bounds[1][column]))
            narrowed[column] = (np.ceil(value), upper) if up else (lower, np.floor(value))
        return narrowed

    def _node(self, narrowed: Narrowed, point: Solution) -> Node:
        runs = self._runs(point.values)
        return Node(narrowed, point.objective, runs, self._relaxation.bookmark(), None if runs else point)

    def _solved(self, narrowed: Narrowed, near: Node | None, cutoff: float) -> tuple[Node, Solution | None]:
        if near is not None and near is not self._latest:
            self._relaxation.return_to(near.bookmark)
        point = self._relaxation.estimate(self._within(narrowed), cutoff)
        self._latest = self._node(narrowed, point) if point else Node(narrowed, cutoff, [])
        return self._latest, point

    def _offer_if_whole(self, node: Node) -> Node:
        if node.whole is not None:
            self._offer(node.whole)
        return node

    def round_up(self, cutoff: float) -> None:
        """From the lowest leaf, start every unit that is partly on."""
        node = self.lowest
        for _ in range(_ROUNDINGS):
            if not node.runs:
                return
            narrowed = dict(node.narrowed)
            for run in node.runs:
                narrowed |= self._side(node, run.columns, run.value, up=True)
            node = self._offer_if_whole(self._solved(narrowed, node, cutoff)[0])

    def dive(self, cutoff: float, caution: float = 0.0) -> None:
        """From the lowest leaf, settle one run after another, each the way with the better outlook.

        Without `caution`, leaving a unit off looks cheap for as long as a fraction of another can stand in.
        """
        node = self.lowest
        for _ in range(_MOST_DIVING_STEPS):
            if not node.runs or node.objective >= cutoff:
                return
            node = self._offer_if_whole(self._better_side(node, cutoff, caution))

    def _better_side(self, node: Node, cutoff: float, caution: float) -> Node:
        run = node.runs[0]
        nearer = run.value % 1 >= 0.5
        best, point = self._solved(self._side(node, run.columns, run.value, nearer), node, cutoff)
        outlook = best.outlook(caution)
        if point and outlook - node.outlook(caution) < self._small_loss - caution * run.fractional_cost / 2:
            return best
        side = self._side(node, run.columns, run.value, not nearer)
        other, found = self._solved(side, node, min(cutoff, outlook))
        if found and (not point or other.outlook(caution) < outlook):
            best, point = other, found
        elif not point and len(run.columns) > 1:
            return self._better_side(replace(node, runs=[Run(run.middle, run.value)]), cutoff, 0.0)
        costly = best.objective - node.objective > self._small_loss
        if point and costly and self._relaxation.widen(point, self._within(best.narrowed)):
            return self._solved(best.narrowed, None, cutoff)[0]
        return best

    def split(self, cutoff: float, trials: int = _MOST_TRIALS) -> bool:
        """Split the lowest leaf. False if no leaf can hold a new point below the cutoff."""
        node = self.lowest
        if node.objective >= cutoff or not (node.runs or node.whole):
            return False
        place = self._leaves.index(node)
        if node.runs:
            self._leaves[place : place + 1] = map(
                self._offer_if_whole, self._best_split(node, cutoff, trials)
            )
            return True
        # The program may have gained rows since, which this point breaks.
        again = self._leaves[place] = self._offer_if_whole(self._solved(node.narrowed, node, cutoff)[0])
        return again.whole is None or again.objective > node.objective + INTEGRAL

    def _best_split(self, node: Node, cutoff: float, trials: int) -> list[Node]:
        """Branch on the run that raises the objective of both children most, and return the children.

        A few runs that have no pseudocosts yet are solved both ways to find out (strong branching).
        """
        unknown = [run for run in node.runs[:_CANDIDATES] if run.middle[0] not in self._pseudocosts][:trials]
        tried = {run: self._sides(node, run, cutoff) for run in unknown}

        def promise(run: Run) -> float:
            rise = self._pseudocosts.get(run.middle[0], np.zeros(2)) * (run.value % 1, -run.value % 1)
            return float(np.maximum(rise, self._small_loss / 20).prod())

        run = max(node.runs, key=promise)
        return tried.get(run) or self._sides(node, run, cutoff)

    def _sides(self, node: Node, run: Run, cutoff: float) -> list[Node]:
        sides = [
            self._solved(self._side(node, run.middle, run.value, up), node, cutoff)[0] for up in (False, True)
        ]
        loss = np.minimum([side.objective - node.objective for side in sides], 100 * self._small_loss)
        rise = loss / (run.value % 1, -run.value % 1)
        for column in run.columns.tolist():
            self._pseudocosts[column] = (self._pseudocosts.get(column, rise) + rise) / 2
        return sides
