"""Spread a total evenly over interchangeable columns, without leaving the feasible region."""

import numpy as np
from scipy import sparse

from optimization.program import Program


def fill_evenly(total: float, weight: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Amounts that add up to `total` and are proportional to `weight` as far as their limits allow."""
    levels = np.sort(np.concatenate([lower / weight, upper / weight]))
    totals = np.clip(np.outer(levels, weight), lower, upper).sum(axis=1)
    return np.clip(np.interp(total, totals, levels) * weight, lower, upper)


def fill_in_order(total: np.ndarray, room: np.ndarray) -> np.ndarray:
    """For each row of `room`, amounts that add up to its `total`, each full before the next begins."""
    return np.asarray(np.clip(total[:, None] - (room.cumsum(axis=1) - room), 0, room))


def longest_step(value: np.ndarray, change: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The largest share of `change`, up to all of it, that keeps `value` within its limits."""
    moving = np.abs(change) > 1e-9
    room = np.where(change > 0, upper - value, value - lower)[moving]
    return float(np.min(np.maximum(room, 0) / np.abs(change[moving]), initial=1.0))


class Sharer:
    """Moves amounts between columns while these `rows` of a program stay satisfied.

    `followers[i, j]` is how far column i moves for each unit that column j is moved.
    """

    def __init__(self, program: Program, rows: np.ndarray, followers: sparse.csr_array | None = None) -> None:
        self._program, self._rows, self._followers = program, rows, followers
        self._watched = moved = program.matrix[rows]
        self._bounded = np.zeros(0, int)
        if followers is not None:
            self._bounded = np.flatnonzero(np.diff(followers.indptr))
            self._watched = sparse.vstack([self._watched, program.select(self._bounded)], format="csr")
            moved = self._watched + self._watched @ followers
        self._matrix = moved.tocsc()
        self._matrix.eliminate_zeros()
        self.values = np.zeros(0)

    def begin(self, values: np.ndarray) -> None:
        program = self._program
        self.values = values.copy()
        self._activity = self._watched @ values
        self._lower = np.concatenate([program.row_lower[self._rows], program.lower[self._bounded]])
        self._upper = np.concatenate([program.row_upper[self._rows], program.upper[self._bounded]])

    def even_change(self, columns: np.ndarray) -> np.ndarray:
        """The change that brings `columns` closest to equal shares of their upper bounds."""
        program, now = self._program, self.values[columns]
        owner, rows, coefficient = self._entries(columns)
        above = np.maximum(self._upper[rows] - self._activity[rows], 0)
        below = np.maximum(self._activity[rows] - self._lower[rows], 0)
        rise = np.maximum(program.upper[columns] - now, 0)
        fall = np.maximum(now - program.lower[columns], 0)
        np.minimum.at(rise, owner, np.where(coefficient > 0, above, below) / np.abs(coefficient))
        np.minimum.at(fall, owner, np.where(coefficient > 0, below, above) / np.abs(coefficient))
        change = fill_evenly(now.sum(), program.upper[columns], now - fall, now + rise) - now
        # Each column's room was found with the others at rest; those in one row may not all fit.
        touched, slot = np.unique(rows, return_inverse=True)
        moved = np.bincount(slot, coefficient * change[owner], len(touched))
        limits = self._lower[touched], self._upper[touched]
        return change * longest_step(self._activity[touched], moved, *limits)

    def apply(self, columns: np.ndarray, change: np.ndarray) -> None:
        owner, rows, coefficient = self._entries(columns)
        self.values[columns] += change
        if self._followers is not None:
            self.values += self._followers[:, columns] @ change
        np.add.at(self._activity, rows, coefficient * change[owner])

    def _entries(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        first = self._matrix.indptr[columns]
        counts = self._matrix.indptr[columns + 1] - first
        owner = np.repeat(np.arange(len(columns)), counts)
        entries = first[owner] + np.arange(counts.sum()) - (counts.cumsum() - counts)[owner]
        return owner, self._matrix.indices[entries], self._matrix.data[entries]
