"""What goes wrong on a cluster is named, and costs no more than it must. All listens on loopback."""

import os
import subprocess
import sys
from functools import partial

import pandas as pd
import pytest
from distributed import LocalCluster

from simulation import InputError, RunError
from simulation.installation import installation
from simulation.studies.cluster import carry_out
from simulation.studies.connection import compare_installation
from tests.support import ROOT, write_scenario

QUICK = partial(dict, rows=pd.DataFrame({"x": [1]}))


@pytest.fixture
def cluster():
    """In this process, and without workers so far."""
    with LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
        scheduler_port=0, dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False},
    ) as started:  # fmt: skip
        yield started


def test_a_task_that_kills_its_worker_fails_alone():
    results = dict(carry_out({"guilty": partial(os._exit, 9), "a": QUICK, "b": QUICK}, 1, None))
    assert "its worker died" in results.pop("guilty")
    assert {name: list(frames) for name, frames in results.items()} == {"a": ["rows"], "b": ["rows"]}


def test_a_missing_worker_is_named_and_waited_for(cluster):
    address, told = cluster.scheduler_address, []
    with pytest.raises(RunError, match=r"has had no worker for 0\.3 s"):
        list(carry_out({"a": QUICK}, None, address, 0.3, told.append))
    assert len(told) == 1 and address in told[0] and "waiting for workers" in told[0]
    assert list(dict(carry_out({"a": QUICK}, None, address, 60, lambda _: cluster.scale(1)))["a"]) == ["rows"]


def test_a_scheduler_that_dies_is_named(cluster):
    cluster.scale(1)
    address = cluster.scheduler_address
    results = carry_out({"a": QUICK, "b": QUICK}, None, address)
    next(results)
    cluster.close()
    with pytest.raises(RunError, match=f"the scheduler at {address} has stopped answering"):
        list(results)


@pytest.mark.parametrize("machine", ["scheduler", "worker"])
def test_another_version_is_named(machine, cluster, monkeypatch):
    def answer(*_, **__):
        return {"status": "OK", "result": installation() | {"code": "other", "gridagora": "0.0.7"}}

    cluster.scale(1)
    cluster.wait_for_workers(1)
    if machine == "scheduler":
        monkeypatch.setitem(cluster.scheduler.handlers, "run_function", answer)
    else:
        monkeypatch.setitem(cluster.workers[0].handlers, "run", answer)
    with pytest.raises(InputError, match=rf"the {machine} .*has another version of Gridagora \(0\.0\.7"):
        list(carry_out({"a": QUICK}, None, cluster.scheduler_address))


def test_a_missing_gridagora_is_a_fault_and_another_library_a_warning():
    def bare(_):
        raise ModuleNotFoundError("No module named 'simulation'")

    assert "cannot import Gridagora" in compare_installation(bare)[0]
    fault, libraries = compare_installation(lambda ask: ask() | {"highspy": "0.1"})
    assert not fault and libraries.startswith("highspy 0.1 instead of")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_a_study_of_too_many_tasks_is_refused_under_a_memory_cap(tmp_path):
    import resource

    write_scenario(tmp_path)
    grid = {"policy.carbon_price": list(range(40)), "days": list(range(1, 21))}
    (tmp_path / "study.yaml").write_text(f"scenario: scenario.yaml\nreplications: 9000\ngrid: {grid}")
    ended = subprocess.run(
        [sys.executable, ROOT / "run.py", "study", tmp_path / "study.yaml", "--out", tmp_path / "out"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2_500_000_000,) * 2),
    )
    assert ended.returncode == 2 and "100,000 tasks, and this has 7,200,000" in ended.stderr
    assert not (tmp_path / "out").exists()
