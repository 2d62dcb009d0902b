"""The owner of hydro reservoirs."""

from collections.abc import Mapping, Sequence
from typing import Any

import mesa
import numpy as np

from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Operation, Participant
from agents.reservoir.plan import Water, hourly_curves, plan, price_bands, spilled_mwh
from markets.bids import Bid, CurveBid
from markets.outcome import Award, Outcome
from scenarios.kinds.reservoir import Reservoir, ReservoirSpec

_DAYS_REMEMBERED = 364
_PRICES_A_DAY = 8
# Before it has seen any price, it expects this share of the value of lost load.
_FIRST_GUESS = 0.005


class _Plant:
    """Each hour's curve can be met whatever the other hours take, so real time gets the same curves."""

    def __init__(self, asset: Reservoir, spread: float) -> None:
        self.asset, self._spread = asset, spread
        self.level_mwh = asset.opening_mwh
        #: For each past day, the duration curve of the price at its bus.
        self.seen: list[list[float]] = []

    def plan_day(self, notice: Notice) -> None:
        asset, hours, most = self.asset, notice.binding_periods, notice.scarcity.value_of_lost_load
        self._water = water = Water.of(asset, notice.series, notice.horizon)
        self._values = plan(asset, water, hours, np.array(self.seen or [[_FIRST_GUESS * most]]), self._spread)
        turbine_mw = asset.max_mw * notice.in_service(asset)
        self._firm_mw, self._step_mw, price = hourly_curves(
            asset, water, self.level_mwh, self._values, turbine_mw, hours
        )
        self._step_price = price.clip(max=most - 0.01)  # No load is shed in order to keep water.
        self._starts, self._market = notice.horizon.starts()[:hours], notice.market
        self._released_mwh, self._produced_mwh = np.zeros(hours), 0.0

    def bid(self, notice: Notice) -> CurveBid:
        hours = np.minimum(notice.hours_into_day, len(self._firm_mw) - 1)
        return CurveBid(
            resource=self.asset.name,
            bus=self.asset.bus,
            side="sell",
            firm_mw=self._firm_mw[hours],
            step_mw=self._step_mw[hours],
            step_price=self._step_price[hours],
            reserves=notice.reserve_offers(self.asset, self._step_mw[hours].sum(axis=1)),
        )

    def run(self, notice: Notice, award: Award) -> None:
        """Firm output that the market could not take has left the reservoir all the same."""
        settled, length = slice(notice.binding_periods), notice.horizon.period_hours
        released_mw = (award.injection_mw + award.curtailed_mw)[settled] / self.asset.efficiency
        np.add.at(self._released_mwh, notice.hours_into_day[settled], released_mw * length)
        self._produced_mwh += float(award.injection_mw[settled].sum()) * length
        self._market = notice.market

    def close_day(self, journal: Journal, scheduled_mwh: float) -> Operation:
        name, cost = self.asset.name, self.asset.marginal_cost
        gain_mwh = self._water.inflow_mw[: len(self._starts)] - self._released_mwh
        spill_mwh = spilled_mwh(self.level_mwh, gain_mwh, self._water.ceiling_mwh)
        level_mwh = (self.level_mwh + (gain_mwh - spill_mwh).cumsum()).clip(min=0)
        self.level_mwh = float(level_mwh[-1])
        journal.add(
            "devices",
            market=self._market,
            time=self._starts,
            resource=name,
            device="reservoir",
            quantity=[["level_mwh"], ["spill_mw"]],
            value=np.array([level_mwh, spill_mwh]),
        )
        journal.decision(name, water_value=self._values.value_at(level_mwh[-1:]).item())
        return Operation(name, cost * scheduled_mwh, cost * self._produced_mwh)


class ReservoirOwner(Participant):
    uses_forecast = False

    def __init__(self, model: mesa.Model, spec: ReservoirSpec, assets: Sequence[Reservoir]) -> None:
        super().__init__(model, spec)
        self._plants = {asset.name: _Plant(asset, spec.strategy.price_spread) for asset in assets}

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        for plant in self._plants.values():
            plant.plan_day(notice)
        return self.real_time_bids(notice)

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return [plant.bid(notice) for plant in self._plants.values()]

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        day = slice(notice.binding_periods)
        self._scheduled_mwh = {name: float(award.injection_mw[day].sum()) for name, award in awards.items()}

    def receive_publication(self, notice: Notice, bids: Sequence[Bid], outcome: Outcome) -> None:
        for plant in self._plants.values():
            if plant.asset.expected_price is None:
                price = outcome.price[notice.grid.index[plant.asset.bus], : notice.binding_periods]
                today = price_bands(np.nan_to_num(price), _PRICES_A_DAY).round(4).tolist()
                plant.seen = [*plant.seen, today][-_DAYS_REMEMBERED:]

    def deliver_schedule(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, award in awards.items():
            self._plants[name].run(notice, award)

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        self.deliver_schedule(notice, awards)

    def close_day(self) -> list[Operation]:
        return [
            plant.close_day(self.journal, self._scheduled_mwh[name]) for name, plant in self._plants.items()
        ]

    def save(self) -> dict[str, Any]:
        return {name: {"level_mwh": own.level_mwh, "prices": own.seen} for name, own in self._plants.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        for name, plant in self._plants.items():
            plant.level_mwh = saved[name]["level_mwh"]
            plant.seen = saved[name]["prices"]
