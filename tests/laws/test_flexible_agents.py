"""Laws 1 to 5 and 9 of docs/behaviour.md, for hubs, virtual plants and stores."""

import copy
import os

import numpy as np
import pytest

from agents.bidding.curves import TICK
from tests.laws.markets import OPTIONS, flexible_market, pick
from tests.simulation.test_random_markets import random_market, with_random_policy
from tests.support import simulate

MORE = int(os.environ.get("GRIDAGORA_LAW_ROUNDS", 1))
FLEXIBLE = ["hub", "plant", "store"]
# Ties are settled by a tick, which can apply to each MWh that these agents move in a day.
TICKS = TICK * 24 * 20


def offered_cost(run, market):
    """Hubs and plants offer at their true costs, which their curves give only up to a constant."""
    dispatch = run.table("dispatch").query("market == @market and resource not in @FLEXIBLE")
    costs = run.table("operations").query("resource in @FLEXIBLE")
    gas = run.table("devices").query("market == @market and quantity == 'gas_bought_mw'")["value"].sum()
    carbon = 0.2 * gas * run.scenario.policy.carbon_price
    true_cost = costs["day_ahead_cost" if market == "day_ahead" else "production_cost"].sum()
    return dispatch["offer_cost"].sum() + true_cost + carbon


def gains(run):
    plans = run.table("plans").query("resource in @FLEXIBLE").groupby("resource").sum(numeric_only=True)
    return plans["profit"] + plans["stored_value"] - plans["planned_profit"]


def later_price_moves(run, hour):
    """What each agent lost because its trades after this hour did not get the schedule's marginal prices.

    Stored energy is valued at those prices, which are all that it could know.
    """
    rows = run.table("dispatch").query("resource in @FLEXIBLE").merge(run.table("prices"))
    rows = rows.assign(hour=rows["time"].dt.hour, marginal=rows["price"] - rows["adjustment"])
    ahead, now = (rows[rows["market"] == market] for market in ("day_ahead", "real_time"))
    both = now.merge(ahead, on=["resource", "hour"], suffixes=("", "_ahead"))
    moved = (both["injection_mw"] - both["injection_mw_ahead"]) * run.scenario.real_time.minutes / 60
    lost = moved * (both["marginal_ahead"] - both["price"]) * (both["hour"] > hour)
    return lost.groupby(both["resource"]).sum().clip(lower=0)


def with_surprise(market, hour, mw, days=1, forecast=False):
    """One more load, for one hour."""
    values = {"minutes": 60, "values": [mw * (t == hour) for t in range(24 * days + 12)]}
    load = {"name": "surprise", "bus": "south", "mw": "shock" if forecast else 0, "actual_mw": "shock"}
    return market | {"days": days, "series": {"shock": values}, "loads": [*market["loads"], load]}


@pytest.mark.parametrize("seed", range(len(OPTIONS) * MORE))
def test_with_nothing_uncertain_real_time_costs_no_more_than_the_schedule(seed, tmp_path):
    run = simulate(tmp_path, **flexible_market(seed))
    stored = run.table("plans")["stored_value"].sum()
    assert offered_cost(run, "real_time") - stored <= offered_cost(run, "day_ahead") + TICKS
    assert run.summary["unserved_mwh"] < 1e-6
    assert not [text for text in run.summary["warnings"] if "cannot keep" in text]


def without_real_time(market):
    return market | {"real_time": {"enabled": False}}


def assert_delivered(run):
    """The audit has followed levels and units across midnight, and checked each meter against its award."""
    missed = run.table("decisions").query("figure == 'missed_mwh'")["value"]
    assert (missed < 25e-5).all()
    assert not [text for text in run.summary["warnings"] if "cannot keep" in text]
    plans = run.table("plans").query("resource in @FLEXIBLE")
    assert plans["profit"].to_numpy() == pytest.approx(plans["planned_profit"].to_numpy())


@pytest.mark.parametrize("seed", [600 + 2 * n for n in range(2 * MORE)])
def test_without_real_time_even_an_award_that_nobody_foresaw_is_delivered(seed, tmp_path):
    market = flexible_market(seed, ["hubs", "virtual_plants", "storage"]) | {
        "forecast": {"method": "history"}
    }
    if market["day_ahead"].get("clearing") == "stochastic":
        del market["day_ahead"]["clearing"], market["day_ahead"]["stochastic"]
    market = with_surprise(market, 24 + 18, 150, days=2, forecast=True)
    assert_delivered(simulate(tmp_path, **without_real_time(market)))


@pytest.mark.parametrize("seed", [100 + 2 * n for n in range(6 * MORE)])
def test_no_answer_to_a_surprise_loses_money(seed, tmp_path):
    """A price cap is the stated exception, so it is taken off."""
    rng, market = np.random.default_rng(seed), flexible_market(seed)
    market["policy"] = {key: value for key, value in market.get("policy", {}).items() if key != "price_cap"}
    market["real_time"]["minutes"] = (60, 15, 60, 60, 5, 60)[seed // 2 % 6]
    for unit in (
        market.get("hubs", [{}])[0].get("chp", {}),
        *market.get("virtual_plants", [{}])[0].get("generators", []),
    ):
        if market["real_time"]["minutes"] < 60:  # Ramps alone would keep it off an hourly schedule.
            unit.update(ramp_up_mw_per_hour=None, ramp_down_mw_per_hour=None)
    hour = int(rng.integers(3, 21))
    run = simulate(tmp_path, **with_surprise(market, hour, int(rng.choice([60, 250]))))
    assert (gains(run) + later_price_moves(run, hour) > -TICKS).all()


def _with_device(market, table, size):
    market = copy.deepcopy(market)
    if table == "hubs":
        sizes = {"max_mwh": 3 * size, "charge_mw": size, "discharge_mw": size, "charge_efficiency": 0.9}
        market[table][0]["hydrogen_store"] = sizes
    else:
        plant = market[table][0]
        plant["curtailable_loads"] = [{"name": "extra", "max_mw": size, "marginal_cost": 500}]
        plant["stores"] = [
            *plant.get("stores", []),
            {"name": "more", "discharge_mw": size, "max_mwh": 2 * size},
        ]
    return market


@pytest.mark.parametrize("seed", range(200, 200 + 4 * MORE))
def test_one_more_device_never_lowers_the_plan_and_a_tiny_one_changes_little(seed, tmp_path):
    table = ("hubs", "virtual_plants")[seed % 2]
    market = with_surprise(flexible_market(seed, [table], takers=True), 18, 60)
    market[table][0].pop("hydrogen_store" if table == "hubs" else "curtailable_loads", None)
    market["agents"][0]["strategy"]["gap"] = 0
    runs = [
        simulate(tmp_path / str(size), **(_with_device(market, table, size) if size else market))
        for size in (0, 0.002, 2)
    ]
    sign = -1 if table == "hubs" else 1  # A hub's model counts costs, and a plant's profits.
    planned = [sign * run.table("agent_solves")["objective"].iloc[0] for run in runs]
    assert planned[0] <= planned[1] + 1e-4 and planned[1] <= planned[2] + 1e-4
    without, tiny = (run.table("plans").query("resource in @FLEXIBLE")["profit"].item() for run in runs[:2])
    assert tiny == pytest.approx(without, rel=0.01)


@pytest.mark.parametrize("seed", [300 + 4 * n for n in range(3 * MORE)])
def test_two_days_after_a_shock_prices_are_within_a_tenth_of_those_without_it(seed, tmp_path):
    market, forecast = flexible_market(seed), seed % 8 == 0
    calm, shocked = (
        simulate(tmp_path / str(mw), **with_surprise(market, 24 + 18, mw, 4, forecast)) for mw in (0, 300)
    )
    assert shocked.summary["unserved_mwh"] > 0
    for name in ("day_ahead", "real_time"):
        after, usual = (run.prices(name).iloc[-24:].mean().to_numpy() for run in (shocked, calm))
        assert after == pytest.approx(usual, rel=0.1)


@pytest.mark.parametrize("seed", [400 + 2 * n for n in range(4 * MORE)])
def test_on_identical_days_a_store_that_plans_for_itself_is_nearly_as_good_as_the_operator(seed, tmp_path):
    market, costs = flexible_market(seed, ["storage"]) | {"days": 3}, []
    for strategy in ("offer", "arbitrage"):
        market["agents"][0]["strategy"] = strategy
        run = simulate(tmp_path / strategy, **market)
        costs.append(run.summary["production_cost"])
    assert costs[1] == pytest.approx(costs[0], rel=0.03)


def awkward_market(seed):
    """Islands, outages, negative prices, scarcity and days on which the clocks change."""
    rng, flexible = np.random.default_rng(seed), flexible_market(seed, ["hubs", "virtual_plants"])
    market = with_random_policy(random_market(seed), seed)
    market["real_time"]["minutes"] = pick(rng, 60, 60, 15)
    hub, plant = flexible["hubs"][0], flexible["virtual_plants"][0]
    for asset in (hub, plant):
        asset["bus"] = pick(rng, *market["buses"])["name"]
    for profile in (hub["electricity_demand"], hub["heat_demand"], plant["customers"]):
        profile["error_sd"] = 0.15
    hub["chp"]["shut_down_mw"], hub["chp"]["min_down_hours"] = pick(rng, None, 6), pick(rng, 0, 2)
    if "hydrogen_store" in hub:
        hub["hydrogen_store"]["min_charge_mw"] = pick(rng, 0, 2)
    if seed % 3 == 0:
        line = {"from_node": "top", "to_node": "end", "resistance_ohm": 0.8, "reactance_ohm": 0.6}
        plant["feeder"] = {"kilovolts": 20, "lines": [line | {"load_weight": 1}]}
        plant["generators"][0]["bus"] = "end"
    stores = [{"name": "store", "kind": "storage", "strategy": "arbitrage"}] * len(market["storage"])
    agents = [*market["agents"], *flexible["agents"], *stores]
    return market | {"hubs": [hub], "virtual_plants": [plant], "agents": agents}


@pytest.mark.parametrize("seed", range(500, 500 + 3 * MORE))
def test_in_an_awkward_market_they_run_to_the_end_and_pass_the_audit(seed, tmp_path):
    assert simulate(tmp_path, **awkward_market(seed)).summary["status"] == "complete"


@pytest.mark.parametrize("seed", range(501, 501 + MORE))
def test_in_an_awkward_market_without_real_time_they_deliver_their_awards(seed, tmp_path):
    assert_delivered(simulate(tmp_path, **without_real_time(awkward_market(seed))))
