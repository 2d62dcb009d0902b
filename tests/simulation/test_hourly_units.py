"""Units with hourly limits and costs, in markets that are solved on paper."""

import numpy as np
import pytest

import simulation
from scenarios.errors import InputError
from simulation.model import MarketModel
from tests.support import changed, column, simulate, write_scenario

TOWN = {"name": "town", "bus": "a", "mw": 150}
PEAKER = {"name": "peaker", "bus": "a", "max_mw": 300, "marginal_cost": 90}
BASE = {"name": "base", "bus": "a", "max_mw": 200, "min_mw": 40, "marginal_cost": 20}
SLOW = {"ramp_up_mw_per_hour": 10, "ramp_down_mw_per_hour": 10, "initial_on": True, "initial_mw": 150}


def hours(usual, **spells):
    """A day of `usual`, but for spells such as `h8_12=0`."""
    values = np.full(24, float(usual))
    for name, value in spells.items():
        values[slice(*map(int, name[1:].split("_")))] = value
    return values.tolist()


def market(base, **more):
    return {"units": [BASE | base, PEAKER], "loads": [TOWN], "day_ahead": {"lookahead_hours": 0}, **more}


def outage(assets="base", **keys):
    return {"changes": [{"action": "outage", "assets": assets, "date": "2030-01-07", **keys}]}


def prices(run, market="day_ahead"):
    return run.table("prices").query("market == @market")["price"].to_numpy()


@pytest.mark.parametrize("minutes", [60, 15])
def test_an_outage_overrides_ramps_and_the_up_time_but_not_the_down_time(minutes, tmp_path):
    base = SLOW | {"min_up_hours": 30, "initial_hours": 1, "min_down_hours": 4, "shut_down_cost": 999}
    policy = outage(from_time="08:00", until_time=10)
    run = simulate(tmp_path, **market(base, policy=policy, real_time={"minutes": minutes}))
    expected = np.array([150] * 8 + [0] * 4 + [*range(50, 150, 10), 150, 150])
    assert column(run, "base", "output_mw", "day_ahead") == pytest.approx(expected)
    assert column(run, "base", "output_mw")[: 12 * 60 // minutes] == pytest.approx(
        expected[:12].repeat(60 // minutes)
    )
    assert run.summary["day_ahead_cost"] == pytest.approx(20 * expected.sum() + 90 * (150 - expected).sum())


@pytest.mark.parametrize("strategy", ["cost", "deterministic"])
def test_a_derating_is_followed_at_once_and_below_the_minimum_it_is_an_outage(strategy, tmp_path):
    base = SLOW | {"available_mw": hours(999, h4_8=60, h20_24=39)}
    agents = [{"name": "firm", "kind": "genco", "assets": "base", "strategy": strategy}]
    run = simulate(tmp_path, **market(base, agents=agents))
    expected = [150] * 4 + [60] * 4 + [*range(70, 150, 10)] + [150] * 4 + [0] * 4
    for name in ("day_ahead", "real_time"):
        assert column(run, "base", "output_mw", name) == pytest.approx(expected)
        assert prices(run, name)[[4, 7, 20]] == pytest.approx(90)


def test_heat_keeps_a_dear_unit_on_but_a_minimum_does_not(tmp_path):
    heat = hours(0, h0_6=100, h6_8=10, h8_10=180)
    dear = {"marginal_cost": 120, "available_mw": 130}
    led = simulate(tmp_path / "led", **market(dear | {"must_run_mw": heat}))
    assert column(led, "base", "output_mw") == pytest.approx(hours(0, h0_6=100, h6_8=40, h8_10=130))
    assert prices(led) == pytest.approx(90)
    assert led.summary["agents"]["base"]["profit"] == pytest.approx(-30 * 940)
    free = simulate(
        tmp_path / "free", **market({"min_mw": hours(40, h6_9=160)}, scarcity={"surplus_price": -5000})
    )
    assert column(free, "base", "output_mw") == pytest.approx(hours(150, h6_9=0))

    def less_heat(rows):
        rows.loc[(rows["resource"] == "base") & (rows["output_mw"] == 100), "output_mw"] = 90
        return rows

    with changed(led, "dispatch", less_heat):
        assert "unit limits" in simulation.check(led.folder).failures


@pytest.mark.parametrize("period", ["hour", "day"])
def test_fuel_and_carbon_count_by_the_hour_if_the_policy_says_so(period, tmp_path):
    """A MWh burns 2 of gas, which emit 0.5 t. The start burns 100 at noon, and costs 5 + 2 for each MW."""
    base = {"fuel": "gas", "efficiency": 0.5, "co2_t_per_fuel": 0.25, "marginal_cost": hours(0, h18_24=-3)}
    base |= {"start_cost_per_mw": 5, "starts": [{"fuel": 100, "cost_per_mw": 2}], "initial_on": False}
    policy = {"fuel_prices": {"gas": hours(10, h12_24=30)}, "carbon_price": hours(0, h12_24=40)}
    policy |= {"price_period": period} | outage(until_time=12)
    run = simulate(tmp_path, **market(base, policy=policy, real_time={"minutes": 15}))
    gas, carbon = (30, 40) if period == "hour" else (20, 20)
    price = 2 * gas + 0.5 * carbon
    assert prices(run) == pytest.approx(hours(90, h12_18=price, h18_24=price - 3))
    assert prices(run, "real_time") == pytest.approx(prices(run).repeat(4))
    burnt = 100 + 2 * 150 * 12
    assert run.summary["production_cost"] == pytest.approx(90 * 1800 + gas * burnt + 7 * 200 - 3 * 900)
    assert run.summary["carbon_revenue"] == pytest.approx(0.25 * burnt * carbon)


def test_real_time_keeps_a_fast_unit_on_its_way_to_a_stop_before_dear_hours(tmp_path):
    base = SLOW | {"fast_start": True, "marginal_cost": hours(20, h14_24=2000)}
    run = simulate(tmp_path, **market(base, real_time={"lookahead_intervals": 1}))
    assert column(run, "base", "output_mw") == pytest.approx([150] * 3 + [*range(150, 40, -10)] + [0] * 10)


def test_redispatch_pays_each_hours_own_costs(tmp_path):
    """The market sells 150 MW from behind a line of 100 MW, where wind costs 5 by night and 15 by day."""
    run = simulate(
        tmp_path,
        buses=[{"name": "a"}, {"name": "b"}],
        lines=[{"name": "ab", "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 100}],
        renewables=[{"name": "wind", "bus": "b", "mw": 200, "marginal_cost": hours(5, h6_18=15)}],
        units=[PEAKER | {"marginal_cost": hours(90, h0_4=60)}],
        loads=[TOWN],
        day_ahead={"network": "copper_plate"},
        policy=outage("wind", date="2030-01-07 22:00"),
    )
    assert column(run, "wind", "injection_mw") == pytest.approx(hours(100, h22_24=0))
    assert run.summary["redispatch_cost"] == pytest.approx(50 * (4 * 60 + 18 * 90 - 10 * 5 - 12 * 15))


def test_the_forecast_knows_todays_limits_and_hourly_fuel_prices(tmp_path):
    two_days = {"start": "2030-01-07", "minutes": 60}
    base = {"fuel": "gas", "heat_rate": 2, "marginal_cost": 0}
    base["available_mw"] = two_days | {"values": hours(200) + hours(200, h3_6=100)}
    gas = two_days | {"values": hours(10, h0_12=15) + hours(12, h18_21=30)}
    policy = {"price_period": "hour", "fuel_prices": {"gas": gas}}
    run = simulate(tmp_path, **market(base, policy=policy, days=2, forecast={"method": "offers"}))
    assert run.table("forecasts")["price"].to_numpy()[24:] == pytest.approx(hours(24, h3_6=90, h18_21=60))


@pytest.mark.parametrize(("day", "out"), [("2030-03-31", [1, 2]), ("2030-10-27", [1, 2, 3, 4])])
def test_an_outage_keeps_to_the_local_clock(day, out, tmp_path):
    policy = outage(date=f"{day} 01:00", until=f"{day}T04:00")
    run = simulate(tmp_path, **market({}, start=day, timezone="Europe/Berlin", policy=policy))
    assert np.flatnonzero(column(run, "base", "on") == 0).tolist() == out


def test_capacity_is_sold_at_mean_availability_and_a_derating_forfeits_nothing(tmp_path):
    agents = [{"name": "firm", "kind": "genco", "assets": "base", "strategy": "deterministic"}]
    run = simulate(
        tmp_path,
        **market(
            {"available_mw": hours(999, h0_6=120, h6_12=30)},
            capacity={"penalty": 0},
            loads=[TOWN | {"mw": 420}],
            agents=agents,
        ),
    )
    assert run.table("capacity_offers").query("name == 'base'")["mw"].unique() == pytest.approx([130])
    duty = run.table("capacity_duties").query("resource == 'base'").iloc[0]
    assert duty["mw"] > 120 and duty["offered_share"] == 1


def test_a_resumed_run_equals_an_unbroken_one(tmp_path):
    base = SLOW | {"available_mw": hours(200, h0_3=60), "must_run_mw": hours(0, h22_24=140)}
    path = write_scenario(tmp_path, **market(base, days=2))
    whole, broken = (MarketModel(simulation.load_scenario(path)) for _ in range(2))
    whole.step()
    broken.restore(whole.save())
    for model in (whole, broken):
        model.step()
    assert whole.tables["dispatch"].equals(broken.tables["dispatch"])


PLUGIN = """
from dataclasses import replace

class Mine:
    name = "mine"

    def bids(self, notice, default):
        return [{} if notice.market == "day_ahead" else bid for bid in default]
"""


def run_with_plugin(folder, base, change, strategy="cost"):
    (folder / "mine.py").write_text(PLUGIN.format(change), encoding="utf-8")
    firm = {
        "name": "firm",
        "kind": "genco",
        "assets": "base",
        "strategy": strategy,
        "plugin": {"name": "mine"},
    }
    scenario = write_scenario(folder, **market(base, agents=[firm]))
    return simulation.run(scenario, plugins=[folder / "mine.py"])


@pytest.mark.parametrize("field", ["bounds=None", "must_run=~bid.available"])
def test_a_plugin_cannot_escape_hourly_limits(field, tmp_path):
    with pytest.raises(simulation.RunError, match=f"'{field.split('=')[0]}' in the bid for 'base'"):
        run_with_plugin(tmp_path, {"must_run_mw": hours(0, h3_5=80)}, f"replace(bid, {field})")


def test_a_curve_that_offers_less_than_the_hours_minimum_keeps_the_unit_off(tmp_path):
    base = {"min_mw": hours(0, h6_9=120), "start_cost": 500, "initial_on": False}
    run = run_with_plugin(tmp_path, base, "replace(bid, step_mw=bid.step_mw / 2)", "deterministic")
    assert simulation.check(run).failures == {}
    assert column(run, "base", "output_mw", "day_ahead") == pytest.approx(hours(100, h6_9=0))


PLANT = {"name": "site", "bus": "a", "import_mw": 10, "export_mw": 10}
DIESEL = {"name": "diesel", "max_mw": 5, "co2_t_per_mwh": 1}


def test_a_hub_and_a_virtual_plant_pay_each_hours_prices(tmp_path):
    """Gas costs 10, then 60 with its carbon. The engine burns 2 for a MWh; the hub sells 4 MW of gas."""
    gas = {"fuel": "gas", "co2_t_per_fuel": 0.25}
    generator = {"name": "engine", "max_mw": 5, "efficiency": 0.5, **gas}
    hub = {"name": "hub", "bus": "a", "import_mw": 10, "gas_demand": {"mw": 4}, "fuel_per_mwh": 1, **gas}
    policy = {"fuel_prices": {"gas": hours(10, h12_24=40)}, "carbon_price": hours(0, h12_24=80)}
    sites = {"virtual_plants": [PLANT | {"generators": [generator]}], "hubs": [hub]}
    run = simulate(tmp_path, **market({"max_mw": 40}, policy=policy | {"price_period": "hour"}, **sites))
    assert column(run, "site", "injection_mw") == pytest.approx(hours(5, h12_24=0), abs=1e-6)
    costs = run.table("operations").set_index("resource")["production_cost"]
    assert costs[["site", "hub"]].tolist() == pytest.approx([12 * 10 * 10, 12 * 4 * (10 + 40)])
    assert run.summary["carbon_revenue"] == pytest.approx(12 * 4 * 0.25 * 80)


LINE = {"name": "ab", "from_bus": "a", "to_bus": "b", "reactance": 0.1}


@pytest.mark.parametrize(
    ("base", "more", "message"),
    [
        ({"efficiency": 0.4, "heat_rate": 2}, {}, "only one of efficiency"),
        ({"efficiency": 40}, {}, "efficiency"),
        ({"efficiency": 0.4}, {}, "efficiency: needs a fuel_price"),
        ({"must_run_mw": 201}, {}, "must_run_mw .201. is above max_mw"),
        ({"min_mw": hours(40, h5_6=201)}, {}, "found 201 at 2030-01-07T05:00"),
        ({"min_mw": hours(40), "cost_curve": [[50, 0], [200, 9]]}, {}, "where its curves begin"),
        ({"min_mw": hours(40), "initial_on": True}, {}, "needs an initial_mw"),
        ({"available_mw": hours(-1)}, {}, "available_mw: expected 0 to"),
        ({}, {"policy": outage(from_time="08:30")}, "whole local hour"),
        ({}, {"policy": outage(from_time=22, until_time=6)}, "must end after it begins"),
        ({}, {"policy": outage(action="retire", from_time=8)}, "only with an outage"),
        ({}, {"policy": outage(date="2030-01-07 06:00", from_time=8)}, "not in both"),
        (
            {},
            {"policy": outage("ab", from_time=8), "lines": [LINE], "buses": [{"name": "a"}, {"name": "b"}]},
            "not 'ab'",
        ),
        (
            {},
            {"virtual_plants": [PLANT | {"generators": [DIESEL | {"available_mw": 3}]}]},
            "only in a scenario's own",
        ),
    ],
)
def test_wrong_input_is_refused_by_name(base, more, message, tmp_path):
    with pytest.raises(InputError, match=message):
        simulation.load_scenario(write_scenario(tmp_path, **market(base, **more)))
