"""The provider that supplies households and bids their flexibility.

It buys all that they take. A reduction lowers the same bid, so the market pays for it once, as energy that
is not bought.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import mesa
import numpy as np

from agents.charges import charges_paid, passed_on
from agents.drp.group import Group
from agents.notices import Notice
from agents.participant import Operation, Participant, Payment
from markets.bids import Bid, SelfSchedule
from markets.outcome import Award
from scenarios.kinds.drp import DrpSpec, HouseholdGroup


class DemandResponseProvider(Participant):
    def __init__(self, model: mesa.Model, spec: DrpSpec, assets: Sequence[HouseholdGroup]) -> None:
        super().__init__(model, spec)
        self._groups = {asset.name: Group(asset, spec.strategy) for asset in assets}

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        for group in self._groups.values():
            group.open(notice)
        return [
            SelfSchedule(resource=name, bus=group.asset.bus, injection_mw=group.passive_mw(notice))
            for name, group in self._groups.items()
        ]

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        self._today = str(notice.day)
        return [
            group.day_ahead_bid(notice, self.journal, self.design.has_real_time)
            for group in self._groups.values()
        ]

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        for name, group in self._groups.items():
            group.receive_day_ahead(notice, awards[name], prices[group.asset.bus], self.journal)

    def deliver_schedule(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, group in self._groups.items():
            group.deliver_schedule(notice, awards[name], self.journal)

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        """A plug-in is promised self-schedules in real time."""
        return [group.real_time_bid(notice, firm=self.plugin is not None) for group in self._groups.values()]

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, group in self._groups.items():
            group.receive_real_time(notice, awards[name], self.journal)

    def receive_real_time_prices(self, notice: Notice, prices: np.ndarray) -> None:
        for group in self._groups.values():
            group.receive_real_time_price(prices[notice.grid.index[group.asset.bus]])

    def close_day(self) -> list[Operation]:
        return [group.close_day() for group in self._groups.values()]

    def pass_on(self, money: Mapping[str, Mapping[str, float]]) -> Mapping[str, Sequence[Payment]]:
        payments = {}
        for name, group in self._groups.items():
            paid = charges_paid(money.get(name, {}), group.asset.passed_charges)
            payments[name] = passed_on(group.send_bills(self._today, paid, self.journal))
        return payments

    def save(self) -> dict[str, Any]:
        return {name: group.levels_kwh.tolist() for name, group in self._groups.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        for name, group in self._groups.items():
            group.levels_kwh = np.array(saved[name])
