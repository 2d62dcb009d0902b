"""The laws of docs/behaviour.md for hubs that sell hydrogen, in random markets."""

import numpy as np
import pytest

from tests.laws.markets import flexible_market, pick
from tests.laws.test_flexible_agents import (
    MORE,
    TICKS,
    assert_delivered,
    awkward_market,
    gains,
    later_price_moves,
    offered_cost,
    with_surprise,
    without_real_time,
)
from tests.support import simulate


def selling(market, seed):
    """Hydrogen is worth less than, about as much as, or far more than the power that makes it."""
    rng = np.random.default_rng([seed, 24])
    store = {"max_mwh": pick(rng, 5, 40), "charge_mw": 6, "charge_efficiency": 0.7}
    store |= {
        "discharge_mw": pick(rng, 0, 5),
        "discharge_efficiency": 0.6,
        "min_charge_mw": pick(rng, 0, 0, 2),
    }
    offtake = {"max_mw": pick(rng, 2, 8), "price": pick(rng, 30, 55, 200)}
    return market | {"hubs": [market["hubs"][0] | {"hydrogen_store": store, "hydrogen_offtake": offtake}]}


def sales(run, market):
    rows = run.table("devices").query("market == @market and quantity == 'offtake_mw'")
    return rows["value"].sum() * run.scenario.hubs[0].hydrogen_offtake.price


@pytest.mark.parametrize("seed", range(MORE))
def test_with_nothing_uncertain_real_time_costs_no_more_than_the_schedule(seed, tmp_path):
    run = simulate(tmp_path, **selling(flexible_market(seed, ["hubs"]), seed))
    ahead, now = (offered_cost(run, market) - sales(run, market) for market in ("day_ahead", "real_time"))
    assert now - run.table("plans")["stored_value"].sum() <= ahead + TICKS
    assert not [text for text in run.summary["warnings"] if "cannot keep" in text]


@pytest.mark.parametrize("seed", range(100, 100 + MORE))
def test_no_answer_to_a_surprise_loses_money(seed, tmp_path):
    market = selling(flexible_market(seed, ["hubs"]), seed) | {"policy": {}}
    hour = 3 + seed % 18
    run = simulate(tmp_path, **with_surprise(market, hour, (60, 250)[seed % 2]))
    assert (gains(run) + later_price_moves(run, hour) > -TICKS).all()


@pytest.mark.parametrize("seed", range(500, 500 + MORE))
def test_in_an_awkward_market_it_passes_the_audit_and_delivers(seed, tmp_path):
    market = selling(awkward_market(seed), seed) | {"virtual_plants": []}
    market["agents"] = [agent for agent in market["agents"] if agent["kind"] != "vpp"]
    if seed % 2:
        assert simulate(tmp_path, **market).summary["status"] == "complete"
    else:
        assert_delivered(simulate(tmp_path, **without_real_time(market)))
