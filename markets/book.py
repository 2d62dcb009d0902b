"""An auction's bids as arrays, with a column for each period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from markets.bids import Bid, CurveBid, SelfSchedule, StorageOffer, UnitCurve, UnitOffer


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

    @classmethod
    def of(cls, bids: Sequence[Bid]) -> "Layout":
        def positions(kind: type | tuple[type, ...]) -> np.ndarray:
            return np.flatnonzero([isinstance(bid, kind) for bid in bids])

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
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Book:
    """A unit curve's firm output counts as part of its minimum, and what it withholds is left out."""

    layout: Layout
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
    """What a unit curve has moved from the step into its minimum."""
    reserve_mw: np.ndarray
    """By reserve offer, as is the price."""
    reserve_price: np.ndarray

    @classmethod
    def of(cls, bids: Iterable[Bid], periods: int) -> "Book":
        ordered = sorted(bids, key=lambda bid: bid.resource)
        rows: dict[str, list[np.ndarray]] = {name: [] for name in list(cls.__annotations__)[2:]}
        for bid in ordered:
            rows["reserve_mw"] += [offer.mw for offer in bid.reserves]
            rows["reserve_price"] += [offer.price for offer in bid.reserves]
            if isinstance(bid, SelfSchedule):
                rows["firm_mw"].append(bid.injection_mw)
            elif isinstance(bid, CurveBid):
                rows["firm_mw"].append(bid.sign * bid.firm_mw)
                rows["step_mw"] += list(bid.step_mw.T)
                rows["step_price"] += list(bid.step_price.T)
                rows["firm_step_mw"] += list(0 * bid.step_mw.T)
            elif isinstance(bid, UnitOffer):
                sizes = np.tile(np.array(bid.limits.step_mw), (periods, 1))
                firm, least = 0 * sizes, np.full(periods, bid.limits.min_mw)
                if isinstance(bid, UnitCurve):
                    firm, least, sizes = bid.firm_step_mw, bid.least_mw, bid.offered_step_mw
                rows["available"].append(bid.available)
                rows["must_run"].append(bid.must_run)
                rows["min_mw"].append(least)
                rows["min_output_cost"].append(bid.min_output_cost + (firm * bid.step_price).sum(axis=1))
                rows["step_mw"] += list((sizes - firm).T)
                rows["step_price"] += list(bid.step_price.T)
                rows["firm_step_mw"] += list(firm.T)
        arrays = {
            name: np.array(own, bool if name in ("available", "must_run") else float).reshape(-1, periods)
            for name, own in rows.items()
        }
        return cls(layout=Layout.of(ordered), bids=ordered, **arrays)
