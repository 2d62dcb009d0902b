"""Bad input is refused with its place and cause, and odd input is taken as it was meant."""

import contextlib

import numpy as np
import pytest

from scenarios.builtin import example_files
from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.readers.series_file import SeriesFiles, SeriesFileSource
from simulation.capacity_auction import clear_files
from simulation.errors import RunError
from simulation.single_auction import clear_case
from tests.scenarios.test_cases import MATPOWER, PGLIB_UC, written

GOOD = """start: 2030-01-07
buses: [{name: north}]
units:
  - {name: coal, bus: north, max_mw: 100}
loads:
  - {name: town, bus: north, mw: 50}
"""


def refusal(folder, text, **overrides):
    with pytest.raises(InputError) as error:
        load_scenario(written(folder, "s.yaml", text), overrides)
    return str(error.value)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("max_mw: 100", "max_mw: -1", "line 4: units.coal.max_mw: expected greater than 0, found '-1'"),
        ("max_mw: 100", "max_mw: .nan", "line 4: units.coal.max_mw"),
        ("max_mw: 100", "max_mw: NaN", "line 4: units.coal.max_mw"),
        ("max_mw: 100", "max_mw: 100, min_mw: 120", "min_mw (120) is above max_mw (100)"),
        ("max_mw: 100", "max_mw: 100, marginal_cots: 1", "did you mean 'marginal_cost'?"),
        ("100}", "100, cost_curve: [[0, 0], [50, 900], [100, 1000]]}", "offers must not fall"),
        (
            "100}",
            "100, fuel_curve: [[0, 0], [100, 900]]}",
            "line 4: units.coal.fuel_curve: needs a fuel_price",
        ),
        ("coal, bus: north", "coal, bus: nroth", "there is no bus 'nroth'; did you mean 'north'?"),
        ("mw: 50", "mw: {values: [1, 2, 3]}", "the run and its look-ahead need"),
        ("loads:", "agents: [{name: coal, kind: genco, strategy: markp}]\nloads:", "did you mean 'markup'?"),
        ("loads:", "start: 2030-01-08\nloads:", "line 5: 'start' is given twice"),
        ("  - {name: coal", "\t- {name: coal", "not tabs"),
        ("2030-01-07", "2030-13-07", "is not a date"),
        ("mw: 50", "mw: !!python/object/apply:os.getcwd []", "holds only data"),
        ("mw: 50", "mw: " + "[" * 99 + "]" * 99, "nested more than"),
        ("start", "format_version: 2\nstart", "needs a newer"),
    ],
)
def test_a_problem_is_told_with_its_place(old, new, told, tmp_path):
    message = refusal(tmp_path, GOOD.replace(old, new))
    assert "s.yaml" in message and told in message


def test_all_problems_are_told_at_once(tmp_path):
    text = GOOD.replace("max_mw: 100", "max_mw: x, min_mw: -1").replace(
        "town, bus: north", "town, bus: nroth"
    )
    message = refusal(tmp_path, text + "dyas: 2")
    assert all(word in message for word in ("max_mw", "min_mw", "'days'", "there is no bus 'nroth'"))


def test_a_problem_in_a_table_names_its_file_and_line(tmp_path):
    written(tmp_path, "units.csv", "Name;Bus;Max MW\ncoal;north;1.000,5\ngas;north;lots\n")
    assert "units.csv, line 3" in refusal(tmp_path, GOOD, units="units.csv")


def test_a_cycle_of_areas_and_probabilities_that_miss_one(tmp_path):
    areas = [{"area": a, "parent": b, "net_cone": 9, "cetl_mw": 1} for a, b in ("xy", "yx")]
    assert "x" in (message := refusal(tmp_path, GOOD, capacity={"areas": areas})) and "cycle" in message
    cases = [{"name": n, "probability": 0.4, "mw": {"wind": 5}} for n in "xy"]
    wind = [{"name": "wind", "bus": "north", "mw": 5, "max_mw": 9}]
    day_ahead = {"clearing": "stochastic", "stochastic": {"supplied": cases}}
    assert "0.8" in refusal(tmp_path, GOOD, renewables=wind, day_ahead=day_ahead)


def test_yaml_text_is_what_its_field_needs(tmp_path):
    text = GOOD.replace("[{name: north}]", "[{name: NO}, {name: 010}, {name: 2030-01-01}]")
    scenario = load_scenario(written(tmp_path, "s.yaml", text.replace("north", "NO").replace("100", "1e3")))
    assert [bus.name for bus in scenario.buses] == ["010", "2030-01-01", "NO"]
    assert scenario.units[0].max_mw == 1000


def test_what_is_beyond_the_limits_is_refused(tmp_path):
    bomb = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 30}]\n" for n in range(9))
    assert "aliases expand" in refusal(tmp_path, bomb)
    loads = [{"name": f"l{n}", "bus": "north", "mw": 1} for n in range(3000)]
    assert "the limit is" in refusal(tmp_path, GOOD, loads=loads, days=3660)
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(2**28 + 1)
    assert "larger than the limit" in refusal(tmp_path, GOOD, units="big.csv")


OFFERS = "name,area,kind,mw,price\ng,top,generation,90,5\nd,sub,demand_response,20,9\n"
AREAS = """area,parent,cetl_mw,a_mw,a_price,b_mw,b_price,c_mw,c_price
top,,,90,300,100,150,110,0
sub,top,10,20,300,25,150,30,0
"""
SERIES = "Date,Hour Ending,Price\n" + "".join(f"03/15/2030,{hour:02}:00,{hour}.5\n" for hour in range(1, 25))
READERS = {
    "case.m": (MATPOWER, clear_case),
    "uc.json": (PGLIB_UC, clear_case),
    "s.yaml": (
        example_files()["demo"].read_text().replace("lines: lines.csv", "").replace("units: units.csv", ""),
        load_scenario,
    ),
    "areas.csv": (AREAS, lambda path: clear_files(path, written(path.parent, "o.csv", OFFERS), "nested")),
    "offers.csv": (OFFERS, lambda path: clear_files(written(path.parent, "a.csv", AREAS), path, "nested")),
    "series.csv": (
        SERIES,
        lambda path: SeriesFiles(SeriesFileSource(file=path.name), path.parent, "America/Chicago").column(
            None
        ),
    ),
}
JUNK = [*"[]{},;:\"'\n\t-.0 *&%é", "", "nan", "1e999", "-1", "9" * 30, "null", "[]", "{}", "x"]


@pytest.mark.parametrize("name", READERS)
def test_no_damage_to_a_file_ends_in_a_traceback(name, tmp_path, fuzz_rounds):
    (good, read), rng, refused = READERS[name], np.random.default_rng(0), 0
    for _ in range(fuzz_rounds):
        text = good
        for at in rng.integers(len(good), size=rng.integers(1, 3)):
            text = text[:at] + JUNK[rng.integers(len(JUNK))] + text[at + rng.integers(4) :]
        refused += 1
        with contextlib.suppress(InputError, RunError):
            read(written(tmp_path, name, text))
            refused -= 1
    assert refused
