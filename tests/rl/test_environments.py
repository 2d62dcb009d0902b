"""The environments keep their libraries' rules, tell only what may be known, and pay what the ledger does."""

import importlib
import sys
import warnings

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import gridagora
from benchmarks import rl_market
from gridagora import InputError, RunError
from gridagora.rl import MarketEnv, ParallelMarketEnv
from tests.laws.markets import ONE_SCENARIO, flexible_market
from tests.simulation.test_days import plant, town
from tests.support import column

ALONE = {"real_time": {"enabled": False}}
BOTH = ["firm", "store"]


def market(**changes):
    """A firm with a unit and a wind farm, a store, and a rival. Weather and outages are random."""
    coal = plant("coal", 20, 100, min_mw=20, start_cost=200, outage_rate=0.2, repair_hours=6)
    return {
        "start": "2030-01-07",
        "days": 3,
        "forced_outages": True,
        "day_ahead": {"lookahead_hours": 2},
        "buses": [{"name": "a"}],
        "units": [coal, plant("gas", 50)],
        "renewables": [{"name": "wind", "bus": "a", "mw": 30, "max_mw": 60, "error_sd": 0.3}],
        "storage": [{"name": "store", "bus": "a", "discharge_mw": 10, "max_mwh": 20}],
        "loads": town([80] * 12 + [150] * 12, error_sd=0.1),
        "agents": [
            {"name": "firm", "kind": "genco", "assets": ["coal", "wind"], "strategy": "markup"},
            {"name": "gas", "kind": "genco", "strategy": {"name": "markup", "spread": 0.1}},
        ],
        **changes,
    }


def sensitive_policy(names):
    """Its action follows every entry of the observation, so any difference in one shows in the profit."""

    def policy(observation):
        weights = np.random.default_rng(1).normal(size=(len(names), len(observation)))
        return [0.6 if "share" in name else -0.75 for name in names] + 0.25 * np.sin(weights @ observation)

    return policy


def play(env, policies, seed=5):
    """The observations and the rewards of an episode of a parallel environment."""
    seen, rewards = [env.reset(seed=seed)[0]], []
    while env.agents:
        observations, profits, *_ = env.step({name: policies[name](seen[-1][name]) for name in env.agents})
        seen.append(observations)
        rewards.append(profits)
    return seen, rewards


def policies_for(env):
    return {name: sensitive_policy(names) for name, names in env.action_names.items()}


def assert_earns_the_same_in_a_run(scenario, learners, **options):
    env = ParallelMarketEnv(scenario, learners, **options)
    policies = policies_for(env)
    seen, rewards = play(env, policies)
    assert all(env.observation_space(name).contains(day[name]) for day in seen for name in learners)
    played = {f"agents.{name}.strategy": env.as_strategy(name, policies[name]) for name in learners}
    run = gridagora.run(gridagora.load_scenario(scenario), overrides={"seed": 5, **played})
    assert gridagora.check(run).failures == {}
    ledger = run.table("ledger").groupby(["account", "day"])["amount"].sum()
    for name in learners:
        assert [day[name] for day in rewards] == pytest.approx(ledger[name].tolist(), rel=1e-12, abs=1e-6)
        assert abs(ledger[name].sum()) > 1


def test_gymnasium_accepts_it():
    with warnings.catch_warnings(action="error"):
        check_env(MarketEnv(market(**ALONE), "firm"), skip_render_check=True)


def test_pettingzoo_accepts_it():
    with warnings.catch_warnings(action="error"):
        parallel_api_test(ParallelMarketEnv(market(**ALONE), BOTH), num_cycles=5)
        parallel_seed_test(lambda: ParallelMarketEnv(market(**ALONE), BOTH), num_cycles=3)


def test_another_seed_is_another_episode_and_none_draws_a_new_one():
    env = MarketEnv(market(days=1, **ALONE), "firm")

    def episode(seed):
        return env.reset(seed=seed)[1]["seed"], env.step([-1, 1, -1, 1])[1]

    first = [episode(seed) for seed in (1, None, None)]
    assert len({profit for _, profit in first}) == 3
    assert [episode(seed) for seed in (1, None, None)] == first
    assert episode(first[2][0]) == first[2]


@pytest.mark.parametrize(
    ("action", "price", "mw"),
    [
        ([-1, 1], 30, 150),  # At cost it sells all it has, and the first rival sets the price.
        ([0.3, 1], 59, 105),  # It asks 39 more, and two rivals go before it.
        ([-1, -0.2], 70, 60),  # It offers 40%.
        ([-7, 7], 30, 150),
    ],
)
def test_an_action_earns_what_it_does_on_paper(action, price, mw):
    scenario = rl_market.market(1) | {"loads": town(185, bus="town")}
    env = MarketEnv(scenario, "firm", margin_range=(0, 60))
    env.reset()
    observation, profit, terminated, truncated, info = env.step(action)
    assert profit == pytest.approx(24 * (price - 20) * mw)
    assert (terminated, truncated, info["day"]) == (False, True, "2030-01-07")
    assert info["prices"]["town"] == pytest.approx(price)
    figures = dict(zip(env.observation_names, np.sinh(observation), strict=True))
    wanted = {"town.last_price[7]": price / 60, "own.last_award[7]": mw / 150, "own.cost": 20 / 60}
    wanted |= {"load_forecast[7]": 1, "renewable_forecast[7]": 0, "own.full_mw[7]": 1, "first_day": 0}
    assert {name: figures[name] for name in wanted} == pytest.approx(wanted, rel=1e-5)


def test_the_benchmarks_best_profit_is_reached_and_not_beaten():
    """Just under each rival's cost, by price; and by withholding, for which the rivals set the price."""
    env = MarketEnv(rl_market.market(7), "firm", margin_range=(0, 60))
    by_price = [[(cost - 20 - 1e-3) / 30 - 1, 1] for _, cost in rl_market.FRINGE]
    profits = []
    for action in [*by_price, *([-1, share] for share in (-0.5, 0, 0.5))]:
        env.reset()
        profits.append([env.step(action)[1] for _ in range(7)])
    assert np.max(profits, axis=0).sum() == pytest.approx(rl_market.best_profit(7), rel=1e-4)


@pytest.mark.parametrize(("start", "hours"), [("2030-03-31", [5, 18]), ("2030-10-27", [7, 18])])
def test_blocks_follow_the_clock_when_it_changes(start, hours):
    scenario = market(start=start, timezone="Europe/Berlin", days=1, forced_outages=False, **ALONE)
    env = MarketEnv(scenario, "firm", blocks=4)
    action = [1 if name.endswith("share[0-6]") else -1 for name in env.action_names]
    run = gridagora.run(scenario, overrides={"agents.firm.strategy": env.as_strategy(lambda _: action)})
    offered_mw = column(run, "wind", "mw", "day_ahead", "bid_steps")
    assert offered_mw.tolist() == np.repeat([30, 0], hours).tolist()


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"start": "2030-03-30", "timezone": "Europe/Berlin", "days": 2}, {"blocks": 3}),
        ({"start": "2030-10-26", "timezone": "Europe/Berlin", **ALONE}, {"price_forecast": True}),
        ({"capacity": {}, "policy": {"offer_cap": 60}, **ALONE}, {"blocks": 24, "margin_range": (-10, 90)}),
    ],
)
def test_policies_earn_in_a_run_what_they_did_in_the_environment(changes, options):
    assert_earns_the_same_in_a_run(market(**changes), BOTH, **options)


def test_so_do_those_of_agents_that_settle_the_rest_in_real_time():
    scenario = flexible_market(0, ["virtual_plants"]) | {"start": "2030-01-07"}
    assert_earns_the_same_in_a_run(scenario, ["plant", "town", "works"], blocks=2, margin_range=(-20, 20))


def test_a_policy_resumes_and_plays_in_a_study(tmp_path, tasks_run_here):
    scenario = market(**ALONE)
    env = ParallelMarketEnv(scenario, "firm")
    policies = policies_for(env)
    strategy = env.as_strategy("firm", policies["firm"], "trained")

    def earned(seed):
        return sum(day["firm"] for day in play(env, policies, seed)[1])

    def stop(days):
        if days > 1:
            raise KeyboardInterrupt

    options = {"overrides": {"agents.firm.strategy": strategy}, "report": False}
    with pytest.raises(KeyboardInterrupt):
        gridagora.run(scenario, tmp_path / "run", progress=stop, **options)
    resumed = gridagora.run(scenario, tmp_path / "run", resume=True, **options)
    assert resumed.summary["agents"]["firm"]["profit"] == pytest.approx(earned(0))

    study = {"kind": "tournament", "scenario": scenario, "agent": "firm", "strategies": ["cost", strategy]}
    runs = gridagora.run_study(study | {"replications": 1}, tmp_path / "study").table("runs")
    (row,) = runs.query("variant == 'trained' and agent == 'firm' and measure == 'profit'").itertuples()
    assert row.value == pytest.approx(earned(row.seed))


def series(first_day, second_day):
    return {"minutes": 60, "values": [first_day] * 24 + [second_day] * 26}


@pytest.mark.parametrize("secrets", [{"rival_cost": 90}, {"actual_demand": 90, "actual_wind": 5}])
def test_what_it_may_not_know_shows_only_the_day_after(secrets):
    """Not even through the price forecast."""

    def observations(**second_day):
        usual = {"rival_cost": 50, "actual_demand": 150, "actual_wind": 30}
        scenario = market(
            days=2,
            day_ahead={"lookahead_hours": 0},
            real_time={"lookahead_intervals": 0, "enabled": "rival_cost" not in secrets},
            forced_outages=False,
            series={key: series(mw, second_day.get(key, mw)) for key, mw in usual.items()},
            units=[plant("coal", 20, 100), plant("gas", "rival_cost")],
            renewables=[{"name": "wind", "bus": "a", "mw": 30, "actual_mw": "actual_wind"}],
            loads=town(150, actual_mw="actual_demand"),
            storage=[],
        )
        env = ParallelMarketEnv(scenario, "firm", price_forecast=True)
        return [day["firm"].tolist() for day in play(env, {"firm": lambda _: [-1, 1, -1, 1]})[0]]

    usual, changed = observations(), observations(**secrets)
    assert changed[:2] == usual[:2]
    assert changed[2] != usual[2]


def test_a_rivals_cost_does_not_show_on_the_first_day():
    def first(cost):
        scenario = market(units=[plant("coal", 20, 100, initial_on=False), plant("gas", cost)], **ALONE)
        return MarketEnv(scenario, "firm").reset(seed=0)[0].tolist()

    assert first(10) == first(500)


HUB = {"name": "hub", "bus": "a", "import_mw": 9, "electricity_demand": {"mw": 5}}
LAKE = {"name": "lake", "bus": "a", "max_mw": 5, "max_mwh": 100, "inflow_mw": 1}
INFORMED = {
    "name": "hub",
    "kind": "mes",
    "strategy": {"name": "price_maker", "information": "true_offers", **ONE_SCENARIO},
}


@pytest.mark.parametrize(
    ("changes", "agents", "options", "told"),
    [
        ({}, "frim", {}, "no agent 'frim'.*firm"),
        ({}, [], {}, "expected names"),
        ({}, ["firm", "firm"], {}, "given twice"),
        ({}, "firm", {"blocks": 5}, "blocks: expected one of 1, 2"),
        ({}, "firm", {"margin_range": (9, 1)}, "margin_range: expected"),
        ({}, "firm", {"margin_range": 100}, "margin_range: expected"),
        ({"policy": {"divestitures": [{"assets": "wind", "to": "new"}]}}, "firm", {}, "'new' buys assets"),
        (ALONE, "town", {}, "'town' cannot learn.*real_time.enabled is false"),
        ({"reservoirs": [LAKE]}, "lake", {}, "'lake' cannot learn.*'reservoir'"),
        ({"hubs": [HUB], "agents": [INFORMED]}, "hub", {}, "'hub' cannot learn.*today's bids"),
    ],
)
def test_what_cannot_be_played_is_refused_by_name(changes, agents, options, told):
    with pytest.raises(InputError, match=told):
        ParallelMarketEnv(market(**changes), agents, **options)


def test_a_bad_action_is_refused_and_the_day_can_still_be_played():
    env = MarketEnv(market(days=1, **ALONE), "firm")
    with pytest.raises(ResetNeeded):
        env.step([0] * 4)
    env.reset(seed=0)
    for action in ([0], [0, 0, 0, np.nan], (np.zeros(4), None), "much"):
        with pytest.raises(InputError, match="agent 'firm': an action must be 4 finite number"):
            env.step(action)
    assert env.step([0] * 4)[3]
    with pytest.raises(ResetNeeded):
        env.step([0] * 4)


def test_a_policy_for_other_resources_is_named():
    strategy = MarketEnv(market(**ALONE), "firm").as_strategy(lambda _: [0] * 4)
    with pytest.raises(RunError, match="the policy is for 'coal' at 'a', 'wind' at 'a', but this agent has"):
        gridagora.run(market(**ALONE), overrides={"agents.gas.strategy": strategy})


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.delitem(sys.modules, "gridagora.rl")
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(ImportError, match=r"needs pettingzoo.*pip install 'gridagora\[rl\]'"):
        importlib.import_module("gridagora.rl")
