"""Spread a total evenly over interchangeable columns, without leaving the feasible region."""

import numpy as np

from optimization.program import Program


def fill_evenly(total: float, weight: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Amounts that add up to `total` and are proportional to `weight` as far as their limits allow."""
    levels = np.sort(np.concatenate([lower / weight, upper / weight]))
    totals = np.clip(np.outer(levels, weight), lower, upper).sum(axis=1)
    return np.clip(np.interp(total, totals, levels) * weight, lower, upper)


def longest_step(value: np.ndarray, change: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The largest share of `change`, up to all of it, that keeps `value` within its limits."""
    moving = np.abs(change) > 1e-9
    room = np.where(change > 0, upper - value, value - lower)[moving]
    return float(np.min(np.maximum(room, 0) / np.abs(change[moving]), initial=1.0))


class Sharer:
    """Moves amounts between columns while a program's first `rows` rows stay satisfied."""

    def __init__(self, program: Program, rows: int) -> None:
        self._program = program
        self._matrix = program.matrix[:rows].tocsc()
        self._matrix.eliminate_zeros()
        self._activity = np.zeros(rows)
        self.values = np.zeros(0)

    def begin(self, values: np.ndarray) -> None:
        self.values = values.copy()
        self._activity = self._matrix @ values

    def even_change(self, columns: np.ndarray) -> np.ndarray:
        """The change that brings `columns` closest to equal shares of their upper bounds."""
        program, now = self._program, self.values[columns]
        owner, rows, coefficient = self._entries(columns)
        above = np.maximum(program.row_upper[rows] - self._activity[rows], 0)
        below = np.maximum(self._activity[rows] - program.row_lower[rows], 0)
        rise = np.maximum(program.upper[columns] - now, 0)
        fall = np.maximum(now - program.lower[columns], 0)
        np.minimum.at(rise, owner, np.where(coefficient > 0, above, below) / np.abs(coefficient))
        np.minimum.at(fall, owner, np.where(coefficient > 0, below, above) / np.abs(coefficient))
        change = fill_evenly(now.sum(), program.upper[columns], now - fall, now + rise) - now
        # Each column's room was found with the others at rest; those in one row may not all fit.
        touched, slot = np.unique(rows, return_inverse=True)
        moved = np.bincount(slot, coefficient * change[owner], len(touched))
        limits = program.row_lower[touched], program.row_upper[touched]
        return change * longest_step(self._activity[touched], moved, *limits)

    def apply(self, columns: np.ndarray, change: np.ndarray) -> None:
        owner, rows, coefficient = self._entries(columns)
        self.values[columns] += change
        np.add.at(self._activity, rows, coefficient * change[owner])

    def _entries(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        first = self._matrix.indptr[columns]
        counts = self._matrix.indptr[columns + 1] - first
        owner = np.repeat(np.arange(len(columns)), counts)
        entries = first[owner] + np.arange(counts.sum()) - (counts.cumsum() - counts)[owner]
        return owner, self._matrix.indices[entries], self._matrix.data[entries]
