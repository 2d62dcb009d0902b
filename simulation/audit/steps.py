"""The steps of a market's bids."""

import numpy as np

from simulation.audit.rows import Rows


class Steps:
    """Bid by bid, each in the order of its steps. `cells` are places in an array by resource and period."""

    def __init__(self, rows: Rows, cells: np.ndarray) -> None:
        order = np.lexsort((rows["step"], cells))
        self.cells, self.sells = cells[order], rows.matches("side", "sell")[order]
        self.mw, self.price, self.cleared_mw = (rows[c][order] for c in ("mw", "price", "cleared_mw"))
        self.is_first = np.diff(self.cells, prepend=-1) != 0
        self.is_last = np.roll(self.is_first, -1)

    def of_bid(self, by_resource: np.ndarray) -> np.ndarray:
        """For each step, the value of its resource and period."""
        return by_resource.ravel()[self.cells]

    def so_far(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """A running sum or maximum within each bid. Each pass doubles the steps that it has taken in."""
        totals, reach = values.copy(), 1
        while (same_bid := self.cells[reach:] == self.cells[:-reach]).any():
            totals[reach:] = np.where(same_bid, combine(totals[reach:], totals[:-reach]), totals[reach:])
            reach *= 2
        return totals
