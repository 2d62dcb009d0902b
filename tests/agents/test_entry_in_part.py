"""A town needs 120 MW for three hours of each day, and has 110. Prices are capped at 1,000."""

import pytest

import simulation
from tests.support import simulate

TOWN = {"name": "town", "bus": "a", "mw": [70] * 7 + [90] * 10 + [120] * 3 + [80] * 4}
OLD = {"name": "old", "bus": "a", "max_mw": 110, "marginal_cost": 60}


def run_with(folder, investment_cost, **assets):
    costs = {"assets": "new", "candidate": True, "divisible": True, "investment_cost": investment_cost}
    run = simulate(
        folder,
        days=3,
        loads=[TOWN],
        real_time={"enabled": False},
        policy={"price_cap": 1000},
        capacity={"period_days": 1, "areas": [{"area": "all", "net_cone": 300}], "costs": [costs]},
        **assets,
    )
    assert simulation.check(run).failures == {}
    return run


def test_a_part_of_a_store_is_built_where_all_of_it_would_ask_too_much(tmp_path):
    store = {"name": "new", "bus": "a", "discharge_mw": 40, "max_mwh": 160}
    run = run_with(tmp_path, 240, units=[OLD], storage=[store])
    assert run.summary["unserved_mwh"] == pytest.approx(0)
    assert run.summary["agents"]["new"]["profit"] >= 0


def test_a_unit_that_only_scarcity_can_repay_is_built_short_of_ending_it(tmp_path):
    """A MW earns 3 * (1,000 - 70) a day while load is shed, and at most 450 for its capacity."""
    run = run_with(tmp_path, 600, units=[OLD, {"name": "new", "bus": "a", "max_mw": 50, "marginal_cost": 70}])
    built_mw = run.table("fleet_changes")["installed_mw"].iloc[-1]
    assert 8 < built_mw <= 10
    assert run.summary["agents"]["new"]["profit"] > 0
