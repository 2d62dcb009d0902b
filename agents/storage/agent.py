"""The storage operator."""

from collections.abc import Mapping, Sequence
from typing import Any

import mesa
import numpy as np

from agents.notices import Notice
from agents.participant import Operation, Participant
from agents.storage.model import arbitrage_plan, storage_limits
from markets.bids import Bid, SelfSchedule, StorageOffer
from markets.outcome import Award
from optimization.storage import EndValue
from scenarios.assets import Storage
from scenarios.kinds.storage import ArbitrageStrategy, StorageSpec

# Keeps a store on its plan when every price is the same.
_LEAST_SPREAD = 0.01


class _Store:
    def __init__(self, asset: Storage) -> None:
        self.asset, self.level_mwh = asset, asset.opening_mwh
        self.limits = storage_limits(asset)
        self._plan: tuple[np.ndarray, np.ndarray] = (np.zeros(0), np.zeros(0))
        self._prices = np.zeros(0)
        self.scheduled_mwh = self.discharged_mwh = 0.0

    def end_value(self, target_mwh: float, prices: np.ndarray) -> EndValue:
        """Energy short of the target costs the dearest refill; energy beyond it earns the poorest sale."""
        asset = self.asset
        below = max(float(prices.max()), 0.0) / asset.charge_efficiency + _LEAST_SPREAD
        above = (float(prices.min()) - asset.marginal_cost) * asset.discharge_efficiency
        return EndValue(
            target_mwh, below, min(above, float(prices.min()) / asset.charge_efficiency) - _LEAST_SPREAD
        )

    def offer(self, notice: Notice, end: EndValue) -> StorageOffer:
        asset = self.asset
        return StorageOffer(
            resource=asset.name,
            bus=asset.bus,
            limits=self.limits,
            level_mwh=self.level_mwh,
            discharge_price=notice.constant(asset.marginal_cost),
            charge_price=notice.constant(0.0),
            end_value=end,
            reserves=notice.reserve_offers(
                asset, notice.constant(self.limits.charge_mw + asset.discharge_mw)
            ),
        )

    def follow(self, notice: Notice, net_mw: np.ndarray, prices: np.ndarray) -> None:
        """Take the day-ahead schedule as the path of levels to keep to."""
        asset, horizon = self.asset, notice.horizon
        change = np.where(net_mw > 0, -net_mw / asset.discharge_efficiency, -net_mw * asset.charge_efficiency)
        levels = np.clip(self.level_mwh + np.cumsum([0, *change]), asset.min_mwh, asset.max_mwh)
        self._plan, self._prices = (np.append(horizon.starts(), horizon.end), levels), prices
        self.scheduled_mwh, self.discharged_mwh = (
            float(np.maximum(net_mw[: notice.binding_periods], 0).sum()),
            0.0,
        )

    def real_time_offer(self, notice: Notice) -> StorageOffer:
        target = float(np.interp(notice.horizon.end, *self._plan))
        return self.offer(notice, self.end_value(target, self._prices))


class StorageOperator(Participant):
    """In real time every store is offered to the operator, valued around its day-ahead path."""

    def __init__(self, model: mesa.Model, spec: StorageSpec, assets: Sequence[Storage]) -> None:
        super().__init__(model, spec)
        self._self_schedules = isinstance(spec.strategy, ArbitrageStrategy)
        self._stores = {asset.name: _Store(asset) for asset in assets}

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        return [store.offer(notice, EndValue(store.level_mwh, np.inf)) for store in self._stores.values()]

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        bids: list[Bid] = []
        for name, store in self._stores.items():
            asset, forecast = store.asset, notice.price_forecast(store.asset.bus)
            end = store.end_value(asset.opening_mwh, forecast)
            if self._self_schedules and name not in notice.capacity_duty_mw:
                plan = arbitrage_plan(store.limits, store.level_mwh, forecast, asset.marginal_cost, end)
                bids.append(SelfSchedule(resource=name, bus=asset.bus, injection_mw=plan))
            else:
                bids.append(store.offer(notice, end))
        return bids

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        for name, store in self._stores.items():
            store.follow(notice, awards[name].injection_mw, prices[store.asset.bus])

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return [store.real_time_offer(notice) for store in self._stores.values()]

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, award in awards.items():
            assert award.level_mwh is not None and award.discharge_mw is not None
            self._stores[name].level_mwh = float(award.level_mwh[0])
            self._stores[name].discharged_mwh += float(award.discharge_mw[0]) * notice.horizon.period_hours

    def close_day(self) -> list[Operation]:
        return [
            Operation(
                name,
                store.asset.marginal_cost * store.scheduled_mwh,
                store.asset.marginal_cost * store.discharged_mwh,
            )
            for name, store in self._stores.items()
        ]

    def save(self) -> dict[str, Any]:
        return {"level_mwh": {name: store.level_mwh for name, store in self._stores.items()}}

    def restore(self, saved: dict[str, Any]) -> None:
        for name, store in self._stores.items():
            store.level_mwh = saved["level_mwh"][name]
