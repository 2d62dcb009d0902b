"""The commands' output and exit status."""

import json
import subprocess
import sys

import pytest

import simulation
from scenarios.builtin import example_files
from tests.commands import command, started
from tests.scenarios.test_cases import MATPOWER, written
from tests.scenarios.test_errors import AREAS, GOOD, OFFERS, SERIES
from tests.support import ROOT, shared


@pytest.mark.parametrize("name", ["demo", "week"])
def test_an_example_can_be_copied_and_validated(name, tmp_path):
    command("init", name, tmp_path)
    assert "is valid" in command("validate", tmp_path / "scenario.yaml")[0]
    assert "not empty" in command("init", name, tmp_path, status=2)[1]


def test_examples_lists_every_one():
    assert {*example_files(), *example_files("study")} <= set(command("examples")[0].split())


def test_a_day_of_the_week_passes_the_audit(tmp_path):
    command("run", "week", "--days", 1, "--out", tmp_path, "--no-report")
    assert simulation.check(tmp_path).failures == {}


def test_every_kind_of_agent_can_be_added_to_rts_gmlc():
    case = f"case={shared('data/rts_gmlc/SourceData')}"
    output, errors = command("validate", "rts-agents", "--set", case)
    assert "buses 73" in output and "virtual_plants 1" in output
    assert errors.count("day-ahead series stand in") == 1


def test_clear_capacity_and_series_print_what_programs_can_read(tmp_path):
    cleared = json.loads(command("clear", written(tmp_path, "case.m", MATPOWER), "--json")[0])
    assert cleared["lmp"]["300"] == pytest.approx(40, abs=1e-4)
    files = written(tmp_path, "areas.csv", AREAS), written(tmp_path, "offers.csv", OFFERS)
    capacity = json.loads(command("capacity", *files, "--json")[0])
    assert capacity["prices"] == pytest.approx({"top": 5, "sub": 9})
    assert capacity["cleared_mw"]["top"] == pytest.approx(100 + 10 * (150 - 5) / 150)
    series = written(tmp_path, "series.csv", SERIES)
    lines = command("series", series, "--timezone", "America/Chicago")[0].splitlines()
    assert lines[:2] == ["time,value", "2030-03-15T05:00:00+00:00,1.5"]
    assert "--timezone" in command("series", series, status=2)[1]


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (("validate", "dmeo"), "did you mean 'demo'?"),
        (("validate", "demo", "--set", "real_time.minutes=7"), "--set real_time.minutes"),
        (("check", "nowhere"), "not a run"),
        (("clear", "nothing.m"), "no such file"),
        (("study", "carbon-prise", "--out", "nowhere"), "did you mean 'carbon-price'?"),
    ],
)
def test_bad_input_ends_with_status_2(words, told):
    assert told in command(*words, status=2)[1]


def test_validate_loads_neither_the_solver_nor_mesa():
    code = "import simulation, sys; simulation.load_scenario('demo'); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True
    ).stdout.split()
    assert "scenarios.loader" in loaded and not {"pyomo", "mesa", "highspy", "matplotlib"} & set(loaded)


def test_a_name_that_the_terminal_cannot_show_is_no_error(tmp_path):
    (tmp_path / "s.yaml").write_text(GOOD.replace("coal", "Şişli"), encoding="utf-8")
    process = started(
        "run", tmp_path / "s.yaml", "--out", tmp_path / "run", "--no-report", PYTHONIOENCODING="ascii"
    )
    errors = process.communicate()[1]
    assert process.returncode == 0, errors


def test_a_column_without_values_is_refused(tmp_path):
    path = written(tmp_path, "p.csv", "time,price\n2030-01-07T00:00Z,\n2030-01-07T01:00Z,\n")
    assert "no values" in command("series", path, status=2)[1]
