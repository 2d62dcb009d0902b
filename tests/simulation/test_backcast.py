"""Runs with prices that are known on paper, scored against synthetic history."""

import json
from datetime import UTC, datetime, timedelta
from math import sqrt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import simulation
from simulation.backcast import charts
from simulation.backcast.scores import score
from tests.commands import command
from tests.support import shared, write_scenario

BERLIN = ZoneInfo("Europe/Berlin")
# By the local clock: wind is marginal at -10 until 06:00, then coal at 20, and gas at 50 from 18:00.
LOAD = [5] * 6 + [50] * 12 + [150] * 6
PRICE = [-10] * 6 + [20] * 12 + [50] * 6


def run_market(folder, **changes):
    document = {
        "days": 3,
        "timezone": "Europe/Berlin",
        "units": [
            {"name": "coal", "bus": "a", "max_mw": 100, "marginal_cost": 20},
            {"name": "gas", "bus": "a", "max_mw": 100, "marginal_cost": 50},
        ],
        "renewables": [{"name": "wind", "bus": "a", "mw": 10, "marginal_cost": -10}],
        "loads": [{"name": "town", "bus": "a", "mw": LOAD}],
        "real_time": {"enabled": False},
    }
    return simulation.run(write_scenario(folder, **document | changes), folder / "run", report=False).folder


@pytest.fixture(scope="module")
def spring(tmp_path_factory):
    """30 March to 1 April 2019: 24, 23 and 24 hours."""
    return run_market(tmp_path_factory.mktemp("spring"), start="2019-03-30")


def moments(first="2019-03-29T23:00", count=71, minutes=60):
    start = datetime.fromisoformat(first).replace(tzinfo=UTC)
    return [(start + timedelta(minutes=minutes * n)).astimezone(BERLIN) for n in range(count)]


def history(folder, times, change=lambda time: 0, stamp=datetime.isoformat, header="price"):
    lines = [f"{stamp(time)},{PRICE[time.hour] + change(time)}" for time in times]
    (folder / "history.csv").write_text("\n".join([f"time,{header}", *lines]))
    return folder / "history.csv"


def scored(*words):
    return json.loads(command("backcast", *words, "--json", "--no-report")[0])


def test_the_scores_are_those_worked_out_on_paper():
    rows = pd.DataFrame({"simulated": [-1, 1, 3, 5, np.nan, 9], "history": [-2, -1, 6, 1, 7, np.nan]})
    found = score(rows)  # The errors are 1, 2, -3 and 4.
    assert (found["hours"], found["mae"], found["bias"]) == (4, 2.5, 1)
    assert found["rmse"] == pytest.approx(sqrt(30 / 4))
    assert found["correlation"] == pytest.approx(16 / sqrt(20 * 38))
    assert found["standard_deviation"] == pytest.approx(sqrt(5))
    assert [found[f"{who}negative_hours"] for who in ("", "history_", "shared_")] == [1, 2, 1]


def test_months_and_hours_are_those_of_the_markets_clock(spring, tmp_path):
    found = scored(spring, history(tmp_path, moments(), lambda time: 12 * (time.month == 4)))
    assert (found["hours"], found["warnings"]) == (71, [])
    assert [found[key] for key in ("mae", "bias")] == pytest.approx([12 * 24 / 71, -12 * 24 / 71])
    assert found["rmse"] == pytest.approx(12 * sqrt(24 / 71))
    assert [found[f"{who}negative_hours"] for who in ("", "history_", "shared_")] == [17, 11, 11]
    months = [(row["month"], row["hours"], round(row["mae"], 6)) for row in found["by_month"]]
    assert months == [("2019-03", 47, 0), ("2019-04", 24, 12)]
    assert [row["hours"] for row in found["by_hour"]] == [3, 3, 2, *[3] * 21]
    assert [row["mae"] for row in found["by_hour"]] == pytest.approx([4, 4, 6, *[4] * 21])
    april = scored(spring, tmp_path / "history.csv", "--months", "2,04")
    assert (april["hours"], april["bias"]) == (24, pytest.approx(-12))


def test_the_baseline_is_history_a_day_earlier_also_from_before_the_run(spring, tmp_path):
    times = moments("2019-03-28T23:00", 95)
    rising = history(tmp_path, times, lambda time: time.timestamp() / 3600 % 1000 - PRICE[time.hour])
    baseline = scored(spring, rising)["baseline"]
    assert [baseline[key] for key in ("hours", "bias", "mae", "correlation")] == pytest.approx(
        [71, -24, 24, 1]
    )


@pytest.mark.parametrize("zone", [None, "UTC", "America/New_York"])
def test_times_without_a_zone_are_the_runs_unless_one_is_given(spring, tmp_path, zone):
    clock = ZoneInfo(zone) if zone else BERLIN
    file = history(tmp_path, moments(), stamp=lambda time: f"{time.astimezone(clock):%Y-%m-%d %H:%M}")
    found = scored(spring, file, *(["--timezone", zone] if zone else []))
    assert (found["hours"], found["mae"]) == (71, pytest.approx(0))


def test_history_in_the_wrong_zone_is_pointed_out(spring, tmp_path):
    file = history(tmp_path, moments(), stamp=lambda time: f"{time:%Y-%m-%d %H:%M}")
    assert "if history were 2 hour(s) earlier" in scored(spring, file, "--timezone", "UTC")["warnings"][-1]


def test_the_repeated_hour_of_autumn_counts_twice(tmp_path):
    run = run_market(tmp_path, start="2019-10-27", days=1)
    times = moments("2019-10-26T22:00", 25)
    found = scored(
        run, history(tmp_path, times, lambda time: 50 * time.fold, lambda t: f"{t:%Y-%m-%d %H:%M}")
    )
    assert (found["hours"], found["mae"]) == (25, pytest.approx(2))
    assert (found["by_hour"][2]["hours"], found["by_hour"][2]["mae"]) == (2, pytest.approx(25))


def test_quarter_hours_are_averaged_and_an_hour_that_lacks_one_is_left_out(spring, tmp_path):
    times = moments(count=4 * 71, minutes=15)
    del times[41]
    file = history(tmp_path, times, lambda time: {0: 9, 15: -3, 30: -1, 45: -1}[time.minute])
    found = scored(spring, file)
    assert (found["hours"], found["mae"], found["bias"]) == (70, pytest.approx(1), pytest.approx(-1))
    assert found["warnings"] == ["1 of 71 hours are not scored, as history has no price for them"]
    assert scored(spring, file, "--fill", "previous")["hours"] == 71


def test_only_the_overlap_is_scored_and_a_flat_price_has_no_correlation(spring, tmp_path):
    found = scored(spring, history(tmp_path, moments("2019-04-01T17:00", 30), lambda time: 3))
    assert (found["hours"], found["bias"], found["correlation"]) == (5, pytest.approx(-3), None)
    assert found["baseline"]["mae"] is None and "66 of 71" in found["warnings"][0]


def test_prices_in_cents_are_converted(spring, tmp_path):
    file = history(tmp_path, moments(), lambda time: -0.9 * PRICE[time.hour], header="price [ct/kWh]")
    assert scored(spring, file)["mae"] == pytest.approx(0, abs=1e-9)


def test_several_buses_count_by_their_load_in_either_market(tmp_path):
    """Three islands: 30 MW at 20, 10 MW at 60, and one without a price."""
    run = run_market(
        tmp_path,
        start="2019-03-30",
        days=1,
        buses=[{"name": name} for name in "abc"],
        units=[{"name": b, "bus": b, "max_mw": 100, "marginal_cost": c} for b, c in (("a", 20), ("b", 60))],
        renewables=[],
        loads=[{"name": "x", "bus": "a", "mw": 30}, {"name": "y", "bus": "b", "mw": 10}],
        real_time={"minutes": 15},
    )
    file = history(tmp_path, moments())
    assert scored(run, file)["mean"] == pytest.approx(30)
    found = scored(run, file, "--bus", "b", "--market", "real_time")
    assert (found["hours"], found["mean"]) == (24, pytest.approx(60))
    assert "no bid reaches" in command("backcast", run, file, "--bus", "c", status=2)[1]


@pytest.mark.parametrize(
    ("first", "header", "options", "message"),
    [
        ("2020-03-29T23:00", "price", [], "it spans 2020-03-29T23:00"),
        ("2019-03-29T23:00", "load [MW]", [], "is in MW, which is no price"),
        ("2019-03-29T23:00", "price", ["--bus", "z"], "has no bus 'z'"),
        ("2019-03-29T23:00", "price", ["--market", "real_time"], "has no real-time market"),
        ("2019-03-29T23:00", "price", ["--months", "13"], "expected numbers from 1 to 12"),
        ("2019-03-29T23:00", "price", ["--months", "7"], "has no day in them"),
    ],
)
def test_bad_input_is_named(spring, tmp_path, first, header, options, message):
    file = history(tmp_path, moments(first), header=header)
    assert message in command("backcast", spring, file, *options, status=2)[1]


def test_the_page_has_its_charts_and_leaves_the_run_sound(spring, tmp_path):
    output, _ = command("backcast", spring, history(tmp_path, moments(), lambda time: 2))
    assert "Yesterday's price" in output and "-2.00" in output
    page = (spring / "backcast.html").read_text()
    assert page.count("<img") == 4 and "the mean absolute error is 2.00" in page
    assert simulation.check(spring).failures == {}


def test_a_long_run_is_drawn_with_its_worst_week():
    times = pd.date_range("2019-01-01", periods=5 * 168, freq="h", tz="UTC")
    rows = pd.DataFrame({"time": times, "history": 0.0, "simulated": np.repeat([1.0, 9, 3, 2, 4], 168)})
    _, median, worst = charts.in_time(rows).axes
    assert [set(axes.lines[1].get_ydata()) for axes in (median, worst)] == [{3}, {9}]


def test_a_download_from_smard_scores_like_the_same_prices_in_utc(spring):
    download = scored(spring, shared("data/prices/exports/smard_2019.csv"), "--column", "Deutschland")
    tidy = scored(spring, shared("data/germany_2019/day_ahead_price.csv"))
    assert download["hours"] == 71 and download["by_hour"] == tidy["by_hour"]
