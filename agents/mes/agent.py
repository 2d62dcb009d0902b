"""The multi-energy operator."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import mesa
import numpy as np

from agents.mes.hub import HubState
from agents.mes.market import Market, Supply
from agents.mes.operation import HubOperator
from agents.mes.picture import Picture
from agents.mes.planning import Site, plan_day
from agents.notices import Notice
from agents.participant import Operation, Participant
from markets.bids import Bid
from markets.outcome import Award, Outcome
from optimization.unit_limits import UnitState
from scenarios.kinds.mes import Hub, MesSpec, PriceMaker


class MultiEnergyOperator(Participant):
    def __init__(self, model: mesa.Model, spec: MesSpec, assets: Sequence[Hub]) -> None:
        super().__init__(model, spec)
        self._strategy, self._picture = spec.strategy, Picture()
        self._hubs = {hub.name: HubOperator(hub, spec.strategy.deviation_markup) for hub in assets}
        self.sees_rivals = (
            isinstance(spec.strategy, PriceMaker) and spec.strategy.information == "true_offers"
        )

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        """Its electric demand less its wind."""
        bids: list[Bid] = []
        for operator in self._hubs.values():
            hub, outlook, none = operator.hub, operator.outlook(notice), notice.constant(0.0)
            net = outlook.demand_mw.get("electricity_demand", none) - outlook.wind_mw
            bids.append(operator.bid(notice, net.clip(-hub.export_limit_mw, hub.import_mw), none))
        return bids

    def _prices(self, notice: Notice) -> Market | dict[str, np.ndarray]:
        hubs, hours = [operator.hub for operator in self._hubs.values()], notice.binding_periods
        buses = sorted({hub.bus for hub in hubs})
        if not isinstance(self._strategy, PriceMaker):
            return {bus: notice.price_forecast(bus)[:hours] for bus in buses}
        limits = np.equal.outer(buses, [hub.bus for hub in hubs]) @ [
            (-h.export_limit_mw, h.import_mw) for h in hubs
        ]
        nobody = Supply(buses[0], np.zeros(hours), *np.zeros((2, hours, 1)))
        return Market(
            notice.grid, [nobody, *self._picture.supplies(notice)], notice.scarcity, buses, *limits.T
        )

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        began, hours, markup = time.perf_counter(), notice.binding_periods, self._strategy.deviation_markup
        sites = [
            Site(
                o.hub,
                o.state,
                o.outlook(notice, hours),
                markup * np.abs(notice.price_forecast(o.hub.bus)).mean() + 0.01,
            )
            for o in self._hubs.values()
        ]
        self._plan = plan = plan_day(
            sites, self._strategy, self._prices(notice), self.rng, notice.scarcity.value_of_lost_load
        )
        self.journal.solve(
            notice, self.strategy_name, plan.status, plan.cost, plan.bound, time.perf_counter() - began
        )
        bids: list[Bid] = []
        for index, (name, operator) in enumerate(self._hubs.items()):
            flows, purchase = plan.expected(index), plan.purchase_mw[index]
            missing = (
                notice.capacity_duty_mw.get(name, 0)
                - flows["chp_power"]
                - flows.get("hydrogen_store.discharge", 0)
            )
            spare = np.clip(missing, 0, np.maximum(purchase + operator.hub.export_limit_mw, 0))
            # The look-ahead repeats the day.
            bids.append(
                operator.bid(notice, *(np.resize(mw, notice.horizon.periods) for mw in (purchase, spare)))
            )
        return bids

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        for index, (name, operator) in enumerate(self._hubs.items()):
            on = self._plan.flows[index]["chp.on"][0] > 0.5 if operator.hub.chp else None
            operator.follow(notice, self._plan.expected(index), on, awards[name], self.journal)
            self.journal.device(
                notice, name, "market", expected_price=self._plan.price[index], price=prices[operator.hub.bus]
            )

    def receive_publication(self, notice: Notice, bids: Sequence[Bid], outcome: Outcome) -> None:
        if isinstance(self._strategy, PriceMaker):
            self._picture.publish(notice, bids, outcome, self._hubs)

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return [operator.real_time_bid(notice) for operator in self._hubs.values()]

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, operator in self._hubs.items():
            operator.run(notice, awards[name], self.journal)

    def close_day(self) -> list[Operation]:
        return [operator.close_day() for operator in self._hubs.values()]

    def save(self) -> dict[str, Any]:
        return {
            "hubs": {name: asdict(o.state) for name, o in self._hubs.items()},
            "picture": self._picture.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._picture.restore(saved["picture"])
        for name, operator in self._hubs.items():
            state = saved["hubs"][name]
            operator.state = HubState(state["chp"] and UnitState(**state["chp"]), state["levels_mwh"])
