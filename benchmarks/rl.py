"""The speed of the learning environment, and how near Stable-Baselines3 comes to a dominant firm's best.

python -m benchmarks.rl speed
python -m benchmarks.rl learn  (needs: pip install stable-baselines3)
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import gridagora
from benchmarks.measure import print_table
from benchmarks.rl_market import FIRM, best_profit, market
from gridagora.rl import MarketEnv
from simulation.model import MarketModel

_DAYS = 28
_EPISODES = 20
_MARGINS = (0.0, 60.0)
_SEEDS = (0, 1, 2)
_STEPS = 28_000


def _random_episode(env: MarketEnv) -> None:
    env.reset()
    while not env.step(env.action_space.sample())[3]:
        pass


def _days_a_second(episode: Callable[[], None]) -> float:
    episode()
    began = time.process_time()
    for _ in range(_EPISODES):
        episode()
    return _EPISODES * _DAYS / (time.process_time() - began)


def _speeds() -> Iterator[tuple[str, str, str]]:
    scenario = gridagora.load_scenario(market(_DAYS))
    plain = _days_a_second(lambda: MarketModel(scenario).run_model())
    yield "the same market with no learner", f"{plain:.0f}", "1.00"
    cases: dict[str, dict[str, Any]] = {
        "the environment": {},
        "with the price forecast": {"price_forecast": True},
        "with real time": {"overrides": {"real_time.enabled": True}},
    }
    for name, options in cases.items():
        env = MarketEnv(scenario, FIRM, margin_range=_MARGINS, **options)
        env.reset(seed=0)
        env.action_space.seed(0)
        speed = _days_a_second(partial(_random_episode, env))
        yield name, f"{speed:.0f}", f"{plain / speed:.2f}"


def _profit_in_a_run(policy: Callable[[np.ndarray], Any]) -> float:
    strategy = _environment().as_strategy(policy)
    run = gridagora.run(market(_DAYS), overrides={f"agents.{FIRM}.strategy": strategy})
    if not gridagora.check(run).passed:
        raise RuntimeError("the policy's run fails its audit")
    return float(run.summary["agents"][FIRM]["profit"])


def _environment() -> MarketEnv:
    return MarketEnv(market(_DAYS), FIRM, margin_range=_MARGINS)


def _trained(seed: int) -> Callable[[np.ndarray], Any]:
    """No day bears on the next in this market, so later rewards count for nothing."""
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import VecNormalize

    model = PPO(
        "MlpPolicy",
        VecNormalize(make_vec_env(_environment, 4, seed=seed), norm_obs=False, gamma=0),
        gamma=0,
        learning_rate=lambda share_left: 2e-3 * share_left,
        n_steps=56,
        batch_size=56,
        policy_kwargs={"log_std_init": -1.5},
        seed=seed,
    ).learn(_STEPS)
    return lambda observation: model.predict(observation, deterministic=True)[0]


def _profits() -> Iterator[tuple[str, str, str, str]]:
    best = best_profit(_DAYS)
    yield "the best, on paper", f"{best:,.0f}", "100%", ""
    at_cost = _profit_in_a_run(lambda _: [-1, 1])
    yield "offering all at cost", f"{at_cost:,.0f}", f"{at_cost / best:.1%}", ""
    for seed in _SEEDS:
        began = time.process_time()
        policy = _trained(seed)
        seconds = time.process_time() - began
        profit = _profit_in_a_run(policy)
        yield f"PPO, seed {seed}", f"{profit:,.0f}", f"{profit / best:.1%}", f"{seconds:.0f}"


if __name__ == "__main__":
    if sys.argv[1:] == ["speed"]:
        print_table(("case", "days a CPU second", "time as a ratio"), _speeds())
    elif sys.argv[1:] == ["learn"]:
        print_table(("policy", "profit", "share of the best", "CPU seconds of training"), _profits())
    else:
        sys.exit(__doc__)
