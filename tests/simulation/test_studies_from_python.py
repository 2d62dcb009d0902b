"""Studies as dicts, with scenarios and prices from memory."""

import gc
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from gridagora import InputError, load_scenario, run_study
from scenarios.errors import Located
from scenarios.plugins import Plugins
from scenarios.python_values import plain
from scenarios.validation import validate
from simulation.studies.definition import define_study
from simulation.studies.price_history import PriceHistory
from tests.support import ROOT

LOAD = pd.Series(np.linspace(60, 120, 72), pd.date_range("2030-01-07", periods=72, freq="h"))
UNITS = pd.DataFrame(
    {"bus": "a", "max_mw": [50, 100], "marginal_cost": [20, 40], "co2_t_per_mwh": [1, 0.5]}, ["coal", "gas"]
)
TOWN = {
    "start": "2030-01-07",
    "real_time": {"enabled": False},
    "buses": [{"name": "a"}],
    "units": UNITS,
    "loads": [{"name": "town", "bus": "a", "mw": LOAD}],
}
STUDY = {"scenario": TOWN, "replications": 1, "grid": {"policy.carbon_price": np.array([0, 10])}}


pytestmark = pytest.mark.usefixtures("tasks_run_here", "no_study_report")


def prices(study):
    runs = study.table("runs")
    return runs.loc[runs["measure"] == "day_ahead_price", "value"].tolist()


@pytest.mark.parametrize("given", [dict, load_scenario])
def test_a_study_from_memory_resumes_and_notices_changed_inputs(given, tmp_path, tasks_run_here):
    study = STUDY | {"scenario": given(TOWN), "set": {"days": 2, "storage": pd.DataFrame()}}
    assert prices(run_study(study, tmp_path)) == pytest.approx([40, 45])
    assert prices(run_study(study | {"scenario": given(TOWN)}, tmp_path, resume=True)) == pytest.approx(
        [40, 45]
    )
    assert tasks_run_here == ["policy.carbon_price=0, replication 1", "policy.carbon_price=10, replication 1"]
    second_day = LOAD.mask(LOAD.index == "2030-01-08 20:00", 61)
    for changed in (
        {"scenario": given(TOWN | {"units": UNITS.assign(max_mw=[50, 101])})},
        {"scenario": given(TOWN | {"loads": [{"name": "town", "bus": "a", "mw": second_day}]})},
        {"scenario": given(TOWN | {"forced_outages": True})},
        {"set": study["set"] | {"loads.town.mw": second_day}},
    ):
        with pytest.raises(InputError, match="cannot be resumed with changed inputs"):
            run_study(study | changed, tmp_path, resume=True)


def test_without_a_folder_the_results_last_as_long_as_the_study():
    study = run_study(
        {"scenario": TOWN, "replications": 1, "grid": {"units": [UNITS, UNITS.assign(max_mw=200)]}}
    )
    assert prices(study) == pytest.approx([40, 20])
    folder = study.folder
    del study
    gc.collect()
    assert not folder.exists()


def test_a_scenario_may_be_written_out_in_a_studys_file(tmp_path):
    UNITS.rename_axis("name").to_csv(tmp_path / "units.csv")
    scenario = TOWN | {"units": "units.csv", "loads": [{"name": "town", "bus": "a", "mw": 70}]}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump({"scenario": scenario, "replications": 1}))
    assert prices(run_study(tmp_path / "study.yaml", overrides={"units.gas.marginal_cost": 33})) == [33]


def test_a_series_stands_for_a_file_of_prices(tmp_path):
    history = pd.Series(np.arange(96.0), pd.date_range("2030-01-06", periods=96, freq="h", tz="UTC"))
    history.rename_axis("time").to_csv(tmp_path / "prices.csv", header=["price"])
    study = {
        "kind": "calibration",
        "scenario": TOWN | {"days": 2},
        "fit": pd.DataFrame({"path": "units.gas.marginal_cost", "low": 30, "high": 50}, ["gas"]),
        "fit_on": {"last": pd.Timestamp("2030-01-07")},
        "samples": 0,
    }

    def defined(given):
        return define_study(study | {"history": given}, {}, Plugins())

    in_file, in_memory = defined({"file": tmp_path / "prices.csv"}), defined(history)
    first = next(iter(in_file.tasks))
    for name, rows in in_file.tasks[first]().items():
        assert len(rows) and rows.equals(in_memory.tasks[first]()[name])
    assert in_memory.record == defined(history.copy()).record != defined(history + 1).record


def test_a_papers_price_history_takes_series_on_the_clock_of_its_market():
    given = {"day_ahead": LOAD, "real_time": {"values": LOAD / 10, "unit": "ct/kWh"}, "day": LOAD.index[24]}
    history = validate(PriceHistory, Located("study", **plain(given, "study"), timezone="Asia/Tokyo"))
    known = history.read(Path())
    for series in (known.day_ahead, known.real_time):
        assert known.whole(series, history.hours()) == pytest.approx(LOAD.to_numpy()[24:48])


@pytest.mark.parametrize(
    ("study", "told"),
    [
        (TOWN, "this is a scenario, not a study"),
        (load_scenario(TOWN), "this is a scenario, not a study"),
        ([STUDY], "expected a built-in name, a path or a dict, found list"),
        (STUDY | {"scenario": UNITS}, "study: scenario: expected a name, a path or a scenario's keys"),
        (STUDY | {"replicatons": 2}, "did you mean 'replications'"),
        (STUDY | {"set": {"units": UNITS.assign(bus="b")}}, "units.coal.bus: there is no bus 'b'"),
        ({"kind": "calibration", "history": np.ones(24)}, "a pandas Series with an index of times"),
        ({"kind": "tournament", "strategies": ["cost", 3]}, "strategies.1: expected a strategy's name"),
        ({"kind": "household-flexibility", "households": UNITS}, "households: "),
    ],
)
def test_a_mistake_is_told_before_anything_runs(study, told, tasks_run_here):
    with pytest.raises(InputError, match=told):
        run_study(study)
    assert tasks_run_here == []


def test_the_examples_of_the_manual_run(tmp_path, monkeypatch, tasks_run_here):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "python-scenarios.md").read_text(encoding="utf-8")
    names = {"__name__": "__main__"}
    for block in re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        exec(block, names)
    runs = names["study"].table("runs")
    # Coal runs first without a carbon price, and gas with one.
    assert runs.loc[runs["measure"] == "emissions_t", "value"].tolist() == pytest.approx(
        [12 * 60 + 12 * (80 + 0.4 * 30), 12 * 0.4 * 60 + 12 * (0.4 * 60 + 50)]
    )
