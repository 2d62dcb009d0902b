"""What each resource offers in a capacity auction."""

from dataclasses import dataclass

from scenarios.assets import Asset, Renewable, ThermalUnit
from scenarios.kinds.capacity import CapacityCosts
from scenarios.kinds.reservoir import Reservoir
from scenarios.storage import Storage


@dataclass
class Record:
    """A resource's own history, as at its full size."""

    days: int = 0
    margin: float = 0.0


@dataclass(frozen=True)
class Quote:
    """A seller's credit, and the margin that it expects for a day."""

    mw: float
    margin: float

    def price(self, cost: float) -> float:
        return max(cost - self.margin, 0.0) / self.mw


def quote(asset: Asset, mw: float, installed: float, costs: CapacityCosts, record: Record) -> Quote:
    """With its mean daily margin so far."""
    # The ledger of a resource that serves load mixes its margin with its customers' bills.
    if record.days and isinstance(asset, ThermalUnit | Renewable | Storage | Reservoir):
        return Quote(mw, max(record.margin / record.days, 0.0))
    return Quote(mw, costs.expected_margin * installed)
