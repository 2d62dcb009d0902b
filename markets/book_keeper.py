"""Turn bids into a book (their numbers as arrays), repeating only the work that their changes call for.

Arrays are compared with the last ones by their contents, so a bidder may reuse an array, share it or change
it in place. Those that differ get one quick test of their ranges, called the screen. Only if the screen
fails, or the structure is new, are the bids checked one by one, which also names the bid and the cause.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from markets.bid_checks import PRICE_ROUNDING, state_fits
from markets.bids import (
    Bid,
    CallOffer,
    CurveBid,
    SelfSchedule,
    StorageOffer,
    UnitCurve,
    UnitOffer,
    starts_and_stops_free,
)
from markets.book import Book, Layout
from markets.terms import AuctionTerms
from markets.withholding import within_reach
from optimization.solver import SolveError
from scenarios.base import LARGEST

Check = Callable[[list[Bid]], None]

# The screen knows all the rules of these kinds. Any other is checked on its own each time.
_SCREENED = (UnitOffer, CurveBid, SelfSchedule)
_RESOURCE = attrgetter("resource")


def _structure(bid: Bid) -> tuple[object, ...]:
    """All that the layout and the program depend on."""
    own: object = None
    if isinstance(bid, UnitOffer):
        own = bid.limits, bid.fast_start, bid.bounds is None, bid.most_mw is None, starts_and_stops_free(bid)
    elif isinstance(bid, CurveBid):
        own = bid.side, getattr(bid.step_mw, "shape", None), bid.slope is None
        if isinstance(bid, CallOffer):
            own = own, bid.least_cut_mw, bid.largest_mw
    elif isinstance(bid, StorageOffer):
        own = bid.limits
    products = [offer.product for offer in bid.reserves] if bid.reserves else None
    return type(bid), bid.resource, bid.bus, products, own


class _Stack:
    """One field of many bids as one array, which stays the same object while their contents do.

    An array by period gives a row, and one by period and step a row for each step. `lowest` is None
    for flags. `check_each_bid` is called if an array may be one that the rules refuse.
    """

    def __init__(
        self,
        shapes: list[tuple[int, ...]],
        periods: int,
        lowest: float | None,
        check_each_bid: Callable[[], None],
    ) -> None:
        self._shapes, self._lowest, self._check_each_bid = shapes, lowest, check_each_bid
        self._contents: list[bytes] = []
        self._stacked = np.zeros((0, periods), bool if lowest is None else float)

    def __call__(self, arrays: list[Any]) -> np.ndarray:
        try:
            contents = list(map(np.ndarray.tobytes, arrays))
        except TypeError:
            self._check_each_bid()
            raise
        if contents != self._contents:
            if [array.shape for array in arrays] != self._shapes:
                self._check_each_bid()
            self._stacked = self._screened(arrays)
            self._contents = contents
        return self._stacked

    def _screened(self, arrays: list[np.ndarray]) -> np.ndarray:
        if self._lowest is None:
            rows = np.array(arrays)
            sound = rows.dtype == bool
        else:
            by_step = arrays[0].ndim == 2
            rows = (
                np.concatenate(arrays, axis=1, dtype=float).T.copy() if by_step else np.array(arrays, float)
            )
            sound = not rows.size or (self._lowest <= rows.min() and rows.max() <= LARGEST)
        if not sound:
            self._check_each_bid()
        return rows


class _Reader:
    """Makes books of bids that all have one structure."""

    def __init__(self, bids: list[Bid], terms: AuctionTerms, check: Check) -> None:
        check(bids)
        self._bids, self._terms, self._check = bids, terms, check
        self._layout = layout = Layout.of(bids)
        periods = terms.periods
        self._units, self._curves = layout.units.tolist(), layout.curves.tolist()
        narrowed = {self._units[unit] for unit in (*layout.bounded, *layout.limited)}
        self._unscreened = [
            row for row, bid in enumerate(bids) if type(bid) not in _SCREENED or row in narrowed
        ]
        stepped = {row: bid for row, bid in enumerate(bids) if isinstance(bid, UnitOffer | CurveBid)}
        self._stepped = list(stepped)
        self._sloped = any(getattr(bid, "slope", None) is not None for bid in bids)
        #: By resource, for the units: the sizes of its steps in each period.
        self._unit_steps = {
            row: np.tile(np.array(limits.step_mw, float), (periods, 1))
            for row, limits in zip(self._units, layout.limits, strict=True)
        }
        self._firm_fields = [
            (row, "injection_mw" if isinstance(bids[row], SelfSchedule) else "firm_mw")
            for row in self._curves
        ]
        self._curve_sign = np.array([getattr(bids[row], "sign", 1) for row in self._curves], float)[:, None]
        self._later_steps = np.flatnonzero(layout.step_number > 1)
        self._later_sign = np.where(layout.step_sells[self._later_steps], 1.0, -1.0)[:, None]
        self._min_mw = np.tile(np.array([unit.min_mw for unit in layout.limits], float)[:, None], periods)
        self._no_steps = np.zeros((len(layout.step_number), periods))

        def by_period(count: int, lowest: float | None) -> _Stack:
            return _Stack([(periods,)] * count, periods, lowest, self._check_each_bid)

        def by_step(lowest: float) -> _Stack:
            return _Stack(
                [bid.step_price.shape for bid in stepped.values()], periods, lowest, self._check_each_bid
            )

        self._firm_mw = by_period(len(self._curves), -LARGEST)
        self._available = by_period(len(self._units), None)
        self._must_run = by_period(len(self._units), None)
        self._on_cost = by_period(len(self._units), -LARGEST)
        self._reserve_mw = by_period(len(layout.offer_product), 0)
        self._reserve_price = by_period(len(layout.offer_product), 0)
        self._step_mw, self._step_price, self._slope = by_step(0), by_step(-LARGEST), by_step(0)
        self._seen: dict[str, Any] = {}
        self._checked = True

    def _check_each_bid(self) -> None:
        if not self._checked:
            self._check(self._bids)
            self._checked = True

    def _screen_prices(self, price: np.ndarray) -> np.ndarray:
        if self._later_steps.size and price is not self._seen.get("price"):
            rise = (price[self._later_steps] - price[self._later_steps - 1]) * self._later_sign
            if rise.min() < -PRICE_ROUNDING:
                self._check_each_bid()
            self._seen["price"] = price
        return price

    def _signed(self, firm_mw: np.ndarray) -> np.ndarray:
        if firm_mw is not self._seen.get("firm_mw"):
            self._seen["firm_mw"] = firm_mw
            self._signed_firm_mw = firm_mw * self._curve_sign
        return np.asarray(self._signed_firm_mw)

    def _read_start_costs(self, units: list[Any]) -> None:
        costs = [(*unit.start_cost, unit.shut_down_cost) for unit in units]
        if costs != self._seen.get("start_costs"):
            if not self._checked:
                self._check(units)
            self._seen["start_costs"] = costs
            self._start_costs = [own[:-1] for own in costs]
            self._shut_down_cost = np.array([own[-1] for own in costs], float)

    def _slopes(self, bids: list[Any]) -> np.ndarray:
        slopes = (getattr(bids[row], "slope", None) for row in self._stepped)
        flat = (np.zeros(bids[row].step_price.shape) for row in self._stepped)
        return self._slope([none if own is None else own for own, none in zip(slopes, flat, strict=True)])

    def book(self, bids: list[Any]) -> Book:
        self._bids, layout, unit_steps = bids, self._layout, self._unit_steps
        if self._unscreened and not self._checked:
            self._check([bids[row] for row in self._unscreened])
        units = [bids[row] for row in self._units]
        offers = [offer for bid in bids for offer in bid.reserves]
        states = [unit.state for unit in units]
        if not all(map(state_fits, layout.limits, states)):
            self._check_each_bid()
        self._read_start_costs(units)
        on_cost = self._on_cost([unit.min_output_cost for unit in units])
        sizes = [unit_steps[row] if row in unit_steps else bids[row].step_mw for row in self._stepped]
        book = Book(
            layout=layout,
            terms=self._terms,
            bids=bids,
            firm_mw=self._signed(
                self._firm_mw([getattr(bids[row], name) for row, name in self._firm_fields])
            ),
            available=self._available([unit.available for unit in units]),
            must_run=self._must_run([unit.must_run for unit in units]),
            min_mw=self._min_mw,
            min_output_cost=on_cost,
            step_mw=self._step_mw(sizes),
            step_price=self._screen_prices(self._step_price([bids[row].step_price for row in self._stepped])),
            firm_step_mw=self._no_steps,
            reserve_mw=self._reserve_mw([offer.mw for offer in offers]),
            reserve_price=self._reserve_price([offer.price for offer in offers]),
            step_slope=self._slopes(bids) if self._sloped else None,
            on_cost=on_cost,
            start_costs=self._start_costs,
            shut_down_cost=self._shut_down_cost,
            states=states,
        )
        self._checked = False
        return _with_narrowed_units(book) if layout.limited or layout.bounded else book


def _with_narrowed_units(book: Book) -> Book:
    min_mw, min_output_cost = book.min_mw.copy(), book.min_output_cost.copy()
    step_mw, firm_step_mw = book.step_mw.copy(), book.firm_step_mw.copy()
    bids, withheld = list(book.bids), np.zeros(min_mw.shape, bool)
    for bid, rows in zip(book.bids, book.layout.rows.values(), strict=True):
        if isinstance(bid, UnitOffer) and (bid.bounds or bid.most_mw is not None):
            if bid.most_mw is not None and not isinstance(bid, UnitCurve):
                bid = bids[rows.resource] = within_reach(bid, book.terms.period_hours)
            withheld[rows.unit] = bid.withheld
            firm = bid.firm_step_mw
            min_mw[rows.unit] = bid.least_mw
            min_output_cost[rows.unit] += (firm * bid.step_price).sum(axis=1)
            step_mw[rows.steps] = (bid.offered_step_mw - firm).T
            firm_step_mw[rows.steps] = firm.T
    return replace(
        book,
        bids=bids,
        withheld=withheld if book.layout.limited else None,
        min_mw=min_mw,
        min_output_cost=min_output_cost,
        step_mw=step_mw,
        firm_step_mw=firm_step_mw,
    )


class BookKeeper:
    """`check` raises an error for a bid that it refuses. Without one, the bids are taken on trust."""

    def __init__(self, terms: AuctionTerms, check: Check = lambda _: None) -> None:
        self._terms, self._check = terms, check
        self._structure: Sequence[object] = ()

    def take(self, bids: Iterable[Bid]) -> Book:
        ordered = sorted(bids, key=_RESOURCE)
        if not ordered:
            raise SolveError("there are no bids")
        structure = list(map(_structure, ordered))
        if structure != self._structure:
            self._reader = _Reader(ordered, self._terms, self._check)
            self._structure = structure
        return self._reader.book(ordered)
