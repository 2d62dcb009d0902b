"""What a GenCo asks of its strategy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from agents.genco.holdings import Holdings
from agents.notices import Notice
from markets.bids import Bid
from markets.outcome import Award, Nominations, Outcome


class Bidder:
    """Offers at cost. Every other strategy overrides what it does differently.

    The flags and methods mean what those of `Participant` do.
    """

    uses_forecast = False
    sees_rivals = False
    takes_turns = False
    reads_outages = False
    nominates = False

    def __init__(self, strategy: Any, holdings: Holdings) -> None:
        self.strategy = strategy
        self.holdings = holdings
        self.agent = holdings.owner

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        return self.holdings.bids(notice)

    def receive_warm_up(self, awards: Mapping[str, Award]) -> None:
        for name, plant in self.holdings.plants.items():
            plant.warm_up(awards[name])

    def open_day(self) -> None:
        """Make any choice that holds for the whole day."""

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        return self.holdings.bids(notice)

    def revised(self, notice: Notice, bids: list[Bid]) -> list[Bid]:
        plugin = self.agent.plugin
        return plugin.bids(notice, bids) if plugin else bids

    def nominate(self, awards: Mapping[str, Award], called: Mapping[str, np.ndarray]) -> Nominations:
        raise NotImplementedError

    def schedule(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        """Tell each unit its day-ahead schedule."""
        day = slice(notice.binding_periods)
        for name, plant in self.holdings.plants.items():
            on, output = awards[name].on, awards[name].output_mw
            assert on is not None and output is not None
            plant.schedule(on[day], output[day], notice.in_service(plant.unit)[day])

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        """See its own awards and the published prices."""

    def receive_publication(self, notice: Notice, bids: Sequence[Bid], outcome: Outcome) -> None:
        """See everybody's bids and awards."""

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return self.holdings.bids(notice)

    def receive_real_time_prices(self, notice: Notice, prices: np.ndarray) -> None:
        """See an interval's prices by bus."""

    def close_day(self) -> None:
        """Put on record what only the whole day shows."""

    def observe(self, statement: Mapping[str, float]) -> None:
        """See the day's money by ledger item."""

    def save(self) -> dict[str, Any]:
        """Its keys join those of the company's own state."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """Take up its keys from the company's state."""
