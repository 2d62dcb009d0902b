"""Asking for an explanation: times, buses and markets, the command, and stored runs of every kind."""

import json
import zipfile
from datetime import UTC, datetime

import pandas as pd
import pytest

import gridagora
from simulation.explanation import explain_days
from simulation.mean_price import purchases
from tests.commands import command
from tests.simulation.test_explanation import market, town, unit
from tests.support import ROOT, changed, write_scenario


def in_berlin(day):
    return market([unit("coal", 20)], [town(90)], start=day, timezone="Europe/Berlin")


@pytest.fixture(scope="module")
def autumn():
    return in_berlin("2030-10-27")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explained")
    document = {
        "units": [unit("coal", 20, 100), unit("gas", 50)],
        "loads": [town(120)],
        "real_time": {"enabled": False},
    }
    return gridagora.run(write_scenario(folder, **document), folder / "run", report=False)


@pytest.mark.parametrize(
    ("given", "utc_hour"),
    [
        ("2030-10-27 12:59:59", 11),
        ("2030-10-27T12", 11),
        ("2030-10-27", 22),
        ("2030-10-27 9:30", 8),
        ("2030-10-27T02:30+02:00", 0),
        ("2030-10-27T02:30+01:00", 1),
        ("2030-10-27 12:00 UTC", 12),
        ("2030-10-26T22:00Z", 22),
        (datetime.fromisoformat("2030-10-27 23:30"), 22),
        (pd.Timestamp("2030-10-27 01:00", tz="UTC").tz_convert("Europe/Berlin"), 1),
    ],
)
def test_a_time_is_local_unless_it_has_an_offset(autumn, given, utc_hour):
    assert gridagora.explain(autumn, given).time.astimezone(UTC).hour == utc_hour


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (
            {"time": "2030-10-27 02:30"},
            r"occurs twice.*'2030-10-27T02:30\+02:00' or '2030-10-27T02:30\+01:00'",
        ),
        ({"time": "27.10.2030 12:00"}, "not an ISO 8601 time, such as '2030-10-27 18:00'"),
        ({"time": None}, "not an ISO 8601 time"),
        ({"time": pd.NaT}, "not an ISO 8601 time"),
        ({"time": "2030-10-28 00:00"}, "outside the run's finished days, which are 2030-10-27 to 2030-10-27"),
        ({"time": "0001-01-01 00:00"}, "outside the run's finished days"),
        ({"bus": "A"}, "no bus 'A'; did you mean 'a'"),
        ({"bus": "coal"}, "'coal' is a resource at the bus 'a'"),
        ({"bus": "zzz"}, "the buses are 'a'"),
        ({"market": "day_ahed"}, "did you mean 'day_ahead'"),
        ({"market": "real-time"}, "real_time.enabled is false"),
    ],
)
def test_a_bad_question_is_refused_with_a_hint(autumn, asked, message):
    with pytest.raises(gridagora.InputError, match=message):
        gridagora.explain(autumn, **{"time": "2030-10-27 12:00"} | asked)


def test_days_on_which_the_clocks_change(autumn):
    spring = in_berlin("2030-03-31")
    with pytest.raises(gridagora.InputError, match=r"does not exist.*did you mean '2030-03-31 03:30'"):
        gridagora.explain(spring, "2030-03-31 02:30")
    assert len(list(explain_days(spring))) == 23
    assert len({found.sentences[0] for found in explain_days(autumn)}) == 25


def test_the_command_prints_what_python_gives(stored):
    found = gridagora.explain(stored.folder, "2030-01-07 12:00")
    assert command("explain", stored.folder, "2030-01-07 12:00")[0] == f"{found}\n"
    assert command("explain", stored.folder, "2030-01-07", "12:00")[0] == f"{found}\n"
    printed = json.loads(command("explain", stored.folder, "2030-01-07T12:10", "--bus", "a", "--json")[0])
    assert (printed["price"], printed["set_by"], printed["binding_lines"]) == (50, ["gas"], [])
    assert printed["time"] == printed["terms"][0]["time"] == "2030-01-07T12:00:00+00:00"
    assert "is outside the run" in command("explain", stored.folder, "2031-01-07 12:00", status=2)[1]


def test_a_price_that_no_offer_gives_is_left_unexplained(stored):
    with changed(stored, "prices", lambda rows: rows.assign(price=35.0, energy=35.0)):
        found = gridagora.explain(stored, "2030-01-07 12:00")
    assert (found.set_by, found.complete, found.unexplained) == ([], False, 35)
    assert "above the last step taken (coal at 20.00) and below the next step (gas at 50.00)" in str(found)


def test_a_run_under_way_explains_its_finished_days():
    model = gridagora.MarketModel(market([unit("coal", 20)], [town(90)]).scenario)
    with pytest.raises(gridagora.InputError, match="no day is finished yet"):
        gridagora.explain(model.results_so_far(), "2030-01-07 12:00")
    model.step()
    assert gridagora.explain(model.results_so_far(), "2030-01-07 12:00").set_by == ["coal"]


def unpacked(sample, folder):
    with zipfile.ZipFile(ROOT / "tests" / "simulation" / f"{sample}.zip") as archive:
        archive.extractall(folder)
    return next(folder.rglob("summary.json")).parent


def test_the_spike_of_the_released_demo_was_a_paper_mills_bid(tmp_path):
    """The sample has the tables that are needed, for the last day of `demo` as the first release ran it."""
    words = (
        "explain",
        unpacked("released_demo", tmp_path),
        "2030-06-05 17:00",
        "--market",
        "real_time",
        "--json",
    )
    printed = json.loads(command(*words)[0])
    assert (printed["price"], printed["set_by"], printed["binding_lines"]) == (90, ["paper_mill"], [])
    assert "the bid of paper_mill (Mill Supply) to buy at 90.00" in printed["sentences"][1]
    assert printed["changes"]["stopped"] == ["gas_peaker_2"]


@pytest.mark.parametrize("sample", ["format_1", "format_2"])
def test_released_runs_are_explained_at_the_one_mean_price(sample, tmp_path):
    run = gridagora.open_run(unpacked(sample, tmp_path))
    bought = purchases(run.scenario, run.table("dispatch"), run.table("prices"))
    for name in run.markets:
        explained = list(explain_days(run, market=name, buses=True))
        assert [found.price for found in explained] == pytest.approx(bought.loc[name, "price"].tolist())
        assert all(found.set_by or found.shortages for found in explained)
        for bus, sentences in explained[18].by_bus.items():
            assert (
                gridagora.explain(run, explained[18].time, bus, name).sentences[: len(sentences)] == sentences
            )
