"""An auction's bids as arrays, with a column for each period."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from markets.bids import Bid, CurveBid, SelfSchedule, StorageOffer, UnitOffer
from markets.terms import AuctionTerms
from optimization.bounded_unit import Corridor
from optimization.unit_limits import Opening, UnitLimits, UnitState, opening


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout:
    """What each row of the arrays stands for. Resources are in the order of their names.

    `units`, `stores` and `curves` are rising positions among the resources; a self-schedule counts as a
    curve. Steps and reserve offers follow the order of their resources, and then their order in the bid.
    """

    resources: tuple[str, ...]
    buses: tuple[str, ...]
    bid_types: tuple[str, ...]
    units: np.ndarray
    stores: np.ndarray
    curves: np.ndarray
    step_resource: np.ndarray
    step_number: np.ndarray
    """Counted from 1 within each bid."""
    step_sells: np.ndarray
    offer_resource: np.ndarray
    offer_product: tuple[str, ...]
    limits: tuple[UnitLimits, ...]
    """By unit, as is `fast_start`."""
    fast_start: tuple[bool, ...]
    bounded: tuple[int, ...]
    """The positions, among the units, of those with bounds."""
    limited: tuple[int, ...]
    """The positions, among the units, of those whose offers have a `most_mw`."""

    @classmethod
    def of(cls, bids: Sequence[Bid]) -> "Layout":
        def positions(kind: type | tuple[type, ...]) -> np.ndarray:
            return np.flatnonzero([isinstance(bid, kind) for bid in bids])

        units = [bid for bid in bids if isinstance(bid, UnitOffer)]
        counts = [bid.step_price.shape[1] if isinstance(bid, UnitOffer | CurveBid) else 0 for bid in bids]
        return cls(
            resources=tuple(bid.resource for bid in bids),
            buses=tuple(bid.bus for bid in bids),
            bid_types=tuple(bid.bid_type for bid in bids),
            units=positions(UnitOffer),
            stores=positions(StorageOffer),
            curves=positions((CurveBid, SelfSchedule)),
            step_resource=np.repeat(np.arange(len(bids)), counts),
            step_number=np.concatenate([np.arange(1, count + 1) for count in counts]),
            step_sells=np.repeat([getattr(bid, "side", "sell") == "sell" for bid in bids], counts),
            offer_resource=np.repeat(np.arange(len(bids)), [len(bid.reserves) for bid in bids]),
            offer_product=tuple(offer.product for bid in bids for offer in bid.reserves),
            limits=tuple(bid.limits for bid in units),
            fast_start=tuple(bid.fast_start for bid in units),
            bounded=tuple(unit for unit, bid in enumerate(units) if bid.bounds),
            limited=tuple(unit for unit, bid in enumerate(units) if bid.most_mw is not None),
        )

    @cached_property
    def rows(self) -> "dict[str, Rows]":
        """Where each resource stands in the arrays."""
        ends = np.arange(len(self.resources) + 1)
        steps = np.searchsorted(self.step_resource, ends).tolist()
        offers = np.searchsorted(self.offer_resource, ends).tolist()
        unit = {row: number for number, row in enumerate(self.units.tolist())}
        store = {row: number for number, row in enumerate(self.stores.tolist())}
        return {
            name: Rows(
                resource=row,
                unit=unit.get(row),
                store=store.get(row),
                steps=None if kind in ("storage", "self_schedule") else slice(steps[row], steps[row + 1]),
                offers={self.offer_product[k]: k for k in range(offers[row], offers[row + 1])},
            )
            for row, (name, kind) in enumerate(zip(self.resources, self.bid_types, strict=True))
        }


@dataclass(frozen=True, kw_only=True)
class Rows:
    """One resource's rows in the arrays by resource, unit, store, step and reserve offer."""

    resource: int
    unit: int | None
    store: int | None
    steps: slice | None
    offers: dict[str, int]


@dataclass(frozen=True, eq=False, kw_only=True)
class Book:
    """The order book: all the bids of one auction, as arrays with a column for each period.

    Output that a unit's bounds or its curve make firm counts as part of its minimum, and capacity that is
    withheld is left out. No array is ever changed, so if two books share an array, those bids are the same.
    """

    layout: Layout
    terms: AuctionTerms
    bids: Sequence[Bid]
    """By resource."""
    firm_mw: np.ndarray
    """By curve: the injection at any price."""
    available: np.ndarray
    """By unit, as are the next three."""
    must_run: np.ndarray
    min_mw: np.ndarray
    min_output_cost: np.ndarray
    step_mw: np.ndarray
    """By step, as are the next two."""
    step_price: np.ndarray
    firm_step_mw: np.ndarray
    """What a unit has moved from the step into its minimum."""
    reserve_mw: np.ndarray
    """By reserve offer, as is the price."""
    reserve_price: np.ndarray
    step_slope: np.ndarray | None
    """By step; None if no curve has a slope."""
    on_cost: np.ndarray
    """By unit, as are the rest: `min_output_cost` as it was bid, without the firm steps."""
    start_costs: Sequence[tuple[float, ...]]
    shut_down_cost: np.ndarray
    states: Sequence[UnitState | None]
    withheld: np.ndarray | None = None
    """Where a unit stays off, as less than its least output is offered. None if all are offered whole."""

    @cached_property
    def corridors(self) -> dict[int, Corridor]:
        """By position among the units, for those with bounds."""
        bids: dict[int, Any] = {unit: self.bids[self.layout.units[unit]] for unit in self.layout.bounded}
        return {
            unit: Corridor(bid.limits, bid.bounds, bid.available, bid.state, self.terms.period_hours)
            for unit, bid in bids.items()
        }

    @cached_property
    def openings(self) -> Opening:
        hours = self.terms.period_hours
        each = [opening(*unit, hours) for unit in zip(self.layout.limits, self.states, strict=True)]
        for unit in self.layout.bounded:
            each[unit] = self.corridors[unit].opening
        table = np.fromiter(chain.from_iterable(each), float).reshape(-1, len(Opening._fields))
        return Opening(*table.T)
