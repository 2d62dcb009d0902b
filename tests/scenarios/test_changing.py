"""A loaded scenario is changed into another, read as DataFrames, and saved."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

import gridagora
from gridagora import InputError, load_scenario, save_scenario, scenario_tables
from tests.support import write_scenario

GAS = {"name": "gas", "bus": "a", "max_mw": 100, "efficiency": 0.5, "fuel_price": 20, "start_cost_per_mw": 3}
LOAD = pd.Series(np.arange(120.0), pd.date_range("2030-01-07", periods=120, freq="h"))
TOWN = {
    "start": "2030-01-07",
    "buses": [{"name": "a"}],
    "units": [GAS],
    "loads": [{"name": "town", "bus": "a", "mw": LOAD}],
}
CHANGES = [
    {"days": 1},
    {"start": "2030-06-04", "days": 2},
    {"day_ahead.clearing": "stochastic"},
    {"day_ahead.clearing": "deterministic"},
    {"units.coal_1.max_mw": 0},
    {"units.coal_1.max_mw": 150},
    {"units.gas_new": {"bus": "City", "max_mw": 10}},
    {"lines.*.limit_mw": 0},
    {"lines.*.limit_mw": 500},
    {"agents.North Power.strategy": "markup"},
    {"real_time.minutes": 5},
    {"series.wind": [0.3] * 24},
]


@pytest.mark.parametrize("seed", range(6))
def test_changes_one_by_one_give_what_they_give_at_once(seed):
    scenario, together = load_scenario("six-bus"), {}
    for at in np.random.default_rng(seed).choice(len(CHANGES), 5):
        scenario = load_scenario(scenario, CHANGES[at])
        together |= CHANGES[at]
    assert scenario == load_scenario("six-bus", together)


def test_what_was_trimmed_or_derived_is_made_anew():
    first = load_scenario(TOWN)
    later = load_scenario(first, {"start": date(2030, 1, 9), "days": 2, "units.gas.max_mw": 200})
    assert later.sample(later.loads[0].mw, later.settled_hours).tolist() == list(range(48, 96))
    assert later.units[0].fuel_curve == ((0, 0), (200, 400))
    assert later.units[0].start_cost == 600
    assert first == load_scenario(TOWN)
    with pytest.raises(InputError, match="no value for 2030-01-12T00:00"):
        load_scenario(first, {"days": 6})


def test_an_array_stays_at_the_first_start_and_a_warning_says_so():
    scenario, array = load_scenario(TOWN), np.arange(72.0)
    moved = load_scenario(scenario, {"start": "2030-01-08", "loads.town.mw": array})
    assert moved.sample(moved.loads[0].mw, moved.settled_hours)[0] == 24
    assert "count from the first `start`, 2030-01-07" in moved.notes[0]
    dated = load_scenario(moved, {"loads.town.mw": {"values": array, "start": "2030-01-08"}})
    assert dated.sample(dated.loads[0].mw, dated.settled_hours)[0] == 0
    assert dated.notes == load_scenario(scenario, {"loads.town.mw": array}).notes == ()


def test_an_agent_that_no_row_lists_can_be_changed():
    changed = load_scenario(load_scenario(TOWN), {"agents.gas.strategy": "markup"})
    assert [agent.strategy.name for agent in changed.agents if agent.name == "gas"] == ["markup"]
    assert "gas" not in [
        agent.name for agent in load_scenario(load_scenario(TOWN), {"units.gas.owner": "X"}).agents
    ]


def test_a_whole_table_replaces_earlier_changes_and_imported_rows(tmp_path):
    larger = load_scenario(TOWN, {"units.gas.max_mw": 200})
    assert load_scenario(larger, {"units": [GAS]}).units[0].max_mw == 100
    (tmp_path / "case.m").write_text(
        "function mpc = two\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 50 0 0 0 1 1 0 1 1 1.1 0.9; 2 1 0 0 0 0 1 1 0 1 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 0 0 1 100 1 80 0; 2 0 0 0 0 1 100 1 90 0];\n"
        "mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];\n"
        "mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 20 0];\n"
    )
    case = load_scenario(tmp_path / "case.m", {"start": "2030-01-07"})
    tables = scenario_tables(case)
    assert load_scenario(case, tables) == case
    assert [unit.max_mw for unit in load_scenario(case, {"units": tables["units"][1:]}).units] == [90]


def test_a_file_that_has_changed_since_is_not_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "units.csv").write_text("name,bus,max_mw,start_cost_per_mw\ngas,a,100,1\n")
    scenario = load_scenario(write_scenario(tmp_path, units="units.csv").name)
    monkeypatch.chdir(tmp_path.parent)
    assert load_scenario(scenario, {"units.gas.max_mw": 7}).units[0].start_cost == 7
    (tmp_path / "units.csv").write_text("name,bus,max_mw\nother,a,1\n")
    assert load_scenario(scenario, {"days": 2}).units == scenario.units


@pytest.mark.parametrize("name", ["demo", "week"])
def test_an_example_survives_saving_pickling_and_its_tables(name, tmp_path):
    scenario = load_scenario(name, {"timezone": "Europe/Berlin"})
    assert load_scenario(save_scenario(scenario, tmp_path)) == scenario
    assert load_scenario(pickle.loads(pickle.dumps(scenario)), {"seed": 1}) == scenario
    assert load_scenario(scenario, scenario_tables(scenario)) == scenario
    assert load_scenario(scenario.model_dump()) == scenario
    assert load_scenario(scenario, {"series.town": np.ones(24)}) != scenario


def test_a_copy_is_checked_and_changed_by_its_own_values():
    copy = load_scenario(TOWN).model_copy(update={"seed": 5})
    assert load_scenario(copy, {"name": "other"}).seed == 5
    with pytest.raises(InputError, match=r"no value for .*cut to the old days"):
        load_scenario(copy.model_copy(update={"days": 3}))


def test_a_reserve_that_a_stored_scenario_has_lost_is_not_silently_missed(tmp_path):
    file = save_scenario(load_scenario("six-bus", {"day_ahead.clearing": "stochastic"}), tmp_path)
    with pytest.raises(InputError, match=r"in place of down, south_up.*lacks that reserve"):
        load_scenario(file, {"day_ahead.clearing": "deterministic"})


def test_tables_have_numbers_and_keep_shorthands_and_series():
    assert scenario_tables("six-bus")["units"].dtypes[["max_mw", "fast_start"]].tolist() == [float, bool]
    scenario = load_scenario(TOWN)
    tables = scenario_tables(scenario)
    tables["units"].loc["gas", "efficiency"] = 0.25
    changed = load_scenario(scenario, tables)
    assert changed.units[0].fuel_curve == ((0, 0), (100, 400))
    assert changed.series == scenario.series


def test_a_series_of_whole_days_comes_back_unmoved_across_a_change_of_the_clocks():
    gas = {"values": [1, 2, 3, 4, 5, 6], "minutes": 1440}
    changes = {"start": "2030-03-29", "days": 4, "timezone": "Europe/Berlin", "series": {"gas": gas}}
    scenario = load_scenario(TOWN | changes, {"loads.town.mw": "gas"})
    assert load_scenario(scenario, scenario_tables(scenario)) == scenario


def test_saving_replaces_nothing_unasked(tmp_path):
    one = save_scenario(TOWN, tmp_path / "new" / "one.yaml")
    save_scenario(load_scenario(TOWN, {"days": 2}), tmp_path / "new" / "two.yaml")
    assert load_scenario(one) == load_scenario(TOWN)
    with pytest.raises(InputError, match=r"one\.yaml: already exists"):
        save_scenario("six-bus", one)
    assert load_scenario(save_scenario("six-bus", one, overwrite=True)).name == "six-bus"
    with pytest.raises(InputError, match="cannot be written"):
        save_scenario(TOWN, one / "inside")
    gridagora.run(TOWN, tmp_path / "run", report=False)
    with pytest.raises(InputError, match="the stored scenario of a run"):
        save_scenario(TOWN, tmp_path / "run", overwrite=True)


class Meek:
    def bids(self, notice, bids):
        return bids


def test_a_strategy_from_python_stays_through_changes_until_it_is_replaced(tmp_path):
    def plugin(scenario):
        return scenario.agents[0].plugin and scenario.agents[0].plugin.name

    agents = pd.DataFrame({"kind": "genco", "strategy": [Meek]}, ["gas"])
    scenario = load_scenario(TOWN | {"agents": agents})
    for one in (scenario, scenario.model_copy()):
        assert plugin(load_scenario(one, {"seed": 2})) == "Meek"
        assert plugin(load_scenario(one, scenario_tables(one))) == "Meek"
        assert plugin(load_scenario(one, {"agents.gas.strategy": "markup"})) is None
        assert gridagora.run(one, overrides={"seed": 1}).summary["agents"]["gas"]["strategy"] == "Meek"
    by_name = load_scenario(TOWN | {"agents": agents.assign(strategy="Meek")}, plugins=Meek)
    assert plugin(load_scenario(by_name, plugins=type("Other", (Meek,), {}))) == "Meek"
    assert plugin(load_scenario(save_scenario(scenario, tmp_path), plugins=Meek)) == "Meek"


def test_a_run_takes_a_loaded_scenario_with_overrides():
    assert gridagora.run(load_scenario(TOWN), overrides={"days": 2}).summary["days_completed"] == 2
