"""No finished day is lost, and a resumed run equals an unbroken one."""

import errno
import itertools
import shutil
import signal
import zipfile
from pathlib import Path

import pytest

import simulation
from simulation import InputError, RunError
from simulation.folders import writing_to
from tests.commands import command, started
from tests.simulation.test_days import plant, town
from tests.support import same_tables, write_scenario


@pytest.fixture
def small(tmp_path):
    units = [plant("x", 10, 60, min_mw=20), plant("y", 30)]
    agents = [{"name": "y", "kind": "genco", "strategy": "learning"}]
    return write_scenario(tmp_path, days=3, units=units, loads=town(80, error_sd=0.1), agents=agents)


def test_demo_killed_and_resumed_in_another_time_zone_equals_an_unbroken_run(tmp_path):
    words = "run", "demo", "--out", tmp_path / "broken", "--no-report"
    with started(*words, TZ="Pacific/Auckland") as process:
        assert any(line.startswith("day 2") for line in process.stderr)
        process.kill()
    assert len(simulation.open_run(tmp_path / "broken").prices()) >= 24
    command(*words, "--resume")
    output, errors = command("run", "demo", "--out", tmp_path / "whole")
    whole, resumed = (simulation.open_run(tmp_path / name) for name in ("whole", "broken"))
    assert same_tables(whole, resumed) and whole.summary == resumed.summary
    assert "Consumer payment" in output and "The audit passed" in errors
    kinds = {agent["kind"] for agent in whole.summary["agents"].values()}
    assert kinds == {"genco", "drp", "retailer", "mes", "vpp", "storage", "load"}
    assert whole.summary["warnings"] == []
    assert all(agent["profit"] > 0 for agent in whole.summary["agents"].values())
    assert whole.table("flows")["shadow_price"].any() and whole.table("capacity_duties")["payment"].any()


def test_ctrl_c_says_how_to_go_on(small, tmp_path):
    with started("run", small, "--out", tmp_path / "run", "--days", 60) as process:
        assert any(line.startswith("day 2") for line in process.stderr)
        process.send_signal(signal.SIGINT)
        errors = process.stderr.read()
    assert process.returncode == 1 and "--resume" in errors and "Traceback" not in errors
    assert simulation.open_run(tmp_path / "run").summary["days_completed"] >= 1


def test_a_disk_that_fills_at_any_kind_of_file_loses_nothing(small, tmp_path, monkeypatch):
    whole, replace = simulation.run(small, tmp_path / "whole", report=False), Path.replace
    for name, nth in (
        ("scenario.yaml", 1),
        ("2030-01-08.parquet", 5),
        ("checkpoint.json", 2),
        ("summary.json", 3),
    ):
        count, folder = itertools.count(1), tmp_path / f"at {name}"

        def full(draft, target, name=name, nth=nth, count=count):
            if target.name == name and next(count) == nth:
                raise OSError(errno.ENOSPC, "No space left on device")
            return replace(draft, target)

        monkeypatch.setattr(Path, "replace", full)
        with pytest.raises(RunError, match="No space left"):
            simulation.run(small, folder, report=False)
        resumed = simulation.run(small, folder, resume=True, report=False)
        assert same_tables(whole, resumed) and whole.summary == resumed.summary


def test_a_folder_is_neither_overwritten_nor_resumed_with_other_inputs(small, tmp_path):
    words = "run", small, "--out", tmp_path / "run", "--no-report"
    command(*words)
    assert "--overwrite" in command(*words, status=2)[1]
    refusal = command(*words, "--resume", "--set", "policy.carbon_price=7", status=2)[1]
    assert "carbon_price: 0.0" in refusal and "carbon_price: 7.0" in refusal
    (tmp_path / "run" / "notes.txt").write_text("mine")
    command(*words, "--overwrite", "--days", 1)
    assert (tmp_path / "run" / "notes.txt").exists() and len(simulation.open_run(tmp_path / "run").days) == 1
    with pytest.raises(InputError, match="holds no results"):
        simulation.run(small, tmp_path, overwrite=True)


def test_two_processes_cannot_write_one_run(small, tmp_path):
    with (
        writing_to(tmp_path / "run"),
        started("run", small, "--out", tmp_path / "run", "--resume") as process,
    ):
        assert "another process" in process.stderr.read()
    assert process.returncode == 2


def test_what_format_1_stored_opens_and_resumes(tmp_path):
    """The run is `demo`, stopped after the first of two days."""
    with zipfile.ZipFile(Path(__file__).with_name("format_1.zip")) as archive:
        archive.extractall(tmp_path)
    stored = simulation.open_run(tmp_path / "run")
    tables = {name: stored.table(name) for name in stored.table_names}
    assert len(tables["prices"]) == 2 * 24 * 6
    assert {"versions", "seed", "inputs"} <= stored.summary.keys()
    scenario = Path(shutil.copytree(stored.folder, tmp_path / "copy")) / "scenario.yaml"
    resumed = simulation.run(scenario, stored.folder, resume=True, report=False)
    assert simulation.check(resumed.folder).failures == {}
    assert resumed.table("ledger", resumed.days[0]).equals(tables["ledger"])
    command("report", tmp_path / "study")
    assert set(simulation.open_study(tmp_path / "study").table("results")["variant"]) == {"base", "taxed"}


def test_what_format_2_stored_opens_and_resumes(tmp_path):
    """The run is `demo`, stopped after the first of two days."""
    with zipfile.ZipFile(Path(__file__).with_name("format_2.zip")) as archive:
        archive.extractall(tmp_path)
    stored = simulation.open_run(tmp_path / "run")
    plans = stored.table("plans")
    assert len(plans) == len(stored.scenario.assets)
    resumed = simulation.run(stored.scenario, stored.folder, resume=True, report=False)
    assert simulation.check(resumed.folder).failures == {}
    assert resumed.table("plans", resumed.days[0]).equals(plans)
