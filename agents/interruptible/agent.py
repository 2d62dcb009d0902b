"""The demand response provider that holds load ready as reserve."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import mesa
import numpy as np

from agents.interruptible.recovery import Debt
from agents.interruptible.site import Site
from agents.notices import Notice
from agents.participant import Operation, Participant
from markets.bids import Bid
from markets.outcome import Award
from scenarios.kinds.drp import DrpSpec
from scenarios.kinds.interruptible import InterruptibleLoad


class ReserveProvider(Participant):
    """It offers at cost a day ahead, and in real time can be cut for as much as it was awarded."""

    def __init__(self, model: mesa.Model, spec: DrpSpec, assets: Sequence[InterruptibleLoad]) -> None:
        super().__init__(model, spec)
        self._sites = {load.name: Site(load) for load in assets}

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        return [site.standby_offer(notice, priced=False) for site in self._sites.values()]

    def open_day(self) -> None:
        super().open_day()
        for site in self._sites.values():
            site.open_day()

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        return [site.standby_offer(notice) for site in self._sites.values()]

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        for name, site in self._sites.items():
            site.stand_by(awards[name], notice.marginal_prices[site.load.bus])

    def deliver_schedule(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, site in self._sites.items():
            site.deliver_schedule(notice, awards[name], self.journal)

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return [site.call_offer(notice) for site in self._sites.values()]

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, site in self._sites.items():
            site.run(notice, awards[name], self.journal)

    def receive_real_time_prices(self, notice: Notice, prices: np.ndarray) -> None:
        for site in self._sites.values():
            site.settle_error(notice, prices[notice.grid.index[site.load.bus]])

    def close_day(self) -> list[Operation]:
        return [site.close_day(self.journal) for site in self._sites.values()]

    def save(self) -> dict[str, Any]:
        return {name: asdict(site.debt) for name, site in self._sites.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        for name, site in self._sites.items():
            site.debt = Debt(**saved[name])
