"""What hubs, virtual plants and stores share: how they answer a day-ahead result and take it up."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from agents.bidding.day_ahead import DayAheadBidder
from agents.bidding.schedule import Schedule
from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Design, Operation, Participant
from markets.bids import Bid
from markets.outcome import Award
from optimization.storage import EndValue
from scenarios.assets import Asset


class FlexibleAsset(ABC):
    """Its day-ahead bid sets `ahead`. `spread` is that of its `Schedule`."""

    ahead: DayAheadBidder

    def __init__(self, asset: Asset, spread: float) -> None:
        self.asset, self._spread = asset, spread
        self.design, self.has_plugin = Design(), False

    @abstractmethod
    def values_after(self, notice: Notice, price: np.ndarray) -> dict[str, EndValue]:
        """What energy below and above a level is worth to each store after a day with these prices."""

    @abstractmethod
    def objects(self, notice: Notice, award: Award, price: np.ndarray) -> bool: ...

    @abstractmethod
    def revised_bid(self, notice: Notice, award: Award, price: np.ndarray) -> Bid | None:
        """None if its last bid stands."""

    @abstractmethod
    def follow(self, notice: Notice, award: Award, price: np.ndarray, journal: Journal) -> None:
        """Plan the dispatch of its final award."""

    @abstractmethod
    def deliver(self, notice: Notice, award: Award, journal: Journal) -> None:
        """Where there is no real-time market: the settled hours of that plan have happened."""

    @abstractmethod
    def close_day(self) -> Operation: ...

    def _adopt(self, notice: Notice, award: Award, values: np.ndarray, journal: Journal) -> np.ndarray:
        """Make this dispatch its schedule. Returns how far that is off the award in each settled hour."""
        ahead, name = self.ahead, self.asset.name
        planned_mw = ahead.portfolio.metered_mw(values)
        missed_mw = np.abs(planned_mw - ahead.position_mw(award))[: notice.binding_periods]
        if missed_mw.max() > ahead.noticeable_mw:
            journal.warn(f"'{name}' cannot keep to its day-ahead award; the difference settles in real time")
        marginal = np.nan_to_num(notice.marginal_prices[self.asset.bus])
        after = self.values_after(notice, marginal)
        self.schedule = Schedule(
            notice, ahead.portfolio, values, planned_mw, marginal, ahead.response, self._spread, after
        )
        return np.asarray(missed_mw)


class FlexibleOperator(Participant):
    """A subclass fills `assets`."""

    assets: Mapping[str, FlexibleAsset]

    def open_day(self) -> None:
        super().open_day()
        for own in self.assets.values():
            own.design, own.has_plugin = self.design, self.plugin is not None

    def objects(self, notice: Notice, awards: Mapping[str, Award], prices: np.ndarray) -> bool:
        answers = [
            own.objects(notice, awards[name], prices[notice.grid.index[own.asset.bus]])
            for name, own in self.assets.items()
        ]
        return any(answers)

    def final_bids(self, notice: Notice, awards: Mapping[str, Award], prices: np.ndarray) -> list[Bid]:
        return [
            bid
            for name, own in self.assets.items()
            if (bid := own.revised_bid(notice, awards[name], prices[notice.grid.index[own.asset.bus]]))
        ]

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        for name, own in self.assets.items():
            own.follow(notice, awards[name], prices[own.asset.bus], self.journal)

    def deliver_schedule(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, own in self.assets.items():
            own.deliver(notice, awards[name], self.journal)

    def close_day(self) -> list[Operation]:
        return [own.close_day() for own in self.assets.values()]
