"""Neighbourhood search: fix most on/off statuses, and let the solver's branch and bound choose the rest."""

from collections.abc import Iterator

import numpy as np

from optimization.branching import INTEGRAL, Brancher
from optimization.search import Search
from optimization.solver import Bounds, Solution, SolveError

_NEARBY_PERIODS = 2
_NEIGHBOURHOOD_NODES = 200
# The next three are multiples of the allowed optimality gap. A dive whose fractional cost is below this one
# is close enough to a schedule for a small search to finish it.
_SMALL_FRACTIONAL_COST = 0.5
# A schedule this far above the bound may still be proven good enough, by branching to raise the bound.
_CLOSABLE_GAP = 1.3
# A schedule this near to the bound is not improved further before that branching.
_EASILY_CLOSABLE_GAP = 1.15
# The pace at which the bound rises is measured over this many branches.
_PACE_STEPS = 8
_WINDOW_PERIODS = 6


class NeighbourhoodSearch(Search):
    """For programs whose relaxation is too slow to be solved hundreds of times."""

    def _undecided(self, values: np.ndarray) -> np.ndarray:
        status = values[self._schedules]
        return np.asarray(np.abs(status - status.round()) > INTEGRAL)

    def _near(self, values: np.ndarray, periods: int = _NEARBY_PERIODS) -> Bounds:
        return self._around(self._undecided(values), values, periods)

    def _windows(self, relaxed: np.ndarray) -> Iterator[Bounds]:
        """Free all units for some periods at a time, first where the answer is furthest from `relaxed`."""
        periods = np.arange(self._schedules.shape[1])
        distance = np.abs(periods - periods[:, None])
        tried = np.zeros(len(periods), bool)
        while self._best is not None and not self._finished():
            values = self._best.values
            apart = np.abs((values - relaxed) * self._program.cost)[self._schedules].sum(axis=0)
            weight = (distance <= _WINDOW_PERIODS) @ apart * ~tried
            if not weight.any():
                return
            tried |= distance[weight.argmax()] < _WINDOW_PERIODS
            free = np.broadcast_to(distance[weight.argmax()] <= _WINDOW_PERIODS, self._schedules.shape)
            yield self._around(free, values, 0)

    def _dive_and_search(self, relaxed: Solution) -> None:
        brancher = Brancher(self._program, self._schedules, lambda bounds, _: self.relax(bounds))
        tried_early = False
        allowance = self._gap * abs(relaxed.objective)
        for values, fractional_cost in brancher.dive(relaxed, allowance / 50):
            if fractional_cost <= _SMALL_FRACTIONAL_COST * allowance and not tried_early:
                tried_early, bounds = True, self._near(values)
                self._search_within(bounds, cutoff=self._good_enough(_CLOSABLE_GAP))
            if self._finished():
                return
            if self._program.cost @ values + self._program.offset > self._good_enough(_CLOSABLE_GAP):
                break  # It only gets dearer from here.
        self._search_within(self._near(values, 1))
        for bounds in self._windows(relaxed.values):
            if self._objective() <= self._good_enough(_EASILY_CLOSABLE_GAP):
                break
            self._search_within(bounds, improve=True)
        if self._best is not None and self._best.objective <= self._good_enough(_CLOSABLE_GAP):
            self._follow_bounds(brancher.bounds(relaxed), self._best.objective)

    def _follow_bounds(self, bounds: Iterator[float], objective: float) -> None:
        """Give up where, at the latest pace, the bound would take too long to come within the gap."""
        wanted, reached = objective - self._gap * abs(objective), []
        while not self._finished() and (bound := next(bounds, None)) is not None:
            self._bound = max(self._bound, bound)
            reached.append(bound)
            if len(reached) > _PACE_STEPS and 5 * (bound - reached[-_PACE_STEPS]) < wanted - bound:
                return

    def _search_within(self, bounds: Bounds, cutoff: float = np.inf, improve: bool = False) -> None:
        try:
            found = self._solver.solve_integer(
                self._gap / 4,
                self._seconds_left(),
                bounds=bounds,
                start=self._best.values if improve and self._best else None,
                good_enough=self._good_enough(),
                cutoff=cutoff,
                max_nodes=_NEIGHBOURHOOD_NODES,
            )
        except SolveError:
            return  # The whole problem may still have a schedule, and is searched next.
        self._consider(found.values)
