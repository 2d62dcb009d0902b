"""Price learners in the awkward random markets: each must replay its auctions and pass the audit."""

import os

import pytest

from tests.simulation import test_random_markets as markets
from tests.support import simulate


def market_of_learners(seed):
    market = markets.random_market(seed)
    extras = {
        markets.with_random_losses: seed % 7 < 4,
        markets.with_random_reservoir: seed % 3 == 1,
        markets.with_random_borders: seed % 5 < 2,
        markets.with_random_policy: seed % 4 > 0,
        markets.with_random_hours: seed % 6 == 3,
        markets.with_random_firms: seed % 3 == 2,
    }
    for add, is_wanted in extras.items():
        market = add(market, seed) if is_wanted else market
    market["agents"][0]["strategy"] = "price_learning"
    for unit in market["units"][1:]:
        name = unit["name"]
        market["agents"].append({"name": name, "kind": "genco", "assets": name, "strategy": "price_learning"})
    if seed % 3 != 2:
        market["agents"][0]["assets"] = ["unit0", "wind"]
    if seed % 2:
        market["real_time"]["enabled"] = False
    if seed % 5 == 1:
        market["capacity"] = {}
    if seed % 8 in (1, 4):
        market["policy"] = market.get("policy", {}) | {"mitigation": {}}
    return market


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 20)) // 5))
def test_learners_run_in_a_random_market(seed, tmp_path):
    run = simulate(tmp_path, **market_of_learners(seed))
    assert not [warning for warning in run.summary["warnings"] if "replay" in warning]
    assert run.table("decisions")["value"].notna().all()
    assert "regret" in run.table("decisions")["figure"].tolist()
