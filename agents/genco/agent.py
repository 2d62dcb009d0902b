"""The generation company."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import mesa
import numpy as np

from agents.copies import with_fields
from agents.genco.exchange import ExchangeBidder
from agents.genco.learning import MarkupLearner
from agents.genco.offers import renewable_bid, renewable_cost
from agents.genco.plant import Plant
from agents.genco.self_scheduling import SelfScheduler
from agents.genco.unit_curves import as_plain_curve
from agents.notices import Notice
from agents.participant import Operation, Participant
from markets.bids import Bid, CurveBid, UnitCurve, UnitOffer
from markets.outcome import Award, Nominations
from optimization.unit_limits import UnitState
from scenarios.assets import Asset, Renewable, ThermalUnit
from scenarios.kinds.genco import CurveStrategy, ExchangeStrategy, GenCoSpec, LearningStrategy, MarkupStrategy


def _available(notice: Notice, name: str) -> np.ndarray:
    available = notice.outlooks[name].available
    assert available is not None
    return available


def _with_amount(bids: list[Bid], amount: float) -> list[Bid]:
    """With so much more asked for each MWh."""

    def raised(bid: Bid) -> Bid:
        if isinstance(bid, UnitOffer):
            bid = with_fields(bid, min_output_cost=bid.min_output_cost + amount * bid.limits.min_mw)
        if isinstance(bid, UnitOffer | CurveBid):
            return with_fields(bid, step_price=bid.step_price + amount)
        return bid

    return list(map(raised, bids)) if amount else bids


class GenCo(Participant):
    def __init__(self, model: mesa.Model, spec: GenCoSpec, assets: Sequence[Asset]) -> None:
        super().__init__(model, spec)
        self._strategy, self._markup = spec.strategy, 0.0
        self._plants = {asset.name: Plant(asset) for asset in assets if isinstance(asset, ThermalUnit)}
        self._renewables = [asset for asset in assets if isinstance(asset, Renewable)]
        #: The true costs of the renewables today: of a MWh in each hour, of the schedule, and so far.
        self._hourly_cost: dict[str, np.ndarray] = {}
        self._scheduled_cost: dict[str, float] = {}
        self._produced_cost: dict[str, float] = {}
        strategy = spec.strategy
        self._learner = MarkupLearner(strategy) if isinstance(strategy, LearningStrategy) else None
        self._scheduler = (
            SelfScheduler(strategy, self._plants) if isinstance(strategy, CurveStrategy) else None
        )
        self._exchange = (
            ExchangeBidder(strategy, self._plants)
            if isinstance(strategy, ExchangeStrategy) and self._plants
            else None
        )
        self._amount = strategy.markup_amount if isinstance(strategy, MarkupStrategy) else 0.0
        self.nominates = self._exchange is not None
        self.uses_forecast = self.nominates or self._scheduler is not None

    def _renewable_bids(self, notice: Notice, markup: float) -> list[Bid]:
        """Support may depend on each hour's price, so a plant that has any bids afresh."""
        return [
            renewable_bid(plant, notice, markup)
            if plant.name in notice.conditions.support
            else self.bid_for(plant, notice, partial(renewable_bid, plant, notice, markup))
            for plant in self._renewables
        ]

    def _unit_offers(self, notice: Notice, markup: float) -> dict[str, UnitOffer]:
        return {name: plant.offer(notice, markup) for name, plant in self._plants.items()}

    def _bids(self, notice: Notice, markup: float) -> list[Bid]:
        return [*self._renewable_bids(notice, markup), *self._unit_offers(notice, markup).values()]

    def _reprice(self, notice: Notice) -> None:
        for plant in self._plants.values():
            plant.reprice(notice)

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        self._reprice(notice)
        if self._exchange:
            return [*self._renewable_bids(notice, 0.0), *self._exchange.warm_up_bids(notice, self.design)]
        return self._bids(notice, 0.0)

    def receive_warm_up(self, awards: Mapping[str, Award]) -> None:
        if self._exchange:
            return self._exchange.receive_warm_up(awards)
        for name, plant in self._plants.items():
            plant.warm_up(awards[name])

    def open_day(self) -> None:
        super().open_day()
        for plant in self._plants.values():
            plant.open_day()
        if isinstance(strategy := self._strategy, MarkupStrategy):
            self._markup = max(0.0, strategy.markup + strategy.spread * self.rng.uniform(-1, 1))
        if self._learner:
            self._markup = self._learner.choose(self.rng)
        if self._learner or isinstance(strategy, MarkupStrategy):
            for name in (*self._plants, *(plant.name for plant in self._renewables)):
                self.journal.decision(name, markup=self._markup)

    def unit_states(self) -> dict[str, UnitState]:
        return {name: plant.state for name, plant in self._plants.items() if plant.state is not None}

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        self._reprice(notice)
        if self._scheduler:
            curves = self._scheduler.bids(notice, self._unit_offers(notice, 0.0), self.journal)
            return [*self._renewable_bids(notice, 0.0), *curves]
        if isinstance(strategy := self._strategy, ExchangeStrategy):
            renewables = _with_amount(self._renewable_bids(notice, strategy.markup), strategy.markup_amount)
            return [*renewables, *(self._exchange.bids(notice, self.design) if self._exchange else ())]
        return _with_amount(self._bids(notice, self._markup), self._amount)

    def nominate(self, awards: Mapping[str, Award], called: Mapping[str, np.ndarray]) -> Nominations:
        assert self._exchange is not None
        return self._exchange.nominate(awards, called)

    def revised(self, notice: Notice, bids: list[Bid]) -> list[Bid]:
        """A plug-in sees and returns a unit's curves as plain ones."""
        if not (self.plugin and self._scheduler):
            return super().revised(notice, bids)
        own = {bid.resource: bid for bid in bids if isinstance(bid, UnitCurve)}
        plain = [as_plain_curve(bid) if isinstance(bid, UnitCurve) else bid for bid in bids]
        return [
            self._scheduler.adopt(notice, own[bid.resource], bid, self.journal)
            if isinstance(bid, CurveBid) and bid.resource in own
            else bid
            for bid in super().revised(notice, plain)
        ]

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        day = slice(notice.binding_periods)
        if self._exchange:
            self._exchange.schedule(notice, awards)
        for name, plant in () if self._exchange else self._plants.items():
            on, output = awards[name].on, awards[name].output_mw
            assert on is not None and output is not None
            available = _available(notice, name)
            plant.schedule(on[day], output[day], available[day])
            if self._scheduler:
                spilled = awards[name].curtailed_mw[day].sum()
                self.journal.device(notice, name, "plan", on=on, output_mw=output, available=available)
                self.journal.decision(name, shortfall_mwh=0.0, excess_mwh=spilled)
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
        return _with_amount(self._bids(notice, self._markup), self._amount)

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        hours = notice.horizon.period_hours
        for name, plant in self._plants.items():
            plant.run(awards.get(name), bool(_available(notice, name)[0]), hours)
        for name, cost in self._hourly_cost.items():
            self._produced_cost[name] += (
                float(awards[name].injection_mw[0] * cost[notice.hours_into_day[0]]) * hours
            )

    def close_day(self) -> list[Operation]:
        renewables = [
            Operation(p.name, self._scheduled_cost.get(p.name, 0.0), self._produced_cost.get(p.name, 0.0))
            for p in self._renewables
        ]
        return [*(plant.close_day() for plant in self._plants.values()), *renewables]

    def observe(self, statement: Mapping[str, float]) -> None:
        if self._learner:
            self._learner.learn(sum(statement.values()))

    def save(self) -> dict[str, Any]:
        units = {name: dict(vars(state)) for name, state in self.unit_states().items()}
        return {"units": units, **({"learning": self._learner.save()} if self._learner else {})}

    def restore(self, saved: dict[str, Any]) -> None:
        for name, plant in self._plants.items():
            plant.state = UnitState(**saved["units"][name])
        if self._learner:
            self._learner.restore(saved["learning"])
