"""The operator of virtual power plants. Each day it schedules a week, and bids the first of it."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import mesa
import numpy as np

from agents.notices import Notice
from agents.participant import Operation, Participant
from agents.vpp.model import Outlook, PlantState
from agents.vpp.operation import PlantOperator
from agents.vpp.scheduling import Schedule, Strategist
from markets.bids import Bid
from markets.outcome import Award, Outcome
from optimization.unit_limits import UnitState
from scenarios.clock import Horizon
from scenarios.kinds.vpp import VirtualPlant, VppSpec

_PLAIN_ANSWERS = {
    "unbounded": "keeps its critical profit at any prices, by staying out of the pool",
    "unreachable": "cannot reach its target at any prices, and follows the deterministic schedule",
}


class VirtualPowerPlant(Participant):
    def __init__(self, model: mesa.Model, spec: VppSpec, assets: Sequence[VirtualPlant]) -> None:
        super().__init__(model, spec)
        self._strategy, self._plants = spec.strategy, {plant.name: PlantOperator(plant) for plant in assets}
        #: By plant and hour of the clock, the best price last published for a reserve that it may sell.
        self._reserve_prices: dict[str, list[float]] = {}
        self._planned: dict[str, tuple[Schedule, Outlook]] = {}

    def _products(self, notice: Notice, plant: VirtualPlant) -> list[str]:
        region = notice.grid.bus(plant.bus).region
        return [p.name for p in notice.products if p.direction == "up" and p.admits(plant, region)]

    def _load_mw(self, notice: Notice, plant: VirtualPlant, hours: Horizon) -> np.ndarray:
        return notice.series.forecast(plant.customers, hours) if plant.customers else np.zeros(hours.periods)

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        plants = [operator.plant for operator in self._plants.values()]
        return [
            notice.firm_bid(
                p, -self._load_mw(notice, p, notice.horizon).clip(max=p.import_mw), notice.constant(0.0), 0
            )
            for p in plants
        ]

    def _outlook(self, notice: Notice, plant: VirtualPlant) -> Outlook:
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
            price=notice.prices.forecast(plant.bus, clock),
            reserve_price=reserve,
            tariff=notice.series.ahead(plant.tariff, hours),
            conditions=notice.conditions,
            lost_load=notice.scarcity.value_of_lost_load,
        )

    def _schedule(self, notice: Notice, operator: PlantOperator, outlook: Outlook) -> Schedule:
        began, name, strategy, journal = (
            time.perf_counter(),
            operator.plant.name,
            self._strategy,
            self.journal,
        )
        strategist = Strategist(operator.plant, operator.state, outlook, strategy)
        plan = strategist.search.forecast_plan
        journal.solve(
            notice, name, plan.decision.status, plan.nominal, plan.bound, time.perf_counter() - began
        )
        journal.decision(name, deterministic_profit=plan.nominal)
        if strategy.name != "deterministic":
            found = strategist.radius(strategy.deviation_factor)
            plan = found.plan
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
        return plan.decision

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        bids: list[Bid] = []
        for name, operator in self._plants.items():
            plant, hours, outlook = (
                operator.plant,
                slice(notice.horizon.periods),
                self._outlook(notice, operator.plant),
            )
            schedule = self._schedule(notice, operator, outlook)
            self._planned[name], reserve = (schedule, outlook), schedule.reserve_mw[hours].clip(min=0)
            offers = tuple(
                o for o in notice.reserve_offers(plant, reserve) if o.product in self._products(notice, plant)
            )
            price = operator.call_price(notice, schedule.held_mw[:, hours], outlook.price)
            bids.append(notice.firm_bid(plant, schedule.meter_mw[hours], reserve, price, offers))
        return bids

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        for name, operator in self._plants.items():
            operator.follow(
                notice, *self._planned[name], awards[name], prices[operator.plant.bus], self.journal
            )

    def receive_publication(self, notice: Notice, bids: Sequence[Bid], outcome: Outcome) -> None:
        day = slice(notice.binding_periods)
        for name, operator in self._plants.items():
            best = np.max(
                [
                    notice.constant(0.0),
                    *(outcome.reserves[p].price for p in self._products(notice, operator.plant)),
                ],
                axis=0,
            )
            self._reserve_prices[name] = np.interp(np.arange(24), notice.clock_hours[day], best[day]).tolist()

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return [operator.real_time_bid(notice) for operator in self._plants.values()]

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, operator in self._plants.items():
            operator.run(notice, awards[name], self.journal)

    def close_day(self) -> list[Operation]:
        return [operator.close_day() for operator in self._plants.values()]

    def save(self) -> dict[str, Any]:
        return {
            "plants": {name: asdict(o.state) for name, o in self._plants.items()},
            "reserve_prices": self._reserve_prices,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._reserve_prices = saved["reserve_prices"]
        for name, operator in self._plants.items():
            state = saved["plants"][name]
            operator.state = PlantState([UnitState(**unit) for unit in state["units"]], state["levels_mwh"])
