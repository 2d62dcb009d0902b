"""The energy and reserve auction: a function of bids and a grid, which knows no kind of agent.

It minimises offered cost less bid value, with shedding, spilling and reserve shortfall at their
prices. The same auction clears the day-ahead market and each real-time interval.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from markets import links
from markets.assembly import Assembly
from markets.bid_checks import check_bids
from markets.bids import Bid, CurveBid
from markets.book import Book
from markets.book_keeper import BookKeeper
from markets.clearing import Clearing
from markets.grid import Grid
from markets.network import Limit
from markets.outcome import Outcome, ReserveResult, SolveReport
from markets.placement import Placement
from markets.placement.slots import lottery_order, slot_for
from markets.terms import AuctionTerms, Instructions


class Auction:
    """Clears bids under fixed terms. Bids that differ from the last only in numbers reuse its program.

    `lottery` seeds the draw that orders equal bids in the program. That settles the ties that cannot be
    shared, such as which of two identical units starts, so the order in which bids are handed in never
    matters. `likely` has the line limits that are expected to bind. They are in the program from the start,
    which saves time and changes no optimum.
    """

    def __init__(
        self, grid: Grid, terms: AuctionTerms, lottery: str = "", likely: Iterable[Limit] = ()
    ) -> None:
        self.grid, self.terms = grid, terms
        check = partial(check_bids, periods=terms.periods, grid=grid, products=terms.products)
        self._keeper = BookKeeper(terms, check)
        self._placement: Placement | None = None
        #: By resource, the most steps that its curve has had. The program keeps columns for that many, so
        #: that a curve with fewer steps needs no new program.
        self._room: dict[str, int] = {}
        self._restored: dict[str, Any] = {}
        self.open_day(lottery, likely)

    def open_day(self, lottery: str, likely: Iterable[Limit] = ()) -> None:
        """Begin a day.

        Only what `save` returns affects the results from here on, so a resumed run matches.
        """
        self._lottery, self._likely = lottery, tuple(likely)
        self._is_new_day = True

    def save(self) -> dict[str, Any]:
        """The state that is carried to the next day, as JSON values."""
        if self._placement is None:
            return self._restored
        return {"room": dict(self._room), "size": self._size, "clearing": self._clearing.save()}

    def restore(self, saved: dict[str, Any] | None) -> None:
        """For a new auction on the same grid and terms, before `open_day`."""
        self._restored = saved or {}
        self._room = dict(self._restored.get("room", {}))

    def clear(
        self,
        bids: Iterable[Bid],
        requirement_mw: Mapping[str, np.ndarray] | None = None,
        *,
        instruct: Callable[[Book], Instructions] | None = None,
        binding_periods: int | None = None,
        relaxed: bool = False,
        fixed_cost: float | None = None,
    ) -> Outcome:
        """Commit, dispatch and price. Ties are shared in the first `binding_periods` (default: all).

        `instruct` gives the operator's limits on the units' status. With `relaxed`, units may be partly
        on: a quick estimate, whose awards need not balance. A `fixed_cost` counts in the objective and gap.
        """
        began = time.perf_counter()
        book, placement = self._keeper.take(bids), self._placement
        if placement is None or self._is_new_day or book.layout is not placement.layout:
            placement = self._placement = self._place(book)
        instructions = instruct(book) if instruct and book.layout.units.size else None
        placement.load(book, requirement_mw or {}, instructions)
        if fixed_cost is not None:
            placement.assembly.program.offset = fixed_cost
        cleared = self._clearing.solve(binding_periods or self.terms.periods, relaxed)
        solution, seconds = cleared.solution, time.perf_counter() - began
        report = SolveReport(cleared.status, solution.objective, solution.bound, solution.gap, seconds)
        return self._outcome(placement, cleared.values, cleared.duals, cleared.prices, report)

    def _place(self, book: Book) -> Placement:
        """Assign each bid to its slot. The last program is reused if it has the same slots."""
        last = self._placement
        same_layout = last is not None and book.layout is last.layout
        if not same_layout:
            for bid in book.bids:
                if isinstance(bid, CurveBid):
                    self._room[bid.resource] = max(self._room.get(bid.resource, 0), bid.step_mw.shape[1])
            self._slots = [slot_for(bid, self.terms, self._room.get(bid.resource, 0)) for bid in book.bids]
        order = lottery_order(book.bids, self._slots, self._lottery)
        slots = [self._slots[row] for row in order]
        if last is None or slots != last.assembly.slots:
            assembly = Assembly(slots, self.grid, self.terms)
            self._start_clearing(assembly)
        else:
            assembly = last.assembly
            if self._is_new_day:
                self._clearing.open_day(self._likely)
        self._is_new_day = False
        if last and same_layout and assembly is last.assembly and order == last.order:
            return last
        return Placement(book, assembly, order)

    def _start_clearing(self, assembly: Assembly) -> None:
        """Make the clearing of a new program.

        It takes the last one's basis and line limits if sizes match.
        """
        saved, matrix = self.save(), assembly.program.matrix
        self._size: list[int] = [*matrix.shape, int(matrix.nnz)]
        if saved.get("size") == self._size:
            self._clearing: Clearing = Clearing(assembly)
            self._clearing.restore(saved["clearing"])
            self._clearing.open_day(self._likely)
        else:
            self._clearing = Clearing(assembly, self._likely)

    def _outcome(
        self,
        placement: Placement,
        values: np.ndarray,
        duals: np.ndarray,
        prices: tuple[np.ndarray, np.ndarray, np.ndarray],
        report: SolveReport,
    ) -> Outcome:
        price, energy_price, shadow_price = prices
        assembly = placement.assembly
        flow_mw = assembly.network.flows(values)
        if self.grid.dc_links:
            flow_mw = np.concatenate([flow_mw, values[assembly.link_flow]])
        reserves = {
            name: ReserveResult(
                assembly.program.row_lower[rows],
                values[assembly.shortfall[number]].sum(axis=0),
                np.maximum(duals[rows], 0),
            )
            for number, (name, rows) in enumerate(assembly.requirement_rows.items())
        }
        return Outcome(
            book=placement.book,
            awards=placement.awards(values),
            price=price,
            energy_price=energy_price,
            flow_mw=flow_mw,
            shadow_price=self._with_links(shadow_price, price, flow_mw),
            reserves=reserves,
            security=assembly.network.security(values, duals),
            report=report,
        )

    def _with_links(self, shadow_price: np.ndarray, price: np.ndarray, flow_mw: np.ndarray) -> np.ndarray:
        """The lines' shadow prices, and below them those of the DC links."""
        index = self.grid.index
        rises = [
            links.shadow_price(link, price[index[link.from_bus]], price[index[link.to_bus]], flow_mw[row])
            for row, link in enumerate(self.grid.dc_links, len(self.grid.lines))
        ]
        return np.concatenate([shadow_price, rises]) if rises else shadow_price

    def lost_opportunities(self, priced: Outcome, binding_periods: int) -> dict[str, float]:
        """What each of the bids last cleared would gain by choosing its own schedule at these prices."""
        assert self._placement is not None
        return self._placement.by_resource(
            self._clearing.lost_opportunities(priced, binding_periods).tolist()
        )
