"""The architecture page's steps for adding a kind of agent work on a copy of the code."""

import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from tests.manual import BLOCK, page_text
from tests.support import ROOT

PACKAGES = ("scenarios", "optimization", "markets", "agents", "simulation", "gridagora")


def add_lines(path, diff):
    """Each part of the diff is a line that stands once in the file, and then the lines to put after it."""
    text = path.read_text(encoding="utf-8")
    for part in diff.split("@@\n"):
        known, *added = (line[1:] for line in part.splitlines(keepends=True))
        assert text.count(known) == 1, f"{path.name} has no single line {known!r}"
        text = text.replace(known, known + "".join(added))
    path.write_text(text, encoding="utf-8")


def follow_the_steps(copy):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, copy / package)
    shutil.copy(ROOT / "run.py", copy)
    for language, file, text in BLOCK.findall(page_text("architecture")):
        if language == "diff":
            add_lines(copy / file, text)
        elif file:
            (copy / file).parent.mkdir(exist_ok=True)
            (copy / file).write_text(text, encoding="utf-8")
        elif language == "sh":
            for line in text.splitlines():
                words = shlex.split(line.removeprefix("python "))
                done = subprocess.run([sys.executable, *words], cwd=copy, capture_output=True, text=True)
                assert done.returncode == 0, done.stdout + done.stderr


def test_the_fuel_cell_passes_the_audit_and_runs_when_the_price_covers_its_cost(tmp_path):
    follow_the_steps(tmp_path)
    tables = tmp_path / "runs" / "cell" / "tables"
    output = pd.read_parquet(tables / "dispatch").query("resource == 'cell'")
    rows = output.merge(pd.read_parquet(tables / "prices").query("bus == 'City'"), on=["market", "time"])
    assert set(rows["market"]) == {"day_ahead", "real_time"}
    assert rows.query("price > 30.01")["injection_mw"].min() == pytest.approx(20)
    assert rows.query("price < 29.99")["injection_mw"].max() == pytest.approx(0)
