"""The multi-energy operator."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import mesa
import numpy as np

from agents.bidding.day_ahead import Intent, expected_prices
from agents.bidding.site import SiteOperator
from agents.mes.hub import HubState
from agents.mes.market import Market, Supply
from agents.mes.operation import HubSite
from agents.mes.picture import Picture
from agents.mes.planning import Site, plan_day
from agents.notices import Notice
from markets.bids import Bid
from markets.outcome import Award, Outcome
from optimization.storage import EndValue
from optimization.unit_limits import UnitState
from scenarios.kinds.mes import Hub, MesSpec, PriceMaker


class MultiEnergyOperator(SiteOperator):
    sites: dict[str, HubSite]

    def __init__(self, model: mesa.Model, spec: MesSpec, assets: Sequence[Hub]) -> None:
        super().__init__(model, spec)
        self._strategy, self._picture = spec.strategy, Picture()
        self.sites = {hub.name: HubSite(hub, spec.strategy) for hub in assets}
        self._expected_price: dict[str, np.ndarray] = {}
        self.sees_rivals = (
            isinstance(spec.strategy, PriceMaker) and spec.strategy.information == "true_offers"
        )

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        """Its electric demand less its wind."""
        bids: list[Bid] = []
        for site in self.sites.values():
            hub, outlook, none = site.hub, site.outlook(notice), notice.constant(0.0)
            net = outlook.demand_mw.get("electricity_demand", none) - outlook.wind_mw
            bids.append(notice.firm_bid(hub, -net.clip(-hub.export_limit_mw, hub.import_mw), none, 0))
        return bids

    def _market(self, notice: Notice) -> Market:
        hubs, hours = [site.hub for site in self.sites.values()], notice.binding_periods
        buses = sorted({hub.bus for hub in hubs})
        limits = np.equal.outer(buses, [hub.bus for hub in hubs]) @ [
            (-h.export_limit_mw, h.import_mw) for h in hubs
        ]
        nobody = Supply(buses[0], np.zeros(hours), *np.zeros((2, hours, 1)))
        return Market(
            notice.grid, [nobody, *self._picture.supplies(notice)], notice.scarcity, buses, *limits.T
        )

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        began, hours, strategy = time.perf_counter(), notice.binding_periods, self._strategy
        lost_load, makes_price = notice.scarcity.value_of_lost_load, isinstance(strategy, PriceMaker)
        forecasts, sites = {}, []
        for own in self.sites.values():
            forecast, response = expected_prices(own.hub, own.devices(notice), notice, self.design, hours)
            deviation_price = strategy.deviation_markup * np.abs(forecast).mean() + 0.01
            forecasts[own.hub.bus] = forecast
            sites.append(Site(own.hub, own.state, own.outlook(notice, hours), deviation_price, response))
        plan = plan_day(
            sites, strategy, self._market(notice) if makes_price else forecasts, self.rng, lost_load
        )
        self.journal.solve(
            notice, self.strategy_name, plan.status, plan.cost, plan.bound, time.perf_counter() - began
        )
        bids: list[Bid] = []
        for index, site in enumerate(sites):
            assert site.response is not None
            hub, purchase, price = site.hub, plan.purchase_mw[index], plan.price[index]
            price = self._expected_price[hub.name] = (
                price if makes_price else site.response.nearest(purchase, price)
            )
            # The statuses are those of the most likely scenario.
            on = plan.flows[index]["chp.on"][:1].round() if hub.chp else np.zeros((0, hours))
            intent = Intent(-purchase, price, on, np.zeros(hours) if makes_price else None)
            ends = {name: EndValue(store.opening_mwh, lost_load) for name, store in hub.stores.items()}
            bids.append(self.sites[hub.name].day_ahead_bid(notice, self.design, intent, site.response, ends))
        return bids

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        super().receive_day_ahead(notice, awards, prices)
        for name, site in self.sites.items():
            expected = self._expected_price[name]
            self.journal.device(notice, name, "market", expected_price=expected, price=prices[site.hub.bus])

    def receive_publication(self, notice: Notice, bids: Sequence[Bid], outcome: Outcome) -> None:
        if isinstance(self._strategy, PriceMaker):
            self._picture.publish(notice, bids, outcome, self.sites)

    def save(self) -> dict[str, Any]:
        return {
            "hubs": {name: asdict(o.state) for name, o in self.sites.items()},
            "picture": self._picture.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._picture.restore(saved["picture"])
        for name, site in self.sites.items():
            state = saved["hubs"][name]
            site.state = HubState(state["chp"] and UnitState(**state["chp"]), state["levels_mwh"])
