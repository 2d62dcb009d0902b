"""What each resource offers in a capacity auction."""

from dataclasses import dataclass

from scenarios.assets import Asset, Renewable, ThermalUnit
from scenarios.capacity_areas import CapacityOffer, OfferKind
from scenarios.kinds.capacity import CapacityCosts
from scenarios.kinds.reservoir import Reservoir
from scenarios.storage import Storage


@dataclass
class Record:
    """A resource's own history, and whether it is a `candidate`, `built` or `retired`."""

    status: str
    days: int = 0
    margin: float = 0.0


def capacity_offer(
    asset: Asset, area: str, mw: float, installed: float, costs: CapacityCosts, record: Record
) -> CapacityOffer:
    """Its credit of `mw`, at the avoidable cost of the MW installed less its mean daily margin so far."""
    margin = costs.expected_margin * installed
    # The ledger of a resource that serves load mixes its margin with its customers' bills.
    if record.days and isinstance(asset, ThermalUnit | Renewable | Storage | Reservoir):
        margin = max(record.margin / record.days, 0.0)
    cost = (costs.avoidable_cost + costs.investment_cost * (record.status == "candidate")) * installed
    kind: OfferKind = "demand_response" if asset.serves_consumers else "generation"
    return CapacityOffer(name=asset.name, area=area, kind=kind, mw=mw, price=max(cost - margin, 0.0) / mw)
