"""`import gridagora`, and the user's files that can hide its packages."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import gridagora
import simulation
from tests.support import ROOT

PACKAGES = ["scenarios", "optimization", "markets", "agents", "simulation"]


def python(folder, code):
    """As a notebook in this folder would run it."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True, check=False
    )


def test_it_has_all_that_was_released_and_is_typed():
    for name in simulation.__all__:
        assert getattr(gridagora, name) is getattr(simulation, name)
    assert all(getattr(gridagora, name) is not None for name in gridagora.__all__)
    assert set(gridagora.__all__) < set(dir(gridagora))
    for package in map(import_module, ["gridagora", *PACKAGES]):
        assert (Path(package.__file__).parent / "py.typed").exists()
    with pytest.raises(AttributeError, match="no attribute 'rnu'"):
        gridagora.rnu  # noqa: B018


def test_importing_it_loads_no_library(tmp_path):
    said = python(tmp_path, "import gridagora, sys; print(gridagora.__version__, 'numpy' in sys.modules)")
    assert said.stdout.split() == [gridagora.__version__, "False"]


@pytest.mark.parametrize("file", [*(f"{name}.py" for name in PACKAGES), "agents/__init__.py"])
def test_a_file_that_hides_a_package_is_named_and_is_not_run(file, tmp_path):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("print('it ran')")
    said = python(tmp_path, "import gridagora")
    last = said.stderr.splitlines()[-1]
    assert str(tmp_path / file.split("/")[0]) in last and "rename it" in last
    assert said.stdout == ""


def test_the_released_way_in_says_so_too(tmp_path):
    (tmp_path / "agents.py").write_text("")
    said = python(tmp_path, "import simulation; simulation.Notice")
    assert f"{tmp_path / 'agents.py'} hides" in said.stderr.splitlines()[-1]


def test_a_plain_folder_of_that_name_hides_nothing(tmp_path):
    (tmp_path / "scenarios").mkdir()
    assert python(tmp_path, "import gridagora; gridagora.InputError").returncode == 0
