"""Areas within areas, cleared exactly by sorting.

From the inside out, each area turns its supply into what its parent sees. A megawatt that the area
needs whatever the parent's price is passed up as a price taker. One that stands in for an upgrade
is passed up at its price less the upgrade's. From the outside in, each area's quantity then gives
its upgrades and its price.
"""

from collections.abc import Sequence

import numpy as np

from markets.capacity.book import Book, Clearing, demand_curve
from optimization.sharing import fill_evenly
from scenarios.capacity_areas import Area, ancestors

_NOTHING_MW = 1e-7
_DECIMALS = 9


class _Demand:
    """Flat up to its first point, straight between points, and nothing beyond the last."""

    def __init__(self, area: Area, book: Book) -> None:
        self.mw, self._prices = demand_curve(area, book)

    def wanted(self, price: np.ndarray | float, strictly: bool = False) -> np.ndarray:
        """The megawatts that are worth at least this price, or more than it."""
        price, total = np.round(price, _DECIMALS), np.zeros(np.shape(price))
        tops = [self._prices[0], *self._prices[:-1]]
        for width, top, end in zip(np.diff([0, *self.mw]), tops, self._prices, strict=True):
            flat = price < top if strictly else price <= top
            total = total + width * (np.clip((top - price) / (top - end), 0, 1) if top > end else flat)
        return total

    def price(self, mw: float) -> float:
        """Of the next megawatt."""
        for point, end in enumerate(self.mw):
            if mw + _NOTHING_MW < end:
                span = slice(max(point - 1, 0), point + 1)
                return float(np.interp(mw, self.mw[span], self._prices[span]))
        return 0.0

    def value(self, mw: float) -> float:
        corners = np.minimum([0, *self.mw], mw)
        return sum(w * self.price(low + w / 2) for low, w in zip(corners, np.diff(corners), strict=False))

    def value_above(self, price: float, mw: float) -> float:
        """The area between the curve and a price, as far as `mw`."""
        mw = min(mw, float(self.wanted(price)))
        return self.value(mw) - price * mw


class _Steps:
    """Blocks merged into price levels, cheapest first."""

    def __init__(self, price: np.ndarray, mw: np.ndarray) -> None:
        self.price, self._level = np.unique(price.round(_DECIMALS), return_inverse=True)
        self._blocks, self.mw = mw, np.bincount(self._level, mw, len(self.price))
        self.before = np.cumsum(self.mw) - self.mw

    def taken(self, reach: np.ndarray | float) -> np.ndarray:
        """Of each level, where the total may go as far as `reach`."""
        return np.clip(reach - self.before, 0, self.mw)

    def by_block(self, taken: np.ndarray) -> np.ndarray:
        return np.asarray(self._blocks * (taken / np.where(self.mw > 0, self.mw, 1))[self._level])

    def last_price(self, taken: np.ndarray) -> float:
        return float(self.price[taken > _NOTHING_MW].max(initial=-np.inf))


class _Node:
    """One area in the tree of areas, with its own offers and the supply that its children pass up."""

    def __init__(self, area: Area, offers: np.ndarray, book: Book, children: list["_Node"]) -> None:
        self.area, self.children, self.demand = area, children, _Demand(area, book)
        self.limit_mw = area.cetl_mw if area.parent else 0.0
        is_upgrade = book.kind[offers] == "upgrade"
        self.own, self.upgrades = offers[~is_upgrade], offers[is_upgrade]
        pieces = [
            (book.price[self.own], book.mw[self.own]),
            *(child.seen_from_outside() for child in children),
        ]
        self._ends = np.cumsum([len(mw) for _, mw in pieces])[:-1]
        self._supply = _Steps(*map(np.concatenate, zip(*pieces, strict=True)))
        self._raises = _Steps(book.price[self.upgrades], book.mw[self.upgrades])

    def seen_from_outside(self) -> tuple[np.ndarray, np.ndarray]:
        supply, raises = self._supply, self._raises
        # The upgrades that the area would need at each level's price, without and with that level.
        most = self.demand.wanted(supply.price) - self.limit_mw - supply.before
        least = most - supply.mw
        edges = np.append(raises.before, raises.mw.sum())
        cuts = np.unique(np.concatenate([most, least, edges]))
        middle = (cuts[1:] + cuts[:-1]) / 2
        level = np.searchsorted(-most, -middle) - 1
        inside = (level >= 0) & (middle > np.append(least, np.inf)[level])
        saved = np.concatenate([[0], raises.price, [np.inf]])[np.searchsorted(edges, middle[inside])]
        return supply.price[level[inside]] - saved, np.diff(cuts)[inside]

    def clear_alone(self, cleared: np.ndarray) -> None:
        """Clear an area that has no parent.

        What an inner area needs whatever the outside price is passed up at a negative price, so it clears
        even beyond this area's demand curve.
        """
        supply = self._supply
        taken = np.where(supply.price < 0, supply.mw, supply.taken(self.demand.wanted(supply.price)))
        self._settle(float(taken.sum()), 0.0, cleared)

    def _settle(self, mw: float, outside: float, cleared: np.ndarray) -> None:
        supply, raises = self._supply, self._raises
        raised = raises.taken(self.demand.wanted(outside + raises.price) - self.limit_mw - mw)
        taken, self.raised_mw = supply.taken(mw), float(raised.sum())
        self.price = max(
            outside,
            supply.last_price(taken),
            outside + raises.last_price(raised),
            self.demand.price(mw + self.limit_mw + self.raised_mw),
        )
        self.adder, cleared[self.upgrades] = self.price - outside, raises.by_block(raised)
        cleared[self.own], *inner = np.split(supply.by_block(taken), self._ends)
        for child, blocks in zip(self.children, inner, strict=True):
            child._settle(float(blocks.sum()), self.price, cleared)

    def share_ties(
        self, book: Book, cleared: np.ndarray, before: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Offers at one price clear in equal shares across areas, as far as each area's need allows.

        Returns all offers within the area, and those that its parent may still raise.
        """
        inner = [child.share_ties(book, cleared, before) for child in self.children]
        own = self.own[(np.abs(book.price[self.own] - self.price) < 1e-8) & (book.mw[self.own] > 0)]
        within = np.concatenate([self.own, *(offers for offers, _ in inner)])
        tied = np.concatenate([own, *(offers for _, offers in inner)])
        cleared[own], joined = 0, self.area.parent is not None and self.adder < 1e-8
        total = before[within].sum()
        if joined:
            total = min(
                total, float(self.demand.wanted(self.price, strictly=True)) - self.limit_mw - self.raised_mw
            )
        if tied.size and (missing := total - cleared[within].sum()) > 0:
            cleared[tied] = fill_evenly(
                cleared[tied].sum() + missing, book.mw[tied], cleared[tied], book.mw[tied]
            )
        return within, tied if joined else tied[:0]


def clear_nested(areas: Sequence[Area], book: Book) -> Clearing:
    chains, order = ancestors(areas), np.argsort(book.area, kind="stable")
    offers = np.split(order, np.searchsorted(book.area[order], np.arange(1, len(areas))))
    nodes: dict[str, _Node] = {}
    asked = book.with_firm_at(-np.inf)
    for index, area in sorted(enumerate(areas), key=lambda pair: -len(chains[pair[1].area])):
        children = [node for node in nodes.values() if node.area.parent == area.area]
        nodes[area.area] = _Node(area, offers[index], asked, children)
    cleared, paid = np.zeros(len(book.mw)), np.zeros(len(book.mw))
    roots = [node for node in nodes.values() if node.area.parent is None]
    for root in roots:
        root.clear_alone(cleared)
        root.share_ties(asked, cleared, cleared.copy())
    nodes, inside = {area.area: nodes[area.area] for area in areas}, dict.fromkeys(chains, 0.0)
    for name, node in nodes.items():
        paid[node.own], paid[node.upgrades] = node.price, node.adder
        for outer in chains[name]:
            inside[outer] += float(cleared[node.own].sum())
    return Clearing(
        book=book,
        mw=cleared,
        paid_price=paid,
        prices={name: node.price for name, node in nodes.items()},
        cleared_mw=inside,
        upgrade_mw={name: node.raised_mw for name, node in nodes.items()},
        shortfall_mw={
            n: max(0.0, x.demand.mw[0] - inside[n] - x.limit_mw - x.raised_mw) for n, x in nodes.items()
        },
        shortfall_price={name: node.price for name, node in nodes.items()},
        demand_value=sum(root.demand.value(inside[root.area.area]) for root in roots),
    )


def nested_surplus(areas: Sequence[Area], relaxed: Clearing, cleared: Clearing) -> tuple[float, float]:
    """The value of demand less the cost of offers, and a Lagrangian bound on it for the same book.

    Capacity in an inner area is also worth what its curve lies above its parent's price in `relaxed`.
    """
    surplus, slack = -cleared.costs["market_cost"], 0.0
    for area in areas:
        if area.parent is None:
            continue
        demand, outside = _Demand(area, relaxed.book), relaxed.prices[area.parent]
        adder = cleared.prices[area.area] - cleared.prices[area.parent]
        mw = cleared.cleared_mw[area.area] + area.cetl_mw + cleared.upgrade_mw[area.area]
        best_mw = float(demand.wanted(outside + adder))
        surplus += demand.value_above(outside, mw)
        slack += (
            demand.value_above(outside, best_mw) - demand.value_above(outside, mw) - adder * (best_mw - mw)
        )
    return surplus, surplus + slack
