"""Hubs, plants and stores must deliver what they sell: under a capacity duty, and without real time."""

import numpy as np
import pytest

import simulation
from tests.agents.test_bidding import NO_LOOKAHEAD, virtual_plant
from tests.agents.test_plugins import TEMPLATE
from tests.laws.markets import ONE_SCENARIO
from tests.scenarios.test_cases import written
from tests.simulation.test_days import plant, town
from tests.support import column, simulate, write_scenario

ALONE = {"real_time": {"enabled": False}}
ENGINE = {"name": "engine", "min_mw": 5, "max_mw": 8, "marginal_cost": 45, "start_cost": 100}
BATTERY = {"name": "battery", "discharge_mw": 3, "max_mwh": 6, "charge_efficiency": 0.9}


def device(run, name, quantity):
    rows = run.table("devices").query("market == 'day_ahead' and device == @name and quantity == @quantity")
    return rows["value"].to_numpy()


def surprised(second_day_mw, **market):
    """Past prices say 20 in every hour. Beyond the first 100 MW, power costs 2,000."""
    return {
        "days": 2,
        "day_ahead": NO_LOOKAHEAD,
        "forecast": {"method": "history"},
        "series": {"load": {"minutes": 60, "values": [50] * 24 + second_day_mw + [50] * 2}},
        "units": [plant("base", 20, 100), plant("peak", 2000)],
        "loads": town("load"),
        **market,
    }


def with_duties(market):
    need = {f"{point}_{what}": value for point in "abc" for what, value in (("mw", 999), ("price", 100))}
    return market | {"capacity": {"areas": [{"area": "all", **need}]}}


def hub_with_engine(strategy, **more):
    chp = {"region": [[0, 5], [0, 8]], "efficiency": 0.4, "start_gas_mwh": 5, "initial_mw": 0}
    hub = {"name": "vpp", "bus": "a", "import_mw": 30, "electricity_demand": {"mw": 6}, "fuel_price": 18}
    agent = {"name": "vpp", "kind": "mes", "strategy": {"name": strategy, **ONE_SCENARIO}}
    return {"hubs": [hub | {"chp": chp, **more}], "agents": [agent]}


@pytest.mark.parametrize(
    ("site", "options"),
    [
        (virtual_plant("robust", generators=[ENGINE]), {}),
        (virtual_plant("opportunistic", generators=[ENGINE]), ALONE),
        (virtual_plant("deterministic", generators=[ENGINE]), ALONE),
        (hub_with_engine("price_taker"), ALONE),
    ],
)
def test_a_site_starts_the_idle_unit_that_its_capacity_duty_has_sold(site, options, tmp_path):
    """In two hours 7 MW are missing, which its engine makes at 45."""
    run = simulate(tmp_path, **with_duties(surprised([50] * 18 + [101] * 2 + [50] * 4, **site, **options)))
    assert column(run, "vpp", "injection_mw", "day_ahead")[42:44] == pytest.approx([1, 1])
    assert run.prices("day_ahead")["a"].to_numpy()[42:44] == pytest.approx([45, 45])
    assert run.table("decisions").query("figure == 'missed_mwh'")["value"].max() < 1e-6


def test_a_duty_that_is_called_only_in_the_second_round_is_delivered_too(tmp_path):
    """The first round takes the missing 2 MW from a battery in every hour, which its owner refuses."""
    market = with_duties(surprised([96] * 24, **virtual_plant("robust", generators=[ENGINE]), **ALONE))
    other = {"name": "other", "bus": "a", "import_mw": 3, "export_mw": 3, "stores": [BATTERY]}
    market["virtual_plants"].append(other)
    market["agents"].append({"name": "other", "kind": "vpp", "strategy": {"name": "deterministic"}})
    run = simulate(tmp_path, **market)
    assert device(run, "engine", "on")[24:].sum() >= 21
    assert not np.isclose(run.prices("day_ahead")["a"], 1000).any()
    assert run.table("decisions").query("figure == 'missed_mwh'")["value"].max() < 1e-6


def test_without_real_time_a_unit_keeps_its_minimum_up_time_across_midnight(tmp_path):
    """It starts for the first day's last hour, and must then run three more at a loss."""
    run = simulate(
        tmp_path,
        days=2,
        series={"load": {"minutes": 60, "values": [50] * 23 + [130] + [50] * 26}},
        units=[plant("base", 20, 100), plant("peak", 200)],
        loads=town("load"),
        **virtual_plant(generators=[ENGINE | {"min_up_hours": 4}]) | ALONE,
    )
    assert device(run, "engine", "output_mw") == pytest.approx([0] * 23 + [8, 5, 5, 5] + [0] * 21)
    assert run.table("operations").query("resource == 'vpp'")["production_cost"].tolist() == pytest.approx(
        [100 + 8 * 45, 15 * 45]
    )


@pytest.mark.parametrize("strategy", ["offer", "arbitrage"])
def test_without_real_time_a_store_carries_its_energy_across_midnight(strategy, tmp_path):
    """It sees the second day's dear first hours in the look-ahead, and fills up at 10 to sell at 90."""
    run = simulate(
        tmp_path,
        days=2,
        day_ahead={"lookahead_hours": 4},
        series={"load": {"minutes": 60, "values": [50] * 24 + [130] * 2 + [50] * 28}},
        units=[plant("base", 10, 100), plant("peak", 90)],
        loads=town("load"),
        storage=[
            {"name": "s", "bus": "a", "discharge_mw": 5, "max_mwh": 10, "initial_mwh": 0, "marginal_cost": 1}
        ],
        agents=[{"name": "s", "kind": "storage", "strategy": strategy}],
        **ALONE,
    )
    assert run.table("plans").query("resource == 's'")["profit"].tolist() == pytest.approx([-100, 890])


def test_without_real_time_a_hub_counts_on_all_its_wind(tmp_path):
    market = hub_with_engine("price_taker", wind={"mw": 4, "deviation": 0.5})
    market["agents"][0]["strategy"]["gamma"] = 1
    run = simulate(tmp_path, units=[plant("base", 20)], loads=town(50), **market, **ALONE)
    assert column(run, "vpp", "injection_mw", "day_ahead") == pytest.approx(-2)


def run_with_plugin(folder, bids, market):
    market["agents"][0]["plugin"] = {"name": "mine"}
    plugin = written(folder, "mine.py", TEMPLATE.format(bids))
    scenario = write_scenario(folder, **surprised([130] * 24, **market, **ALONE))
    return simulation.run(scenario, folder / "run", plugins=[plugin], report=False)


def test_without_real_time_a_plug_in_is_handed_curves_that_can_be_delivered(tmp_path):
    """Those of a first round would sell the battery's energy in every hour of the second day."""
    run = run_with_plugin(tmp_path, "default", virtual_plant(stores=[BATTERY]))
    assert simulation.check(run.folder).failures == {}
    assert column(run, "vpp", "injection_mw", "day_ahead")[24:].sum() + 24 * 6 <= 6 + 1e-6


@pytest.mark.parametrize(
    ("market", "change"),
    [
        (virtual_plant(stores=[BATTERY]), "firm_mw=b.firm_mw + 10"),
        (
            {
                "storage": [BATTERY | {"name": "vpp", "bus": "a"}],
                "agents": [{"name": "vpp", "kind": "storage", "strategy": "arbitrage"}],
            },
            "injection_mw=b.injection_mw * 0 + 1",
        ),
    ],
)
def test_without_real_time_a_plug_in_that_sells_what_is_not_there_stops_the_run(market, change, tmp_path):
    with pytest.raises(simulation.RunError, match=r"'vpp' is scheduled .* nothing can settle the difference"):
        run_with_plugin(tmp_path, f"[replace(b, {change}) for b in default]", market)
