"""Results do not depend on how many days share a file, on how a run was stopped, or on having a folder."""

import itertools
import shutil
from pathlib import Path

import pytest

import simulation
from scenarios.plugins import Plugins
from simulation import InputError, RunError
from simulation.folders import writing_to
from simulation.model import MarketModel
from simulation.studies.market import _measured
from simulation.studies.measures import measure_run
from tests.commands import command
from tests.simulation.test_days import plant, town
from tests.support import changed, same_tables, write_scenario

IN_THREES = {"output.days_per_file": 3}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """Its second day has 23 hours, and load is shed on every day, which gives warnings."""
    return write_scenario(
        tmp_path_factory.mktemp("inputs"),
        start="2030-03-30",
        timezone="Europe/Berlin",
        days=5,
        units=[plant("x", 10, 60, min_mw=20), plant("y", 30, 20)],
        loads=town(80, error_sd=0.1),
        agents=[{"name": "y", "kind": "genco", "strategy": "learning"}],
    )


@pytest.fixture(scope="module")
def daily(scenario):
    return simulation.run(scenario, scenario.parent / "daily", report=False)


@pytest.fixture(scope="module")
def batched(scenario):
    return simulation.run(scenario, scenario.parent / "batched", overrides=IN_THREES, report=False)


def results_of(run):
    return {key: value for key, value in run.summary.items() if key not in ("inputs", "days_per_file")}


def resumed(scenario, folder):
    return simulation.run(scenario, folder, overrides=IN_THREES, resume=True, report=False)


def fail_on_day(monkeypatch, number, error):
    """After the day has changed the model's state."""
    step = MarketModel.step

    def failing(model):
        step(model)
        if model.days_completed == number:
            raise error

    monkeypatch.setattr(MarketModel, "step", failing)


def test_batches_hold_the_same_days(daily, batched):
    files = sorted(path.name for path in (batched.folder / "tables" / "prices").iterdir())
    assert files == ["2030-03-30.parquet", "2030-04-02.parquet"]
    assert same_tables(daily, batched) and results_of(daily) == results_of(batched)
    for name, day in itertools.product(("dispatch", "ledger", "prices"), daily.days):
        assert daily.table(name, day).equals(batched.table(name, day))
    assert daily.read("prices", daily.days[1:4]).equals(batched.read("prices", daily.days[1:4]))
    assert simulation.check(batched.folder).failures == {}


@pytest.mark.parametrize("day", ["1999-01-01", "2031-01-01", None])
def test_the_audit_sees_a_row_that_belongs_to_no_day_of_its_file(batched, day):
    def with_stray(rows):
        rows.loc[len(rows)] = rows.iloc[0].to_dict() | {"day": day}
        return rows

    with changed(batched, "operations", with_stray, day=3):
        assert not simulation.check(batched.folder).passed


def test_a_run_in_memory_is_the_same_and_writes_nothing(scenario, daily, monkeypatch):
    monkeypatch.setattr("simulation.own_files._create", None)
    monkeypatch.setattr("simulation.memory_store._MOST_DAYS_IN_A_BATCH", 2)
    run = simulation.run(scenario)
    assert run.folder is None and run.summary == daily.summary and same_tables(daily, run)
    assert run.prices().equals(daily.prices()) and run.statements().equals(daily.statements())
    assert simulation.check(run).compared == simulation.check(daily.folder).compared
    assert simulation.check(run).passed and simulation.figures.dispatch(run).axes
    with pytest.raises(InputError, match="need a folder"):
        simulation.run(scenario, resume=True)


@pytest.mark.parametrize(
    ("error", "status", "day", "save_every"),
    [
        (KeyboardInterrupt(), "running", 3, 0),
        (RunError("no"), "failed", 3, 1e9),
        (RunError("no"), "failed", 5, 1e9),
    ],
)
def test_a_stop_within_a_batch_keeps_its_finished_days(
    scenario, batched, tmp_path, monkeypatch, error, status, day, save_every
):
    monkeypatch.setattr("simulation.runner._SAVE_EVERY_SECONDS", save_every)
    with monkeypatch.context() as patch, pytest.raises(type(error)):
        fail_on_day(patch, day, error)
        resumed(scenario, tmp_path)
    stopped = simulation.open_run(tmp_path)
    assert (stopped.summary["status"], len(stopped.days)) == (status, day - 1)
    run = resumed(scenario, tmp_path)
    assert same_tables(batched, run) and run.summary == batched.summary


def test_a_kill_while_a_short_batch_is_filled_up_harms_nothing(scenario, batched, tmp_path, monkeypatch):
    """A copy of the folder, made just before a file is replaced, is what kill -9 would leave."""
    monkeypatch.setattr("simulation.store._MOST_WARNINGS", 1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        fail_on_day(patch, 3, KeyboardInterrupt())
        resumed(scenario, tmp_path / "run")
    replace, kills = Path.replace, {"ledger": "in the tables", "checkpoint.json": "after the tables"}

    def copying(draft, target):
        if moment := kills.pop(target.name, None) or kills.pop(target.parent.name, None):
            shutil.copytree(tmp_path / "run", tmp_path / moment)
        return replace(draft, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying)
        assert resumed(scenario, tmp_path / "run").summary == batched.summary
    for moment in ("in the tables", "after the tables"):
        left = simulation.open_run(tmp_path / moment)
        assert left.read("prices").equals(batched.read("prices", batched.days[:2]))
        assert len(left.summary["warnings"]) == 2 < len(batched.summary["warnings"])
        run = resumed(scenario, left.folder)
        assert same_tables(batched, run) and run.summary == batched.summary
    (run.folder / "later_warnings.jsonl").write_text("")
    with pytest.raises(InputError, match=r"later_warnings\.jsonl: missing or damaged"):
        resumed(scenario, run.folder)


def test_a_study_uses_a_folder_only_for_a_large_run(daily, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
        measures, warnings = _measured(daily.scenario, Plugins())
        patch.setattr("simulation.studies.market._MOST_ROWS_IN_MEMORY", 100)
        with pytest.raises(FileNotFoundError):
            _measured(daily.scenario, Plugins())
    assert measures.equals(measure_run(daily)) and warnings == daily.summary["warnings"]


def test_batches_are_exported_compared_and_overwritten(daily, batched, tmp_path):
    for run in (daily, batched):
        command("export", run.folder, "--out", tmp_path / run.folder.name)
    assert (tmp_path / "daily/dispatch.csv").read_bytes() == (tmp_path / "batched/dispatch.csv").read_bytes()
    said, _ = command("compare", daily.folder, batched.folder)
    assert "consumer cost does not change" in said
    copy = shutil.copytree(batched.folder, tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    (mine := copy / "tables/prices/2030-03-31.parquet").write_text("mine")
    with writing_to(copy, overwrite=True):
        assert [path for path in copy.rglob("[!.]*") if path.is_file()] == [mine]
