"""Laws of the offers that owners' models make, over random markets with all kinds of seller."""

import os

import numpy as np
import pytest

import simulation
from agents.capacity.sellers import Sellers
from tests.laws.markets import flexible_market
from tests.simulation.test_random_markets import (
    random_market,
    with_random_hours,
    with_random_losses,
    with_random_policy,
    with_random_reservoir,
)
from tests.support import simulate, write_scenario

ROUNDS = int(os.environ.get("GRIDAGORA_LAW_ROUNDS", 1))


def short_market(seed):
    """Plants of every kind for even seeds, and sites for odd ones. Load is scaled up to bring scarcity."""
    if seed % 2:
        market = flexible_market(seed, ["hubs", "virtual_plants", "storage"], takers=True)
    else:
        market = with_random_reservoir(with_random_policy(random_market(seed), seed), seed)
        market = with_random_hours(with_random_losses(market, seed), seed)
    market["policy"] = market.get("policy", {}) | {"load_scale": 2}
    return market | {"capacity": {"period_days": 1}}


def quotes(folder, market):
    scenario = simulation.load_scenario(write_scenario(folder, **market))
    sellers = Sellers(scenario, scenario.capacity)
    return sellers.quotes(scenario.start, scenario.start, {}, sellers.assets)


@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_a_higher_penalty_changes_no_credit_and_makes_no_duty_cheaper(seed, tmp_path):
    market = short_market(seed)
    low, high = (quotes(tmp_path, market | {"capacity": {"penalty": penalty}}) for penalty in (10, 3000))
    for name, quote in low.items():
        assert np.isfinite([quote.margin, quote.penalty, quote.duty_cost]).all()
        assert high[name].mw == quote.mw
        assert high[name].penalty + high[name].duty_cost >= 0.999 * (quote.penalty + quote.duty_cost)


@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_the_actuals_of_the_period_change_no_offer(seed, tmp_path):
    market = short_market(seed)
    found = []
    for actual_mw in (1, 900):
        town = {"name": "other town", "bus": market["loads"][0]["bus"], "mw": 10, "actual_mw": actual_mw}
        found.append(quotes(tmp_path, market | {"loads": [*market["loads"], town]}))
    assert found[0] == found[1]


@pytest.mark.parametrize("seed", range(1, 2 * ROUNDS, 2))
def test_sites_that_have_seen_a_day_offer_again_and_pass_the_audit(seed, tmp_path):
    run = simulate(tmp_path, **short_market(seed) | {"days": 2})
    assert run.table("capacity_offer_parts")["delivery"].nunique() == 2
