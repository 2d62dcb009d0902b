"""Assets of no size, heat rates, and starts whose costs fall. All data is synthetic."""

import pytest

import simulation
from scenarios.loader import load_scenario
from tests.scenarios.test_cases import written
from tests.scenarios.test_errors import refusal

MARKET = """start: 2030-03-04
day_ahead: {lookahead_hours: 0, gap: 0}
buses: [{name: hill}, {name: port}]
lines:
  - {name: old, from_bus: hill, to_bus: port, reactance: 0.2, limit_mw: 30}
  - {name: new, from_bus: hill, to_bus: port, reactance: 0.1, limit_mw: 90}
units:
  - {name: cheap, bus: hill, max_mw: 90, marginal_cost: 7}
  - {name: dear, bus: port, max_mw: 90, marginal_cost: 20}
  - {name: spare, bus: port, min_mw: 9, max_mw: 20, must_run: true, initial_on: true, no_load_cost: 5}
storage:
  - {name: cell, bus: port, discharge_mw: 5, max_mwh: 20, initial_mwh: 10}
  - {name: lake, bus: port, discharge_mw: 5, max_mwh: 20}
loads: [{name: town, bus: port, mw: 40}]
"""
EMPTY = {
    "units.spare.max_mw": 0,
    "storage.cell.max_mwh": 0,
    "storage.lake.discharge_mw": 0,
    "lines.new.limit_mw": 0,
}


def audited(folder, overrides):
    scenario = load_scenario(written(folder, "s.yaml", MARKET), overrides)
    run = simulation.run(scenario, folder / "run", report=False)
    assert simulation.check(run.folder).passed
    return run


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"day_ahead.network": "zonal", "real_time.minutes": 15},
        {"capacity.areas": [{"area": "all", "net_cone": 90}]},
    ],
)
def test_what_has_no_size_stands_idle(more, tmp_path):
    run = audited(tmp_path, EMPTY | more)
    assert run.summary["production_cost"] == pytest.approx(24 * (30 * 7 + 10 * 20))
    assert [run.summary["agents"][name]["profit"] for name in ("spare", "cell", "lake")] == [0, 0, 0]
    assert "not built: 'new'" in run.summary["warnings"][0]


@pytest.mark.parametrize("strategy", ["offer", "arbitrage"])
def test_a_store_that_cannot_charge_never_does(strategy, tmp_path):
    overrides = {
        "units.spare.max_mw": 0,
        "storage.lake.charge_mw": 0,
        "loads.town.mw": [40] * 12 + [120] * 12,
        "agents.lake": {"kind": "storage", "strategy": strategy},
    }
    charged = audited(tmp_path, overrides).table("dispatch").groupby("resource")["charge_mw"].sum()
    assert charged["lake"] == 0 < charged["cell"]


def test_a_heat_rate_lets_the_fuel_price_reach_a_unit(tmp_path):
    fuel = {"units.cheap.fuel": "peat", "units.cheap.heat_rate": 2.5, "policy.fuel_prices": {"peat": 4}}
    run = audited(tmp_path, {"units.spare.max_mw": 0, **fuel})
    assert run.summary["production_cost"] == pytest.approx(24 * 40 * (7 + 2.5 * 4))
    assert "divide Btu/kWh" in refusal(tmp_path, MARKET, **fuel | {"units.cheap.heat_rate": 9800})
    assert "heat_rate: needs a fuel_price" in refusal(tmp_path, MARKET, **{"units.cheap.heat_rate": 2})


def test_a_cold_start_that_costs_less_than_a_warm_one_is_counted_at_its_own_cost(tmp_path):
    starts = [{"cost": 105}, {"after_hours": 8, "cost": 100}]
    run = audited(
        tmp_path, {"units.spare.max_mw": 0, "units.cheap.starts": starts, "units.cheap.initial_on": False}
    )
    assert run.summary["production_cost"] == pytest.approx(24 * 40 * 7 + 100)
    assert "'cheap' costs less than a hotter one, by up to 5" in run.summary["warnings"][0]
