"""The energy and reserve auction: a function of bids and a grid, which knows no kind of agent.

It minimises offered cost less bid value, with shedding, spilling and reserve shortfall at their
prices. The same auction clears the day-ahead market and each real-time interval.
"""

import hashlib
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from markets.assembly import Assembly, structure
from markets.bid_checks import check_bids
from markets.bids import Bid, UnitOffer
from markets.grid import Grid
from markets.network import Limit
from markets.opportunity import lost_opportunities
from markets.outcome import Outcome, ReserveResult, SolveReport
from markets.placement import Placement, StoragePlacement, place
from markets.pricing import without_idle_scarcity, without_needless_scarcity
from markets.terms import Instruction, Terms
from markets.ties import TieSharing
from optimization.commitment import CommitmentSearch
from optimization.solver import InfeasibleError, Solution, SolveError


class Auction:
    """Clears bids under fixed terms. Bids that differ from the last only in numbers reuse its program.

    `lottery` orders the bids, and so settles the ties that cannot be shared, such as which of two
    identical units starts. The order in which bids are handed in never matters. The `likely` limits
    are in the program from the start, which saves time and changes no optimum.
    """

    def __init__(self, grid: Grid, terms: Terms, lottery: str = "", likely: Iterable[Limit] = ()) -> None:
        self.grid, self.terms, self._lottery, self._likely = grid, terms, lottery, tuple(likely)
        self._values = np.zeros(0)
        self._built: tuple[Assembly, TieSharing] | None = None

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
            assembly.network.watch(self._likely)
            self._built = assembly, TieSharing(assembly)
        assembly, ties = self._built
        units = [p.bid for p in placements if isinstance(p.bid, UnitOffer)]
        instructions = {unit.resource: instruct(unit) for unit in units} if instruct else {}
        assembly.load(placements, requirement_mw or {}, instructions)
        try:
            solution = self._solve(assembly, placements, relaxed)
            status: str = "relaxed" if relaxed else solution.status
        except InfeasibleError:
            # With shedding and spilling allowed, only a phase shifter's loop flow can leave no dispatch.
            if np.isinf(self.terms.value_of_lost_load) or not assembly.network.widen_for_loop_flows():
                raise
            solution, status = self._solve(assembly, placements, relaxed), "limits_widened"
        assert solution.duals is not None
        duals = solution.duals / self.terms.period_hours
        prices = assembly.network.prices(duals)
        values = np.clip(solution.values, assembly.program.lower, assembly.program.upper)
        values = ties.share(values, prices[0], binding_periods or self.terms.periods, self.terms.products)
        self._values, self._priced = values, assembly
        report = SolveReport(
            status, solution.objective, solution.bound, solution.gap, time.perf_counter() - began
        )
        return self._outcome(assembly, placements, values, duals, prices, report)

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
        return Outcome(
            awards={
                p.bid.resource: p.award(part, values)
                for p, part in zip(placements, assembly.parts, strict=True)
            },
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

    def _solve(self, assembly: Assembly, placements: Sequence[Placement], relaxed: bool) -> Solution:
        terms, add_limits = self.terms, assembly.network.add_violated_limits
        search = CommitmentSearch(
            assembly.solver, assembly.schedules, add_limits, terms.gap, terms.time_limit_seconds
        )
        relaxation = search.relax()
        if relaxed:
            return relaxation
        while True:
            solution = without_needless_scarcity(assembly, search, relaxation, search.solve(relaxation))
            if not self._forbid_overlaps(assembly, placements, solution.values):
                return replace(solution, duals=without_idle_scarcity(assembly, search, solution))

    @staticmethod
    def _forbid_overlaps(assembly: Assembly, placements: Sequence[Placement], values: np.ndarray) -> bool:
        """Keep every store from charging and discharging at once; true if one of them did."""
        parts = zip(placements, assembly.parts, strict=True)
        return sum(p.forbid_overlap(part, values) for p, part in parts if isinstance(p, StoragePlacement)) > 0
