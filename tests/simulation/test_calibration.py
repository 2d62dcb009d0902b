"""Calibration against synthetic history, made on paper from settings that are known."""

import numpy as np
import pandas as pd
import pytest
import yaml

import simulation
from scenarios.errors import InputError
from simulation.studies.calibration.search import Search
from tests.support import write_scenario

LOAD = [50] * 12 + [150] * 12
COAL = {"name": "coal", "path": "units.coal.marginal_cost", "low": 0, "high": 40}
GAS = {"name": "gas", "path": "units.gas.marginal_cost", "low": 41, "high": 100, "start": 90}


def write_study(folder, held_out_extra=0, scenario=None, **changes):
    """31 January is fitted and 1 February held out. Coal truly costs 27 and gas 63."""
    write_scenario(
        folder,
        start="2030-01-31",
        days=2,
        timezone="Asia/Tokyo",
        real_time={"enabled": False},
        units=[
            {"name": name, "bus": "a", "max_mw": 100, "marginal_cost": cost}
            for name, cost in (("coal", 20), ("gas", 50), ("oil", 200))
        ],
        loads=[{"name": "town", "bus": "a", "mw": LOAD}],
        **scenario or {},
    )
    times = pd.date_range("2030-01-31", periods=48, freq="h")
    lines = [f"{t},{(27 if t.hour < 12 else 63) + held_out_extra * (t.month == 2)}" for t in times]
    (folder / "history.csv").write_text("\n".join(["time,price", *lines]))
    study = {
        "kind": "calibration",
        "scenario": "scenario.yaml",
        "history": {"file": "history.csv"},
        "fit": [COAL, GAS],
        "fit_on": {"months": [1]},
        "samples": 0,
        "iterations": 2,
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study | changes))
    return folder / "study.yaml"


def test_known_settings_are_recovered_on_dask(tmp_path):
    summary = simulation.run_study(write_study(tmp_path), tmp_path / "out", workers=1).summary
    figures = summary["figures"]
    assert summary["failed"] == {} and figures["fitted"] == pytest.approx({"coal": 27, "gas": 63})
    assert figures["held_out"]["unfitted"]["mae"] == pytest.approx((7 + 13) / 2)
    assert figures["held_out"]["fitted"]["mae"] == pytest.approx(0, abs=1e-6)
    assert (tmp_path / "out" / "report.html").read_text().count("<img") == 5


def test_held_out_prices_change_the_score_and_nothing_of_the_fit(tmp_path, tasks_run_here, no_study_report):
    one, other = (
        simulation.run_study(write_study(tmp_path / str(extra), extra), tmp_path / f"out{extra}")
        for extra in (0, 500)
    )
    assert one.table("trials").equals(other.table("trials"))
    assert one.summary["figures"]["fit"] == other.summary["figures"]["fit"]
    held_out = other.summary["figures"]["held_out"]["fitted"]
    assert (held_out["hours"], held_out["bias"]) == (24, pytest.approx(-500))


def test_a_resumed_search_repeats_no_run_and_ends_the_same(tmp_path, tasks_run_here, no_study_report):
    def interrupt(done, total):
        if done == 4:
            raise KeyboardInterrupt

    study = write_study(tmp_path)
    whole = simulation.run_study(study, tmp_path / "whole")
    unbroken = tasks_run_here.copy()
    tasks_run_here.clear()
    with pytest.raises(KeyboardInterrupt):
        simulation.run_study(study, tmp_path / "out", progress=interrupt)
    for _ in range(2):
        resumed = simulation.run_study(study, tmp_path / "out", resume=True)
        assert tasks_run_here == unbroken and resumed.summary == whole.summary
    write_study(tmp_path, held_out_extra=1)
    with pytest.raises(InputError, match=r"history\.csv differs"):
        simulation.run_study(study, tmp_path / "out", resume=True)


def test_a_bound_and_a_setting_without_effect_are_pointed_out(tmp_path, tasks_run_here, no_study_report):
    oil = {"name": "oil", "path": "units.oil.marginal_cost", "low": 150, "high": 250}
    study = write_study(tmp_path, fit=[COAL | {"high": 25}, oil], objective="rmse")
    summary = simulation.run_study(study, tmp_path / "out").summary
    assert summary["figures"]["fitted"] == {"coal": 25, "oil": 200}
    assert (
        "coal ends at its bound" in summary["warnings"][0] and "oil moved no price" in summary["warnings"][1]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"score_on": {"first": "2030-01-31"}}, "both have 2030-01-31"),
        ({"fit_on": {"months": [1, 2]}}, "no day is left to score on"),
        ({"fit_on": {"last": "2029-12-31"}}, "no day is left to fit on"),
        ({"history": {"file": "history.csv", "fill": "linear"}}, "could carry held-out prices"),
        ({"fit": [COAL | {"path": "units.cole.marginal_cost"}]}, "there is no 'cole'"),
        ({"fit": [COAL | {"path": "units.coal.max_mw", "low": -1}]}, "with coal=-1.0"),
        ({"fit": [COAL | {"start": 41}]}, "must be from 0 to 40"),
        ({"fit": [COAL, GAS | {"path": COAL["path"]}]}, "is given twice"),
        (
            {"scenario": {"policy": {"carbon_price": {"file": "history.csv"}}}},
            "is the history that is held out",
        ),
    ],
)
def test_bad_input_is_refused_before_anything_runs(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        simulation.run_study(write_study(tmp_path, **changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def searched(errors_at, size, objective):
    search = Search(np.full(size, 0.5), objective)
    rounds = search.rounds(samples=4, iterations=30, tolerance=1e-3)
    points = next(rounds)
    with pytest.raises(StopIteration):
        while True:
            assert all(point.min() >= 0 and point.max() <= 1 for point in points)
            points = rounds.send(list(map(errors_at, points)))
    assert search.converged
    return search.best.point


@pytest.mark.parametrize(("objective", "best"), [("mae", 0.2), ("rmse", 0.34)])
def test_a_constant_is_fitted_to_the_median_or_the_mean(objective, best):
    found = searched(lambda point: point - np.array([0.1, 0.15, 0.2, 0.25, 1.0]), 1, objective)
    assert found == pytest.approx([best], abs=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_settings_behind_prices_that_jump_and_runs_that_fail(seed):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(0.1, 0.8, 6)
    effects = rng.uniform(0, 1, (400, 6))

    def prices(point):
        return np.floor(5 * (effects @ point) ** 2)

    found = searched(lambda point: None if point[0] > 0.9 else prices(point) - prices(truth), 6, "mae")
    assert found == pytest.approx(truth, abs=0.02)
