"""The generation company."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from agents.genco.holdings import Holdings
from agents.genco.offers import renewable_cost
from agents.genco.strategies import bidder_for
from agents.notices import Notice
from agents.participant import Operation, Participant
from markets.bids import Bid
from markets.outcome import Award, Nominations, Outcome
from optimization.unit_limits import UnitState
from scenarios.assets import Asset
from scenarios.kinds.genco import GenCoSpec


class GenCo(Participant):
    """It runs its plants and keeps their accounts. Its strategy's `Bidder` makes the offers."""

    def __init__(self, model: mesa.Model, spec: GenCoSpec, assets: Sequence[Asset]) -> None:
        super().__init__(model, spec)
        self._strategy = spec.strategy
        self._hold(assets)
        #: The true costs of the renewables today: of a MWh in each hour, of the schedule, and so far.
        self._hourly_cost: dict[str, np.ndarray] = {}
        self._scheduled_cost: dict[str, float] = {}
        self._produced_cost: dict[str, float] = {}
        self.nominates = self.bidder.nominates
        self.uses_forecast = self.bidder.uses_forecast
        self.sees_rivals = self.bidder.sees_rivals
        # What a user's own strategy will offer, no rival can work out.
        self.takes_turns = self.bidder.takes_turns and spec.plugin is None
        self.reads_outages = self.bidder.reads_outages

    def _hold(self, assets: Sequence[Asset]) -> None:
        self._holdings = Holdings(self, assets)
        self._plants = self._holdings.plants
        self._renewables = self._holdings.renewables
        self.installed_mw = sum(plant.unit.max_mw for plant in self._plants.values())
        self.installed_mw += sum(plant.max_mw or 0.0 for plant in self._renewables)
        self.bidder = bidder_for(self._strategy, self._holdings)

    def resize(self, assets: Sequence[Asset], ratios: Mapping[str, float]) -> None:
        states, learnt = self.unit_states(), self.bidder.save()
        self._hold(assets)
        self.bidder.restore(learnt)
        for name, state in states.items():
            ratio = ratios.get(name, 1.0)
            earlier_mw = tuple(mw * ratio for mw in state.earlier_mw)
            self._plants[name].state = replace(
                state, output_mw=state.output_mw * ratio, earlier_mw=earlier_mw
            )

    def offers_at_cost(self, notice: Notice) -> list[Bid]:
        """A day ahead, whatever its strategy."""
        self._holdings.reprice(notice)
        return self._holdings.bids(notice)

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        self._holdings.reprice(notice)
        return self.bidder.warm_up_bids(notice)

    def receive_warm_up(self, awards: Mapping[str, Award]) -> None:
        self.bidder.receive_warm_up(awards)

    def open_day(self) -> None:
        super().open_day()
        for plant in self._plants.values():
            plant.open_day()
        self.bidder.open_day()

    def unit_states(self) -> dict[str, UnitState]:
        return {name: plant.state for name, plant in self._plants.items() if plant.state is not None}

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        self._holdings.reprice(notice)
        return self.bidder.day_ahead_bids(notice)

    def nominate(self, awards: Mapping[str, Award], called: Mapping[str, np.ndarray]) -> Nominations:
        return self.bidder.nominate(awards, called)

    def revised(self, notice: Notice, bids: list[Bid]) -> list[Bid]:
        return self.bidder.revised(notice, bids)

    def receive_publication(self, notice: Notice, bids: Sequence[Bid], outcome: Outcome) -> None:
        self.bidder.receive_publication(notice, bids, outcome)

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        day = slice(notice.binding_periods)
        self.bidder.schedule(notice, awards)
        self.bidder.receive_day_ahead(notice, awards, prices)
        self._hourly_cost = {
            p.name: renewable_cost(p, notice)[day] for p in self._renewables if p.marginal_cost
        }
        self._scheduled_cost = {
            name: float(awards[name].injection_mw[day] @ cost) for name, cost in self._hourly_cost.items()
        }
        self._produced_cost = dict.fromkeys(self._hourly_cost, 0.0)

    def deliver_schedule(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for plant in self._plants.values():
            plant.deliver_schedule()
        self._produced_cost = self._scheduled_cost

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return self.bidder.real_time_bids(notice)

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        hours = notice.horizon.period_hours
        for name, plant in self._plants.items():
            plant.run(awards.get(name), bool(notice.in_service(plant.unit)[0]), hours)
        for name, cost in self._hourly_cost.items():
            self._produced_cost[name] += (
                float(awards[name].injection_mw[0] * cost[notice.hours_into_day[0]]) * hours
            )

    def receive_real_time_prices(self, notice: Notice, prices: np.ndarray) -> None:
        self.bidder.receive_real_time_prices(notice, prices)

    def close_day(self) -> list[Operation]:
        self.bidder.close_day()
        renewables = [
            Operation(p.name, self._scheduled_cost.get(p.name, 0.0), self._produced_cost.get(p.name, 0.0))
            for p in self._renewables
        ]
        return [*(plant.close_day() for plant in self._plants.values()), *renewables]

    def observe(self, statement: Mapping[str, float]) -> None:
        self.bidder.observe(statement)

    def save(self) -> dict[str, Any]:
        units = {name: dict(vars(state)) for name, state in self.unit_states().items()}
        return {"units": units, **self.bidder.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        for name, plant in self._plants.items():
            plant.state = UnitState(**saved["units"][name])
        self.bidder.restore(saved)
