"""An analyst's own tables, added rows, files of the wrong kind, and limits. All data is synthetic."""

import subprocess
import sys

import numpy as np
import pytest

import simulation
from scenarios.assets import ThermalUnit
from scenarios.errors import InputError
from scenarios.keys import near_key
from scenarios.loader import load_scenario
from scenarios.overrides import parse_override
from scenarios.plugins import Plugins
from scenarios.writer import scenario_files
from simulation.studies.definition import define_study
from tests.scenarios.test_cases import written
from tests.scenarios.test_errors import GOOD, refusal
from tests.support import ROOT


def load(folder, *settings, **overrides):
    return load_scenario(written(folder, "s.yaml", GOOD), overrides | dict(map(parse_override, settings)))


def units(folder, headings, cells):
    rows = "".join(f"u{n},north,{cells}\n" for n in range(3))
    return written(folder, "u.csv", f"Name,Bus,{headings}\n{rows}").name


def test_each_column_of_remarks_gets_one_warning(tmp_path):
    file = units(tmp_path, "Max (MW),Remarks,CO2 t/MWh,Fuel supplier,Built", "80,[old] see [2],0.4,Acme,1987")
    scenario = load(tmp_path, units=file)
    assert {(unit.max_mw, unit.co2_t_per_mwh) for unit in scenario.units} == {(80, 0.4)}
    assert [note.split("'")[1] for note in scenario.notes] == ["Remarks", "Fuel supplier", "Built"]


@pytest.mark.parametrize(
    ("heading", "key"),
    [
        ("marginal_cots", "marginal_cost"),
        ("Marginal cost (EUR/MWh)", "marginal_cost"),
        ("Pmin", "min_mw"),
        ("Minimum", "min_mw"),
        ("Min kW", "min_mw"),
        ("Ramp up", "ramp_up_mw_per_hour"),
        ("Onwer", "owner"),
        ("mustrun", "must_run"),
    ],
)
def test_a_near_miss_is_one_error(heading, key, tmp_path):
    message = refusal(tmp_path, GOOD, units=units(tmp_path, f"max_mw,{heading}", "80,1"))
    assert f"column '{heading}': unknown key; did you mean '{key}'?" in message and "\n" not in message


def test_no_slip_of_one_letter_passes_for_a_remark():
    rng = np.random.default_rng(0)
    for key in [key for key in ThermalUnit.model_fields if len(key) > 4]:
        for at in rng.integers(len(key) - 1, size=3):
            swapped = key[:at] + key[at + 1] + key[at] + key[at + 2 :]
            for slip in (swapped, key[:at] + key[at + 1 :], key[:at] + "q" + key[at + 1 :]):
                assert near_key(slip, ThermalUnit.model_fields), slip


@pytest.mark.parametrize(("row", "key"), [("name: north", "remarks"), ("max_mw: 100", "inflow_mw")])
def test_a_key_far_from_all_gets_no_guess(row, key, tmp_path):
    assert refusal(tmp_path, GOOD.replace(row, f"{row}, {key}: 1")).endswith("unknown key")


def test_columns_maps_headings_and_leaves_them_out(tmp_path):
    file = units(tmp_path, "Leistung,Cost,Notiz", "80,12,alt")
    columns = {"leistung": "max_mw", "Cost": "marginal_cost", "Notiz": None}
    scenario = load(tmp_path, "units.u1.max_mw=5", units={"file": file, "columns": columns})
    assert [(unit.max_mw, unit.marginal_cost) for unit in scenario.units] == [(80, 12), (5, 12), (80, 12)]
    assert not scenario.notes
    assert (
        load(tmp_path, f"units.columns={columns}".replace("None", "null"), units=file).units[0].max_mw == 80
    )


@pytest.mark.parametrize(
    ("columns", "told"),
    [
        ({"max_mw": "Size"}, "the heading comes first"),
        ({"Size": "max_wm"}, "did you mean 'max_mw'?"),
        ({"Size": "max_mw", "Note": "max_mw"}, "'Size', 'Note' all stand for 'max_mw'"),
        ({"Size": "max_mw", "Note": "min_mw"}, "u.csv, line 2, column 'Note'"),
        ({}, "max_mw: is required (and in 2 more of the rows)"),
    ],
)
def test_a_wrong_mapping_is_explained(columns, told, tmp_path):
    file = units(tmp_path, "Size,Note", "80,old")
    assert told in refusal(tmp_path, GOOD, units={"file": file, "columns": columns})


def test_a_table_inside_a_row_is_read_alike(tmp_path):
    written(tmp_path, "homes.csv", "Name,Mean load,Street\nh1,2.5,Elm Road\n")
    homes = {"file": "homes.csv", "columns": {"Mean load": "load_kw"}}
    scenario = load(tmp_path, household_groups=[{"name": "g", "bus": "north", "households": homes}])
    assert scenario.household_groups[0].households[0].load_kw == 2.5
    assert len(scenario.notes) == 1 and "'Street'" in scenario.notes[0]


@pytest.mark.parametrize(("last", "count"), [("Total,4", 2), ("Total,7", 3), ("h3,4", 3)])
def test_a_row_of_totals_is_no_household(last, count, tmp_path):
    written(tmp_path, "homes.csv", f"name,load_kw\nh1,2.5\nh2,1.5\n{last}\n")
    scenario = load(tmp_path, household_groups=[{"name": "g", "bus": "north", "households": "homes.csv"}])
    assert (len(scenario.household_groups[0].households), len(scenario.notes)) == (count, 3 - count)


def test_a_fuel_price_names_the_units_that_it_misses(tmp_path):
    burner = {"bus": "north", "max_mw": 9, "fuel_curve": [[0, 0], [9, 18]], "fuel_price": 1}
    fleet = [
        {"name": "reached", "fuel": "oil", **burner},
        {"name": "capital", "fuel": "OIL", **burner},
        {"name": "flat", "fuel": "oil", "bus": "north", "max_mw": 9, "starts": [{"fuel": 3}]},
    ]
    scenario = load(tmp_path, units=fleet, policy={"fuel_prices": {"oil": list(range(24))}})
    case, flat, hourly = scenario.notes
    assert "'capital'" in case and "'flat'" in flat and "counts as 11.5" in hourly
    assert "reached" not in case + flat
    for name, text in scenario_files(scenario).items():
        written(tmp_path, name, text)
    assert load_scenario(tmp_path / "scenario.yaml").notes == scenario.notes


def test_set_adds_a_row(tmp_path):
    scenario = load(
        tmp_path,
        "units.new={bus: north, max_mw: 7}",
        "units.new.min_mw=2",
        "storage.cell={bus: north, discharge_mw: 1, max_mwh: 4}",
        "policy.changes.+={action: retire, assets: u0, date: 2030-01-07}",
        units=units(tmp_path, "max_mw", "80"),
    )
    assert [(unit.name, unit.min_mw) for unit in scenario.units] == [
        ("new", 2),
        ("u0", 0),
        ("u1", 0),
        ("u2", 0),
    ]
    assert scenario.storage[0].name == "cell" and scenario.out_of_service(scenario.start) == {"u0"}
    assert "did you mean 'coal'?" in refusal(tmp_path, GOOD, **{"units.cole.max_mw": 1})


STUDY = """scenario: s.yaml
variants:
  - {name: as it is}
  - {name: with more, set: {units.cheap: {bus: north, max_mw: 20, marginal_cost: -5}}}
"""


def test_a_study_adds_a_row(tmp_path):
    written(tmp_path, "s.yaml", GOOD)
    tasks = define_study(written(tmp_path, "more.yaml", STUDY), {"replications": 1}, Plugins.read(())).tasks
    assert [len(task.args[0].units) for task in tasks.values()] == [1, 2]


@pytest.mark.parametrize(
    ("file", "text", "given", "told"),
    [
        ("a.yaml", STUDY, "a.yaml", "this is a study"),
        ("study.yaml", STUDY, "", "this is a study"),
        ("study.json", "{}", "", "results of a study"),
        ("summary.json", "{}", "summary.json", "results of a run"),
        ("mine.yaml", GOOD, "", "name a file, such as"),
        ("a.xlsx", "PK", "a.xlsx", "this is a workbook; a scenario"),
        ("a.csv", "a,b", "a.csv", "this is a CSV table; a scenario"),
    ],
)
def test_the_kind_of_a_file_is_named(file, text, given, told, tmp_path):
    written(tmp_path, file, text)
    with pytest.raises(InputError, match=told):
        simulation.load_scenario(tmp_path / given)


def test_other_mistaken_kinds(tmp_path):
    with pytest.raises(InputError, match="this is a scenario, not a study"):
        define_study(written(tmp_path, "s.yaml", GOOD), {}, Plugins.read(()))
    with pytest.raises(InputError, match="this is a scenario, not a study"):
        define_study("demo", {}, Plugins.read(()))
    with pytest.raises(InputError, match="this is a study"):
        load_scenario("strategy-tournament")
    assert "saved as xlsx" in refusal(tmp_path, GOOD, units=written(tmp_path, "u.xls", "x").name)


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set as on Linux")
def test_a_table_past_the_limit_is_refused_within_little_memory(tmp_path):
    written(tmp_path, "loads.csv", "name,bus,mw\n" + "l,north,1\n" * 3_000_000)
    program = """
import resource, sys
from scenarios.loader import load_scenario
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 250 * 2**20,) * 2)
load_scenario(sys.argv[1], {"loads": "loads.csv"})
"""
    arguments = [sys.executable, "-c", program, written(tmp_path, "s.yaml", GOOD)]
    done = subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True, check=False)
    assert "loads.csv: more than 200,000 rows, which is the limit" in done.stderr


def test_rows_are_counted_together_before_any_is_validated(tmp_path):
    assert "the limit is 200,000" in refusal(tmp_path, GOOD, loads=[None] * 100_000, lines=[None] * 100_000)
