"""DC links with losses, stores with inflow, losses and dates, and labels, on cases solved on paper."""

import pytest

import simulation
from scenarios.errors import InputError
from simulation.report import figures
from tests.support import caught, column, simulate, write_scenario

MODES = [{"enabled": False}, {"minutes": 60}]
TWO_BUSES = [{"name": "a", "x": 7, "y": 50}, {"name": "b", "x": 9, "y": 53}]
LINK = {"name": "link", "from_bus": "a", "to_bus": "b", "limit_mw": 200, "loss_share": 0.2}
CHEAP_THEN_DEAR = [20] * 12 + [60] * 12


def plant(name, bus, cost):
    return {"name": name, "bus": bus, "max_mw": 500, "marginal_cost": cost}


def ahead(run, table, name, where):
    return run.table(table).query(f"market == 'day_ahead' and {where}")[name].to_numpy()


@pytest.mark.parametrize("real_time", MODES)
@pytest.mark.parametrize("way", [1, -1])
def test_a_lossy_link_sets_the_far_price_and_its_rent_is_what_is_left(tmp_path, real_time, way):
    """80 MW arrive of 100, at (30 + 2) / 0.8. Of 200 MW, 160 arrive, and the rest is made there at 70."""
    near, far = "ab"[::way]
    run = simulate(
        tmp_path,
        buses=TWO_BUSES,
        dc_links=[LINK | {"marginal_cost": 2}],
        units=[plant("coal", near, 30), plant("oil", far, 70)],
        loads=[{"name": "town", "bus": far, "mw": [80] * 12 + [300] * 12}],
        real_time=real_time,
        forecast={"method": "offers"},
    )
    assert way * ahead(run, "flows", "mw", "branch == 'link'") == pytest.approx([100] * 12 + [200] * 12)
    assert ahead(run, "prices", "price", f"bus == '{far}'") == pytest.approx([40] * 12 + [70] * 12)
    assert way * ahead(run, "flows", "shadow_price", "mw != 0") == pytest.approx([0] * 12 + [24] * 12)
    assert run.summary["congestion_rent"] == pytest.approx(12 * (100 * 2 + 160 * 70 - 200 * 30))
    assert "power balance" in caught(run, "flows", "mw")


def test_a_link_never_flows_both_ways_to_burn_subsidised_power(tmp_path):
    wind = {"name": "wind", "bus": "a", "mw": 400, "marginal_cost": -50}
    loads = [{"name": "town", "bus": "b", "mw": 40}]
    run = simulate(tmp_path, buses=TWO_BUSES, dc_links=[LINK], renewables=[wind], loads=loads)
    assert column(run, "wind", "injection_mw") == pytest.approx([50] * 24)
    assert ahead(run, "prices", "price", "bus == 'b'") == pytest.approx([-62.5] * 24)


def test_a_lossy_link_is_refused_with_stochastic_clearing(tmp_path):
    document = {"buses": TWO_BUSES, "dc_links": [LINK], "units": [plant("coal", "a", 30)]}
    with pytest.raises(InputError, match=r"loss_share.*stochastic"):
        simulation.load_scenario(write_scenario(tmp_path, day_ahead={"clearing": "stochastic"}, **document))


def with_store(folder, store, strategy="offer", **more):
    return simulate(
        folder,
        units=[plant("gas", "a", CHEAP_THEN_DEAR)],
        loads=[{"name": "town", "bus": "a", "mw": 200}],
        storage=[{"name": "store", "bus": "a", "discharge_mw": 50, **store}],
        agents=[{"name": "store", "kind": "storage", "strategy": strategy}],
        **{"day_ahead": {"lookahead_hours": 0}, **more},
    )


@pytest.mark.parametrize("real_time", MODES)
@pytest.mark.parametrize("strategy", ["offer", "arbitrage"])
def test_a_day_s_inflow_is_kept_for_its_dear_hours(tmp_path, real_time, strategy):
    pond = {"charge_mw": 0, "max_mwh": 1000, "inflow_mw": 10, "discharge_efficiency": 0.9}
    run = with_store(tmp_path, pond, strategy, real_time=real_time)
    assert run.summary["agents"]["store"]["planned_profit"] == pytest.approx(240 * 0.9 * 60)


@pytest.mark.parametrize("real_time", MODES)
def test_inflow_beyond_the_turbine_is_spilled_only_when_the_store_is_full(tmp_path, real_time):
    pond = {"charge_mw": 0, "max_mwh": 300, "initial_mwh": 0, "inflow_mw": 80}
    run = with_store(tmp_path, pond, real_time=real_time)
    assert column(run, "store", "level_mwh", "day_ahead") == pytest.approx([*range(30, 300, 30), *[300] * 15])
    assert "storage levels" in caught(run, "dispatch", "level_mwh", "resource == 'store'")


@pytest.mark.parametrize(("strategy", "real_time"), [("offer", {"minutes": 15}), ("arbitrage", MODES[0])])
def test_a_leaking_store_charges_at_the_last_moment_and_pays_for_its_wear(tmp_path, real_time, strategy):
    leaky = {"max_mwh": 60, "min_mwh": 10, "initial_mwh": 10, "standing_loss": 0.1, "charge_cost": 3}
    run = with_store(tmp_path, leaky, strategy, real_time=real_time)
    assert column(run, "store", "injection_mw", "day_ahead") == pytest.approx(
        [0] * 11 + [-50, 45] + [0] * 11, abs=1e-4
    )
    profit = run.summary["agents"]["store"]
    assert profit["planned_profit"] == pytest.approx(45 * 60 - 50 * 23, abs=0.01)


@pytest.mark.parametrize(("strategy", "real_time"), [("offer", MODES[0]), ("arbitrage", {})])
def test_a_store_trades_only_between_its_dates(tmp_path, real_time, strategy):
    dates = {"add": "2030-01-08", "retire": "2030-01-09"}
    policy = {"changes": [{"action": key, "assets": "store", "date": day} for key, day in dates.items()]}
    store = {"max_mwh": 100, "initial_mwh": 0, "inflow_mw": [1] + [0] * 23}
    run = with_store(tmp_path, store, strategy, real_time=real_time, policy=policy, days=3, capacity={})
    money = run.table("ledger").query("account == 'store' and item == 'day_ahead_energy'")
    assert dict(zip(money["day"], money["amount"], strict=True)) == {"2030-01-08": pytest.approx(4020)}


def test_a_store_with_inflow_and_loss_balances_wind_scenarios(tmp_path):
    wind = {"name": "wind", "bus": "a", "mw": 60, "max_mw": 120, "error_sd": 0.3}
    rules = {
        "clearing": "stochastic",
        "lookahead_hours": 2,
        "stochastic": {"scenarios": 3, "providers": "storage"},
    }
    store = {"max_mwh": 200, "inflow_mw": 5, "standing_loss": 0.02}
    run = with_store(tmp_path, store, renewables=[wind], day_ahead=rules)
    assert run.table("reserves").query("resource == 'store'")["mw"].sum() > 0


def test_the_report_has_the_currency_and_the_buses_at_their_places(tmp_path):
    run = simulate(
        tmp_path,
        currency="EUR",
        buses=TWO_BUSES,
        dc_links=[LINK],
        units=[plant("coal", "a", 30)],
        interconnectors=[{"name": "border", "bus": "b", "export_mw": 10}],
        real_time={"enabled": False},
    )
    assert run.summary["currency"] == "EUR"
    assert figures.prices(run).axes[0].get_ylabel() == "Price (EUR/MWh)"
    assert figures.grid(run).axes[0].collections[-1].get_offsets().tolist() == [[7, 50], [9, 53]]
