"""Studies: pairing, workers, failures, and the built-in ones."""

import os
import pickle
import socket
import subprocess
import sys

import numpy as np
import pytest
import yaml
from scipy import stats

import simulation
from scenarios.builtin import example_files
from scenarios.plugins import Plugins
from simulation.studies.cluster import _client, attempt
from simulation.studies.definition import define_study
from tests.commands import command
from tests.simulation.test_days import plant, town
from tests.support import ROOT, write_scenario

# It offers 5 above cost. If it finds a file of its name, it removes the file and ends its process or fails.
PLUGIN = """
import os
from dataclasses import dataclass, replace

@dataclass
class Adder:
    name = "adder"
    kill: str = ""
    fail: str = ""

    def bids(self, notice, default):
        if os.path.exists(self.kill):
            os.remove(self.kill)
            os._exit(9)
        if os.path.exists(self.fail):
            raise ValueError("on purpose")
        return [replace(bid, step_price=bid.step_price + 5) for bid in default]
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    agents = [{"name": "coal", "kind": "genco"}]
    write_scenario(
        folder, units=[plant("coal", 20, co2_t_per_mwh=1)], loads=town(80, error_sd=0.1), agents=agents
    )
    adder = {"name": "adder", "kill": str(folder / "kill"), "fail": str(folder / "fail")}
    variants = [
        {"name": "base"},
        {"name": "taxed", "set": {"policy.carbon_price": 10}},
        {"name": "own", "set": {"agents.coal.strategy": adder}},
    ]
    study = {"scenario": "scenario.yaml", "replications": 3, "variants": variants}
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    (folder / "adder.py").write_text(PLUGIN)
    return folder


def study(files, name, **options):
    return simulation.run_study(files / "study.yaml", files / name, plugins=[files / "adder.py"], **options)


@pytest.fixture(scope="module")
def first(files):
    return study(files, "first", workers=1)


def test_variants_are_paired_and_replications_differ(first):
    runs = (
        first.table("runs").query("agent == ''").pivot_table("value", "replication", ["measure", "variant"])
    )
    emitted = runs["emissions_t", "base"]
    assert emitted.nunique() == 3 and runs["emissions_t", "taxed"].equals(emitted)
    row = first.table("differences").query("variant == 'taxed' and measure == 'consumer_cost'").iloc[0]
    expected = stats.ttest_1samp(10 * emitted, 0).confidence_interval()
    assert [row["difference"], row["low"], row["high"]] == pytest.approx([10 * emitted.mean(), *expected])
    assert (runs["day_ahead_price", "own"] == 25).all()


def test_two_workers_of_which_one_is_killed_give_the_same_results(files, first):
    (files / "kill").touch()
    again = study(files, "killed", workers=2)
    assert not (files / "kill").exists()
    assert again.table("results").equals(first.table("results"))


def test_a_scheduler_with_workers_elsewhere_gives_the_same_results(files, first, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *local],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            stderr=subprocess.DEVNULL,
        )
        for words in (
            ["scheduler", "--port", str(port)],
            ["worker", address, "--nthreads", "2", "--no-nanny"],
        )
    ]
    try:
        assert study(files, "cluster", scheduler=address).table("results").equals(first.table("results"))
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_failed_run_is_recorded_and_only_it_is_repeated(files, first):
    (files / "fail").touch()
    partial, told = study(files, "failed", workers=1), []
    (files / "fail").unlink()
    assert len(partial.summary["failed"]) == 3 and partial.summary["status"] == "incomplete"
    assert "on purpose" in partial.summary["failed"]["own, replication 1"]
    with pytest.raises(simulation.InputError, match="replications was 3"):
        study(files, "failed", resume=True, overrides={"replications": 4})
    resumed = study(files, "failed", workers=1, resume=True, progress=lambda done, _: told.append(done))
    assert told == [6, 7, 8, 9] and resumed.table("results").equals(first.table("results"))


def test_a_local_cluster_listens_on_loopback_alone():
    import psutil

    def listening():
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {c.laddr for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN}

    before = listening()
    with _client(1, None):
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}


def test_a_tournament_ranks_and_says_what_is_noise(files):
    strategies = ["cost", {"name": "markup", "markup": 0.5}, {"name": "markup", "markup": 0, "spread": 0.01}]
    document = {"kind": "tournament", "scenario": "scenario.yaml", "agent": "coal", "strategies": strategies}
    (files / "t.yaml").write_text(yaml.safe_dump(document | {"replications": 3, "markups": True}))
    found = simulation.run_study(files / "t.yaml", files / "tournament", workers=1)
    ranking = found.table("ranking")
    assert ranking["strategy"][0] == "markup (markup 0.5)"
    assert ranking["verdict"][:2].tolist() == ["distinguishable from noise", "not distinguishable from noise"]
    assert found.summary["figures"]["means"][ranking["strategy"][0]]["price_markup"] == pytest.approx(0.5)


def test_compare_pairs_finished_runs_by_seed(files, tmp_path):
    for name, price, seed in (("a", 0, 1), ("b", 10, 1), ("c", 10, 2)):
        overrides = {"policy.carbon_price": price, "seed": seed}
        simulation.run(files / "scenario.yaml", tmp_path / name, overrides=overrides, report=False)
    assert (
        "consumer cost rises"
        in command("compare", tmp_path / "a", tmp_path / "b", "--out", tmp_path / "out")[0]
    )
    prices = (
        simulation.open_study(tmp_path / "out").table("differences").query("measure == 'day_ahead_price'")
    )
    assert prices["difference"].item() == pytest.approx(10)
    assert "shares no seed" in command("compare", tmp_path / "a", tmp_path / "c", status=2)[1]


SMALL = {
    "genco-robustness": {"fleet": "ieee_30", "blocks": 2, "robustness": [1], "forecast_errors": [2],
    "strategies": ["box", "cvar"]},
    "household-flexibility": {"generate.count": 3, "budgets": [0.5], "tested_budgets": [], "test_days": 2},
    "retail-pricing": {"confidence": [0.2], "gap": 0.05},
    "price-maker": {"grids": [6], "gammas": [0.5], "shiftable_shares": [0.2], "strategy.scenarios_kept": 2},
    "vpp-info-gap": {"days": 1, "deviation_factors": [0, 0.1, 0.3]},
    "risk-frontier": {"gap": 0.05, "recovery_rates": [], "price_multiples": [], "confidences": [],
    "demand_shares": []},
    "capacity-demand-response": {},
}  # fmt: skip


@pytest.mark.parametrize("name", SMALL)
def test_a_papers_study_ends_in_an_answer_and_a_report(name, tmp_path, monkeypatch):
    def in_this_process(tasks, *_):  # But copied, as for a worker.
        return ((name, attempt(pickle.loads(pickle.dumps(task)))) for name, task in tasks.items())

    monkeypatch.setattr("simulation.studies.runner.carry_out", in_this_process)
    found = simulation.run_study(name, tmp_path, overrides=SMALL[name])
    assert found.summary["failed"] == {} and "nan" not in " ".join(found.summary["answer"]).split()
    assert (tmp_path / "report.html").read_text().count("<img") == len(found.summary["charts"]) > 0
    assert all(np.prod(found.table(table).shape) for table in found.summary["shown"])


@pytest.mark.parametrize("name", sorted(example_files("study").keys() - SMALL.keys()))
def test_a_built_in_market_study_is_valid(name):
    assert len(define_study(name, {}, Plugins()).tasks) >= 12
