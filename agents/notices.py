"""All that an agent is told when it is asked to bid."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from agents.forecast import PriceInterval
from agents.forecast.forecaster import Forecaster
from agents.known import KnownSeries
from agents.outlook import Outlook
from markets.bids import Bid, CurveBid, ReserveOffer
from markets.grid import Grid
from markets.mitigation import OfferLimit, mitigated
from scenarios.assets import Asset
from scenarios.clock import Horizon
from scenarios.competition import ForwardContract
from scenarios.kinds.capacity import CapacityRules
from scenarios.policy import Conditions
from scenarios.rules import ReserveProduct, Scarcity

__all__ = ["Notice", "Outlook"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Notice:
    """A call for bids over `horizon`, of which the first `binding_periods` are settled.

    `outlooks` covers the agent's own assets and no others. In real time their first period is actual.
    """

    market: str
    """`day_ahead`, also for the warm-up, or `real_time`."""
    day: date
    timezone: str
    horizon: Horizon
    binding_periods: int
    clock_hours: np.ndarray
    grid: Grid
    market_grid: Grid | None = None
    """What the day-ahead auction sees of the grid. In a nodal market it is `grid` itself."""
    products: tuple[ReserveProduct, ...]
    prices: Forecaster
    """Past day-ahead prices, and what the methods below draw on."""
    outlooks: Mapping[str, Outlook]
    conditions: Conditions
    scarcity: Scarcity
    series: KnownSeries
    public_forecast_mw: Mapping[str, np.ndarray] = field(default_factory=dict)
    """A day ahead: the forecast of every load and renewable plant."""
    load_names: Collection[str] = ()
    """Which of those are loads."""
    public_outage_mw: Mapping[str, np.ndarray] = field(default_factory=dict)
    """If any agent `reads_outages`: by unit and day-ahead hour, the capacity that is known to be out."""
    requirement_mw: Mapping[str, np.ndarray] = field(default_factory=dict)
    """A day ahead: the reserve to be bought, by product."""
    rival_bids: Sequence[Bid] = ()
    """A day ahead, for an agent that `sees_rivals`: today's bids of all agents that do not. For one that
    `takes_turns`, also those of the turns before its own."""
    day_ahead_prices: Mapping[str, np.ndarray] = field(default_factory=dict)
    """In real time: the settled hours' prices by bus."""
    marginal_prices: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Once the day-ahead auction has cleared: by bus, what one more MW costs its final schedule in each
    hour, look-ahead included. No cap, zone or pricing rule has changed these."""
    hours_into_day: np.ndarray
    """For each period, the position of its hour in the day-ahead horizon."""
    capacity_duty_mw: Mapping[str, float] = field(default_factory=dict)
    """What each resource has sold in the capacity market for this day."""
    capacity: CapacityRules | None = None
    forward_contracts: Sequence[tuple[ForwardContract, float]] = ()
    mitigation: Mapping[str, OfferLimit] = field(default_factory=dict)
    """For each of the agent's plants that is mitigated in this auction, by name: where, and to what."""

    def constant(self, value: float) -> np.ndarray:
        return np.full(self.horizon.periods, value)

    def in_service(self, asset: Asset) -> np.ndarray:
        """By period: false where the asset is not yet built, retired or on outage."""
        outlook = self.outlooks.get(asset.name)
        if outlook is None or outlook.available is None:
            return np.ones(self.horizon.periods, bool)
        return outlook.available

    def price_forecast(self, bus: str) -> np.ndarray:
        """The forecast of the day-ahead price that is settled, by period."""
        return self.prices.settled(bus, self.horizon)

    def price_interval(self, bus: str, confidence: float) -> PriceInterval:
        """The forecast of the settled price, and where the price lies with this probability."""
        return self.prices.settled_interval(bus, self.horizon, confidence)

    def marginal_forecast(self, bus: str, hours: Horizon | None = None) -> np.ndarray:
        """A day ahead: the forecast of `marginal_prices`. `hours` may reach beyond the market's horizon."""
        return self.prices.marginal(bus, hours or self.horizon)

    def price_response(
        self, asset: Asset, lowest_mw: float, highest_mw: float
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """A day ahead: how the forecast marginal price at an asset's bus depends on what the asset buys.

        For each period, rising purchases from `lowest_mw` to `highest_mw`, and the rising prices between
        them. A negative purchase is a sale.
        """
        return self.prices.response(asset, self.horizon, lowest_mw, highest_mw)

    def sold_forward_mw(self) -> dict[str, np.ndarray]:
        """By bus and period, what the agent has sold under forward contracts, less what it has bought.

        These settle against the day-ahead price, so on these MW a higher price gains a seller nothing.
        """
        sold: dict[str, np.ndarray] = {}
        for contract, sign in self.forward_contracts:
            mw = sign * contract.scale * self.series.ahead(contract.mw, self.horizon)
            sold[contract.bus] = sold.get(contract.bus, 0.0) + mw
        return sold

    def mitigated(self, bids: list[Bid]) -> list[Bid]:
        """These offers as mitigation will leave them."""
        return mitigated(bids, self.mitigation)

    def day_ahead_price(self, bus: str) -> np.ndarray:
        """In real time, each period's day-ahead price; after midnight, the last one."""
        prices = self.day_ahead_prices[bus]
        return prices[np.minimum(self.hours_into_day, len(prices) - 1)]

    def firm_bid(
        self,
        asset: Asset,
        mw: np.ndarray,
        more_mw: np.ndarray,
        price: np.ndarray | float,
        reserves: tuple[ReserveOffer, ...] = (),
    ) -> CurveBid:
        """An injection at any price, and `more_mw` from `price` up."""
        steps = {"step_mw": more_mw[:, None], "step_price": (price * self.constant(1.0))[:, None]}
        return CurveBid(
            resource=asset.name, bus=asset.bus, side="sell", firm_mw=mw, reserves=reserves, **steps
        )

    def reserve_offers(self, asset: Asset, mw: np.ndarray) -> tuple[ReserveOffer, ...]:
        """An offer of `mw` at the asset's reserve price for each product that admits it."""
        region, price = self.grid.bus(asset.bus).region, self.constant(asset.reserve_price)
        return tuple(ReserveOffer(p.name, mw, price) for p in self.products if p.admits(asset, region))
