"""The storage operator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from agents.bidding.day_ahead import DayAheadBidder, Intent, expected_prices
from agents.bidding.schedule import USUAL_SPREAD, value_after
from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Design, Operation, Participant, Planned
from agents.storage.model import STORE, store_devices, store_portfolio
from markets.bids import Bid, ScheduledStorageOffer, SelfSchedule, StorageOffer
from markets.outcome import Award
from optimization.storage import EndValue
from scenarios.assets import Storage
from scenarios.kinds.storage import ArbitrageStrategy, StorageSpec


class _Store:
    def __init__(self, asset: Storage) -> None:
        self.asset, self.level_mwh = asset, asset.opening_mwh
        self._devices = store_devices(asset)
        self.bids_curves = False

    def offer(self, notice: Notice, end: EndValue) -> StorageOffer:
        asset, limits = self.asset, self._devices.stores[STORE]
        return StorageOffer(
            resource=asset.name,
            bus=asset.bus,
            limits=limits,
            level_mwh=self.level_mwh,
            discharge_price=notice.constant(asset.marginal_cost),
            charge_price=notice.constant(0.0),
            end_value=end,
            reserves=notice.reserve_offers(asset, notice.constant(limits.charge_mw + asset.discharge_mw)),
        )

    def day_ahead_bid(self, notice: Notice, design: Design, plans: bool, has_plugin: bool) -> Bid:
        """A store that `plans` for itself bids curves. A plug-in is handed that plan as a self-schedule."""
        asset, hours = self.asset, notice.horizon.periods
        after = value_after(asset, notice.marginal_forecast(asset.bus), notice.scarcity)
        self._end = end = replace(after, target_mwh=asset.opening_mwh)
        price, response = expected_prices(asset, self._devices, notice, design, hours)
        portfolio = store_portfolio(asset, self.level_mwh, end, hours, response.price.shape[1] + 1)
        plan_mw, self.bids_curves = np.zeros(hours), plans and not has_plugin
        if plans:
            portfolio.trade(response, plan_mw)
            plan_mw = portfolio.metered_mw(portfolio.best().values)
        intent = Intent(plan_mw, response.nearest(-plan_mw, price), np.zeros((0, hours)))
        self.ahead = DayAheadBidder(asset, portfolio, response, intent, design)
        if self.bids_curves:
            return self.ahead.bid(notice)
        if plans:
            return SelfSchedule(resource=asset.name, bus=asset.bus, injection_mw=plan_mw)
        return self.offer(notice, end)

    def final_bid(self, notice: Notice) -> Bid:
        """Where hourly curves have not done, a store alone can state its limits with its costs."""
        return replace(self.offer(notice, self._end), reserves=())

    def follow(self, notice: Notice, award: Award, price: np.ndarray, journal: Journal) -> None:
        """Energy that backs reserve is worth what it would cost the market to go without that reserve."""
        part = self.ahead.portfolio.part
        for way in ("up", "down"):
            held = [p for p in notice.products if p.direction == way and p.held_in_real_time]
            part.set_bounds(way, 0, sum(award.reserve_mw.get(product.name, 0) for product in held))
            dearest = max((product.shortfall_price for product in held), default=0)
            part.set_cost(way, -min(dearest, notice.scarcity.value_of_lost_load / 4))
        self.schedule = self.ahead.schedule(
            notice,
            award,
            price,
            True,
            USUAL_SPREAD,
            lambda _, prices: {STORE: value_after(self.asset, prices, notice.scarcity)},
            journal,
        )
        self._scheduled_mwh = float(award.injection_mw[: notice.binding_periods].clip(min=0).sum())
        self._discharged_mwh = 0.0

    def real_time_offer(self, notice: Notice, has_plugin: bool) -> StorageOffer:
        schedule = self.schedule
        offer = self.offer(notice, schedule.end_values(notice, {STORE: self.level_mwh})[STORE])
        if has_plugin:
            return offer
        mw, price = schedule.straying(notice)
        return ScheduledStorageOffer(**vars(offer), schedule_mw=mw, straying_price=price)

    def run(self, notice: Notice, award: Award) -> None:
        assert award.level_mwh is not None and award.discharge_mw is not None
        self.level_mwh = float(award.level_mwh[0])
        self._discharged_mwh += float(award.discharge_mw[0]) * notice.horizon.period_hours

    def close_day(self) -> Operation:
        wear, stored = self.asset.marginal_cost, self.schedule.stored_value({STORE: self.level_mwh})
        planned = Planned(stored_value=stored, forecast_error_cost=0.0)
        return Operation(
            self.asset.name, wear * self._scheduled_mwh, wear * self._discharged_mwh, planned=planned
        )


class StorageOperator(Participant):
    """In real time every store is offered to the operator, at what its schedule makes its energy worth."""

    def __init__(self, model: mesa.Model, spec: StorageSpec, assets: Sequence[Storage]) -> None:
        super().__init__(model, spec)
        self.revises = self._plans = isinstance(spec.strategy, ArbitrageStrategy)
        self._stores = {asset.name: _Store(asset) for asset in assets}

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        return [store.offer(notice, EndValue(store.level_mwh, np.inf)) for store in self._stores.values()]

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        """Capacity that it has sold is always handed to the operator."""
        return [
            store.day_ahead_bid(
                notice, self.design, self._plans and name not in notice.capacity_duty_mw, bool(self.plugin)
            )
            for name, store in self._stores.items()
        ]

    def objects(self, notice: Notice, awards: Mapping[str, Award], prices: np.ndarray) -> bool:
        answers = [
            store.ahead.objects(notice, awards[name], prices[notice.grid.index[store.asset.bus]])
            for name, store in self._stores.items()
            if store.bids_curves
        ]
        return any(answers)

    def final_bids(self, notice: Notice, awards: Mapping[str, Award], prices: np.ndarray) -> list[Bid]:
        return [store.final_bid(notice) for store in self._stores.values() if store.bids_curves]

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        for name, store in self._stores.items():
            store.follow(notice, awards[name], prices[store.asset.bus], self.journal)

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return [store.real_time_offer(notice, bool(self.plugin)) for store in self._stores.values()]

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, award in awards.items():
            self._stores[name].run(notice, award)

    def close_day(self) -> list[Operation]:
        return [store.close_day() for store in self._stores.values()]

    def save(self) -> dict[str, Any]:
        return {"level_mwh": {name: store.level_mwh for name, store in self._stores.items()}}

    def restore(self, saved: dict[str, Any]) -> None:
        for name, store in self._stores.items():
            store.level_mwh = saved["level_mwh"][name]
