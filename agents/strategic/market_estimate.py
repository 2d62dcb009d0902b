"""A price maker's estimate of the market: the auction that it expects, in which it tries out offers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from agents.forecast.estimate import Estimate
from agents.strategic.firm import Firm
from markets.bids import Bid, CurveBid, StorageOffer, UnitOffer
from markets.outcome import Award, Outcome

#: From a firm's own bids to the auction's result, at the prices that are settled.
Clear = Callable[[list[Bid]], Outcome]


@dataclass(frozen=True, eq=False)
class Trial:
    """How one set of offers would fare. `price` is the published one by bus and hour."""

    bids: list[Bid]
    auction: Estimate
    price: np.ndarray
    hourly_profit: np.ndarray
    profit: float
    """Over the settled hours."""
    relaxed_profit: float
    """The same at the prices of the relaxation, which no rounding of the commitment moves."""


@dataclass(frozen=True, eq=False)
class Response:
    """A firm's chosen offers, with the profit that it expects over the settled hours.

    `price` is by bus and hour. `status` is `optimal` where no offers can earn more than `bound`, and these
    earn that much, less the ticks of price given up to avoid ties. It is `node_limit` where the search of a
    convex market was cut short, `tied` where only offers that rely on a tie were found to earn the bound, and
    `not_convex` where the offers are only the best of those tried.
    """

    bids: list[Bid]
    profit: float
    profit_at_cost: float
    bound: float | None
    status: str
    price: np.ndarray


def _energy_cost(bid: Bid, award: Award) -> np.ndarray:
    """Of an award at a bid's prices, by hour, without starts, stops, reserve or a curve's firm part."""
    if isinstance(bid, StorageOffer):
        mw = award.injection_mw
        return np.asarray(bid.discharge_price * mw.clip(min=0) - bid.charge_price * mw.clip(max=0))
    if not isinstance(bid, UnitOffer | CurveBid) or award.step_mw is None:
        return np.zeros(len(award.injection_mw))
    steps = (award.step_mw * bid.step_price).sum(axis=1)
    return np.asarray(steps + award.on * bid.min_output_cost if isinstance(bid, UnitOffer) else steps)


def _penalty(firm: Firm, bid: Bid, award: Award, auction: Estimate) -> np.ndarray | float:
    """For a capacity duty that is not met in scarcity, by hour."""
    notice = firm.notice
    if not (notice.capacity and firm.has_duty(bid)):
        return 0.0
    downward = {product.name for product in notice.products if product.direction == "down"}
    held_mw = sum(mw for name, mw in award.reserve_mw.items() if name not in downward)
    short_mw = notice.capacity_duty_mw[bid.resource] - (award.injection_mw + held_mw).clip(min=0)
    scarce = auction.price[auction.grid.index[bid.bus]] >= notice.capacity.scarcity_price - 1e-6
    return np.asarray(notice.capacity.penalty * short_mw.clip(min=0) * scarce)


def _earnings(
    firm: Firm, true: Bid, offered: Bid, award: Award, price: np.ndarray, auction: Estimate
) -> np.ndarray:
    """One resource's profit by hour, as the settlement would make it."""
    none, day = np.zeros(len(price)), slice(firm.notice.binding_periods)
    reserve_price = firm.notice.prices.reserve_prices_in(auction)
    reserve = sum((mw * reserve_price[name] for name, mw in award.reserve_mw.items()), none)
    revenue, cost = price * award.injection_mw, _energy_cost(true, award)
    if isinstance(true, CurveBid):
        cost = cost + true.firm_mw * true.step_price[:, 0]
        if firm.design.pays_as_bid and award.step_mw is not None:
            revenue = revenue + _energy_cost(offered, award) - price * award.step_mw.sum(axis=1)
    if isinstance(true, UnitOffer):
        assert award.on is not None
        held = sum((offer.price * award.reserve_mw[offer.product] for offer in offered.reserves), none)
        cost = cost + award.offer_cost - held - _energy_cost(offered, award)  # Its starts and stops.
        if firm.design.pays_as_bid:
            revenue = award.offer_cost - held
        loss = (award.offer_cost - revenue - reserve)[day].sum()
        if loss > 0 and not true.must_run[day].any():
            active = award.on + 1e-9
            revenue = revenue + loss * active / active[day].sum()
    if firm.is_hedged(true):
        revenue = revenue - price.clip(min=0) * award.injection_mw
    return np.asarray(revenue + reserve - cost - _penalty(firm, true, award, auction))


class MarketEstimate:
    """The day-ahead auction as a firm expects it, which tells the firm what a set of offers would earn.

    Rivals bid as in `rival_bids`, or else as the public forecast expects. If `clear` is given, it clears the
    auction instead.
    """

    def __init__(self, firm: Firm, rival_bids: Sequence[Bid], clear: Clear | None = None) -> None:
        self._firm, self._clear = firm, clear
        self._forecaster = firm.notice.prices
        self._expect = self._forecaster.auction_beside(rival_bids)

    def _auction(self, bids: list[Bid]) -> tuple[Estimate, np.ndarray]:
        if self._clear is None:
            auction = self._expect(bids)
            return auction, self._forecaster.settled_in(auction)
        outcome, notice = self._clear(bids), self._firm.notice
        return Estimate.of(outcome, notice.market_grid or notice.grid), np.nan_to_num(outcome.price)

    def _hourly_profit(self, auction: Estimate, price: np.ndarray) -> np.ndarray:
        firm, index = self._firm, auction.grid.index
        entered = {bid.resource: bid for bid in auction.bids}
        profit = firm.fixed_income.copy()
        for bus, mw in firm.sold_forward_mw.items():
            profit -= mw * price[index[bus]]
        for true in firm.at_cost:
            name = true.resource
            profit += _earnings(
                firm, true, entered[name], auction.awards[name], price[index[true.bus]], auction
            )
        return profit

    def trial(self, bids: list[Bid]) -> Trial:
        """Clear the auction with these offers, after mitigation, and work out the firm's profit."""
        firm, day = self._firm, slice(self._firm.notice.binding_periods)
        bids = firm.admissible(bids)
        auction, price = self._auction(bids)
        profit = self._hourly_profit(auction, price)
        relaxed = self._hourly_profit(auction, firm.published(np.nan_to_num(auction.relaxed_price)))
        return Trial(bids, auction, price, profit, float(profit[day].sum()), float(relaxed[day].sum()))
