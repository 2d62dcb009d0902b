"""The market under the interfaces of Gymnasium and PettingZoo."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import gymnasium
import numpy as np
import pettingzoo
from gymnasium.spaces import Box

from agents.plugin import Strategy
from gridagora.rl.game import Game, checked_seed
from scenarios.plugins import PluginSources


class MarketEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """A Gymnasium environment in which one `agent` learns to bid, while the others keep their strategies.

    A step is a market day, an episode is the scenario's days, and the reward is the agent's profit in the
    ledger. `scenario`, `overrides` and `plugins` are as for `run`. An action sets, for each of the agent's
    resources and each of `blocks` equal parts of the day, a margin over cost within `margin_range` and
    the share of the resource that is offered. `price_forecast` adds the price forecast to the observation,
    which is slower. `action_names` and `observation_names` say what each number is. The scenario of the
    example is in the docstring of `gridagora.rl`.

    >>> env = MarketEnv(scenario, "coal", margin_range=(0, 40))
    >>> env.action_names
    ['coal.margin[0-24]', 'coal.share[0-24]']
    """

    def __init__(
        self,
        scenario: Any,
        agent: str,
        *,
        overrides: Mapping[str, Any] | None = None,
        plugins: PluginSources = (),
        blocks: int = 1,
        margin_range: tuple[float, float] = (0.0, 100.0),
        price_forecast: bool = False,
    ) -> None:
        self._game = Game(scenario, [agent], overrides, plugins, blocks, margin_range, price_forecast)
        self._agent = agent
        self.action_space = self._game.action_space(agent)
        self.observation_space = self._game.observation_space(agent)
        self.action_names = self._game.actions[agent].names()
        self.observation_names = self._game.observations[agent].names()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin at the scenario's first day. `seed` replaces the scenario's; without it a new one is drawn.

        >>> observation, info = env.reset(seed=7)
        >>> info
        {'seed': 7}
        """
        seed = checked_seed(seed)
        super().reset(seed=seed)
        observations, info = self._game.reset(seed, self.np_random)
        return observations[self._agent], info

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Bid, and simulate the day. The episode is truncated after the last day, and never terminated.

        >>> observation, profit, terminated, truncated, info = env.step([0, 1])  # All of it, at 20 more.
        >>> profit
        38400.0
        """
        observation, profit, info = self._game.step({self._agent: action})[self._agent]
        return observation, profit, False, self._game.is_over, info

    def as_strategy(self, policy: Callable[[np.ndarray], Any], name: str = "policy") -> Strategy:
        """A function from an observation to an action, as the agent's `strategy` for runs and studies.

        >>> strategy = env.as_strategy(lambda observation: [0, 1])
        >>> run = gridagora.run(scenario, overrides={"agents.coal.strategy": strategy})
        >>> run.summary["agents"]["coal"]["profit"]
        76800.0
        """
        return self._game.as_strategy(self._agent, policy, name)

    def close(self) -> None:
        self._game.close()


class ParallelMarketEnv(pettingzoo.ParallelEnv):
    """A PettingZoo environment in which several `agents` learn, and bid at the same time.

    All else is as in `MarketEnv`, with dicts by agent: also `action_names` and `observation_names`.

    >>> env = ParallelMarketEnv(scenario, ["coal", "gas"], margin_range=(0, 40))
    >>> observations, infos = env.reset(seed=1)
    >>> while env.agents:
    ...     observations, profits, terminated, truncated, infos = env.step({"coal": [1, 1], "gas": [-1, 0]})
    >>> profits
    {'coal': 28800.0, 'gas': 12000.0}
    """

    metadata = {"name": "gridagora_market_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(
        self,
        scenario: Any,
        agents: Iterable[str],
        *,
        overrides: Mapping[str, Any] | None = None,
        plugins: PluginSources = (),
        blocks: int = 1,
        margin_range: tuple[float, float] = (0.0, 100.0),
        price_forecast: bool = False,
    ) -> None:
        is_one = isinstance(agents, str) or not isinstance(agents, Iterable)
        names: list[Any] = [agents] if is_one else list(agents)
        self._game = game = Game(scenario, names, overrides, plugins, blocks, margin_range, price_forecast)
        self._rng = np.random.default_rng()
        self.possible_agents = names
        self.agents: list[str] = []
        self.action_spaces = {name: game.action_space(name) for name in names}
        self.observation_spaces = {name: game.observation_space(name) for name in names}
        self.action_names = {name: game.actions[name].names() for name in names}
        self.observation_names = {name: game.observations[name].names() for name in names}

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, dict[str, Any]]]:
        if (seed := checked_seed(seed)) is not None:
            self._rng = np.random.default_rng(seed)
        observations, info = self._game.reset(seed, self._rng)
        self.agents = list(self.possible_agents)
        return observations, {name: dict(info) for name in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        answers = self._game.step(actions)
        observations, profits, infos = (
            dict(zip(answers, part, strict=True)) for part in zip(*answers.values(), strict=True)
        )
        if is_over := self._game.is_over:
            self.agents = []
        return observations, profits, dict.fromkeys(answers, False), dict.fromkeys(answers, is_over), infos

    def as_strategy(self, agent: str, policy: Callable[[np.ndarray], Any], name: str = "policy") -> Strategy:
        """One agent's policy as its `strategy` for runs and studies.

        >>> strategy = env.as_strategy("gas", lambda observation: [-1, 0], name="half")
        >>> run = gridagora.run(scenario, overrides={"agents.gas.strategy": strategy})
        >>> run.summary["agents"]["gas"]["strategy"]
        'half'
        """
        return self._game.as_strategy(agent, policy, name)

    def close(self) -> None:
        self._game.close()
