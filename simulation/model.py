"""The Mesa model. One step is one market day."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple
from datetime import date
from typing import Any

import mesa

from agents.kinds import create_participants
from agents.notices import Notice, Outlook
from agents.operator.agent import MarketOperator
from agents.participant import Participant
from markets.bid_checks import BidError
from markets.bids import Bid
from markets.ledger import CUSTOMERS, SUPPLIERS, Ledger
from markets.outcome import Award, Outcome
from markets.records import Tables
from optimization.solver import SolveError
from scenarios.clock import Horizon, market_day, show_minute
from scenarios.rules import ReserveProduct
from scenarios.scenario import Scenario
from scenarios.tables import frame
from simulation.errors import RunError
from simulation.streams import stream
from simulation.world import World


class _Round:
    """One call for bids: each agent's notice, and the bids that came back."""

    def __init__(self, notices: Mapping[Participant, Notice]) -> None:
        self.notices = notices
        self.bids: list[Bid] = []
        self.owners: dict[str, str] = {}

    def awards(self, outcome: Outcome) -> Iterator[tuple[Participant, Notice, dict[str, Award]]]:
        own: dict[str, dict[str, Award]] = defaultdict(dict)
        for bid in self.bids:
            own[self.owners[bid.resource]][bid.resource] = outcome.awards[bid.resource]
        for agent, notice in self.notices.items():
            yield agent, notice, own[agent.name]


class MarketModel(mesa.Model):
    """After each step, `tables` holds the day that it simulated."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(rng=scenario.seed)
        self.inputs = scenario  # Mesa 3.5 has a `scenario` of its own.
        self.operator = MarketOperator(self, scenario)
        self.participants = create_participants(self, scenario)
        # Mesa 3.3 numbers agents from a class-level table that would keep this model alive for ever.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.days_completed = 0
        self.tables: Tables = {}
        self.on_progress: Callable[[float], None] = lambda days: None
        self._world = World(scenario)
        self._assets: dict[str | None, list[str]] = defaultdict(list)
        for asset in scenario.assets:
            self._assets[asset.owner].append(asset.name)

    @property
    def today(self) -> date:
        return self.inputs.dates[self.days_completed]

    def step(self) -> None:
        scenario, day = self.inputs, self.today
        hours = market_day(day, scenario.timezone)
        horizon = Horizon(hours.start, 60, hours.periods + scenario.day_ahead.lookahead_hours)
        self.tables = {}
        self.operator.open_day(day)
        if not self.days_completed:
            self._warm_up(horizon, hours)
        for agent in self.participants:
            agent.open_day(stream(scenario.seed, "agent", agent.name, day.isoformat()))
        opening = [
            (str(day), name, *astuple(s)) for a in self.participants for name, s in a.unit_states().items()
        ]
        self._day_ahead(horizon, hours)
        self._real_time(hours)
        self.tables = {**self._settle(), "opening_states": frame("opening_states", opening)}
        self.days_completed += 1
        self.running = self.days_completed < scenario.days

    def _warm_up(self, horizon: Horizon, hours: Horizon) -> None:
        call = self._call(
            horizon, hours.periods, self.operator.day_ahead_products, self._world.day_ahead(horizon)
        )
        self._collect(call, lambda agent, notice: agent.warm_up_bids(notice))
        with self._blaming("the warm-up auction", call):
            outcome = self.operator.warm_up(horizon, call.bids)
        for agent, _, awards in call.awards(outcome):
            agent.receive_warm_up(awards)

    def _day_ahead(self, horizon: Horizon, hours: Horizon) -> None:
        call = self._call(
            horizon, hours.periods, self.operator.day_ahead_products, self._world.day_ahead(horizon)
        )
        self._collect(call, lambda agent, notice: agent.day_ahead_bids(notice))
        with self._blaming("the day-ahead auction", call):
            outcome = self.operator.clear_day_ahead(horizon, call.bids, call.owners)
        prices = dict(zip(self.operator.grid.index, outcome.price[:, : hours.periods], strict=True))
        for agent, notice, awards in call.awards(outcome):
            with self._blaming(f"agent '{agent.name}'", call):
                agent.receive_day_ahead(notice, awards, prices)

    def _real_time(self, hours: Horizon) -> None:
        rules = self.inputs.real_time
        self._world.open_day(hours)
        for start in range(hours.start, hours.end, rules.minutes):
            window = Horizon(start, rules.minutes, rules.window)
            call = self._call(window, 1, self.operator.real_time_products, self._world.real_time(window))
            self._collect(call, lambda agent, notice: agent.real_time_bids(notice))
            with self._blaming(f"the real-time auction at {show_minute(start, self.inputs.timezone)}", call):
                outcome = self.operator.dispatch(window, call.bids, call.owners)
            for agent, notice, awards in call.awards(outcome):
                agent.receive_real_time(notice, awards)
            self.on_progress(
                self.days_completed + (start + rules.minutes - hours.start) / (hours.end - hours.start)
            )

    def _settle(self) -> Tables:
        ledger = Ledger(str(self.today))
        tables, rows = self.operator.settle(ledger), []
        for agent in self.participants:
            for done in agent.close_day():
                ledger.post("production_cost", done.resource, agent.name, SUPPLIERS, done.production_cost)
                ledger.post("retail_revenue", done.resource, CUSTOMERS, agent.name, done.retail_revenue)
                rows.append((ledger.day, agent.name, *astuple(done)))
        statements = ledger.statements()
        for agent in self.participants:
            agent.observe(statements.get(agent.name, {}))
        return {**tables, "operations": frame("operations", rows), "ledger": ledger.table()}

    def _call(
        self,
        horizon: Horizon,
        binding: int,
        products: tuple[ReserveProduct, ...],
        outlooks: Mapping[str, Outlook],
    ) -> _Round:
        day, clock_hours = self.today, horizon.clock_hours(self.inputs.timezone)
        return _Round({
            agent: Notice(
                day=day,
                horizon=horizon,
                binding_periods=binding,
                clock_hours=clock_hours,
                grid=self.operator.grid,
                products=products,
                prices=self.operator.prices,
                outlooks={name: outlooks[name] for name in self._assets[agent.name] if name in outlooks},
            )
            for agent in self.participants
        })  # fmt: skip

    def _collect(self, call: _Round, ask: Callable[[Participant, Notice], list[Bid]]) -> None:
        for agent, notice in call.notices.items():
            with self._blaming(f"agent '{agent.name}'", call):
                bids = ask(agent, notice)
            call.bids += bids
            call.owners.update((bid.resource, agent.name) for bid in bids)

    @contextmanager
    def _blaming(self, who: str, call: _Round) -> Iterator[None]:
        try:
            yield
        except BidError as error:
            raise RunError(
                f"{self.today}: agent '{call.owners[error.resource]}', in {who}: {error}"
            ) from error
        except SolveError as error:
            raise RunError(f"{self.today}: {who} failed: {error}") from error

    def save(self) -> dict[str, Any]:
        """All that crosses midnight, as JSON values."""
        agents = {agent.name: agent.save() for agent in self.participants}
        return {
            "days_completed": self.days_completed,
            "prices": self.operator.prices.save(),
            "agents": agents,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.days_completed = saved["days_completed"]
        self.running = self.days_completed < self.inputs.days
        self.operator.prices.restore(saved["prices"])
        for agent in self.participants:
            agent.restore(saved["agents"][agent.name])
