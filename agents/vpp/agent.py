"""The operator of virtual power plants. Each day it schedules a week, and bids the first of it."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import mesa
import numpy as np

from agents.bidding.day_ahead import Intent, expected_prices
from agents.bidding.site import SiteOperator
from agents.notices import Notice
from agents.vpp.model import Outlook, PlantState
from agents.vpp.operation import PlantSite
from agents.vpp.scheduling import Schedule, Strategist
from markets.bids import Bid, ReserveOffer
from markets.outcome import Outcome
from optimization.unit_limits import UnitState
from scenarios.clock import Horizon
from scenarios.kinds.vpp import VirtualPlant, VppSpec

_PLAIN_ANSWERS = {
    "unbounded": "keeps its critical profit at any prices, by staying out of the pool",
    "unreachable": "cannot reach its target at any prices, and follows the deterministic schedule",
}


class VirtualPowerPlant(SiteOperator):
    assets: dict[str, PlantSite]

    def __init__(self, model: mesa.Model, spec: VppSpec, assets: Sequence[VirtualPlant]) -> None:
        super().__init__(model, spec)
        self._strategy, self.assets = spec.strategy, {plant.name: PlantSite(plant) for plant in assets}
        #: By plant and hour of the clock, the best price last published for a reserve that it may sell.
        self._reserve_prices: dict[str, list[float]] = {}
        #: Which of its products that was.
        self._best_products: dict[str, list[int]] = {}

    def _products(self, notice: Notice, plant: VirtualPlant) -> list[str]:
        region = notice.grid.bus(plant.bus).region
        return [p.name for p in notice.products if p.direction == "up" and p.admits(plant, region)]

    def _load_mw(self, notice: Notice, plant: VirtualPlant, hours: Horizon) -> np.ndarray:
        return notice.series.forecast(plant.customers, hours) if plant.customers else np.zeros(hours.periods)

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        plants = [site.plant for site in self.assets.values()]
        return [
            notice.firm_bid(
                p, -self._load_mw(notice, p, notice.horizon).clip(max=p.import_mw), notice.constant(0.0), 0
            )
            for p in plants
        ]

    def _outlook(self, notice: Notice, site: PlantSite) -> Outlook:
        plant = site.plant
        near, response = expected_prices(
            plant, site.devices(notice), notice, self.design, notice.horizon.periods
        )
        hours = Horizon(
            notice.horizon.start, 60, max(24 * self._strategy.horizon_days, notice.horizon.periods)
        )
        clock, given = hours.clock_hours(notice.timezone), plant.reserve_price_forecast
        reserve = (
            np.take(self._reserve_prices[plant.name], clock)
            if given is None
            else notice.series.ahead(given, hours)
        )
        if plant.name in notice.capacity_duty_mw:
            reserve = np.maximum(reserve, 0.01)  # What it holds back is what it can offer.
        elif not self._products(notice, plant):
            reserve = 0 * reserve
        return Outlook(
            clock_hours=clock,
            load_mw=self._load_mw(notice, plant, hours),
            price=np.append(near, notice.marginal_forecast(plant.bus, hours)[len(near) :]),
            reserve_price=reserve,
            tariff=notice.series.ahead(plant.tariff, hours),
            conditions=notice.conditions,
            lost_load=notice.scarcity.value_of_lost_load,
            response=response,
            # A store that backs contracts turns round every hour or two, and a week of that is slow to solve.
            one_way_periods=notice.horizon.periods if plant.balances == "separate" else None,
        )

    def _schedule(self, notice: Notice, site: PlantSite, outlook: Outlook) -> tuple[Schedule, float | None]:
        """The plan, and the share by which it allows for worse prices; None if it just takes the forecast."""
        began, name, strategy, journal = (
            time.perf_counter(),
            site.plant.name,
            self._strategy,
            self.journal,
        )
        strategist = Strategist(site.plant, site.state, outlook, strategy)
        plan = strategist.search.forecast_plan
        journal.solve(
            notice, name, plan.decision.status, plan.nominal, plan.bound, time.perf_counter() - began
        )
        journal.decision(name, deterministic_profit=plan.nominal)
        guarded = None
        if strategy.name != "deterministic":
            found = strategist.radius(strategy.deviation_factor)
            plan, guarded = found.plan, found.radius if strategy.name == "robust" else 0.0
            journal.decision(
                name, target_profit=strategist.target(strategy.deviation_factor), radius=found.radius
            )
            if math.isfinite(found.radius):
                journal.solve(
                    notice,
                    f"{name} radius",
                    found.status,
                    found.radius,
                    found.bound,
                    time.perf_counter() - began,
                )
            else:
                journal.warn(f"'{name}' {_PLAIN_ANSWERS[found.status]}")
        journal.decision(
            name, expected_profit=plan.nominal, loss_error_mw=np.abs(plan.decision.loss_error_mw).max()
        )
        if outlook.one_way_periods:
            journal.decision(name, two_way_storage_mwh=plan.decision.two_way_mw.sum())
        return plan.decision, guarded

    def _reserve_offers(
        self, notice: Notice, plant: VirtualPlant, mw: np.ndarray
    ) -> tuple[ReserveOffer, ...]:
        """Each hour's reserve goes to the product that last paid best, so that it is not sold twice."""
        products = self._products(notice, plant)
        best = np.take(self._best_products.get(plant.name, [0] * 24), notice.clock_hours)
        price = notice.constant(plant.reserve_price)
        return tuple(ReserveOffer(name, mw * (best == k), price) for k, name in enumerate(products))

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        bids: list[Bid] = []
        hours = slice(notice.horizon.periods)
        for site in self.assets.values():
            outlook = self._outlook(notice, site)
            assert outlook.response is not None
            plan, radius = self._schedule(notice, site, outlook)
            site.nominate(plan, outlook.load_mw)
            site.reserve_offers = self._reserve_offers(notice, site.plant, plan.reserve_mw[hours].clip(min=0))
            price = outlook.response.nearest(-plan.meter_mw[hours], outlook.price[hours])
            premium = None if radius is None else min(radius, 1.0) * np.abs(price)
            intent = Intent(plan.meter_mw[hours], price, plan.on[:, hours].astype(float), premium)
            values = site.values_after(notice, notice.marginal_forecast(site.plant.bus)).items()
            ends = {
                name: replace(value, target_mwh=float(levels[hours][-1]))
                for (name, value), levels in zip(values, plan.level_mwh, strict=True)
            }
            bids.append(site.day_ahead_bid(notice, intent, outlook.response, ends))
        return bids

    def receive_publication(self, notice: Notice, bids: Sequence[Bid], outcome: Outcome) -> None:
        rows = np.searchsorted(notice.clock_hours[: notice.binding_periods], np.arange(24))
        rows = rows.clip(max=notice.binding_periods - 1)
        for name, site in self.assets.items():
            paid = [outcome.reserves[product].price[rows] for product in self._products(notice, site.plant)]
            prices = np.array(paid or [np.zeros(24)])
            self._reserve_prices[name] = prices.max(axis=0).tolist()
            self._best_products[name] = prices.argmax(axis=0).tolist()

    def save(self) -> dict[str, Any]:
        return {
            "plants": {name: asdict(o.state) for name, o in self.assets.items()},
            "reserve_prices": self._reserve_prices,
            "best_products": self._best_products,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._reserve_prices = saved["reserve_prices"]
        self._best_products = saved.get("best_products", {})
        for name, site in self.assets.items():
            state = saved["plants"][name]
            site.state = PlantState([UnitState(**unit) for unit in state["units"]], state["levels_mwh"])
