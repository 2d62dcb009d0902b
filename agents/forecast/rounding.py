"""A likely commitment from an auction's relaxation, by a few more linear programs and with no proof."""

from contextlib import suppress
from itertools import islice

import numpy as np

from markets.assembly import Assembly
from optimization.branching import INTEGRAL, Brancher
from optimization.commitment import CommitmentSearch
from optimization.solver import Bounds, InfeasibleError, Solution

# A unit is committed at once if its status in the relaxation is above this.
_COMMIT_THRESHOLD = 0.2
# A share of the cost that is too small to search for.
_SMALL_LOSS = 2e-4
_MOST_DIVING_STEPS = 60


def is_whole(values: np.ndarray) -> bool:
    return bool((np.abs(values - values.round()) < INTEGRAL).all())


def _no_scarcer(assembly: Assembly, bounds: Bounds, than: Solution) -> Bounds:
    """These bounds, forbidding any shedding or reserve shortfall that `than` avoids.

    The real auction starts units to avoid those too.
    """
    scarce = np.concatenate([assembly.shortfall.ravel(), assembly.columns("shed")])
    upper = bounds[1].copy()
    upper[scarce[than.values[scarce] < INTEGRAL]] = 0
    return bounds[0], upper


def rounded(assembly: Assembly, search: CommitmentSearch, relaxed: Solution) -> Solution:
    """Round the relaxation to a commitment.

    Units whose status is above the threshold are committed, and the relaxation is solved again, twice over.
    Units that are then still partly on are all started, or all left off if that is cheaper and causes no
    scarcity.
    """
    schedules, solution = assembly.schedules, relaxed
    lower, upper = assembly.program.lower.copy(), assembly.program.upper
    with suppress(InfeasibleError):
        for least in (_COMMIT_THRESHOLD, _COMMIT_THRESHOLD, INTEGRAL, INTEGRAL):
            if is_whole(status := solution.values[schedules]):
                break
            lower[schedules[status > least]] = 1
            solution = search.relax((lower, upper))
            if least == INTEGRAL:
                left_off = _no_scarcer(assembly, (lower.copy(), upper), relaxed)
                left_off[0][schedules] = left_off[1][schedules] = status > 1 - INTEGRAL
                with suppress(InfeasibleError):
                    solution = min(solution, search.relax(left_off), key=lambda point: point.objective)
    return solution


def improved_by_diving(
    assembly: Assembly, search: CommitmentSearch, relaxed: Solution, best: Solution
) -> Solution:
    """Among few units each one counts, so settle them one by one, for as long as that may beat `best`."""

    def relax(bounds: Bounds, cutoff: float) -> Solution:
        while True:
            solution = assembly.solver.solve_continuous(
                _no_scarcer(assembly, bounds, relaxed), cutoff, duals=False
            )
            if not assembly.network.add_violated_limits(solution.values):
                return solution

    brancher = Brancher(assembly.program, assembly.schedules, relax)
    points = brancher.dive(relaxed, _SMALL_LOSS * abs(relaxed.objective), best.objective)
    for values, _ in islice(points, _MOST_DIVING_STEPS):
        if assembly.program.cost @ values + assembly.program.offset >= best.objective:
            break
        if is_whole(values[assembly.schedules]):
            with suppress(InfeasibleError):
                return search.relax(search.fixed_at(values))
    return best
