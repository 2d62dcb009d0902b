"""A firm's most profitable sales in one hour: the lower level of its bi-level problem, basis by basis.

Within the region of one basis the prices are fixed, so the firm's profit is linear in its sales, and its best
point there is a linear program. The best of all regions is the optimum, with no big-M.
"""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from agents.strategic.residual import ResidualMarket
from agents.strategic.steps import OwnSteps
from optimization.bases import Region
from optimization.solver import InfeasibleError

_TOLERANCE_MW = 1e-7
_SEED_SHARES = (0.03, 0.08, 0.15, 0.25, 0.35, 0.5, 0.65, 0.8, 0.95)
# A line with more room than this share of its range is unlikely to bind next.
_NEAR_LIMIT = 0.05


@dataclass(frozen=True, eq=False)
class Sale:
    """`mw` is by the firm's steps, and `price` is the marginal one by node."""

    region: Region
    mw: np.ndarray
    price: np.ndarray
    profit: float


def _best_on_one_row(
    gain: np.ndarray, load: np.ndarray, excess: float, room: np.ndarray
) -> np.ndarray | None:
    """How far to move each variable, within its `room`, to shed `excess` of a row at the least loss."""
    relief = -load * room
    able = np.flatnonzero(relief > 1e-12)
    able = able[np.argsort(gain[able] / load[able], kind="stable")]
    reach = np.cumsum(relief[able])
    if not able.size or reach[-1] < excess - _TOLERANCE_MW:
        return None
    move = np.zeros(len(gain))
    move[able] = room[able] * np.clip((excess - reach) / relief[able] + 1, 0, 1)
    return move


class HourSearch:
    def __init__(self, market: ResidualMarket, own: OwnSteps) -> None:
        self.market, self.own = market, own

    def _best_within(
        self, region: Region, gain: np.ndarray, limits: tuple[np.ndarray, np.ndarray], clearance: np.ndarray
    ) -> np.ndarray | None:
        """The most profitable sales within a region, or None if there are none.

        Usually at most one limit of the region binds, and sorting finds the answer. Otherwise a linear
        program does.
        """
        bases, (least, most) = self.market.bases, limits
        lower, upper = bases.lower[region.basic] + clearance, bases.upper[region.basic] - clearance
        mw = np.where(gain > 0, most, least)
        for is_first in (True, False):
            values = region.base + region.slope @ mw
            excess = np.maximum(values - upper, lower - values)
            row = int(excess.argmax())
            if excess[row] <= _TOLERANCE_MW:
                return mw
            if is_first:
                load = region.slope[row] * (1 if values[row] > upper[row] else -1)
                if (move := _best_on_one_row(gain, load, excess[row], least + most - 2 * mw)) is None:
                    return None
                mw = mw + move
        low, high = np.append(region.resting, least), np.append(region.resting, most)
        low[region.basic], high[region.basic] = lower, upper
        solver = self.market.solver
        solver.program.cost[:] = np.append(np.zeros(len(region.resting)), -gain)
        try:
            return solver.solve_continuous((low, high), duals=False).values[len(region.resting) :]
        except InfeasibleError:
            return None

    def best_in(self, region: Region, clearance_mw: float = 0.0) -> Sale | None:
        """The best sale in a region. It stays at least `clearance_mw` from each face, where prices change."""
        bases, own = self.market.bases, self.own
        price = region.duals @ self.market.factors
        # Unequal clearances keep two faces from binding for one and the same reason.
        clearance = clearance_mw * (1 + np.arange(len(region.basic)) / 7 % 1)
        clearance = np.minimum(clearance, (bases.upper - bases.lower)[region.basic] / 2)
        # It cannot stand back from a limit that it does not move, as of a line parallel to one that binds.
        clearance *= np.abs(region.slope * (own.mw > 0)).max(axis=1, initial=0.0) > 1e-9
        margin = own.margin(price)
        if (mw := self._best_within(region, margin, own.reach(price), clearance)) is None:
            return None
        return Sale(region, mw, price, float(margin @ mw) + own.fixed_profit(price))

    def _seeds(self) -> list[tuple[int, ...]]:
        """The bases at which it sells its cheapest steps up to some share, or nothing at one node."""
        bases, own = self.market.bases, self.own
        order = np.argsort(own.cost, kind="stable")
        before = np.empty(len(order))
        before[order] = np.cumsum(own.mw[order]) - own.mw[order]
        points = [own.expected_mw]
        points += [((1 - s) * own.expected_mw.sum() - before).clip(0, own.expected_mw) for s in _SEED_SHARES]
        points += [own.expected_mw * (own.node != node) for node in np.unique(own.node[own.expected_mw > 0])]
        seeds = [bases.holding(own.expected_mw, self.market.first_basis)]
        seeds += [bases.holding(mw, seeds[0]) for mw in points[1:]]
        return list(dict.fromkeys(seeds))

    def _faces(self, region: Region, mw: np.ndarray) -> list[tuple[bool, int, bool]]:
        """The faces of the region that the firm's sales can reach.

        For each: whether it is far from `mw`, its row in the basis, and whether it is an upper limit.
        """
        bases, own = self.market.bases, self.own
        lower, upper = bases.lower[region.basic], bases.upper[region.basic]
        near = np.where(region.basic < self.market.first_flow, np.inf, _NEAR_LIMIT * (upper - lower))
        values, swing = region.base + region.slope @ mw, region.slope * own.mw
        faces = []
        for rises, beyond, room in (
            (True, region.base + swing.clip(min=0).sum(axis=1) - upper, upper - values),
            (False, lower - region.base - swing.clip(max=0).sum(axis=1), values - lower),
        ):
            faces += [
                (bool(room[r] > near[r]), int(r), rises) for r in np.flatnonzero(beyond > -_TOLERANCE_MW)
            ]
        return faces

    def run(self, most_nodes: int) -> tuple[list[Sale], bool]:
        """The best sale in each region visited, best first, and whether those were all the regions.

        It goes on from the most profitable region so far, for at most `most_nodes` beyond its seeds.
        """
        bases, own, order = self.market.bases, self.own, count()
        sales: list[Sale] = []
        seen: set[tuple[int, ...]] = set()
        faces: list[tuple[bool, float, int, Region, int, bool]] = []

        def visit(basic: tuple[int, ...]) -> None:
            seen.add(basic)
            region = bases.region(basic)
            if sale := self.best_in(region):
                sales.append(sale)
                mw, loss = sale.mw, -sale.profit
            else:  # No offers that it may make end here, but the way to other regions can lead through.
                whole = 0 * own.mw, own.mw
                inside = self._best_within(region, own.mw, whole, np.zeros(len(basic)))
                if inside is None:
                    return
                mw, loss = inside, np.inf
            for is_far, row, rises in self._faces(region, mw):
                heapq.heappush(faces, (is_far, loss, next(order), region, row, rises))

        for basic in self._seeds():
            visit(basic)
        most_nodes += len(seen)
        while faces and len(seen) < most_nodes:
            beyond = bases.across(*heapq.heappop(faces)[3:])
            if beyond and beyond not in seen:
                visit(beyond)
        # Among equal profits the lower price comes first, so that no load is shed without a gain.
        sales.sort(key=lambda sale: (-round(sale.profit, 4), sale.price.sum()))
        return sales, not faces
