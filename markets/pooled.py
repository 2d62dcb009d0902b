"""A quick and exact auction of many curves and some stores at one bus, without reserves.

In each hour the curves are sorted into one. Stores can move the margin by no more than their power, so only
the steps within that reach enter the program. The rest are accepted or rejected beforehand.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from markets.auction import Auction
from markets.awards import Awards
from markets.bid_checks import check_bids
from markets.bids import Bid, CurveBid, StorageOffer
from markets.book import Book
from markets.book_keeper import BookKeeper
from markets.grid import Grid
from markets.outcome import Outcome
from markets.terms import AuctionTerms
from markets.totals import Totals

# The pool is the one curve that holds the steps near the margin. It reaches this much further than the stores
# can move, so that its ends never set a price.
_MARGIN_MW = 1.0
# Its steps come in multiples of this, so that its program is seldom built anew.
_STEPS = 32
_POOL = "operator:pool"


class _MeritOrder:
    """All steps as supply, by hour and then by step. A buyer supplies by buying less."""

    def __init__(self, book: Book) -> None:
        self.mw, self.price, self.buys = book.step_mw.T, book.step_price.T, ~book.layout.step_sells
        #: What the steps must supply while the stores are idle.
        self.need_mw = self.mw[:, self.buys].sum(axis=1) - book.firm_mw.sum(axis=0)
        prices = np.ascontiguousarray(np.where(self.mw > 0, self.price, np.inf))
        order = prices.argsort(axis=1, kind="stable")
        self._prices = np.take_along_axis(prices, order, axis=1)
        self._ends = np.take_along_axis(self.mw, order, axis=1).cumsum(axis=1)

    def _step_at(self, mw: np.ndarray) -> np.ndarray:
        return np.asarray((self._ends < mw[:, None]).sum(axis=1, keepdims=True))

    def between(self, low_mw: np.ndarray, high_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The sizes and prices of the steps in this stretch, unless it reaches beyond the merit order."""
        if not self.mw.size or (low_mw <= 0).any() or (high_mw >= self._ends[:, -1]).any():
            return None
        first, last = self._step_at(low_mw), self._step_at(high_mw)
        count = (int((last - first).max()) // _STEPS + 1) * _STEPS
        steps = np.minimum(first + np.arange(count), last)
        ends = np.minimum(np.take_along_axis(self._ends, steps, axis=1), high_mw[:, None])
        return np.diff(ends, prepend=low_mw[:, None]), np.take_along_axis(self._prices, steps, axis=1)

    def supplied(self, mw: np.ndarray) -> np.ndarray:
        """What each step supplies if `mw` is needed in all. Steps with the same price share pro rata."""
        marginal = np.take_along_axis(self._prices, self._step_at(mw), axis=1)
        cheaper, tied = self.mw * (self.price < marginal), self.mw * (self.price == marginal)
        share = (mw - cheaper.sum(axis=1)) / tied.sum(axis=1)
        return np.asarray(cheaper + tied * share.clip(0, 1)[:, None])

    def cleared(self, supplied_mw: np.ndarray) -> np.ndarray:
        """What each step sells or buys, as a book has it."""
        return np.where(self.buys, self.mw - supplied_mw, supplied_mw).T


def _filled_in_order(book: Book, cleared_mw: np.ndarray) -> np.ndarray:
    """By step, from each resource's sum, so that a bid's own equal steps do not share."""
    layout = book.layout
    left = cleared_mw[layout.step_resource]
    for number in range(2, layout.step_number.max() + 1):
        steps = np.flatnonzero(layout.step_number == number)
        left[steps] = left[steps - 1] - book.step_mw[steps - 1]
    return np.asarray(left.clip(0, book.step_mw))


class PooledAuction(Auction):
    def __init__(self, grid: Grid, terms: AuctionTerms) -> None:
        super().__init__(grid, terms)
        check = partial(check_bids, periods=terms.periods, grid=grid, products=terms.products)
        self._all_bids = BookKeeper(terms, check)

    def clear_pooled(self, bids: Iterable[Bid], binding_periods: int, relaxed: bool) -> Outcome | None:
        """Clear the bids, or return None if power might be spilled or shed, or a bid is of another kind."""
        book, terms = self._all_bids.take(bids), self.terms
        layout = book.layout
        if layout.units.size or "interruptible" in layout.bid_types:
            return None
        stores = [bid for bid in book.bids if isinstance(bid, StorageOffer)]
        below = sum(store.limits.discharge_mw for store in stores) + _MARGIN_MW
        above = sum(store.limits.charge_mw for store in stores) + _MARGIN_MW
        self._merit_order = merit_order = _MeritOrder(book)
        steps = merit_order.between(merit_order.need_mw - below, merit_order.need_mw + above)
        if (
            steps is None
            or steps[1].min() <= terms.surplus_price
            or steps[1].max() >= terms.value_of_lost_load
        ):
            return None
        pool = CurveBid(
            resource=_POOL,
            bus=layout.buses[0],
            side="sell",
            firm_mw=np.full(terms.periods, -below),
            step_mw=steps[0],
            step_price=steps[1],
        )
        value = book.step_price * np.where(merit_order.buys, -1.0, 1.0)[:, None] * terms.period_hours
        decided = float(
            (merit_order.cleared(merit_order.supplied(merit_order.need_mw - below)) * value).sum()
        )
        small = self.clear(
            [pool, *stores], binding_periods=binding_periods, relaxed=relaxed, fixed_cost=decided
        )
        self._supplied_mw = merit_order.supplied(merit_order.need_mw + small.awards[_POOL].injection_mw)
        step_mw = merit_order.cleared(self._supplied_mw)
        by_resource = Totals(layout.step_resource, len(layout.resources), book.terms.periods)
        step_mw = _filled_in_order(book, by_resource(step_mw))
        injection_mw = by_resource(np.where(merit_order.buys[:, None], -step_mw, step_mw))
        injection_mw[layout.curves] += book.firm_mw
        offer_cost, own = by_resource(step_mw * value), small.book.layout.stores
        injection_mw[layout.stores] = small.awards.injection_mw[own]
        offer_cost[layout.stores] = small.awards.offer_cost[own]
        awards: Awards = replace(
            small.awards,
            layout=layout,
            injection_mw=injection_mw,
            curtailed_mw=np.zeros(injection_mw.shape),
            offer_cost=offer_cost,
            step_mw=step_mw,
        )
        return replace(small, book=book, awards=awards)

    def lost_opportunities(self, priced: Outcome, binding_periods: int) -> dict[str, float]:
        merit_order, layout = self._merit_order, priced.book.layout
        margin = (priced.price.T - merit_order.price) * self.terms.period_hours
        lost = (merit_order.mw * margin.clip(min=0) - self._supplied_mw * margin)[:binding_periods].sum(
            axis=0
        )
        of_curves = np.bincount(layout.step_resource, lost, len(layout.resources)).tolist()
        of_stores = super().lost_opportunities(priced, binding_periods)
        return {name: of_stores.get(name, own) for name, own in zip(layout.resources, of_curves, strict=True)}
