"""What hubs and virtual plants share: one model that bids in both markets, and the agent that asks it."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from agents.bidding.bidders import PriceTakingBidder, StrategicBidder
from agents.bidding.day_ahead import Intent
from agents.bidding.flexible import FlexibleAsset, FlexibleOperator
from agents.bidding.portfolio import Portfolio
from agents.bidding.price_steps import PriceSteps
from agents.bidding.real_time import RealTimeBidder
from agents.delivery import require_delivery
from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Operation, Payment, Planned
from markets.bids import Bid, CurveBid
from markets.outcome import Award
from optimization.storage import EndValue
from optimization.unit_limits import UnitState


def state_after(state: UnitState, on: np.ndarray, output_mw: np.ndarray, period_hours: float) -> UnitState:
    """Where a unit stands once it has run like this, period by period."""
    for running, mw in zip(on.tolist(), output_mw.tolist(), strict=True):
        state = state.after(running, mw, period_hours)
    return state


class Site(FlexibleAsset):
    """One asset with devices behind its meter."""

    #: The day's payments under its contracts.
    _payments: tuple[Payment, ...] = ()

    @abstractmethod
    def portfolio(self, notice: Notice, periods: int, steps: int) -> Portfolio:
        """A program for this many of the notice's periods, still without numbers."""

    @abstractmethod
    def load(self, portfolio: Portfolio, notice: Notice, ends: Mapping[str, EndValue]) -> None:
        """Give the program the present state and what the notice says of its periods."""

    @abstractmethod
    def levels_mwh(self) -> Mapping[str, float]: ...

    @abstractmethod
    def totals(
        self, notice: Notice, portfolio: Portfolio, values: np.ndarray, shed_mw: np.ndarray
    ) -> np.ndarray:
        """The true cost, emissions, customers' bills and cost of carbon, from the present state on.

        They cover the settled periods, in each of which the operator sheds `shed_mw`.
        """

    @abstractmethod
    def record(self, notice: Notice, portfolio: Portfolio, values: np.ndarray, journal: Journal) -> None:
        """Put the settled periods of this dispatch on record."""

    @abstractmethod
    def advance(self, notice: Notice, portfolio: Portfolio, values: np.ndarray, journal: Journal) -> None:
        """The settled periods of this dispatch have happened."""

    def with_reserves(self, bid: CurveBid, notice: Notice) -> CurveBid:
        return bid

    def hold_reserves(self, notice: Notice, award: Award) -> None:
        """Tell the day's program what reserve was sold."""
        return

    def settle_contracts(self, notice: Notice, price: np.ndarray, journal: Journal) -> None:
        """Fill `_payments`, now that the day-ahead price is known."""
        return

    def day_ahead_bid(
        self, notice: Notice, intent: Intent, response: PriceSteps, ends: Mapping[str, EndValue]
    ) -> CurveBid:
        portfolio = self.portfolio(notice, len(intent.price), response.price.shape[1] + 1)
        self.load(portfolio, notice, ends)
        bidder = PriceTakingBidder if intent.premium is None else StrategicBidder
        self.ahead = ahead = bidder(self.asset, portfolio, response, intent, self.design)
        # An agent with a plug-in is shown no result before it is binding.
        bound_at_once = self.has_plugin and not self.design.has_real_time
        return self.with_reserves(ahead.only_bid(notice) if bound_at_once else ahead.bid(notice), notice)

    def objects(self, notice: Notice, award: Award, price: np.ndarray) -> bool:
        return self.ahead.objects(notice, award, price)

    def revised_bid(self, notice: Notice, award: Award, price: np.ndarray) -> Bid | None:
        bid = self.ahead.revised_bid(notice, award, price)
        return bid and self.with_reserves(bid, notice)

    def _dispatch_of(self, notice: Notice, award: Award, price: np.ndarray) -> np.ndarray:
        """The dispatch that it plans for its award.

        With a real-time market, it may deliver less or more than a plug-in has sold, where trading the
        difference at a wide spread is cheaper.
        """
        ahead, position_mw = self.ahead, self.ahead.position_mw(award)
        if not self.design.has_real_time:
            values = ahead.delivering_in_full(notice, position_mw)
            metered_mw = ahead.portfolio.metered_mw(values)[: notice.binding_periods]
            require_delivery(self.asset.name, award, metered_mw)
            return values
        if not self.has_plugin:
            return ahead.delivering(notice, position_mw)
        later_price = notice.marginal_prices[self.asset.bus][len(price) :]
        return ahead.tolerable(notice, award, np.append(price, later_price))

    def follow(self, notice: Notice, award: Award, price: np.ndarray, journal: Journal) -> None:
        self.hold_reserves(notice, award)
        portfolio, values = self.ahead.portfolio, self._dispatch_of(notice, award, price)
        journal.decision(self.asset.name, missed_mwh=self._adopt(notice, award, values, journal).sum())
        self.record(notice, portfolio, values, journal)
        self.settle_contracts(notice, price, journal)
        self._planned = self.totals(notice, portfolio, values, np.zeros(notice.binding_periods))
        self._actual = np.zeros(4)
        self._now: RealTimeBidder | None = None

    def _happen(
        self, notice: Notice, portfolio: Portfolio, values: np.ndarray, award: Award, journal: Journal
    ) -> None:
        shed_mw = np.maximum(-award.curtailed_mw[: notice.binding_periods], 0)
        self._actual += self.totals(notice, portfolio, values, shed_mw)
        self.advance(notice, portfolio, values, journal)

    def deliver(self, notice: Notice, award: Award, journal: Journal) -> None:
        self._happen(notice, self.schedule.portfolio, self.schedule.values, award, journal)
        self._planned = self._actual

    def run(self, notice: Notice, award: Award, journal: Journal) -> None:
        """The first period of a real-time award has happened."""
        portfolio, values = self.now.portfolio, self.now.dispatch(award)
        self.record(notice, portfolio, values, journal)
        self._happen(notice, portfolio, values, award, journal)

    def close_day(self) -> Operation:
        planned_cost, planned_emissions, planned_bills, planned_carbon = self._planned.tolist()
        cost, emissions, bills, carbon = self._actual.tolist()
        now = self._now
        planned = Planned(
            retail_revenue=planned_bills,
            emissions_t=planned_emissions,
            carbon_cost=planned_carbon,
            payments=sum(payment.amount for payment in self._payments),
            stored_value=self.schedule.stored_value(self.levels_mwh()) if now else 0.0,
            forecast_error_cost=now.forecast_error_cost(planned_bills - bills) if now else 0.0,
        )
        return Operation(
            self.asset.name, planned_cost, cost, emissions, bills, self._payments, planned, carbon
        )

    @property
    def now(self) -> RealTimeBidder:
        assert self._now is not None
        return self._now

    def real_time_bid(self, notice: Notice) -> CurveBid:
        if self._now is None:
            window = self.portfolio(notice, notice.horizon.periods, 2)
            self._now = RealTimeBidder(self.asset, window, self.schedule, self.ahead.curves, self.design)
        self.load(self.now.portfolio, notice, self.schedule.end_values(notice, self.levels_mwh()))
        return self.with_reserves(self.now.bid(notice), notice)


class SiteOperator(FlexibleOperator):
    """A subclass makes the plans from which its sites bid a day ahead."""

    revises = True
    assets: Mapping[str, Site]

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return [site.real_time_bid(notice) for site in self.assets.values()]

    def reconsider(self, notice: Notice, awards: Mapping[str, Award], prices: np.ndarray) -> list[Bid]:
        return [
            site.with_reserves(bid, notice)
            for site in self.assets.values()
            if (bid := site.now.reconsider(notice, prices[notice.grid.index[site.asset.bus], 0]))
        ]

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, site in self.assets.items():
            site.run(notice, awards[name], self.journal)

    def receive_real_time_prices(self, notice: Notice, prices: np.ndarray) -> None:
        for site in self.assets.values():
            site.now.observe(notice, prices[notice.grid.index[site.asset.bus]])
