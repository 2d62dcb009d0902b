"""What hubs and virtual plants share: one model that bids in both markets, and the agent that asks it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from agents.bidding.day_ahead import DayAheadBidder, Intent
from agents.bidding.portfolio import Portfolio
from agents.bidding.price_steps import PriceSteps
from agents.bidding.real_time import RealTimeBidder
from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Design, Operation, Participant
from markets.bids import Bid, CurveBid
from markets.outcome import Award
from optimization.storage import EndValue
from scenarios.assets import Asset


class Site(ABC):
    """One asset with devices behind its meter. `spread` is that of its `Schedule`."""

    def __init__(self, asset: Asset, spread: float) -> None:
        self.asset, self._spread = asset, spread

    @abstractmethod
    def portfolio(self, notice: Notice, periods: int, steps: int) -> Portfolio:
        """A program for this many of the notice's periods, still without numbers."""

    @abstractmethod
    def load(self, portfolio: Portfolio, notice: Notice, ends: Mapping[str, EndValue]) -> None:
        """Give the program the present state and what the notice says of its periods."""

    @abstractmethod
    def levels_mwh(self) -> Mapping[str, float]: ...

    @abstractmethod
    def values_after(self, notice: Notice, price: np.ndarray) -> dict[str, EndValue]:
        """What energy below and above a level is worth to each store after a day with these prices."""

    @abstractmethod
    def record_plan(
        self, notice: Notice, values: np.ndarray, price: np.ndarray, journal: Journal
    ) -> None: ...

    @abstractmethod
    def run(self, notice: Notice, values: np.ndarray, award: Award, journal: Journal) -> None:
        """The first period of the real-time program's values has happened."""

    @abstractmethod
    def close_day(self) -> Operation: ...

    def with_reserves(self, bid: CurveBid, notice: Notice) -> CurveBid:
        return bid

    def hold_reserves(self, notice: Notice, award: Award) -> None:
        """Tell the day's program what reserve was sold."""
        return

    def day_ahead_bid(
        self,
        notice: Notice,
        design: Design,
        intent: Intent,
        response: PriceSteps,
        ends: Mapping[str, EndValue],
    ) -> CurveBid:
        portfolio = self.portfolio(notice, len(intent.price), response.price.shape[1] + 1)
        self.load(portfolio, notice, ends)
        self.ahead, self._design = DayAheadBidder(self.asset, portfolio, response, intent, design), design
        return self.with_reserves(self.ahead.bid(notice), notice)

    def follow(
        self, notice: Notice, award: Award, price: np.ndarray, own_bid: bool, journal: Journal
    ) -> None:
        self.hold_reserves(notice, award)
        self.schedule = self.ahead.schedule(
            notice, award, price, own_bid, self._spread, self.values_after, journal
        )
        self._now: RealTimeBidder | None = None
        self.record_plan(notice, self.schedule.values, price, journal)

    @property
    def now(self) -> RealTimeBidder:
        assert self._now is not None
        return self._now

    def real_time_bid(self, notice: Notice) -> CurveBid:
        if self._now is None:
            window = self.portfolio(notice, notice.horizon.periods, 2)
            self._now = RealTimeBidder(self.asset, window, self.schedule, self.ahead.curves, self._design)
        self.load(self.now.portfolio, notice, self.schedule.end_values(notice, self.levels_mwh()))
        return self.with_reserves(self.now.bid(notice), notice)


class SiteOperator(Participant):
    """A subclass fills `sites`, and makes the plans from which they bid a day ahead."""

    revises = True
    sites: Mapping[str, Site]

    def objects(self, notice: Notice, awards: Mapping[str, Award], prices: np.ndarray) -> bool:
        answers = [
            site.ahead.objects(notice, awards[name], prices[notice.grid.index[site.asset.bus]])
            for name, site in self.sites.items()
        ]
        return any(answers)

    def final_bids(self, notice: Notice, awards: Mapping[str, Award], prices: np.ndarray) -> list[Bid]:
        return [
            site.with_reserves(
                site.ahead.final_bid(notice, awards[name], prices[notice.grid.index[site.asset.bus]]), notice
            )
            for name, site in self.sites.items()
        ]

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        for name, site in self.sites.items():
            site.follow(notice, awards[name], prices[site.asset.bus], self.plugin is None, self.journal)

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return [site.real_time_bid(notice) for site in self.sites.values()]

    def reconsider(self, notice: Notice, awards: Mapping[str, Award], prices: np.ndarray) -> list[Bid]:
        return [
            site.with_reserves(bid, notice)
            for site in self.sites.values()
            if (bid := site.now.reconsider(notice, prices[notice.grid.index[site.asset.bus], 0]))
        ]

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, site in self.sites.items():
            site.run(notice, site.now.dispatch(awards[name]), awards[name], self.journal)

    def receive_real_time_prices(self, notice: Notice, prices: np.ndarray) -> None:
        for site in self.sites.values():
            site.now.observe(notice, prices[notice.grid.index[site.asset.bus]])

    def close_day(self) -> list[Operation]:
        return [site.close_day() for site in self.sites.values()]
