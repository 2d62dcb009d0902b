"""All that an agent is told when it is asked to bid."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from agents.forecast import PriceHistory
from markets.bids import ReserveOffer
from markets.grid import Grid
from scenarios.assets import Asset
from scenarios.clock import Horizon
from scenarios.rules import ReserveProduct


@dataclass(frozen=True, eq=False)
class Outlook:
    """What an asset's owner can know of it now, by period. None where it does not apply."""

    mw: np.ndarray | None = None
    min_mw: np.ndarray | None = None
    available: np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Notice:
    """A call for bids over `horizon`, of which the first `binding_periods` are settled.

    `outlooks` covers the agent's own assets and no others.
    """

    day: date
    horizon: Horizon
    binding_periods: int
    clock_hours: np.ndarray
    grid: Grid
    products: tuple[ReserveProduct, ...]
    prices: PriceHistory
    outlooks: Mapping[str, Outlook]

    def constant(self, value: float) -> np.ndarray:
        return np.full(self.horizon.periods, value)

    def price_forecast(self, bus: str) -> np.ndarray:
        return self.prices.forecast(bus, self.clock_hours)

    def reserve_offers(self, asset: Asset, mw: np.ndarray) -> tuple[ReserveOffer, ...]:
        """An offer of `mw` at the asset's reserve price for each product that admits it."""
        region, price = self.grid.bus(asset.bus).region, self.constant(asset.reserve_price)
        return tuple(ReserveOffer(p.name, mw, price) for p in self.products if p.admits(asset, region))
