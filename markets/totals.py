"""Sums over groups of rows, such as the steps of each resource."""

import numpy as np


class Totals:
    """Adds up the rows of arrays by period, each to the one of `count` totals that `owners` gives it."""

    def __init__(self, owners: np.ndarray, count: int, periods: int) -> None:
        self._places = np.add.outer(np.asarray(owners, int) * periods, np.arange(periods)).ravel()
        self._shape = count, periods
        self._size = count * periods

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        if not rows.size:
            return np.zeros(self._shape)
        return np.bincount(self._places, rows.ravel(), self._size).reshape(self._shape)
