"""Spread a total evenly over interchangeable columns, without leaving the feasible region."""

import numpy as np
from scipy import sparse

from optimization.program import Program


def fill_evenly(total: float, weight: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Amounts that add up to `total` and are proportional to `weight` as far as their limits allow."""
    levels = np.concatenate([lower / weight, upper / weight])
    levels.sort()
    totals = np.minimum(np.maximum(levels[:, None] * weight, lower), upper).sum(axis=1)
    return np.asarray(np.minimum(np.maximum(np.interp(total, totals, levels) * weight, lower), upper))


def fill_in_order(total: np.ndarray, room: np.ndarray) -> np.ndarray:
    """For each row of `room`, amounts that add up to its `total`, each full before the next begins."""
    return np.asarray(np.minimum(np.maximum(total[:, None] - (room.cumsum(axis=1) - room), 0), room))


def longest_step(value: np.ndarray, change: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The largest share of `change`, up to all of it, that keeps `value` within its limits."""
    moving = np.abs(change) > 1e-9
    room = np.where(change > 0, upper - value, value - lower)[moving]
    return float((np.maximum(room, 0) / np.abs(change[moving])).min(initial=1.0))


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
        matrix = moved.tocsc()
        matrix.eliminate_zeros()
        self._ends, self._counts = matrix.indptr[1:].astype(int), np.diff(matrix.indptr).astype(int)
        self._entry_rows, self._coefficients = matrix.indices.astype(int), matrix.data
        self.values = np.zeros(0)

    def begin(self, values: np.ndarray) -> None:
        program = self._program
        self.values = values.copy()
        self._activity = self._watched @ values
        self._lower = np.concatenate([program.row_lower[self._rows], program.lower[self._bounded]])
        self._upper = np.concatenate([program.row_upper[self._rows], program.upper[self._bounded]])

    def even_change(self, columns: np.ndarray) -> np.ndarray:
        """The change that brings `columns` closest to equal shares of their upper bounds."""
        now, size = self.values[columns], self._program.upper[columns]
        owner, rows, coefficient = self._entries(columns)
        activity, lower, upper = self._activity[rows], self._lower[rows], self._upper[rows]
        to_upper, to_lower = (upper - activity) / coefficient, (lower - activity) / coefficient
        highest, lowest = size - now, self._program.lower[columns] - now
        np.minimum.at(highest, owner, np.maximum(to_upper, to_lower))
        np.maximum.at(lowest, owner, np.minimum(to_upper, to_lower))
        highest, lowest = np.maximum(highest, 0), np.minimum(lowest, 0)
        change = np.zeros(len(columns))
        if len(free := (highest > lowest).nonzero()[0]) < 2:
            return change
        now = now[free]
        change[free] = fill_evenly(now.sum(), size[free], now + lowest[free], now + highest[free]) - now
        # Each column's room was found with the others at rest; those in one row may not all fit.
        moved = np.bincount(rows, coefficient * change[owner])[rows]
        return change * longest_step(activity, moved, lower, upper)

    def apply(self, columns: np.ndarray, change: np.ndarray) -> None:
        owner, rows, coefficient = self._entries(columns)
        self.values[columns] += change
        if self._followers is not None:
            self.values += self._followers[:, columns] @ change
        np.add.at(self._activity, rows, coefficient * change[owner])

    def _entries(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each entry of these columns: its column's place among them, its row and its value."""
        counts = self._counts[columns]
        owner = np.arange(len(columns)).repeat(counts)
        entries = (self._ends[columns] - counts.cumsum())[owner] + np.arange(len(owner))
        return owner, self._entry_rows[entries], self._coefficients[entries]
