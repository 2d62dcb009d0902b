"""Random markets with upgrades, credited renewables and interruptible loads under a capacity market."""

import os
from datetime import date, timedelta

import numpy as np
import pytest

from tests.simulation.test_random_markets import random_market, with_random_policy
from tests.support import simulate


def with_capacity(market, seed):
    rng, flat = np.random.default_rng([seed, 3]), seed % 3 == 2
    branches = [row["name"] for row in (*market["lines"], *market["dc_links"]) if row["limit_mw"]]
    inner = {"area": "inner", "regions": "r0", "cetl_mw": 5, "ceto_mw": 30, "net_cone": 300}
    tomorrow = str(date.fromisoformat(market["start"]) + timedelta(1))
    market["capacity"] = {
        "rules": "flat" if flat else "nested",
        "areas": [{"area": "outer", "net_cone": 100}, inner | {"parent": None if flat else "outer"}],
        "period_days": int(rng.choice([1, 2])),
        "lead_days": int(rng.choice([0, 1])),
        "revisions": [{"date": tomorrow, "scale": float(rng.choice([0.5, 1.5]))}],
        "duration_hours": int(rng.choice([1, 4])),
        "scarcity_price": float(rng.choice([40, 1000])),
        "credits": [{"share": [None, 0.7][rng.integers(2)]}],
        "upgrades": [
            {"name": f"upgrade{n}", "area": "inner", "mw": 60, "price": 20 * n + 1, "lines": branches[n::2]}
            for n in range(2)
        ],
    }
    if seed % 4 == 3:
        market["real_time"]["enabled"] = False
        return market
    market["interruptible_loads"] = [
        {
            "name": "smelter",
            "bus": market["loads"][0]["bus"],
            "mw": 40,
            "error_sd": 0.1,
            "curtailable_share": 0.3,
            "exercise_price": float(rng.choice([5, 2000])),
            "min_curtailment_mw": float(rng.choice([0, 3])),
            "max_interruptions": [None, 4][rng.integers(2)],
            "recovery": str(rng.choice(["any_time", "straight_after"])),
        }
    ]
    for product in market["reserves"]:
        product["providers"] = ["unit", "storage", "renewable", "load", "interruptible"]
    return market


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 20)) // 5))
def test_a_random_capacity_market_passes_the_audit_and_sells_no_upgrade_twice(seed, tmp_path):
    market = random_market(seed)
    market["real_time"]["minutes"] = max(market["real_time"]["minutes"], 15)
    market = with_capacity(with_random_policy(market, seed) if seed % 2 else market, seed)
    if seed % 8 == 4:
        market["day_ahead"].update(clearing="stochastic", stochastic={"scenarios": 2, "samples": 10})
    run = simulate(tmp_path, **market)
    sold = run.table("capacity_offers").groupby("name")["cleared_mw"].sum()
    built = [upgrade.name for upgrade in run.scenario.capacity.upgrades if upgrade.lines]
    assert (sold[built] <= 60 + 1e-6).all()
    added = run.table("line_upgrades", run.days[-1])["added_mw"].sum()
    assert added == pytest.approx(sold[built].sum(), abs=1e-5)
