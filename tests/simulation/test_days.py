"""Whole days of small markets, worked out on paper."""

import gc
import multiprocessing
import weakref

import numpy as np
import pytest

import simulation
from tests.support import column, same_tables, simulate, write_scenario

TWO_BUSES = {
    "buses": [{"name": "a"}, {"name": "b"}],
    "lines": [{"name": "ab", "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 60}],
}


def plant(name, cost, mw=200, **more):
    return {"name": name, "bus": "a", "max_mw": mw, "marginal_cost": cost, **more}


def town(mw, **more):
    return [{"name": "town", "bus": "a", "mw": mw, **more}]


@pytest.mark.parametrize("minutes", [60, 15, 5])
def test_two_settlements_and_congestion_rent(minutes, tmp_path):
    run = simulate(
        tmp_path,
        **TWO_BUSES,
        real_time={"minutes": minutes},
        units=[plant("cheap", 10), plant("mid", 30, 50, bus="b"), plant("dear", 80, bus="b")],
        loads=town(100, bus="b", actual_mw=120),
    )
    assert run.prices().to_numpy() == pytest.approx(np.tile([10, 30], (24, 1)))
    assert run.prices("real_time").to_numpy() == pytest.approx(np.tile([10, 80], (24 * 60 // minutes, 1)))
    hourly = {"cheap": 0, "mid": 10 * (80 - 30), "dear": 0, "town": -100 * 30 - 20 * 80}
    assert (run.statements()["profit"] / 24).to_dict() == pytest.approx(hourly, abs=1e-6)
    assert run.summary["congestion_rent"] == pytest.approx(24 * 60 * 20)
    assert run.summary["day_ahead_cost"] == pytest.approx(24 * (600 + 1200))
    assert run.summary["production_cost"] == pytest.approx(24 * (600 + 1500 + 800))


def test_a_unit_at_its_minimum_is_made_whole_by_the_load(tmp_path):
    peaker = plant("peaker", 50, min_mw=40, start_cost=700, initial_on=False)
    run = simulate(tmp_path, units=[plant("base", 10, 100), peaker], loads=town([80] * 22 + [120, 80]))
    assert run.summary["make_whole_payment"] == pytest.approx(700 + 40 * (50 - 10))
    assert run.statements().loc["town", "uplift_charge"] == pytest.approx(-2300)
    assert run.statements().loc["peaker", "profit"] == pytest.approx(0, abs=1e-6)


def test_status_output_and_storage_level_cross_midnight(tmp_path):
    slow = plant("slow", 50, min_mw=20, min_up_hours=5, initial_on=False)
    store = {"name": "store", "bus": "a", "discharge_mw": 2, "max_mwh": 8}
    run = simulate(
        tmp_path,
        days=2,
        day_ahead={"lookahead_hours": 0},
        units=[plant("base", 10, 100), slow],
        loads=town([50] * 23 + [150]),
        storage=[store],
    )
    assert np.flatnonzero(column(run, "slow", "on")).tolist() == [23, 24, 25, 26, 27, 47]
    level = np.append(4, column(run, "store", "level_mwh"))
    assert np.diff(level) == pytest.approx(-column(run, "store", "injection_mw"), abs=1e-6)


@pytest.mark.parametrize("minutes", [60, 5])
def test_real_time_brings_a_slow_unit_down_to_its_scheduled_stop(minutes, tmp_path):
    slow = plant("slow", 20, min_mw=20, ramp_down_mw_per_hour=15, no_load_cost=300, initial_on=True)
    run = simulate(
        tmp_path,
        real_time={"minutes": minutes, "lookahead_intervals": 0},
        units=[plant("base", 10, 100), slow, plant("dear", 200)],
        loads=town([125] * 8 + [50] * 16, actual_mw=[280] * 8 + [50] * 16),
    )
    assert run.summary["unserved_mwh"] == pytest.approx(0, abs=1e-6)
    assert not column(run, "slow", "on")[-10:].any()


def test_only_a_fast_start_unit_is_started_in_real_time(tmp_path):
    idle = {"min_mw": 10, "initial_on": False, "start_cost": 50}
    units = [plant("base", 10, 100), plant("slow", 20, **idle), plant("quick", 90, fast_start=True, **idle)]
    run = simulate(tmp_path, units=units, loads=town(90, actual_mw=[90] * 12 + [130] * 12))
    assert column(run, "quick", "output_mw") == pytest.approx([0] * 12 + [30] * 12)
    assert not column(run, "slow", "on").any()


def test_storage_does_not_burn_energy_at_negative_prices(tmp_path):
    run = simulate(
        tmp_path,
        day_ahead={"lookahead_hours": 0, "gap": 0.01},
        renewables=[{"name": "wind", "bus": "a", "mw": 90, "marginal_cost": -40}],
        loads=town(30),
        storage=[{"name": "store", "bus": "a", "discharge_mw": 9, "max_mwh": 9, "charge_efficiency": 0.5}],
    )
    for market in ("day_ahead", "real_time"):
        taken, given = (column(run, "store", name, market) for name in ("charge_mw", "discharge_mw"))
        assert taken.any() and np.minimum(taken, given).max() < 1e-6


def test_shedding_shows_in_prices_and_warnings(tmp_path):
    run = simulate(tmp_path, units=[plant("base", 10, 100)], loads=town(90, actual_mw=[90] * 23 + [107]))
    assert run.summary["unserved_mwh"] == pytest.approx(7)
    assert run.prices("real_time")["a"].iloc[-1] == pytest.approx(10_000)
    assert "7.000 MWh of load was shed" in run.summary["warnings"][0]


@pytest.mark.parametrize(("start", "hours"), [("2030-03-31", 23), ("2030-10-27", 25)])
def test_a_day_on_which_the_clocks_change_is_settled_for_its_own_hours(start, hours, tmp_path):
    run = simulate(tmp_path, start=start, timezone="Europe/Berlin", units=[plant("g", 10)], loads=town(50))
    assert len(run.prices()) == hours
    assert run.summary["consumer_payment"] == pytest.approx(hours * 500)


def test_results_follow_the_seed_and_not_the_order_in_the_file(tmp_path):
    def market(folder, seed, step):
        units = [plant(name, 10, 60, min_mw=30, start_cost=9) for name in "xyz"]
        agents = [{"name": n, "kind": "genco", "strategy": {"name": "markup", "spread": 0.1}} for n in "xy"]
        loads = town(80, error_sd=0.1)
        return simulate(tmp_path / folder, seed=seed, units=units[::step], agents=agents[::step], loads=loads)

    first = market("first", 1, 1)
    assert same_tables(first, market("reversed", 1, -1))
    assert not same_tables(first, market("other", 2, 1))


def test_a_finished_model_is_freed_and_the_start_method_is_kept(tmp_path):
    from simulation.model import MarketModel

    path = write_scenario(tmp_path, units=[plant("g", 10)], loads=town(50))
    model = MarketModel(simulation.load_scenario(path))
    model.step()
    watched, method = weakref.ref(model), multiprocessing.get_start_method(allow_none=True)
    del model
    gc.collect()
    assert watched() is None
    simulation.run(path, tmp_path / "run", report=False)
    assert multiprocessing.get_start_method(allow_none=True) == method
