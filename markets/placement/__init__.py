"""How each kind of bid enters an auction's program, and how its award is read back."""

from markets.bids import Bid, CallOffer, StandbyOffer, StorageOffer, UnitCurve, UnitOffer
from markets.placement.base import Placement
from markets.placement.curve import CurvePlacement
from markets.placement.interruptible import CallPlacement, StandbyPlacement
from markets.placement.storage import StoragePlacement
from markets.placement.unit import UnitPlacement
from markets.placement.unit_curve import UnitCurvePlacement
from markets.terms import Terms


def place(bid: Bid, terms: Terms) -> Placement:
    if isinstance(bid, UnitCurve):
        return UnitCurvePlacement(bid, terms)
    if isinstance(bid, UnitOffer):
        return UnitPlacement(bid, terms)
    if isinstance(bid, StorageOffer):
        return StoragePlacement(bid, terms)
    if isinstance(bid, StandbyOffer):
        return StandbyPlacement(bid, terms)
    if isinstance(bid, CallOffer) and bid.least_cut_mw:
        return CallPlacement(bid, terms)
    return CurvePlacement(bid, terms)
