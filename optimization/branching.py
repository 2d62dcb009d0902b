"""Dive for a schedule with warm linear programs, fixing whole units one by one."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from optimization.program import Program
from optimization.solver import Bounds, InfeasibleError, Solution

INTEGRAL = 1e-6
_MOST_DIVING_STEPS = 60
# Values of columns.
Fixed = dict[int, int]


class Brancher:
    """`schedules` has the status columns, by unit and period. `relax` takes bounds and a cutoff."""

    def __init__(
        self, program: Program, schedules: np.ndarray, relax: Callable[[Bounds, float], Solution]
    ) -> None:
        self._program, self._schedules, self._relax = program, schedules, relax

    def _doubt(self, status: np.ndarray) -> np.ndarray:
        """The running cost of each fraction of a unit."""
        fraction = np.abs(status - status.round())
        return np.asarray(fraction * (fraction > INTEGRAL) * np.abs(self._program.cost[self._schedules]))

    def _costliest_run(self, status: np.ndarray) -> tuple[list[int], int]:
        """The columns of periods in a row at one fraction, and the status that is nearer to it."""
        doubt = self._doubt(status)
        unit = doubt.sum(axis=1).argmax()
        period = doubt[unit].argmax()
        runs = np.cumsum(np.abs(np.diff(status[unit], prepend=-1)) > INTEGRAL)
        return self._schedules[unit, runs == runs[period]].tolist(), round(status[unit, period])

    def _child(self, fixed: Fixed, cutoff: float) -> Solution | None:
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        lower[list(fixed)] = upper[list(fixed)] = list(fixed.values())
        with suppress(InfeasibleError):
            return self._relax((lower, upper), cutoff)
        return None

    def dive(self, point: Solution, small_loss: float, cutoff: float) -> Solution | None:
        """Fix doubtful runs one by one, each the cheaper way, for as long as that stays below `cutoff`."""
        fixed: Fixed = {}
        for _ in range(_MOST_DIVING_STEPS):
            if not self._doubt(status := point.values[self._schedules]).any():
                return point
            (columns, nearer), best = self._costliest_run(status), None
            for value in (nearer, 1 - nearer):
                tried = fixed | dict.fromkeys(columns, value)
                if child := self._child(tried, best[0].objective if best else cutoff):
                    best = child, tried
                    if child.objective - point.objective < small_loss:
                        break
            if best is None:
                return None
            point, fixed = best
        return None
