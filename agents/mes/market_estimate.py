"""A price maker's estimate of the market: the public forecast's auction, cleared with its own bids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.bidding.curves import TICK
from agents.bidding.day_ahead import Intent
from agents.bidding.price_steps import PriceSteps
from agents.forecast.estimate import Estimate
from agents.forecast.supply import Supply
from agents.mes.operation import HubSite
from agents.notices import Notice
from agents.strategic.market import Market
from markets.bids import Bid, CurveBid, SelfSchedule
from scenarios.kinds.mes import Hub

_DAYS_KEPT = 5
# A price this near to the expected one, as a share of it, counts as foreseen.
_PRICE_TOLERANCE = 0.02
# An award that its devices cannot follow is bought back at this share above the price, or sold below it.
_IMBALANCE_SPREAD = 0.5


def as_supply(bid: Bid, on: np.ndarray, injection_mw: np.ndarray) -> Supply:
    """A curve or a self-schedule as it was bid, over the hours of `on`. Any other bid injects as given."""
    hours, none = slice(len(on)), np.zeros((len(on), 0))
    if isinstance(bid, CurveBid):
        least = bid.firm_mw if bid.side == "sell" else -bid.firm_mw - bid.step_mw.sum(axis=1)
        return Supply(bid.bus, least[hours], bid.step_mw[hours], bid.step_price[hours])
    return Supply(
        bid.bus, bid.injection_mw[hours] if isinstance(bid, SelfSchedule) else injection_mw, none, none
    )


def market_around(expected: Estimate, hubs: Sequence[Hub], notice: Notice) -> Market:
    buses = sorted({hub.bus for hub in hubs})
    limits = np.equal.outer(buses, [hub.bus for hub in hubs]) @ [
        (-h.export_limit_mw, h.import_mw) for h in hubs
    ]
    others = expected.supplies_beside([hub.name for hub in hubs], notice.binding_periods)
    return Market(expected.grid, others, notice.scarcity, buses, limits[:, 0], limits[:, 1], expected.flow_mw)


@dataclass(frozen=True, eq=False)
class Trial:
    """How one set of bids would fare. Arrays have a row for each hub and a column for each settled hour."""

    expected: Estimate
    purchase_mw: np.ndarray
    price: np.ndarray
    cost: float

    @classmethod
    def of(
        cls, notice: Notice, sites: Sequence[HubSite], intents: Sequence[Intent], bids: Sequence[Bid]
    ) -> "Trial":
        """Rivals are committed afresh, so a purchase that would start or stop a unit shows its real price."""
        expected, hours = (
            notice.prices.expected_auction([*notice.rival_bids, *bids]),
            slice(notice.binding_periods),
        )
        awards = [expected.awards[site.hub.name] for site in sites]
        purchase_mw = -np.array([award.injection_mw + award.curtailed_mw for award in awards])[:, hours]
        price = notice.prices.settled_in(expected)[[notice.grid.index[site.hub.bus] for site in sites], hours]
        cost = float((price * purchase_mw).sum())
        for site, intent, mw, paid in zip(sites, intents, purchase_mw, price, strict=True):
            portfolio, spread = site.ahead.portfolio, _IMBALANCE_SPREAD * np.abs(paid) + TICK
            flat = PriceSteps.flat(paid, -site.hub.export_limit_mw, site.hub.import_mw)
            portfolio.trade(flat.around(mw, spread, spread), -mw)
            cost += portfolio.following(intent.on).objective
        return cls(expected, purchase_mw, price, cost)


class TrackRecord:
    """For each recent day, the share of hours in which its estimate of the market foresaw the price."""

    def __init__(self, shares: Sequence[float] = ()) -> None:
        self.shares = list(shares)

    def add(self, expected: np.ndarray, price: np.ndarray) -> None:
        foreseen = np.abs(price - expected) <= _PRICE_TOLERANCE * np.abs(expected) + TICK
        self.shares = [*self.shares, float(foreseen.mean())][-_DAYS_KEPT:]

    def gain(self, taking: Trial, making: Trial) -> float:
        """The gain from bidding as a price maker, discounted by how often its expected prices were wrong.

        Only better prices count as a gain, since a price taker's bids adapt to all else.
        """
        trust = float(np.median(self.shares)) if self.shares else 1.0
        from_prices = np.maximum((taking.price - making.price) * making.purchase_mw, 0).sum()
        return float(min(taking.cost - making.cost, from_prices) - (1 - trust) * from_prices)
