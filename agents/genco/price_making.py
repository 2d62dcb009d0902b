"""A GenCo that answers its estimate of the market with the offers that earn most."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.genco.bidder import Bidder
from agents.genco.holdings import Holdings
from agents.notices import Notice
from agents.strategic.cautions import Cautions
from agents.strategic.firm import Firm
from agents.strategic.live import report_prices, respond
from agents.strategic.market_estimate import Response
from agents.strategic.real_time import DayAheadPosition
from markets.bids import Bid
from markets.outcome import Award
from scenarios.kinds.genco import PriceMakerStrategy


class PriceMakingBidder(Bidder):
    """Overnight it keeps only which cautions it has given."""

    uses_forecast = True
    takes_turns = True
    strategy: PriceMakerStrategy

    def __init__(self, strategy: PriceMakerStrategy, holdings: Holdings) -> None:
        super().__init__(strategy, holdings)
        self.sees_rivals = strategy.information == "true_offers"
        self._response: Response | None = None
        self._positions: dict[str, DayAheadPosition] = {}
        self._cautions = Cautions()

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        at_cost = self.holdings.bids(notice)
        self._response = respond(self.agent, notice, at_cost, self.strategy, self.strategy.offers)
        return self._response.bids if self._response else at_cost

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        self._positions = {}
        self._cautions.open_day(self.agent.journal, notice, self._response, awards, prices)
        if self._response is None:
            return
        report_prices(self.agent.journal, notice, self._response, prices)
        if not self.agent.design.has_real_time:
            return
        firm = Firm(notice, self.agent.design, self.holdings.bids(notice), self.strategy.offers)
        lookahead_hours = notice.horizon.periods - notice.binding_periods
        for at_cost, offered in zip(firm.at_cost, self._response.bids, strict=True):
            price = np.pad(np.nan_to_num(prices[offered.bus]), (0, lookahead_hours), mode="edge")
            self._positions[offered.resource] = DayAheadPosition(
                firm, at_cost, offered, awards[offered.resource], price
            )

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        bids = self.holdings.bids(notice)
        if not self._positions:
            return bids
        return [self._positions[bid.resource].offer(bid, notice.hours_into_day) for bid in bids]

    def receive_real_time_prices(self, notice: Notice, prices: np.ndarray) -> None:
        self._cautions.add_interval(notice, prices)

    def close_day(self) -> None:
        if self.agent.design.has_real_time:
            self._cautions.close_real_time(self.agent.journal)

    def save(self) -> dict[str, Any]:
        return {"cautions": self._cautions.given}

    def restore(self, saved: dict[str, Any]) -> None:
        self._cautions.given = saved.get("cautions", [])
