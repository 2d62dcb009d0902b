"""The storage operator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from agents.bidding.bidders import PriceTakingBidder
from agents.bidding.curves import TICK
from agents.bidding.day_ahead import Intent, expected_prices
from agents.bidding.flexible import FlexibleAsset, FlexibleOperator
from agents.bidding.schedule import USUAL_SPREAD, value_after
from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Operation, Planned
from agents.plugin import StrategyError
from agents.storage.model import STORE, levels_mwh, store_devices, store_portfolio
from agents.strategic.live import report_prices, respond
from agents.strategic.market_estimate import Response
from markets.bids import Bid, ScheduledStorageOffer, SelfSchedule, StorageOffer
from markets.outcome import Award
from optimization.storage import EndValue
from scenarios.kinds.storage import ArbitrageStrategy, PriceMakingStorage, StorageSpec
from scenarios.storage import Storage

_ROUNDING = 1e-4


class _Store(FlexibleAsset):
    asset: Storage

    def __init__(self, asset: Storage) -> None:
        super().__init__(asset, USUAL_SPREAD)
        self.level_mwh = asset.opening_mwh
        self._devices = store_devices(asset)
        self._bids_curves = False
        #: Whether its bid is a price maker's schedule, which it may still take back.
        self.bids_schedule = False
        self.expected_price = np.zeros(0)
        #: Whether its day-ahead bid left a spread between hours unused, to keep prices apart.
        self.holds_back = False
        #: Out of service, it bids nothing and keeps its level.
        self.in_service = True

    def _inflow_mw(self, notice: Notice) -> np.ndarray:
        return notice.series.ahead(self.asset.inflow_mw, notice.horizon)

    def _idle(self, notice: Notice) -> Bid:
        return SelfSchedule(resource=self.asset.name, bus=self.asset.bus, injection_mw=notice.constant(0.0))

    def warm_up_bid(self, notice: Notice) -> Bid:
        """It ends where it began, unless a standing loss leaves it no way to."""
        if not notice.in_service(self.asset)[0]:
            return self._idle(notice)
        below = notice.scarcity.value_of_lost_load / 4 if self.asset.standing_loss else np.inf
        return self.offer(notice, EndValue(self.level_mwh, below))

    def offer(self, notice: Notice, end: EndValue) -> StorageOffer:
        asset, limits = self.asset, self._devices.stores[STORE]
        return StorageOffer(
            resource=asset.name,
            bus=asset.bus,
            limits=limits,
            level_mwh=self.level_mwh,
            discharge_price=notice.constant(asset.marginal_cost),
            charge_price=notice.constant(asset.charge_cost),
            inflow_mw=self._inflow_mw(notice) if limits.has_inflow else None,
            end_value=end,
            reserves=notice.reserve_offers(asset, notice.constant(limits.charge_mw + asset.discharge_mw)),
        )

    def values_after(self, notice: Notice, price: np.ndarray) -> dict[str, EndValue]:
        return {STORE: value_after(self.asset, price, notice.scarcity)}

    def _prepare(self, notice: Notice, plans: bool) -> np.ndarray:
        """Set up its own model of the day. Returns the power that it `plans`, or else zero."""
        asset, hours = self.asset, notice.horizon.periods
        price, response = expected_prices(asset, self._devices, notice, self.design, hours)
        portfolio = store_portfolio(
            asset, self.level_mwh, self._end, self._inflow_mw(notice), response.price.shape[1] + 1
        )
        plan_mw = np.zeros(hours)
        if plans:
            portfolio.trade(response, plan_mw)
            plan_mw = portfolio.metered_mw(portfolio.best().values)
        intent = Intent(plan_mw, response.nearest(-plan_mw, price), np.zeros((0, hours)))
        self.ahead = PriceTakingBidder(asset, portfolio, response, intent, self.design)
        return plan_mw

    def day_ahead_bid(self, notice: Notice, plans: bool) -> Bid:
        """A store that `plans` for itself bids curves. A plug-in is handed that plan as a self-schedule."""
        asset = self.asset
        self.in_service = bool(notice.in_service(asset)[0])
        if not self.in_service:
            self._bids_curves = False
            return self._idle(notice)
        after = value_after(asset, notice.marginal_forecast(asset.bus), notice.scarcity)
        self._end = replace(after, target_mwh=asset.opening_mwh)
        self._bids_curves = plans and not self.has_plugin
        if plans:
            plan_mw = self._prepare(notice, plans)
            if self._bids_curves:
                return self.ahead.bid(notice)
            return SelfSchedule(resource=asset.name, bus=asset.bus, injection_mw=plan_mw)
        if self.design.has_real_time:  # Its model will then say what its energy is worth.
            self._prepare(notice, plans)
        return self.offer(notice, self._end)

    def _regrets(self, notice: Notice, award: Award, price: np.ndarray) -> bool:
        """Whether its schedule has not cleared in full, or has lost money through a surprise in prices."""
        mw, inflow_mw = award.injection_mw, self._inflow_mw(notice)
        traded, idle = (levels_mwh(self.asset, self.level_mwh, plan, inflow_mw)[-1] for plan in (mw, 0 * mw))
        gain = np.nan_to_num(price) @ mw - self._wear(mw) + self._end.worth(traded) - self._end.worth(idle)
        surprise = (np.nan_to_num(price) - self.expected_price) @ mw
        return bool(np.abs(award.curtailed_mw).max() > _ROUNDING or max(gain, surprise) < -TICK)

    def objects(self, notice: Notice, award: Award, price: np.ndarray) -> bool:
        if self.bids_schedule:
            return self._regrets(notice, award, price)
        return self._bids_curves and self.ahead.objects(notice, award, price)

    def revised_bid(self, notice: Notice, award: Award, price: np.ndarray) -> Bid | None:
        """Where its first bid has not done, a store alone can state its limits with its costs."""
        if not (self._bids_curves or (self.bids_schedule and self._regrets(notice, award, price))):
            return None
        self._bids_curves = self.bids_schedule = self.holds_back = False
        return replace(self.offer(notice, self._end), reserves=())

    def _wear(self, mwh: np.ndarray) -> float:
        return float(
            self.asset.marginal_cost * mwh.clip(min=0).sum() - self.asset.charge_cost * mwh.clip(max=0).sum()
        )

    def follow(self, notice: Notice, award: Award, price: np.ndarray, journal: Journal) -> None:
        """Energy that backs reserve is worth what it would cost the market to go without that reserve."""
        self._planned_wear = self._wear(award.injection_mw[: notice.binding_periods])
        self._actual_wear = 0.0
        if not (self.design.has_real_time and self.in_service):
            return
        part = self.ahead.portfolio.part
        for way in ("up", "down"):
            held = [p for p in notice.products if p.direction == way and p.held_in_real_time]
            part.set_bounds(way, 0, sum(award.reserve_mw.get(product.name, 0) for product in held))
            dearest = max((product.shortfall_price for product in held), default=0)
            part.set_cost(way, -min(dearest, notice.scarcity.value_of_lost_load / 4))
        values = self.ahead.delivering(notice, self.ahead.position_mw(award))
        missed_mw = self._adopt(notice, award, values, journal)
        if missed_mw.max() > self.ahead.noticeable_mw:
            journal.decision(self.asset.name, missed_mwh=missed_mw.sum())

    def deliver(self, notice: Notice, award: Award, journal: Journal) -> None:
        """Power that is spilled has left the store, and power that is shed never reaches it."""
        asset, hours = self.asset, notice.binding_periods
        self._actual_wear = self._planned_wear
        if not self.in_service:
            return
        if award.level_mwh is not None:
            self.level_mwh = float(award.level_mwh[hours - 1])
            return
        mw = (award.injection_mw + award.curtailed_mw.clip(min=0))[:hours]
        level_mwh = levels_mwh(asset, self.level_mwh, mw, self._inflow_mw(notice))
        beyond = np.abs(mw - mw.clip(-asset.charge_limit_mw, asset.discharge_mw))
        beyond += np.abs(level_mwh - level_mwh.clip(asset.min_mwh, asset.max_mwh))
        if beyond.max() > _ROUNDING:
            hour = int(np.argmax(beyond > _ROUNDING))
            raise StrategyError(
                f"'{asset.name}' is scheduled to give {mw[hour]:,.4f} MW in hour {hour + 1} of the day and "
                f"then hold {level_mwh[hour]:,.4f} MWh, which is beyond its limits; as real_time.enabled "
                "is false, nothing can settle the difference"
            )
        self.level_mwh = float(np.clip(level_mwh[-1], asset.min_mwh, asset.max_mwh))

    def real_time_offer(self, notice: Notice) -> Bid:
        if not self.in_service:
            return self._idle(notice)
        schedule = self.schedule
        end = schedule.end_values(notice, {STORE: self.level_mwh})[STORE]
        mw, price = schedule.straying(notice)
        if self.holds_back:  # Only a price beyond all the day-ahead ones is news that moves it.
            widest = value_after(self.asset, schedule.marginal_price, notice.scarcity)
            end = EndValue(
                end.target_mwh,
                max(end.price_below, widest.price_below),
                min(end.price_above, widest.price_above),
            )
            price[1:] = np.maximum(price[1:], np.ptp(schedule.marginal_price) + TICK)
        offer = self.offer(notice, end)
        if self.has_plugin:
            return offer
        return ScheduledStorageOffer(**vars(offer), schedule_mw=mw, straying_price=price)

    def run(self, notice: Notice, award: Award) -> None:
        if not self.in_service:
            return
        assert award.level_mwh is not None
        self.level_mwh = float(award.level_mwh[0])
        self._actual_wear += self._wear(award.injection_mw[:1] * notice.horizon.period_hours)

    def close_day(self) -> Operation:
        has_schedule = self.design.has_real_time and self.in_service
        stored = self.schedule.stored_value({STORE: self.level_mwh}) if has_schedule else 0.0
        planned = Planned(stored_value=stored, forecast_error_cost=0.0)
        return Operation(self.asset.name, self._planned_wear, self._actual_wear, planned=planned)


class StorageOperator(FlexibleOperator):
    """In real time every store is offered to the operator, at what its schedule makes its energy worth."""

    assets: dict[str, _Store]

    def __init__(self, model: mesa.Model, spec: StorageSpec, assets: Sequence[Storage]) -> None:
        super().__init__(model, spec)
        self.revises = self._plans = isinstance(spec.strategy, ArbitrageStrategy)
        self._maker = spec.strategy if isinstance(spec.strategy, PriceMakingStorage) else None
        self._response: Response | None = None
        if self._maker:
            self.revises = True
            self.sees_rivals = self._maker.information == "true_offers"
        self.assets = {asset.name: _Store(asset) for asset in assets}

    def resize(self, assets: Sequence[Storage], ratios: Mapping[str, float]) -> None:
        """A store stays as full as it was."""
        for asset in (asset for asset in assets if asset.name in ratios):
            level_mwh = self.assets[asset.name].level_mwh * ratios[asset.name]
            self.assets[asset.name] = _Store(asset)
            self.assets[asset.name].level_mwh = min(max(level_mwh, asset.min_mwh), asset.max_mwh)

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        return [store.warm_up_bid(notice) for store in self.assets.values()]

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        """Capacity that it has sold is always handed to the operator."""
        bids = [
            store.day_ahead_bid(notice, self._plans and name not in notice.capacity_duty_mw)
            for name, store in self.assets.items()
        ]
        self._response = None
        if self._maker and any(isinstance(bid, StorageOffer) for bid in bids):
            self._response = respond(self, notice, bids, self._maker)
        chosen = self._response.bids if self._response else bids
        for store, bid, at_cost in zip(self.assets.values(), chosen, bids, strict=True):
            if self._response:
                store.expected_price = self._response.price[notice.grid.index[bid.bus]]
            store.holds_back = bid is not at_cost
            store.bids_schedule = store.holds_back and isinstance(bid, SelfSchedule)
        return chosen

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        super().receive_day_ahead(notice, awards, prices)
        if self._response:
            report_prices(self.journal, notice, self._response, prices)

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return [store.real_time_offer(notice) for store in self.assets.values()]

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, award in awards.items():
            self.assets[name].run(notice, award)

    def save(self) -> dict[str, Any]:
        return {"level_mwh": {name: store.level_mwh for name, store in self.assets.items()}}

    def restore(self, saved: dict[str, Any]) -> None:
        for name, store in self.assets.items():
            store.level_mwh = saved["level_mwh"][name]
