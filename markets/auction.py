"""The energy and reserve auction: a function of bids and a grid, which knows no kind of agent.

It minimises offered cost less bid value, with shedding, spilling and reserve shortfall at their
prices. The same auction clears the day-ahead market and each real-time interval.
"""

import hashlib
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from markets.assembly import Assembly, structure
from markets.awards import Awards
from markets.bid_checks import check_bids
from markets.bids import Bid, UnitOffer
from markets.book import Book
from markets.clearing import Clearing
from markets.grid import Grid
from markets.network import Limit
from markets.opportunity import lost_opportunities
from markets.outcome import Outcome, ReserveResult, SolveReport
from markets.placement import Placement, place
from markets.terms import Instruction, Terms
from optimization.solver import SolveError


class Auction:
    """Clears bids under fixed terms. Bids that differ from the last only in numbers reuse its program.

    `lottery` orders the bids, and so settles the ties that cannot be shared, such as which of two
    identical units starts. The order in which bids are handed in never matters. The `likely` limits
    are in the program from the start, which saves time and changes no optimum.
    """

    def __init__(self, grid: Grid, terms: Terms, lottery: str = "", likely: Iterable[Limit] = ()) -> None:
        self.grid, self.terms, self._lottery, self._likely = grid, terms, lottery, tuple(likely)
        self._values = np.zeros(0)
        self._built: tuple[Assembly, Clearing] | None = None

    def open_day(self, lottery: str, likely: Iterable[Limit] = ()) -> None:
        """From here on, all that it does follows from what `save` would have returned."""
        self._lottery, self._likely, self._built = lottery, tuple(likely), None

    def save(self) -> Any:
        """What crosses midnight, as JSON values."""

    def restore(self, saved: Any) -> None:
        """For a new auction on the same grid and terms, before `open_day`."""

    def clear(
        self,
        bids: Iterable[Bid],
        requirement_mw: Mapping[str, np.ndarray] | None = None,
        *,
        instruct: Callable[[UnitOffer], Instruction] | None = None,
        binding_periods: int | None = None,
        relaxed: bool = False,
    ) -> Outcome:
        """Commit, dispatch and price. Ties are shared in the first `binding_periods` (default: all).

        `instruct` gives the operator's limits on a unit's status. With `relaxed`, units may be partly
        on: a quick estimate, whose awards need not balance.
        """
        began = time.perf_counter()
        placements = self._place(bids)
        if self._built is None or self._built[0].structure != structure(placements):
            assembly = Assembly(placements, self.grid, self.terms)
            self._built = assembly, Clearing(assembly, self._likely)
        assembly, clearing = self._built
        units = [p.bid for p in placements if isinstance(p.bid, UnitOffer)]
        instructions = {unit.resource: instruct(unit) for unit in units} if instruct else {}
        assembly.load(placements, requirement_mw or {}, instructions)
        cleared = clearing.solve(binding_periods or self.terms.periods, relaxed)
        self._values, self._priced = cleared.values, assembly
        solution, seconds = cleared.solution, time.perf_counter() - began
        report = SolveReport(cleared.status, solution.objective, solution.bound, solution.gap, seconds)
        return self._outcome(assembly, placements, cleared.values, cleared.duals, cleared.prices, report)

    def _outcome(
        self,
        assembly: Assembly,
        placements: Sequence[Placement],
        values: np.ndarray,
        duals: np.ndarray,
        prices: tuple[np.ndarray, np.ndarray, np.ndarray],
        report: SolveReport,
    ) -> Outcome:
        price, energy_price, shadow_price = prices
        book = Book.of((placement.bid for placement in placements), self.terms.periods)
        parts = zip(placements, assembly.parts, strict=True)
        return Outcome(
            book=book,
            awards=Awards(book.layout, {p.bid.resource: p.award(part, values) for p, part in parts}),
            price=price,
            energy_price=energy_price,
            flow_mw=np.vstack([assembly.network.flows(values), values[assembly.link_flow]]),
            shadow_price=self._with_links(shadow_price, price),
            reserves={
                name: ReserveResult(
                    assembly.program.row_lower[rows],
                    values[shortfall].sum(axis=0),
                    np.maximum(duals[rows], 0),
                )
                for (name, rows), shortfall in zip(
                    assembly.requirement_rows.items(), assembly.shortfall, strict=True
                )
            },
            security=assembly.network.security(values, duals),
            report=report,
        )

    def _with_links(self, shadow_price: np.ndarray, price: np.ndarray) -> np.ndarray:
        """The lines' shadow prices, and below them the rise in price along each DC link."""
        index = self.grid.index
        rises = [price[index[link.to_bus]] - price[index[link.from_bus]] for link in self.grid.dc_links]
        return np.vstack([shadow_price, *rises])

    def lost_opportunities(
        self, bids: Iterable[Bid], priced: Outcome, binding_periods: int
    ) -> dict[str, float]:
        """What each of the bids last cleared would gain by choosing its own schedule at these prices."""
        names = [bid.resource for bid in self._ordered(bids)]
        gains = lost_opportunities(self._priced, self._values, priced, binding_periods)
        return dict(zip(names, gains, strict=True))

    def _ordered(self, bids: Iterable[Bid]) -> list[Bid]:
        def ticket(bid: Bid) -> bytes:
            return hashlib.blake2b(f"{self._lottery}/{bid.resource}".encode(), digest_size=16).digest()

        return sorted(bids, key=ticket)

    def _place(self, bids: Iterable[Bid]) -> list[Placement]:
        ordered = self._ordered(bids)
        if not ordered:
            raise SolveError("there are no bids")
        check_bids(ordered, self.terms.periods, self.grid, self.terms.products)
        return [place(bid, self.terms) for bid in ordered]
