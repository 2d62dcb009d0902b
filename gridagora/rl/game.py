"""A market in which some agents are played from outside. Both environments are thin layers over it."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from gridagora.rl.actions import Actions
from gridagora.rl.holdings import holdings_of, system_mw
from gridagora.rl.observations import LIMIT, Observations
from gridagora.rl.trader import Policy, Trader
from scenarios.errors import InputError, suggestion
from scenarios.loader import load_scenario
from scenarios.plugins import Plugins, PluginSources
from simulation.model import MarketModel

Info = dict[str, Any]

_USUAL_PRICE_SCALE = 100.0
_SEEDS = 2**63


class _Episode(MarketModel):
    """A model that pauses at each gate closure."""

    def check_roles(self, learners: Sequence[str]) -> None:
        for agent in self.participants:
            if agent.name in learners and agent.sees_rivals:
                raise InputError(
                    f"agent '{agent.name}' cannot learn: its strategy is shown today's bids of its rivals, "
                    "and a learner bids at the same time as they do"
                )
        for name, strategy in self.strategies.items():
            if name not in learners and isinstance(strategy, Trader) and strategy.is_played:
                raise InputError(
                    f"agent '{name}' buys assets from a learner, and would bid as that does; "
                    "list it under `agents` with a strategy of its own, or let it learn too"
                )

    def to_gate_closure(self) -> None:
        self._day = self._call_for_bids()
        for agent in self._learners:
            self.traders[agent.name].look(*self._day.draft(agent))

    def begin(self, learners: Sequence[str]) -> None:
        self.traders: dict[str, Trader] = {name: self.strategies[name] for name in learners}
        self._learners = [agent for agent in self.participants if agent.name in learners]
        self.to_gate_closure()

    def step(self) -> None:
        self._trade(self._day)
        if self.running:
            self.to_gate_closure()


def _check_learners(learners: Any, known: Sequence[str]) -> None:
    if not learners or not all(isinstance(name, str) for name in learners):
        raise InputError(f"agents: expected names of the scenario's agents, found {learners!r:.60}")
    for name in learners:
        if name not in known:
            raise InputError(f"the scenario has no agent '{name}'{suggestion(name, known)}")
        if learners.count(name) > 1:
            raise InputError(f"agents: '{name}' is given twice")


def checked_seed(seed: Any) -> int | None:
    if seed is not None and not (isinstance(seed, Integral) and 0 <= int(seed) < _SEEDS):
        raise InputError(f"seed: expected a whole number from 0 to 2**63 - 1, found {seed!r:.60}")
    return seed if seed is None else int(seed)


class Game:
    def __init__(
        self,
        source: Any,
        learners: list[str],
        overrides: Mapping[str, Any] | None,
        plugins: PluginSources,
        blocks: int,
        margin_range: tuple[float, float],
        price_forecast: bool,
    ) -> None:
        self._plugins = Plugins.read(plugins)
        scenario = load_scenario(source, overrides, self._plugins)
        _check_learners(learners, [agent.name for agent in scenario.agents])
        self.actions: dict[str, Actions] = {}
        self.observations: dict[str, Observations] = {}
        for name in learners:
            actions = self.actions[name] = Actions.checked(holdings_of(scenario, name), blocks, margin_range)
            self.observations[name] = Observations(
                holdings=actions.holdings,
                system_mw=system_mw(scenario),
                price_scale=max(map(abs, actions.margin_range)) or _USUAL_PRICE_SCALE,
                has_real_time=scenario.real_time.enabled,
                price_forecast=bool(price_forecast),
            )
        # A margin is over cost. Other kinds keep their strategy, which also plans their devices and tariffs.
        self._built_in = {a.name: a.strategy for a in scenario.agents if a.kind not in ("genco", "storage")}
        played = {f"agents.{name}.strategy": self._trader(name, None, "learner") for name in learners}
        self._scenario = load_scenario(scenario, played, self._plugins)
        _Episode(self._scenario, self._plugins).check_roles(learners)
        self._episode: _Episode | None = None

    def _trader(self, agent: str, policy: Policy | None, name: str) -> Trader:
        return Trader(name, self.actions[agent], self.observations[agent], self._built_in.get(agent), policy)

    def as_strategy(self, agent: str, policy: Policy, name: str) -> Trader:
        if agent not in list(self.actions):
            raise InputError(f"{agent!r:.60} is not one of this environment's agents")
        if not callable(policy):
            raise InputError(
                f"policy: expected a function from an observation to an action, found {policy!r:.60}"
            )
        return self._trader(agent, policy, name)

    def action_space(self, agent: str) -> Box:
        return Box(-1.0, 1.0, (len(self.actions[agent].names()),), np.float32)

    def observation_space(self, agent: str) -> Box:
        return Box(-LIMIT, LIMIT, (len(self.observations[agent].names()),), np.float32)

    def reset(self, seed: int | None, rng: np.random.Generator) -> tuple[dict[str, np.ndarray], Info]:
        """`seed` is the run's own, so that a run with that seed has the same weather and outages."""
        seed = int(rng.integers(2**53)) if seed is None else seed
        self._episode = None
        episode = _Episode(self._scenario.model_copy(update={"seed": seed}), self._plugins)
        episode.begin(list(self.actions))
        self._episode = episode
        return {name: trader.observation() for name, trader in episode.traders.items()}, {"seed": seed}

    @property
    def is_over(self) -> bool:
        return self._episode is None

    def step(self, actions: Any) -> dict[str, tuple[np.ndarray, float, Info]]:
        """By agent: the next observation, the day's profit, and what else the agent has learnt of the day."""
        if (episode := self._episode) is None:
            raise ResetNeeded("call reset() first, and again after the last day or a day that failed")
        if not isinstance(actions, Mapping) or actions.keys() != self.actions.keys():
            raise InputError(f"actions: expected a dict with one for each of {', '.join(self.actions)}")
        for name, trader in episode.traders.items():
            try:
                trader.levels = trader.actions.read(actions[name])
            except ValueError as error:
                raise InputError(f"agent '{name}': {error}") from None
        self._episode = None  # A day that fails leaves nothing to go on from.
        episode.step()
        self._episode = episode if episode.running else None
        answers = {}
        for name, trader in episode.traders.items():
            statement = dict(episode.results.ledger.statements.get(name, {}))
            prices = {bus: np.array(trader.last[f"{bus}.last_price"]) for bus in trader.observations.buses}
            info = {"day": str(episode.results.day), "statement": statement, "prices": prices}
            answers[name] = trader.observation(), sum(statement.values(), 0.0), info
        return answers

    def close(self) -> None:
        self._episode = None
