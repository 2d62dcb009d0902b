"""The Mesa model. One step is one market day."""

from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from typing import Any

import mesa

from agents.capacity.agent import CapacityOperator
from agents.delivery import require_forecast
from agents.journal import Journal
from agents.kinds import create_operator, create_participants
from agents.operator.agent import MarketOperator
from agents.participant import Participant
from agents.plugin import GuardedStrategy
from markets.ledger import FIXED_ITEMS
from scenarios.plugins import Plugins
from scenarios.scenario import Scenario
from scenarios.sizes import resized
from simulation.calls import Blame
from simulation.day_end import settle_day
from simulation.day_results import DayResults, Frames
from simulation.fleet import Fleet
from simulation.streams import stream
from simulation.trading import TradingDay
from simulation.world import World


class MarketModel(mesa.Model):
    """After each step, `results` holds the day that it simulated, and `tables` shows that as frames."""

    _operator_class = MarketOperator
    _day_class = TradingDay

    def __init__(self, scenario: Scenario, plugins: Plugins | None = None) -> None:
        super().__init__(rng=scenario.seed)
        self.inputs = scenario  # Mesa 3.5 has a `scenario` of its own.
        self.participants = create_participants(self, scenario)
        for agent, spec in zip(self.participants, scenario.agents, strict=True):
            if spec.plugin:
                strategy = (plugins or Plugins()).create(spec.plugin)
                own = [asset for asset in scenario.profiled if asset.owner == spec.name]
                check = None if scenario.real_time.enabled else partial(require_forecast, own)
                agent.plugin = GuardedStrategy(spec.plugin.name, strategy, check)
        self.operator = create_operator(self, scenario, self.participants, self._operator_class)
        self.capacity = CapacityOperator(self, scenario) if scenario.capacity else None
        # Mesa 3.3 numbers agents from a class-level table that would keep this model alive for ever.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.days_completed = 0
        self.on_progress: Callable[[float], None] = lambda days: None
        self._world = World(scenario)
        #: By plant, the share of its full size that is built. `_standing` is the scenario with those sizes.
        self._sizes: dict[str, float] = {}
        self._standing = scenario
        self._fleet = Fleet(scenario, self.capacity.plants if self.capacity else None)
        by_name = {agent.name: agent for agent in self.participants}
        self._resources: dict[Participant, list[str]] = {agent: [] for agent in self.participants}
        for asset in scenario.assets:
            self._resources[by_name[str(asset.owner)]].append(asset.name)

    @property
    def today(self) -> date:
        return self.inputs.start + timedelta(days=self.days_completed)

    @property
    def tables(self) -> Frames:
        return Frames(self.results)

    @property
    def strategies(self) -> dict[str, Any]:
        """By agent, the copy of your own strategy that this model uses, with all that it has kept."""
        return {agent.name: agent.plugin.strategy for agent in self.participants if agent.plugin}

    def step(self) -> None:
        self._trade(self._call_for_bids())

    def _call_for_bids(self) -> TradingDay:
        """The day up to gate closure: all is published that an agent may know when it bids."""
        self._hold_capacity_auctions()
        day = self._open_day()
        day.call_for_bids()
        return day

    def _trade(self, day: TradingDay) -> None:
        day.collect_bids()
        day.clear_day_ahead()
        day.deliver(lambda share: self.on_progress(self.days_completed + share))
        self._settle(day)

    def _hold_capacity_auctions(self) -> None:
        if self.capacity:
            with Blame(self.today, "the capacity auction"):
                self.capacity.open_day(self.today)
            self.operator.raise_limits(self.capacity.added_mw)
            self._resize(self.capacity.sizes)

    def _resize(self, sizes: dict[str, float]) -> None:
        """Show everybody the plants at these shares of the size that the scenario gives them."""
        if sizes == self._sizes:
            return
        changed = {name for name, _ in sizes.items() ^ self._sizes.items()}
        stateless = {plant.name for plant in self.inputs.renewables}
        ratios = {name: sizes.get(name, 1.0) / self._sizes.get(name, 1.0) for name in changed - stateless}
        self._sizes, self._standing = sizes, resized(self.inputs, sizes)
        self._world = World(self._standing)
        self.operator.resize(self._standing, ratios)
        for agent, names in self._resources.items():
            if changed.intersection(names):
                agent.resize([asset for asset in self._standing.assets if asset.owner == agent.name], ratios)

    def _open_day(self) -> TradingDay:
        scenario, today, capacity = self._standing, self.today, self.capacity
        self._world.out_of_service = scenario.out_of_service(today)
        if capacity:
            self._world.out_of_service |= capacity.out_of_service
        duty_mw = capacity.duty_mw if capacity else {}
        day = self._day_class(scenario, today, self.operator, self._world, self._resources, duty_mw)
        if not self.days_completed:
            day.warm_up()
        for agent in self.participants:
            agent.journal = Journal(agent.name, today)
            agent.stream = partial(stream, scenario.seed, "agent", agent.name, str(today))
            agent.open_day()
            if agent.plugin:
                self._tell_plugin(agent, "open_day", stream(scenario.seed, "plugin", agent.name, str(today)))
        if states := {name: s for agent in self.participants for name, s in agent.unit_states().items()}:
            self.operator.journal.add(
                "opening_states",
                day=str(today),
                resource=list(states),
                on=[state.on for state in states.values()],
                hours=[state.hours for state in states.values()],
                output_mw=[state.output_mw for state in states.values()],
            )
        return day

    def _settle(self, day: TradingDay) -> None:
        self.results: DayResults = settle_day(
            self.today, self.operator, self.capacity, self.participants, day.conditions, self._fleet
        )
        for agent in self.participants:
            statement = self.results.ledger.statements.get(agent.name, {})
            agent.observe({item: money for item, money in statement.items() if item not in FIXED_ITEMS})
            self._tell_plugin(agent, "observe", dict(statement))
        self.days_completed += 1
        self.running = self.days_completed < self.inputs.days

    def _tell_plugin(self, agent: Participant, method: str, *arguments: Any) -> Any:
        if agent.plugin is None:
            return None
        with Blame(self.today, agent):
            return agent.plugin.save() if method == "save" else agent.plugin.tell(method, *arguments)

    def save(self) -> dict[str, Any]:
        """All the state that is carried to the next day, as JSON values."""
        return {
            "days_completed": self.days_completed,
            "operator": self.operator.save(),
            "capacity": self.capacity.save() if self.capacity else None,
            **({"sizes": self._sizes} if self._sizes else {}),
            "agents": {agent.name: agent.save() for agent in self.participants},
            "plugins": {
                agent.name: self._tell_plugin(agent, "save") for agent in self.participants if agent.plugin
            },
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.days_completed = saved["days_completed"]
        self.running = self.days_completed < self.inputs.days
        self._resize(saved.get("sizes", {}))
        self.operator.restore(saved["operator"])
        if self.capacity:
            self.capacity.restore(saved["capacity"])
        for agent in self.participants:
            agent.restore(saved["agents"][agent.name])
            self._tell_plugin(agent, "restore", saved["plugins"].get(agent.name))
