"""The multi-energy operator."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import mesa
import numpy as np

from agents.bidding.curves import TICK
from agents.bidding.day_ahead import Intent, expected_prices
from agents.bidding.site import SiteOperator
from agents.mes.hub import HubState
from agents.mes.market_estimate import TrackRecord, Trial, market_around
from agents.mes.operation import HubSite
from agents.mes.planning import Site, deviation_price, plan_day, trusted_wind_share
from agents.notices import Notice
from agents.strategic.market import Market
from markets.bids import Bid
from markets.outcome import Award
from optimization.storage import EndValue
from optimization.unit_limits import UnitState
from scenarios.kinds.mes import Hub, HubPlanning, MesSpec, PriceMaker


class MultiEnergyOperator(SiteOperator):
    assets: dict[str, HubSite]

    def __init__(self, model: mesa.Model, spec: MesSpec, assets: Sequence[Hub]) -> None:
        super().__init__(model, spec)
        self._strategy = spec.strategy
        self._record = TrackRecord()
        self.assets = {hub.name: HubSite(hub, spec.strategy) for hub in assets}
        #: By hub and settled hour.
        self._expected_price = np.zeros(0)
        self.sees_rivals = (
            isinstance(spec.strategy, PriceMaker) and spec.strategy.information == "true_offers"
        )

    @property
    def _planning(self) -> HubPlanning:
        """Without real time the forecasts come true, so there is nothing to hedge against."""
        if self.design.has_real_time:
            return self._strategy
        return self._strategy.model_copy(update={"scenarios_drawn": 1, "scenarios_kept": 1, "gamma": 0.0})

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        """Its electric demand less its wind."""
        bids: list[Bid] = []
        for site in self.assets.values():
            hub, outlook, none = site.hub, site.outlook(notice), notice.constant(0.0)
            net = outlook.demand_mw.get("electricity_demand", none) - outlook.wind_mw
            bids.append(notice.firm_bid(hub, -net.clip(-hub.export_limit_mw, hub.import_mw), none, 0))
        return bids

    def _intents(
        self, notice: Notice, sites: Sequence[Site], prices: Market | Mapping[str, np.ndarray], seed: int
    ) -> list[Intent]:
        """Plan as a price maker in a market, or as a price taker at given prices."""
        began, makes_price = time.perf_counter(), isinstance(prices, Market)
        lost_load = notice.scarcity.value_of_lost_load
        plan = plan_day(sites, self._planning, prices, np.random.default_rng(seed), lost_load)
        model = "price_maker" if makes_price else "price_taker"
        self.journal.solve(notice, model, plan.status, plan.cost, plan.bound, time.perf_counter() - began)
        intents = []
        for site, purchase, price, flows in zip(sites, plan.purchase_mw, plan.price, plan.flows, strict=True):
            assert site.response is not None
            # The statuses are those of the most likely scenario.
            on = flows["chp.on"][:1].round() if site.hub.chp else np.zeros((0, len(price)))
            if makes_price:
                intents.append(Intent(-purchase, price, on, np.zeros(len(price))))
            else:
                intents.append(Intent(-purchase, site.response.nearest(purchase, price), on))
        return intents

    def _bids(self, notice: Notice, sites: Sequence[Site], intents: Sequence[Intent]) -> list[Bid]:
        """The hubs' bids for these plans. Each hub keeps the bidder that made its bid, in `ahead`."""
        bids: list[Bid] = []
        for site, intent in zip(sites, intents, strict=True):
            assert site.response is not None
            hub, lost_load = site.hub, notice.scarcity.value_of_lost_load
            ends = {name: EndValue(store.opening_mwh, lost_load) for name, store in hub.stores.items()}
            bids.append(self.assets[hub.name].day_ahead_bid(notice, intent, site.response, ends))
        return bids

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        """Bid as a price taker or, if its strategy allows, as a price maker.

        A price maker tries both sets of bids in its estimate of the market, and moves the price only for a
        gain.
        """
        hours, forecasts, sites = notice.binding_periods, {}, []
        for own in self.assets.values():
            forecast, response = expected_prices(own.hub, own.devices(notice), notice, self.design, hours)
            off_position = deviation_price(self._strategy, forecast)
            forecasts[own.hub.bus] = forecast
            own.wind_share = trusted_wind_share(own.hub, self._planning)
            sites.append(Site(own.hub, own.state, own.outlook(notice, hours), off_position, response))
        # Both plans face the same scenarios of demand.
        seed = int(self.rng.integers(2**63))
        taking = self._intents(notice, sites, forecasts, seed)
        bids = self._bids(notice, sites, taking)
        self._expected_price = np.array([intent.price for intent in taking])
        if not isinstance(self._strategy, PriceMaker):
            return bids
        if not notice.prices.knows_offers:
            self.journal.warn("bids as a price taker, as the run was resumed with no published offers")
            return bids
        hubs = list(self.assets.values())
        bidders = [hub.ahead for hub in hubs]
        as_taker = Trial.of(notice, hubs, taking, bids)
        market = market_around(as_taker.expected, [site.hub for site in sites], notice)
        making = self._intents(notice, sites, market, seed)
        own_bids = self._bids(notice, sites, making)
        as_maker = Trial.of(notice, hubs, making, own_bids)
        gain = self._record.gain(as_taker, as_maker)
        self.journal.decision(hubs[0].hub.name, makes_price=gain > TICK, price_making_gain=gain)
        if gain > TICK:
            self._expected_price = as_maker.price
            return own_bids
        for hub, bidder in zip(hubs, bidders, strict=True):
            hub.ahead = bidder
        self._expected_price = as_taker.price
        return bids

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        super().receive_day_ahead(notice, awards, prices)
        got = np.array([prices[site.hub.bus] for site in self.assets.values()])
        self._record.add(self._expected_price, got)
        for name, expected, price in zip(self.assets, self._expected_price, got, strict=True):
            self.journal.device(notice, name, "market", expected_price=expected, price=price)

    def save(self) -> dict[str, Any]:
        return {
            "hubs": {name: asdict(o.state) for name, o in self.assets.items()},
            "foreseen": self._record.shares,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._record = TrackRecord(saved.get("foreseen", ()))
        for name, site in self.assets.items():
            state = saved["hubs"][name]
            site.state = HubState(state["chp"] and UnitState(**state["chp"]), state["levels_mwh"])
