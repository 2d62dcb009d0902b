"""The Mesa model. One step is one market day."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import Any, TypeVar

import mesa
import numpy as np

from agents.capacity.agent import CapacityOperator
from agents.journal import Journal
from agents.kinds import create_operator, create_participants
from agents.known import KnownSeries
from agents.notices import Notice, Outlook
from agents.participant import Participant
from agents.plugin import GuardedStrategy, StrategyError
from markets.bid_checks import BidError
from markets.bids import Bid
from markets.ledger import Ledger
from markets.outcome import Outcome
from markets.records import DAY_AHEAD, REAL_TIME, Tables
from optimization.solver import SolveError
from scenarios.clock import Horizon, market_day, show_minute
from scenarios.plugins import Plugins
from scenarios.scenario import Scenario
from scenarios.tables import frame
from simulation.calls import Call
from simulation.day_end import settle_day
from simulation.day_results import DayResults
from simulation.errors import RunError
from simulation.streams import stream
from simulation.world import World

Answer = TypeVar("Answer")
_REAL_TIME_REVISIONS = 2


class MarketModel(mesa.Model):
    """After each step, `tables` holds the day that it simulated."""

    def __init__(self, scenario: Scenario, plugins: Plugins | None = None) -> None:
        super().__init__(rng=scenario.seed)
        self.inputs = scenario  # Mesa 3.5 has a `scenario` of its own.
        self.participants = create_participants(self, scenario)
        for agent, spec in zip(self.participants, scenario.agents, strict=True):
            if spec.plugin:
                strategy = (plugins or Plugins()).create(spec.plugin.name, spec.plugin.settings)
                agent.plugin = GuardedStrategy(spec.plugin.name, strategy)
        self.operator = create_operator(self, scenario, self.participants)
        self.capacity = CapacityOperator(self, scenario) if scenario.capacity else None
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
        return self.inputs.start + timedelta(days=self.days_completed)

    def step(self) -> None:
        scenario, day = self.inputs, self.today
        hours = market_day(day, scenario.timezone)
        horizon = Horizon(hours.start, 60, hours.periods + scenario.day_ahead.lookahead_hours)
        self.tables, self._conditions = {}, scenario.conditions(day)
        self.operator.open_day(day)
        self._world.out_of_service = scenario.out_of_service(day)
        if self.capacity:
            with self._blaming("the capacity auction"):
                self.capacity.open_day(day)
            self._world.out_of_service |= self.capacity.out_of_service
        if not self.days_completed:
            self._warm_up(horizon, hours)
        for agent in self.participants:
            agent.journal = Journal(agent.name, day)
            agent.open_day(stream(scenario.seed, "agent", agent.name, day.isoformat()))
            self._tell_plugin(agent, "open_day", stream(scenario.seed, "plugin", agent.name, day.isoformat()))
        opening = [
            (str(day), name, s.on, s.hours, s.output_mw)
            for a in self.participants
            for name, s in a.unit_states().items()
        ]
        prices = self._day_ahead(horizon, hours)
        self._real_time(hours, prices)
        self.tables = {**self._settle(), "opening_states": frame("opening_states", opening)}
        self.results = DayResults(day, self.tables)
        self.days_completed += 1
        self.running = self.days_completed < scenario.days

    def _warm_up(self, horizon: Horizon, hours: Horizon) -> None:
        call = self._day_ahead_call(horizon, hours)
        self._collect(call, lambda agent, notice: agent.warm_up_bids(notice))
        with self._blaming("the warm-up auction", call):
            outcome = self.operator.warm_up(horizon, call.bids)
        for agent, notice, awards in call.awards(outcome):
            agent.receive_warm_up(awards)
            agent.receive_publication(notice, call.bids, outcome)

    def _day_ahead(self, horizon: Horizon, hours: Horizon) -> dict[str, np.ndarray]:
        call = self._day_ahead_call(horizon, hours)
        with self._blaming("the price forecast"):
            self.operator.forecast(horizon, self._world.day_ahead(horizon))
        self._collect(call, lambda agent, notice: agent.revised(notice, agent.day_ahead_bids(notice)))
        outcome = self._clear_day_ahead(horizon, call)
        objections = self._ask(call, outcome, lambda agent, *result: agent.objects(*result))
        if any(objections):
            self._revise(call, self._ask(call, outcome, lambda agent, *result: agent.final_bids(*result)))
            outcome = self._clear_day_ahead(horizon, call)
        self.operator.accept_day_ahead(horizon, call.bids, call.owners, outcome)
        prices = dict(zip(self.operator.grid.index, outcome.price[:, : hours.periods], strict=True))
        for agent, notice, awards in call.awards(outcome):
            with self._blaming(f"agent '{agent.name}'"):
                agent.receive_day_ahead(notice, awards, prices)
                agent.receive_publication(notice, call.bids, outcome)
        return prices

    def _clear_day_ahead(self, horizon: Horizon, call: Call) -> Outcome:
        with self._blaming("the day-ahead auction", call):
            outcome = self.operator.clear_day_ahead(horizon, call.bids, call.owners)
        marginal = dict(zip(self.operator.grid.index, outcome.marginal_price, strict=True))
        call.notices = {agent: replace(n, marginal_prices=marginal) for agent, n in call.notices.items()}
        return outcome

    def _dispatch(self, window: Horizon, call: Call) -> Outcome:
        """An agent may start a unit when it sees the price, and take that back if the price then falls."""
        for revisions_left in range(_REAL_TIME_REVISIONS, -1, -1):
            when = show_minute(window.start, self.inputs.timezone)
            with self._blaming(f"the real-time auction at {when}", call):
                outcome = self.operator.dispatch(window, call.bids)
            if not revisions_left:
                break
            bids = self._ask(call, outcome, lambda agent, *result: agent.reconsider(*result))
            if not any(bids):
                break
            self._revise(call, bids)
        self.operator.accept_dispatch(window, call.bids, call.owners, outcome)
        return outcome

    def _ask(self, call: Call, outcome: Outcome, question: Callable[..., Answer]) -> list[Answer]:
        """Show a result that is not yet binding to the agents that may revise their bids."""
        answers = []
        for agent, notice, awards in call.awards(outcome):
            if agent.revises and agent.plugin is None:
                with self._blaming(f"agent '{agent.name}'"):
                    answers.append(question(agent, notice, awards, outcome.price))
        return answers

    def _revise(self, call: Call, bids: list[list[Bid]]) -> None:
        revised = {bid.resource: self.operator.admit(bid) for own in bids for bid in own}
        call.bids = [revised.get(bid.resource, bid) for bid in call.bids]

    def _real_time(self, hours: Horizon, prices: dict[str, np.ndarray]) -> None:
        rules, products = self.inputs.real_time, self.operator.real_time_products
        self._world.open_day(hours)
        for start in range(hours.start, hours.end, rules.minutes):
            window = Horizon(start, rules.minutes, rules.window)
            call = self._call(
                window,
                hours,
                self._world.real_time(window),
                market=REAL_TIME,
                binding_periods=1,
                products=products,
                day_ahead_prices=prices,
            )
            self._collect(call, lambda agent, notice: agent.revised(notice, agent.real_time_bids(notice)))
            outcome = self._dispatch(window, call)
            for agent, notice, awards in call.awards(outcome):
                with self._blaming(f"agent '{agent.name}'"):
                    agent.receive_real_time(notice, awards)
                    agent.receive_real_time_prices(notice, outcome.price[:, 0])
            self.on_progress(
                self.days_completed + (start + rules.minutes - hours.start) / (hours.end - hours.start)
            )

    def _settle(self) -> Tables:
        ledger = Ledger(str(self.today))
        tables = settle_day(ledger, self.operator, self.capacity, self.participants, self._conditions)
        statements = ledger.statements()
        for agent in self.participants:
            agent.observe(statements.get(agent.name, {}))
            self._tell_plugin(agent, "observe", statements.get(agent.name, {}))
        return tables

    def _day_ahead_call(self, horizon: Horizon, hours: Horizon) -> Call:
        outlooks, scenario = self._world.day_ahead(horizon), self.inputs
        return self._call(
            horizon,
            hours,
            outlooks,
            market=DAY_AHEAD,
            binding_periods=hours.periods,
            products=self.operator.day_ahead_products,
            public_forecast_mw={a.name: outlooks[a.name].mw for a in scenario.profiled},
            requirement_mw=self.operator.requirement_mw(horizon),
        )

    def _call(self, horizon: Horizon, hours: Horizon, outlooks: Mapping[str, Outlook], **terms: Any) -> Call:
        scenario = self.inputs
        notice = partial(
            Notice,
            day=self.today,
            timezone=scenario.timezone,
            horizon=horizon,
            clock_hours=horizon.clock_hours(scenario.timezone),
            hours_into_day=(horizon.starts() - hours.start) // 60,
            grid=self.operator.grid,
            prices=self.operator.prices,
            conditions=self._conditions,
            scarcity=scenario.scarcity,
            series=KnownSeries(scenario, hours.start),
            capacity=scenario.capacity,
            capacity_duty_mw=self.capacity.duty_mw if self.capacity else {},
            **terms,
        )
        return Call({
            agent: notice(outlooks={n: outlooks[n] for n in self._assets[agent.name] if n in outlooks})
            for agent in self.participants
        })  # fmt: skip

    def _collect(self, call: Call, ask: Callable[[Participant, Notice], list[Bid]]) -> None:
        """Agents that see their rivals' bids are asked last, and do not see each other's."""
        in_view: list[Bid] = []
        for agent in sorted(call.notices, key=lambda agent: agent.sees_rivals):
            notice = call.notices[agent]
            if agent.sees_rivals and notice.market == DAY_AHEAD:
                notice = replace(notice, rival_bids=in_view)
            with self._blaming(f"agent '{agent.name}'"):
                bids = [self.operator.admit(bid) for bid in ask(agent, notice)]
            if not agent.sees_rivals:
                in_view += bids
            call.bids += bids
            call.owners.update((bid.resource, agent.name) for bid in bids)

    def _tell_plugin(self, agent: Participant, method: str, *arguments: Any) -> Any:
        if agent.plugin is None:
            return None
        with self._blaming(f"agent '{agent.name}'"):
            return agent.plugin.save() if method == "save" else agent.plugin.tell(method, *arguments)

    @contextmanager
    def _blaming(self, who: str, call: Call | None = None) -> Iterator[None]:
        try:
            yield
        except BidError as error:
            who = f"agent '{call.owners[error.resource]}', in {who}" if call else who
            raise RunError(f"{self.today}: {who}: {error}") from error
        except (SolveError, StrategyError) as error:
            raise RunError(f"{self.today}: {who} failed: {error}") from error

    def save(self) -> dict[str, Any]:
        """All that crosses midnight, as JSON values."""
        return {
            "days_completed": self.days_completed,
            "operator": self.operator.save(),
            "capacity": self.capacity.save() if self.capacity else None,
            "agents": {agent.name: agent.save() for agent in self.participants},
            "plugins": {
                agent.name: self._tell_plugin(agent, "save") for agent in self.participants if agent.plugin
            },
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.days_completed = saved["days_completed"]
        self.running = self.days_completed < self.inputs.days
        self.operator.restore(saved["operator"])
        if self.capacity:
            self.capacity.restore(saved["capacity"])
        for agent in self.participants:
            agent.restore(saved["agents"][agent.name])
            self._tell_plugin(agent, "restore", saved["plugins"].get(agent.name))
