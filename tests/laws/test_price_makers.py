"""Price-making GenCos and stores in seeded random markets with commitment, under each market option."""

import os

import numpy as np
import pytest

import gridagora
from simulation.studies.synthetic import DAILY_SHAPE
from tests.laws.markets import OPTIONS, pick, store
from tests.support import same_tables, write_scenario

SEEDS = range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 1)))
CAUTIONS = ("sells at the value of lost load", "sold a day ahead at")
MORE_OPTIONS = (
    {"policy": {"mitigation": {}}},
    {"forecast": {"method": "merit_order"}},
    {"capacity": {"areas": [{"area": "all", "net_cone": 250}]}},
    {"start": "2030-03-31", "timezone": "Europe/Berlin"},
    {"policy": {"support": [{"kind": "contract_for_difference", "price": 50}], "offer_floor": -20}},
)


def random_market(seed, days=1):
    rng = np.random.default_rng(seed)
    units = [
        {
            "name": name,
            "bus": bus,
            "min_mw": pick(rng, 0, 25),
            "max_mw": 90,
            "marginal_cost": cost * rng.uniform(0.8, 1.2),
            "quadratic_cost": 0.04,
            "quadratic_steps": 2,
            "start_cost": pick(rng, 0, 400),
            "min_up_hours": pick(rng, 0, 3),
            "ramp_up_mw_per_hour": pick(rng, None, 50),
        }
        for name, bus, cost in [("own0", "north", 18), ("own1", "south", 30), ("mid", "south", 40)]
    ]
    lines = [
        {"name": name, "from_bus": "north", "to_bus": "south", "reactance": 0.1, "limit_mw": 55}
        for name in ("east", "west")
    ]
    strategy = {"name": "price_maker", "offers": pick(rng, "both", "prices", "quantities")}
    market = {
        "start": "2030-01-07",
        "days": days,
        "seed": seed,
        "buses": [{"name": "north", "region": "north"}, {"name": "south", "region": "south"}],
        "lines": lines,
        "units": [
            *units,
            {"name": "peak", "bus": "south", "max_mw": pick(rng, 60, 200), "marginal_cost": 90},
        ],
        "renewables": [{"name": "own_wind", "bus": "north", "mw": 30, "max_mw": 60, "error_sd": 0.1}],
        "loads": [{"name": "load", "bus": "south", "mw": (190 * DAILY_SHAPE).tolist(), "error_sd": 0.02}],
        "storage": [store(rng) | {"owner": "keeper"}],
        "agents": [
            {"name": "firm", "kind": "genco", "assets": ["own*"], "strategy": strategy},
            {"name": "keeper", "kind": "storage", "strategy": "price_maker"},
        ],
        "real_time": pick(rng, {"enabled": False}, {}, {}, {"minutes": 15}),
    }
    options = (*OPTIONS, *MORE_OPTIONS)
    option = options[seed % len(options)]
    return market | option | {"day_ahead": {"lookahead_hours": 1, **option.get("day_ahead", {})}}


@pytest.mark.parametrize("seed", SEEDS)
def test_price_makers_pass_the_audit_keep_their_plans_and_expect_no_loss(seed):
    run = gridagora.run(random_market(seed))
    assert gridagora.check(run).failures == {}
    gains = run.table("decisions").query("figure == 'price_making_gain'")
    assert len(gains) == 2 and (gains["value"] >= 0).all()
    said = run.table("warnings").query("agent in ('firm', 'keeper')")["message"]
    assert [text for text in said if not text.startswith(CAUTIONS)] == []
    assert not run.table("warnings")["message"].str.contains("at a loss").any()


def test_a_resumed_run_equals_an_unbroken_one(tmp_path):
    path = write_scenario(tmp_path, **random_market(1, days=2) | {"real_time": {}})

    def stop(days):
        if days > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gridagora.run(path, tmp_path / "run", report=False, progress=stop)
    assert same_tables(gridagora.run(path), gridagora.run(path, tmp_path / "run", resume=True, report=False))
