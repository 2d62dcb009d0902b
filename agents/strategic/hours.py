"""A firm's best offers hour by hour, in the market around one result of the auction."""

from dataclasses import dataclass

import numpy as np

from agents.bidding.curves import TICK
from agents.forecast.estimate import Estimate
from agents.forecast.supply import Supply
from agents.strategic.asks import Asks, best_asks, without_spare
from agents.strategic.firm import Firm
from agents.strategic.ladders import Ladder
from agents.strategic.residual import GridLimits, ResidualMarket, RivalSupply
from agents.strategic.search import HourSearch, Sale
from agents.strategic.steps import OwnSteps
from markets.bids import Bid


@dataclass(frozen=True, eq=False)
class HourlyOffers:
    """A firm's bids, with their profit in the hourly market and that of offers at cost, by hour."""

    bids: list[Bid]
    profit: np.ndarray
    profit_at_cost: np.ndarray


class HourlyResponse:
    """With `keeps_on`, the firm's units run wherever they do in `around`, and it chooses only how much."""

    def __init__(self, firm: Firm, around: Estimate, keeps_on: bool, convex: bool, most_nodes: int) -> None:
        self._firm, hours = firm, firm.notice.horizon.periods
        self._plays_cournot = convex and not firm.sets_prices
        self._ladders = [Ladder.of(bid, around.awards[bid.resource].on, keeps_on) for bid in firm.at_cost]
        self._grid_limits = grid_limits = GridLimits(around.grid, around.flow_mw, convex)
        none = np.zeros((hours, 0))
        supplies = around.supplies_beside([bid.resource for bid in firm.at_cost], hours)
        supplies += [Supply(ladder.bid.bus, ladder.firm_mw, none, none) for ladder in self._ladders]
        others = RivalSupply(grid_limits, supplies, firm.notice.scarcity)
        self._hours: list[tuple[HourSearch, list[Sale]]] = []
        #: Whether the search has seen every region of every settled hour, on the whole grid.
        self.is_complete = grid_limits.has_every_limit
        alike: dict[bytes, tuple[HourSearch, list[Sale]]] = {}
        for hour in range(hours):
            own = OwnSteps(firm, self._ladders, grid_limits, hour, around.awards)
            numbers = others.least_mw[hour], others.mw[hour], others.price[hour], *own.numbers
            if (key := np.concatenate(numbers).tobytes()) not in alike:
                search = HourSearch(ResidualMarket(grid_limits, others, hour, own.node, own.marks()), own)
                sales, complete = search.run(most_nodes)
                self.is_complete &= bool(complete and sales) or hour >= firm.notice.binding_periods
                alike[key] = search, sales
            self._hours.append(alike[key])

    @property
    def most_profit(self) -> np.ndarray:
        """By hour, if every tie went its way."""
        return np.array([sales[0].profit if sales else -np.inf for _, sales in self._hours])

    def offers(self, prefers_prices: bool) -> HourlyOffers:
        distinct = dict(self._hours)
        found = {search: best_asks(search, sales, prefers_prices) for search, sales in distinct.items()}
        for search, (at_own_cost, chosen) in found.items():
            if self._plays_cournot and chosen is at_own_cost:
                found[search] = at_own_cost, without_spare(search, at_own_cost)
        at_cost, best = zip(*(found[search] for search, _ in self._hours), strict=True)
        profits = (np.array([asks.profit for asks in hours]) for hours in (best, at_cost))
        return HourlyOffers(self._bids(best), *profits)

    def _bids(self, hours: tuple[Asks, ...]) -> list[Bid]:
        firm, ladder_of = self._firm, self._hours[0][0].own.ladder
        ask, offered_mw, price = (
            np.array([getattr(asks, name) for asks in hours]) for name in ("ask", "offered_mw", "price")
        )
        firm_ask = np.minimum(price - TICK, firm.highest_ask)
        if not (firm.design.pays_as_bid and firm.sets_prices):
            firm_ask = np.full_like(price, firm.lowest_ask)
        return [
            ladder.offer(
                ask[:, own], offered_mw[:, own], firm_ask[:, self._grid_limits.node_of(ladder.bid.bus)]
            )
            for number, ladder in enumerate(self._ladders)
            for own in [ladder_of == number]
        ]
