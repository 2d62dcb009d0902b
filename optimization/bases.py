"""The bases of a small linear program whose right-hand side moves, by the dual simplex method's steps.

    minimise cost @ x   with   matrix @ x + moving @ y = rhs   and   lower <= x <= upper

A basis fixes the duals, and is optimal for all the `y` at which its basic columns stay within their limits.
These regions tile the `y` that are feasible, and a pivot leads across a face from one to the next.
"""

from dataclasses import dataclass

import numpy as np

# Each cost is perturbed by a different fraction of this, so that no two bases are optimal in the same region.
_TILT = 1e-6
_GOLDEN = 0.6180339887498949
_LEAST_PIVOT = 1e-7
_TOLERANCE = 1e-7
_MOST_PIVOTS = 200


@dataclass(frozen=True, eq=False)
class Region:
    """The `basic` columns have the values `base + slope @ y`, and the others those in `resting`."""

    basic: np.ndarray
    inverse: np.ndarray
    duals: np.ndarray
    reduced_costs: np.ndarray
    resting: np.ndarray
    base: np.ndarray
    slope: np.ndarray


class Bases:
    """All limits are finite, so that any basis is dual feasible."""

    def __init__(
        self,
        cost: np.ndarray,
        matrix: np.ndarray,
        moving: np.ndarray,
        rhs: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
    ) -> None:
        self.cost, self.matrix, self.moving, self.rhs = cost, matrix, moving, rhs
        self.lower, self.upper = lower, upper
        self._tilted = cost + _TILT * (np.arange(1, len(cost) + 1) ** 2 * _GOLDEN % 1)

    def region(self, basic: tuple[int, ...]) -> Region:
        columns = np.array(basic)
        inverse = np.linalg.inv(self.matrix[:, columns])
        reduced = self._tilted - self._tilted[columns] @ inverse @ self.matrix
        resting = np.where(reduced < 0, self.upper, self.lower)
        reduced[columns] = resting[columns] = 0
        base = inverse @ (self.rhs - self.matrix @ resting)
        duals = self.cost[columns] @ inverse
        return Region(columns, inverse, duals, reduced, resting, base, -inverse @ self.moving)

    def across(self, region: Region, row: int, rises: bool, excess: float = 0.0) -> tuple[int, ...] | None:
        """The basis that follows where a basic column passes its upper or lower limit; None if none does.

        With an `excess` beyond that limit, it skips the columns that are too narrow to take it up.
        """
        relief = region.inverse[row] @ self.matrix * np.where((region.reduced_costs < 0) == rises, -1, 1)
        relief[region.basic] = 0
        able = np.flatnonzero(relief > _LEAST_PIVOT)
        if not able.size:
            return None
        able = able[np.argsort(np.abs(region.reduced_costs[able]) / relief[able], kind="stable")]
        reach = np.cumsum(relief[able] * (self.upper[able] - self.lower[able]))
        if reach[-1] < excess:
            return None
        basic = region.basic.tolist()
        basic[row] = int(able[reach.searchsorted(excess)])
        return tuple(sorted(basic))

    def holding(self, y: np.ndarray, start: tuple[int, ...]) -> tuple[int, ...]:
        """The basis whose region holds `y`. Where there is none, the last one on the way from `start`."""
        basic = start
        for _ in range(_MOST_PIVOTS):
            region = self.region(basic)
            values = region.base + region.slope @ y
            above, below = values - self.upper[region.basic], self.lower[region.basic] - values
            row = int(np.maximum(above, below).argmax())
            excess = max(above[row], below[row]) - _TOLERANCE
            if excess <= 0 or not (beyond := self.across(region, row, above[row] > 0, excess)):
                break
            basic = beyond
        return basic
