"""The hourly market as a price maker needs it: at several buses, and clear of ties."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from agents.forecast.hourly import HourlyMarket, Piece


class Market(HourlyMarket):
    def _corners(self, pieces: Sequence[Piece]) -> np.ndarray:
        """The purchases at which the planes found so far meet each other and the limits."""
        from scipy.spatial import HalfspaceIntersection  # Slow to import, and needed only for several buses.

        middle, half, count = (
            (self.highest + self.lowest) / 2,
            (self.highest - self.lowest) / 2,
            len(self.buses),
        )
        slopes, heights = (
            np.array([p.price * half for p in pieces]),
            np.array([p.height + p.price @ middle for p in pieces]),
        )
        scale = max(np.abs(slopes).sum(axis=1).max(), 1.0)
        planes = np.column_stack([slopes / scale, -np.ones(len(pieces)), (heights - heights.max()) / scale])
        walls = np.column_stack(
            [np.vstack([np.eye(count), -np.eye(count)]), np.zeros(2 * count), -np.ones(2 * count)]
        )
        found = HalfspaceIntersection(
            np.vstack([planes, walls, [*np.zeros(count), 1, -3]]), np.append(np.zeros(count), 2)
        )
        return np.unique((middle + half * found.intersections[:, :-1].clip(-1, 1)).round(7), axis=0)

    def pieces(self, hour: int) -> list[Piece]:
        """All the planes of the hour's cost over the range of purchases; for one bus, by rising price."""
        if len(self.buses) == 1:
            return self.planes(hour)
        found = [self.clear(hour, self.lowest)]
        known = 0
        while known < len(found):
            known = len(found)
            for corner in self._corners(found):
                piece = self.clear(hour, corner)
                if piece.solution.objective > max(p.height + p.price @ corner for p in found) + 1e-5:
                    found.append(piece)
        return found

    def prices_by_bus(self, piece: Piece) -> np.ndarray:
        return piece.solution.duals_in(self.program)[self._balances]

    def clear_of_steps(
        self, hour: int, purchase: np.ndarray, clearance_mw: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cheapest purchase nearby that is off every edge between two prices, and its prices."""
        # Unequal moves keep off an edge that depends only on the sum of two purchases.
        moves = (
            clearance_mw
            * np.array(list(product((-1, 1), repeat=len(purchase))))
            / (1 + np.arange(len(purchase)) / 7)
        )
        nearby = [mw for mw in purchase + moves if ((self.lowest <= mw) & (mw <= self.highest)).all()] or [
            purchase
        ]
        return min(
            ((mw, self.clear(hour, mw).price) for mw in nearby), key=lambda pair: float(pair[0] @ pair[1])
        )
