"""A quick estimate of the day-ahead auction: its relaxation, with the commitment rounded."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from agents.forecast.public import PublicDay
from agents.forecast.rounding import improved_by_diving, is_whole, rounded
from agents.forecast.supply import Supply, supply_around
from markets.bids import Bid, ReserveOffer, UnitOffer
from markets.book_keeper import BookKeeper
from markets.grid import Grid
from markets.network import Limit
from markets.outcome import Award, Outcome
from markets.placement import Placement, place
from markets.pricing import without_false_scarcity_prices
from markets.terms import AuctionTerms
from optimization.commitment import CommitmentSearch
from optimization.solver import InfeasibleError
from optimization.unit_limits import UnitLimits
from scenarios.rules import ReserveProduct

# A market's size is its number of units that need committing, times its periods. Up to `_SMALL`, the rounded
# commitment is improved by a search. From `_LARGE` on, the bids and the reserve products are simplified.
_SMALL = 400
_LARGE = 1000
_POOLED = "pooled"


@dataclass(frozen=True, eq=False)
class Estimate:
    """Prices have a row for each bus and a column for each period. A bus that no bid reaches has NaN."""

    grid: Grid
    bids: Sequence[Bid]
    awards: Mapping[str, Award]
    flow_mw: np.ndarray
    price: np.ndarray
    relaxed_price: np.ndarray
    reserve_price: Mapping[str, np.ndarray]
    relaxed_reserve_price: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, outcome: Outcome, grid: Grid) -> "Estimate":
        """From an auction that has really been cleared on this grid. Its settled prices count as relaxed."""
        reserve_price = {name: result.price for name, result in outcome.reserves.items()}
        return cls(
            grid=grid,
            bids=outcome.book.bids,
            awards=outcome.awards,
            flow_mw=outcome.flow_mw[: len(grid.lines)],
            price=outcome.marginal_price,
            relaxed_price=outcome.price,
            reserve_price=reserve_price,
            relaxed_reserve_price=reserve_price,
        )

    def supplies_beside(self, own: Collection[str], hours: int) -> list[Supply]:
        """The others' curves around their schedules in the first `hours`. The list is never empty."""
        nobody = Supply(self.grid.buses[0].name, np.zeros(hours), *np.zeros((2, hours, 1)))
        others = (
            supply_around(bid, self.awards[bid.resource], self.price[self.grid.index[bid.bus]])
            for bid in self.bids
            if bid.resource not in own
        )
        return [
            nobody,
            *(Supply(s.bus, s.least_mw[:hours], s.step_mw[:hours], s.step_price[:hours]) for s in others),
        ]


def _needs_commitment(bid: Bid) -> bool:
    if not isinstance(bid, UnitOffer):
        return False
    return bool(((bid.bounds.least_mw if bid.bounds else bid.limits.min_mw) * ~bid.must_run).any())


def _simplified(bid: Bid, upward: dict[str, ReserveProduct]) -> Bid:
    """With one offer of up-reserve. A unit also loses its ramps, and all kinds of start but one."""
    offers, pooled = [offer for offer in bid.reserves if offer.product in upward], []
    if offers:
        mw = np.max([offer.mw for offer in offers], axis=0)
        if isinstance(bid, UnitOffer):
            minutes = max(upward[offer.product].response_minutes or np.inf for offer in offers)
            mw = mw.clip(max=bid.limits.ramp_up_mw_per_hour * minutes / 60)
        pooled = [ReserveOffer(_POOLED, mw, np.min([offer.price for offer in offers], axis=0))]
    if type(bid) is UnitOffer and _needs_commitment(bid):
        full, state = bid.limits, bid.state
        limits = UnitLimits(
            full.min_mw, full.step_mw, min_up_hours=full.min_up_hours, min_down_hours=full.min_down_hours
        )
        rest = max(full.min_down_hours, state.hours if state and not state.on else 0.0) + 8
        bid = replace(bid, limits=limits, start_cost=(bid.start_cost[int(full.start_kind(rest))],))
    return replace(bid, reserves=tuple(pooled))


def _pooled(day: PublicDay, bids: Sequence[Bid]) -> tuple[AuctionTerms, list[Bid], dict[str, np.ndarray]]:
    """The terms, bids and requirement of a large market, with one product of up-reserve."""
    terms = day.terms
    upward = {name: p for name, p in terms.products.items() if p.direction == "up"}
    required_mw = sum((day.requirement_mw[name] for name in upward), np.zeros(terms.periods))
    price = min((product.shortfall_price for product in upward.values()), default=1.0)
    pooled = ReserveProduct(name=_POOLED, mw=0.0, shortfall_price=price)
    simplified = [_simplified(bid, upward) for bid in bids]
    return replace(terms, products={_POOLED: pooled}), simplified, {_POOLED: required_mw}


class Estimator:
    """Keeps its program for as long as the bids differ only in their numbers.

    Each solve starts cold, so an estimate depends on its bids alone, and not on the days before. A `warm`
    one starts where the last one ended, which is much quicker, and so must not outlive the day.
    """

    def __init__(self, warm: bool = False) -> None:
        self._warm = warm
        self._setting: tuple[Grid, AuctionTerms] | None = None
        self._placement: Placement | None = None

    def _load(
        self, grid: Grid, terms: AuctionTerms, bids: Sequence[Bid], required: Mapping[str, np.ndarray]
    ) -> Placement:
        if (grid, terms) != self._setting:
            self._setting = grid, terms
            self._keeper = BookKeeper(terms)
        book = self._keeper.take(bids)
        if self._placement is None or book.layout is not self._placement.layout:
            self._placement = place(book, grid)
        if not self._warm:
            assembly = self._placement.assembly
            assembly.network.keep((), np.zeros(len(assembly.program.row_lower), bool))
            assembly.solver.start_from(None)
        self._placement.load(book, required)
        return self._placement

    def estimate(self, day: PublicDay, grid: Grid, bids: Sequence[Bid], likely: Sequence[Limit]) -> Estimate:
        """Estimate the result of the auction with these bids.

        It is exact where no unit needs committing. Otherwise it is a heuristic, with no bound on its error.
        """
        terms, required = day.terms, day.requirement_mw
        size = sum(map(_needs_commitment, bids)) * terms.periods
        if size >= _LARGE:
            terms, bids, required = _pooled(day, bids)
        placement = self._load(grid, terms, bids, required)
        placement.assembly.network.watch(likely)
        return _solved(placement, dives=size <= _SMALL)


def _solved(placement: Placement, dives: bool) -> Estimate:
    assembly = placement.assembly
    search = CommitmentSearch(
        assembly.solver, assembly.schedules, assembly.network.add_violated_limits, assembly.terms.gap
    )
    try:
        relaxed = search.relax()
    except InfeasibleError:
        if not assembly.network.widen_for_loop_flows():
            raise
        relaxed = search.relax()
    solution = rounded(assembly, search, relaxed)
    if dives:
        solution = improved_by_diving(assembly, search, relaxed, solution)
    duals = solution.duals_in(assembly.program)
    if is_whole(solution.values[assembly.program.integer]):
        duals = without_false_scarcity_prices(assembly, search, solution)
    relaxed_duals = relaxed.duals_in(assembly.program)
    return Estimate(
        assembly.grid,
        placement.book.bids,
        placement.awards(solution.values),
        assembly.network.flows(solution.values),
        assembly.network.prices(duals)[0],
        assembly.network.prices(relaxed_duals)[0],
        {name: duals[rows].clip(min=0) for name, rows in assembly.requirement_rows.items()},
        {name: relaxed_duals[rows].clip(min=0) for name, rows in assembly.requirement_rows.items()},
    )
