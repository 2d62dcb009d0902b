"""No command removes or replaces a file that Gridagora did not write, whatever the folder is called."""

import csv
import errno
import gc
import os
import random
import shutil
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest

import simulation
from simulation import InputError
from simulation.folders import result_files, writing_to
from simulation.report.page import write_page
from tests.commands import command
from tests.simulation.test_days import plant, town
from tests.support import write_scenario

# Names that look like ours.
LOOKALIKES = (
    "series_notes.csv", "series_77.csv", "tables/table_1.tex", "tables/prices/notes.txt", "csv/a.csv",
    "tables/mine.parquet", "tables/prices/1999-01-01.parquet", "tasks/to_do.txt",
    "tasks/35665b4472f815b74750/notes.txt",
)  # fmt: skip
RESERVE = {"reserves": [{"name": "spinning", "mw": 5}]}


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def visible(folder):
    return {name for name in contents(folder) if not name.startswith(".gridagora.")}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    hours = "".join(f"2030-01-{7 + hour // 24:02}T{hour % 24:02}:00Z,{50 + hour}\n" for hour in range(48))
    (folder / "load.csv").write_text("time,mw\n" + hours)
    (folder / "study.yaml").write_text("scenario: scenario.yaml\nreplications: 1\n")
    units = [plant("a\r=1+1", 10, 60), plant('b,"\r\n@c', 30), plant("\uff1d2", 40)]
    return write_scenario(folder, units=units, loads=town({"file": "load.csv"}))


@pytest.fixture(scope="module")
def stored(scenario):
    return simulation.run(scenario, scenario.parent / "run", overrides=RESERVE, report=False).folder


@pytest.fixture
def run(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "run")


@pytest.fixture
def released(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format_1.zip")) as archive:
        archive.extractall(tmp_path / "released")
    return tmp_path / "released"


@pytest.mark.parametrize("kind", ["recorded", "copied without hidden files", "run", "study"])
def test_overwrite_removes_all_of_ours_and_nothing_else(kind, run, released, tmp_path):
    original = released / kind if kind in ("run", "study") else run
    write_page(original, sections=[])
    if kind != "recorded":
        (original / ".gridagora.files").unlink()
    if kind.startswith("copied"):
        (original / ".gridagora.lock").unlink()
    for seed in range(4):
        folder = shutil.copytree(original, tmp_path / str(seed))
        mine = random.Random(seed).sample(LOOKALIKES, 3 * seed)
        put(folder, *mine)
        with writing_to(folder, overwrite=True):
            assert visible(folder) == set(mine)


def test_a_folder_that_only_looks_like_ours_is_refused(scenario, run, tmp_path):
    put(paper := tmp_path / "paper", "tables/one.tex", "scenario.yaml", "report.html", "prices.csv")
    (paper / "summary.json").write_text('{"format_version": 1}')
    before = contents(paper)
    for words in (("run", scenario), ("study", scenario.with_name("study.yaml")), ("compare", run)):
        assert "holds no results" in command(*words, "--out", paper, "--overwrite", status=2)[1]
    assert "holds no results" in command("run", scenario, "--out", paper, "--resume", status=2)[1]
    assert "no export" in command("export", run, "--out", paper, "--overwrite", status=2)[1]
    command("init", "demo", paper, status=2)
    assert contents(paper) == before


def test_a_lock_alone_makes_no_file_ours(tmp_path):
    put(tmp_path, ".gridagora.lock", "scenario.yaml", "checkpoint.json")
    with writing_to(tmp_path, overwrite=True):
        assert visible(tmp_path) == {"scenario.yaml", "checkpoint.json"}


def test_a_users_file_in_the_way_stops_a_command_before_anything_is_removed(scenario, run):
    put(run, "report.html", "results.xlsx")
    before = contents(run)
    assert "did not write" in command("run", scenario, "--out", run, "--overwrite", status=2)[1]
    with pytest.raises(InputError, match="did not write"):
        write_page(run, sections=[])
    assert "no export" in command("export", run, "--format", "xlsx", "--overwrite", status=2)[1]
    assert "that are compared" in command("compare", run, "--out", run, "--overwrite", status=2)[1]
    assert contents(run) == before


def test_a_record_cannot_remove_files_outside_its_folder(run, tmp_path):
    put(tmp_path, "outside/a", "outside/b", "outside/c")
    (run / "link").symlink_to(tmp_path / "outside")
    with (run / ".gridagora.files").open("a") as record:
        record.write(f"\n../outside/a\n{tmp_path}/outside/b\nlink/c\n.\n\0")
    with writing_to(run, overwrite=True):
        assert visible(tmp_path / "outside") == {"a", "b", "c"}


@pytest.mark.parametrize("recorded", [True, False])
def test_an_export_leaves_nothing_stale(recorded, scenario, run, tmp_path):
    command("export", run)
    put(run / "csv", "notes.csv")
    if not recorded:
        (run / "csv" / ".gridagora.export").unlink()
    assert (run / "csv" / "reserves.csv").exists()
    assert "is older than" in command("run", scenario, "--out", run, "--overwrite", "--no-report")[1]
    command("export", run, "--overwrite")
    command("export", run, "--out", tmp_path / "fresh")
    fresh = contents(tmp_path / "fresh")
    assert "reserves.csv" not in fresh
    assert all(contents(run / "csv")[name] == fresh[name] for name in visible(tmp_path / "fresh"))
    assert visible(run / "csv") == visible(tmp_path / "fresh") | {"notes.csv"}


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("file_format", ["csv", "xlsx"])
def test_an_export_that_runs_out_of_room_changes_nothing(file_format, run):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for _ in ("first", "over an earlier one"):
        before = contents(run)
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
        try:
            errors = command("export", run, "--format", file_format, "--overwrite", status=2)[1]
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        gc.collect()
        assert "cannot be written" in errors and contents(run) == before
        command("export", run, "--format", file_format, "--overwrite")


def test_a_workbook_that_the_user_has_saved_is_theirs(run):
    command("export", run, "--format", "xlsx")
    book = openpyxl.load_workbook(run / "results.xlsx")
    book.properties.lastModifiedBy = "an analyst"
    book.save(run / "results.xlsx")
    assert "no export" in command("export", run, "--format", "xlsx", "--overwrite", status=2)[1]


def test_a_name_stays_one_cell_of_text(run):
    command("export", run)
    with (run / "csv" / "dispatch.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(simulation.open_run(run).table("dispatch"))
    assert {row["resource"] for row in rows} == {"a\r=1+1", 'b,"\r\n@c', "'\uff1d2", "town"}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow fewer names")
@pytest.mark.parametrize("name", ["at-08:30", "~", "[a]*? %20#\udcff".ljust(255, "n")], ids=range(3))
def test_any_legal_folder_name_works(name, scenario, tmp_path, monkeypatch, tasks_run_here, no_study_report):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    simulation.run(scenario, name, report=False)
    assert simulation.check(name).passed
    command("compare", name, "--out", "compared")
    os.rename(name, "run")
    command("export", "run", "--out", name)
    assert "prices.csv" in visible(tmp_path / name)
    shutil.rmtree(name)
    assert len(simulation.run_study(scenario.with_name("study.yaml"), name).table("runs"))


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_locks_work_without_flock(code, run, monkeypatch):
    def no_flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_flock)
    for _ in range(2):
        with (
            writing_to(run, resume=True),
            pytest.raises(InputError, match="another process"),
            writing_to(run, overwrite=True),
        ):
            pass
    assert "summary.json" in result_files(run).names
