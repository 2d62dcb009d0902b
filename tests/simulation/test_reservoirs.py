"""Would a real owner act so? The prices are those of one large unit, so the reservoir takes them."""

import json

import numpy as np
import pytest

import simulation
from scenarios.errors import InputError
from simulation.model import MarketModel
from tests.simulation import test_random_markets as random
from tests.support import caught, column, simulate, write_scenario

SEED = 16
LAKE = {"name": "lake", "bus": "a", "max_mw": 50, "max_mwh": 10_000, "initial_mwh": 0}


def by_day(*values):
    return {"values": list(values), "minutes": 1440}


def market(folder, lake, price=40, **more):
    document = {
        "units": [{"name": "gas", "bus": "a", "max_mw": 500, "marginal_cost": price}],
        "loads": [{"name": "town", "bus": "a", "mw": 200}],
        "reservoirs": [LAKE | lake],
        "real_time": {"enabled": False},
        "day_ahead": {"lookahead_hours": 0},
    }
    return simulate(folder, **document | more)


def daily_mwh(run):
    return column(run, "lake", "injection_mw", "day_ahead").reshape(-1, 24).sum(axis=1)


def water(run, quantity):
    return run.table("devices").query(f"quantity == '{quantity}'")["value"].to_numpy()


def test_water_is_held_for_the_dear_season(tmp_path):
    """The two dear days take 2 x 24 x 50 / 0.8 = 3,000 MWh of water, which is all that flows in."""
    price = by_day(20, 20, 20, 80, 80, 0)
    lake = {
        "inflow_mw": by_day(75, 50, 0, 0, 0, 0),
        "efficiency": 0.8,
        "marginal_cost": 2,
        "expected_price": price,
    }
    run = market(tmp_path, lake, price, days=5)
    assert daily_mwh(run) == pytest.approx([0, 0, 0, 1200, 1200])
    assert run.summary["agents"]["lake"]["profit"] == pytest.approx(2400 * 78)
    assert not water(run, "spill_mw").any()
    assert "reservoirs" in caught(run, "devices", "value", "quantity == 'level_mwh'", day=1)
    assert "true costs" in caught(run, "operations", "production_cost", "resource == 'lake'")


@pytest.mark.parametrize("real_time", [{"enabled": False}, {"minutes": 15}])
def test_it_spills_only_when_full_and_at_full_output(tmp_path, real_time):
    run = market(tmp_path, {"inflow_mw": 80, "max_level_mwh": 300}, real_time=real_time)
    assert water(run, "level_mwh") == pytest.approx([*range(30, 300, 30), *[300] * 15])
    assert water(run, "spill_mw") == pytest.approx([0] * 10 + [30] * 14)


def test_it_keeps_its_lowest_level_even_in_scarcity(tmp_path):
    lake = {"initial_mwh": 1000, "min_level_mwh": 760, "min_mw": 4}
    run = market(tmp_path, lake, units=[], days=2, real_time={}, capacity={})
    assert daily_mwh(run) == pytest.approx([240, 0], abs=1e-6)


def test_water_that_it_values_above_the_price_gives_only_the_least_output(tmp_path):
    lake = {"initial_mwh": 5000, "final_mwh": 0, "min_mw": 4, "expected_price": 90}
    assert daily_mwh(market(tmp_path, lake, days=2)) == pytest.approx([96, 96])


def test_without_expected_prices_it_learns_the_dear_hours_and_keeps_its_level(tmp_path):
    lake = {"initial_mwh": 5000, "inflow_mw": 20, "plan_days": 3}
    run = market(tmp_path, lake, [20] * 12 + [60] * 12, days=10)
    mw = column(run, "lake", "injection_mw", "day_ahead").reshape(-1, 24)
    assert not mw[:, :12].any()
    assert mw[-3:].mean() == pytest.approx(20, rel=0.1)


def test_a_reservoir_fills_while_its_turbine_is_out(tmp_path):
    policy = {"changes": [{"action": "outage", "assets": "lake", "date": "2030-01-07"}]}
    run = market(tmp_path, {"inflow_mw": 10, "min_mw": 5}, policy=policy)
    assert water(run, "level_mwh") == pytest.approx(np.arange(1, 25) * 10)


def test_a_reservoir_balances_wind_scenarios(tmp_path):
    wind = {"name": "wind", "bus": "a", "mw": 60, "max_mw": 120, "error_sd": 0.3}
    rules = {
        "clearing": "stochastic",
        "lookahead_hours": 2,
        "stochastic": {"scenarios": 3, "providers": "reservoir"},
    }
    run = market(
        tmp_path, {"initial_mwh": 5000, "inflow_mw": 20}, renewables=[wind], day_ahead=rules, real_time={}
    )
    assert run.table("reserves").query("resource == 'lake'")["mw"].sum() > 0


def test_reservoirs_borders_and_lossy_assets_go_on_from_a_checkpoint_as_if_unbroken(tmp_path):
    document = random.random_market(SEED) | {"days": 3, "real_time": {"enabled": False}}
    for add in (random.with_random_losses, random.with_random_reservoir, random.with_random_borders):
        document = add(document, SEED)
    document["reservoirs"][0].pop("expected_price", None)
    scenario = simulation.load_scenario(write_scenario(tmp_path, **document))
    assert scenario.interconnectors and scenario.storage[0].inflow_mw and scenario.dc_links[0].loss_share
    whole, resumed = MarketModel(scenario), MarketModel(scenario)
    whole.step()
    whole.step()
    resumed.restore(json.loads(json.dumps(whole.save())))
    whole.step()
    resumed.step()
    for table in ("dispatch", "bid_steps", "devices", "flows", "ledger"):
        assert whole.tables[table].equals(resumed.tables[table])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"final_mwh": 20_000}, "final_mwh .* is above max_mwh"),
        ({"min_level_mwh": [5] * 23 + [50], "max_level_mwh": 10}, "above max_level_mwh at 2030-01-07T23:00"),
    ],
)
def test_levels_that_do_not_fit_are_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        simulation.load_scenario(write_scenario(tmp_path, reservoirs=[LAKE | keys]))
