"""Scenarios from dicts and pandas: they are those of the files, and mistakes are told in the user's terms."""

import copy
from datetime import UTC, date, datetime
from pathlib import Path
from types import MappingProxyType
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import yaml

import gridagora
from gridagora import InputError, load_scenario
from scenarios.builtin import example_files
from scenarios.clock import market_day
from tests.support import same_tables

BERLIN = "Europe/Berlin"
HOURS = pd.date_range("2030-01-07", periods=48, freq="h")
RISING = pd.Series(np.arange(48.0), HOURS)


def units():
    return pd.DataFrame(
        {"name": ["coal", "gas"], "bus": "a", "max_mw": [80, 50], "marginal_cost": [20.1, 45]}
    )


def town(mw=100, **changes):
    return {
        "start": "2030-01-07",
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"enabled": False, "lookahead_intervals": 0},
        "buses": [{"name": "a"}],
        "units": units(),
        "loads": [{"name": "town", "bus": "a", "mw": mw}],
        **changes,
    }


def demand(mw, **changes):
    scenario = load_scenario(town(mw, **changes))
    return scenario.sample(scenario.loads[0].mw, scenario.settled_hours).tolist()


def refusal(source, overrides=None):
    with pytest.raises(InputError) as error:
        load_scenario(source, overrides)
    return str(error.value)


@pytest.mark.parametrize("name", ["demo", "week"])
def test_an_example_read_with_pandas_is_the_example(name):
    file = example_files()[name]
    document = yaml.safe_load(file.read_text(encoding="utf-8"))
    for key, value in document.items():
        if str(value).endswith(".csv"):
            document[key] = pd.read_csv(file.parent / value)
        elif isinstance(value, list):
            document[key] = pd.DataFrame(value).set_index("name")
    assert load_scenario(document) == load_scenario(name)


def test_a_run_gives_the_results_of_its_yaml_twin_and_resumes_from_its_own_scenario(tmp_path):
    times = pd.date_range("2030-03-30", periods=4 * 96, freq="15min", tz=BERLIN)
    load = pd.Series(np.random.default_rng(1).uniform(40, 120, len(times)).round(2), times)
    document = town(start=times[0], timezone=BERLIN, days=3, real_time={"minutes": 60}, name="twin")
    document["loads"] = [{"name": "town", "bus": "a", "mw": load.sample(frac=1), "error_sd": 0.05}]
    load.rename_axis("time").to_csv(tmp_path / "load.csv", header=["mw"])
    units().to_csv(tmp_path / "units.csv", index=False)
    written = document | {"start": "2030-03-30", "units": "units.csv"}
    written["loads"] = [document["loads"][0] | {"mw": {"file": "load.csv"}}]
    (tmp_path / "twin.yaml").write_text(yaml.safe_dump(written))
    twin = gridagora.run(tmp_path / "twin.yaml")
    assert same_tables(gridagora.run(document), twin)

    def stop(days):
        if days > 1.5:
            raise KeyboardInterrupt

    for folder, source in ((tmp_path / "one", tmp_path / "one/scenario.yaml"), (tmp_path / "two", document)):
        with pytest.raises(KeyboardInterrupt):
            gridagora.run(document, folder, report=False, progress=stop)
        assert gridagora.open_run(folder).summary["days_completed"] == 1
        assert same_tables(gridagora.run(source, folder, resume=True, report=False), twin)
    assert gridagora.check(folder).failures == {}
    with pytest.raises(InputError, match="cannot be resumed"):
        gridagora.run(document, folder, resume=True, overrides={"loads.town.mw": load + 1})


@pytest.mark.parametrize(
    "table",
    [
        units().set_index("name"),
        units().set_index("name").rename_axis("Generator"),
        units().set_index("name").rename_axis(None),
        units().set_index(["bus", "name"]),
        units().convert_dtypes(),
        units().convert_dtypes(dtype_backend="pyarrow"),
        units().astype({"bus": "category", "max_mw": "category", "marginal_cost": "float32"}),
        units().astype({"max_mw": "uint8", "marginal_cost": "Float32"}),
        units().astype(str),
        units().iloc[::-1],
        units().rename(columns={"max_mw": "Max (MW)"}),
        units().assign(min_mw=np.nan, fuel=None, owner="", must_run=pd.array([None, False], "boolean")),
        units().itertuples(index=False),
        units().reindex([0, 1, 2]),
        units().assign(min_mw=np.nan).to_dict("records"),
        [row for _, row in units().assign(min_mw=np.nan).iterrows()],
        (MappingProxyType(row) for row in units().to_dict("records")),
    ],
)
def test_every_form_of_a_table_gives_the_same_rows(table):
    rows = [
        {"name": "coal", "bus": "a", "max_mw": "80", "marginal_cost": "20.1"},
        {"name": "gas", "bus": "a", "max_mw": "50", "marginal_cost": "45"},
    ]
    assert load_scenario(town(units=table)) == load_scenario(town(units=rows))


def test_numbered_buses_keep_their_numbers_beside_an_empty_cell():
    buses = pd.DataFrame({"zone": [1, np.nan]}, index=[7, 8])
    scenario = load_scenario(town(buses=buses, units=units().assign(bus=[7.0, 8.0]), loads=pd.DataFrame()))
    assert [(bus.name, bus.zone) for bus in scenario.buses] == [("7", "1"), ("8", None)]
    assert [unit.bus for unit in scenario.units] == ["7", "8"]


def test_cells_may_hold_tables_curves_and_series():
    table = units().assign(
        starts=pd.Series([pd.DataFrame({"after_hours": [0, 8], "cost": [5, 9]}), None], dtype=object),
        cost_curve=pd.Series([None, np.array([[0, 0], [50, 100]])], dtype=object),
        available_mw=pd.Series([None, RISING], dtype=object),
    )
    scenario = load_scenario(town(units=table, capacity={"areas": pd.DataFrame({"net_cone": 9}, ["all"])}))
    coal, gas = scenario.units
    assert [start.cost for start in coal.starts] == [5, 9]
    assert gas.cost_curve == ((0, 0), (50, 100))
    assert scenario.sample(gas.available_mw, scenario.settled_hours).tolist() == list(range(24))
    assert scenario.capacity.areas[0].area == "all"


def test_other_columns_and_a_total_are_passed_over_with_a_warning():
    table = units().assign(remarks="old")
    table.loc[2] = {"name": "Total", "max_mw": 130}
    scenario = load_scenario(town(units=table))
    assert len(scenario.units) == 2
    assert "the column 'remarks' is not read" in scenario.notes[0]
    assert "the row 'Total' adds up" in scenario.notes[1]


@pytest.mark.parametrize(
    "mw",
    [
        RISING,
        RISING.tz_localize("UTC").tz_convert("Asia/Kolkata"),
        RISING.iloc[::-1],
        RISING.to_period(),
        RISING.to_frame("load"),
        RISING.astype("Int64"),
        RISING.astype(object),
        RISING.set_axis(HOURS.as_unit("s")),
        RISING.set_axis(HOURS.astype(str)),
        RISING.set_axis(pd.Index(HOURS.tz_localize(UTC).to_pydatetime(), dtype=object)),
        RISING.resample("15min").ffill(),
        pd.concat([RISING[:12], RISING[12:].resample("15min").ffill()]),
        RISING.reset_index(drop=True),
        RISING.to_numpy(),
        RISING.to_numpy("float32")[:24],
        range(48),
        RISING.to_numpy()[:, None],
        RISING.astype("Sparse[float]"),
        (1000 * RISING).rename("Load [kW]"),
        {"values": 1000 * RISING, "unit": "kW"},
        {"values": RISING.drop(HOURS[5]), "fill": "linear"},
        {"values": pd.concat([RISING, RISING + 1]), "duplicates": "first"},
        {"values": RISING.shift(freq="1h"), "stamps": "end"},
        {"values": RISING.shift(freq="1h"), "timezone": BERLIN},
        {"values": np.arange(48).repeat(2), "minutes": np.int64(30), "start": HOURS[0].tz_localize(UTC)},
    ],
)
def test_every_form_of_a_series_gives_the_same_values(mw):
    assert demand(mw) == list(range(24))


def test_a_frame_holds_named_series():
    frame = pd.DataFrame({"low": RISING, "high": RISING + 1})
    for series in (frame, frame.rename_axis("time").reset_index(), frame.reset_index(drop=True)):
        assert demand("high", series=series) == list(range(1, 25))
    burning = units().assign(fuel=["low", "high"], heat_rate=2)
    for prices, expected in ((frame, 12.5), (pd.Series({"low": 1, "high": 3}), 3)):
        scenario = load_scenario(town(units=burning, policy={"fuel_prices": prices}))
        assert scenario.conditions(scenario.start).fuel_prices["high"] == expected


@pytest.mark.parametrize(("day", "hours"), [("2030-03-31", 23), ("2030-10-27", 25)])
def test_a_day_keeps_its_hours_when_the_clocks_change(day, hours):
    series = pd.Series(np.arange(48.0), pd.date_range(day, periods=48, freq="h", tz=BERLIN))
    for mw in (series, series.tz_convert("UTC"), series.tz_localize(None)):
        assert demand(mw, start=day, timezone=ZoneInfo(BERLIN)) == list(range(hours))
    days = pd.Series([1.0, 2, 3], pd.date_range(pd.Timestamp(day) - pd.Timedelta(days=1), periods=3))
    for mw in (days, days.tz_localize(BERLIN), days.to_period(), days.set_axis(days.index.date)):
        assert demand(mw, start=day, timezone=BERLIN) == [2] * hours


@pytest.mark.parametrize("frequency", ["MS", "ME"])
@pytest.mark.parametrize("zone", [None, BERLIN])
def test_a_monthly_value_holds_for_its_month(frequency, zone):
    months = pd.Series([1.0, 2, 3, 4, 5], pd.date_range("2030-01-01", periods=5, freq=frequency, tz=zone))
    assert demand(months, start="2030-03-31", days=2, timezone=BERLIN) == [3] * 23 + [4] * 24


@pytest.mark.parametrize("seed", range(12))
def test_a_random_series_has_the_hourly_means_that_pandas_gives(seed):
    random = np.random.default_rng(seed)
    zone = str(random.choice([BERLIN, "America/New_York", "Australia/Sydney", "UTC"]))
    day = date.fromisoformat(random.choice(["2030-03-10", "2030-03-31", "2030-10-06", "2030-10-27"]))
    first = pd.Timestamp(market_day(day, zone).start, unit="m", tz="UTC")
    times = pd.date_range(first, first + pd.Timedelta(days=2), freq=f"{random.choice([5, 15, 20, 60])}min")
    series = pd.Series(random.uniform(0, 100, len(times)), times)
    found = demand(
        series.tz_convert("Asia/Tokyo").sample(frac=1, random_state=seed), start=day, timezone=zone
    )
    assert found == pytest.approx(series.resample("h").mean()[: market_day(day, zone).periods].tolist())


@pytest.mark.parametrize(
    "start",
    [
        date(2030, 1, 7),
        pd.Period("2030-01-07"),
        datetime.fromisoformat("2030-01-07"),
        np.datetime64("2030-01-07T00:00:00.000000000"),
        pd.Timestamp("2030-01-07"),
        pd.Timestamp("2030-01-07", tz=BERLIN),
        pd.Timestamp("2030-01-06 23:00", tz="UTC"),
    ],
)
def test_every_form_of_a_date_gives_the_same_day(start):
    assert load_scenario(town(start=start, timezone=BERLIN)).start == date(2030, 1, 7)
    assert load_scenario(town(start="2031-01-01"), {"start": start, "timezone": BERLIN}).start == date(
        2030, 1, 7
    )


def test_the_time_of_an_outage_is_moved_to_the_markets_clock():
    times = pd.to_datetime(["2030-01-07 05:00", "2030-01-07 23:00"], utc=True)
    changes = pd.DataFrame({"action": ["outage", "retire"], "assets": "gas", "date": times})
    outage, closing = load_scenario(town(timezone=BERLIN, policy={"changes": changes})).policy.changes
    assert (outage.date, outage.from_time) == (date(2030, 1, 7), 6)
    assert (closing.date, closing.from_time) == (date(2030, 1, 8), None)


def test_the_users_objects_are_neither_changed_nor_kept():
    series, array, table = RISING.copy(), np.arange(48.0), units()
    document = town(series, units=table, series={"spare": array}, agents=[])
    overrides = {
        "units.gas.available_mw": "spare",
        "storage.s": {"bus": "a", "discharge_mw": 1, "max_mwh": 2},
    }
    before = repr((document, overrides))
    scenario = load_scenario(document, overrides)
    assert repr((document, overrides)) == before
    expected = copy.deepcopy(scenario)
    series.iloc[:] = 0
    array[:] = 0
    table.loc[:, "max_mw"] = 1
    document["loads"][0]["bus"] = "elsewhere"
    overrides["storage.s"]["max_mwh"] = 9
    assert scenario == expected == load_scenario(scenario, {"days": 1})


def test_overrides_of_a_file_may_hold_pandas_objects():
    wind = pd.Series(0.5, pd.date_range("2030-06-03", periods=96, freq="h"))
    table = pd.DataFrame({"bus": "City", "discharge_mw": 5, "max_mwh": [10, 20]}, ["one", "two"])
    changes = {
        "series.wind": wind,
        "storage": table.assign(owner="Voltbank"),
        "storage.two.max_mwh": np.int8(7),
    }
    scenario = load_scenario("six-bus", changes)
    assert [store.max_mwh for store in scenario.storage] == [10, 7]
    assert set(scenario.series["wind"].values) == {0.5}


def looped():
    document = town()
    document["policy"] = document
    return document


MISTAKES = [
    (
        town(units=units().assign(max_mw=[1, "x"])),
        "row 1 of units: units.gas.max_mw: expected a valid number",
    ),
    (town(units=units().assign(max_mw=[1, np.nan])), "units.gas.max_mw: is required"),
    (town(units=units().assign(max_mw=[1, np.inf])), "units.gas.max_mw: expected a finite number"),
    (town(units=units().assign(max_mw=True)), "units.coal.max_mw: expected a valid number, found 'true'"),
    (town(units=units().assign(bus="b")), "units.coal.bus: there is no bus 'b'"),
    (town(units=units().assign(name="x")), "row 1 of units: units.x: the name is already used"),
    (town(units=units().drop(columns="name")), "name: is required"),
    (
        town(units=units().rename(columns={"max_mw": "p_nom"})),
        "column 'p_nom': unknown key; did you mean 'max_mw'",
    ),
    (town(units=units().assign(**{"Max MW": 1})), "all stand for 'max_mw'"),
    (town(units=pd.concat([units(), units()], axis=1)), "units: more than one column is called 'name'"),
    (town(units=pd.concat({"x": units()}, axis=1)), "units: its columns have several levels"),
    (town(units=units().to_dict("list")), "units: expected a valid list"),
    (town(days=units()), "days: expected a valid integer, found 'a DataFrame of 2 by 4"),
    (town(policy={"carbon_price": np.nan}), "policy.carbon_price: expected 0 to"),
    (town(RISING.drop(HOURS[5])), "no value for 2030-01-07T05:00+00:00 in scenario: loads.town.mw"),
    (town(RISING.mask(RISING == 5)), "no value for 2030-01-07T05:00"),
    (town(RISING - 1), "found -1 at 2030-01-07T00:00"),
    (town(RISING.replace(3, np.inf)), "loads.town.mw, at 2030-01-07 03:00: expected a number, found 'inf'"),
    (town(RISING.astype(object).replace(3, "1,5")), "expected a number at 2030-01-07 03:00:00, found '1,5'"),
    (town(pd.concat([RISING, RISING[:1]])), "more than one row for 2030-01-07T00:00+00:00; drop one"),
    (town(RISING.rename({HOURS[3]: pd.NaT})), "no time (NaT) at position 3"),
    (town(RISING.shift(freq="1s")), "times must be whole minutes"),
    (town(RISING.set_axis(HOURS.strftime("%d.%m.%Y %H:%M"))), "make it times with pd.to_datetime"),
    (town(RISING.reset_index(drop=True).drop(5)), "neither times nor numbers that rise by 1"),
    (town(RISING[:0]), "loads.town.mw: the Series has no values"),
    (town(pd.concat({"a": RISING})), "its index has several levels"),
    (town(pd.DataFrame({"x": RISING, "y": RISING})), "found a DataFrame of 'x', 'y'; choose a column"),
    (town(RISING.reset_index()), "loads.town.mw: expected a number or a series, found 'a DataFrame"),
    (town({"values": RISING, "minutes": 15}), "`minutes` does not go with a Series"),
    (town(np.array([1, np.nan] * 24)), "values.1: expected a finite number"),
    (town(np.ones((48, 2))), "values.0: expected a valid number"),
    (town("7", series=pd.DataFrame({7: RISING})), "series: the name '7' would be read as a number"),
    (town(units=units().set_index("name").to_dict("index")), "a table is a list of rows"),
    (town(units=units().set_axis(HOURS[:2])), "move its dates into a column"),
    ("x" * 5000, "cannot be read"),
    (town(len), "expected a number or a series"),
    (
        town(RISING.shift(83, "D"), start="2030-03-31", timezone=BERLIN),
        "at 2030-03-31 02:00: the clocks skip this time; if the index is in another zone",
    ),
    (town(start=pd.Timestamp("2030-01-07", tz=BERLIN)), "not midnight in the scenario's timezone, UTC"),
    (town(start=pd.NaT), "start: "),
    (looped(), "nested more than 30 levels deep"),
    ({"scenario": "demo", "variants": []}, "this is a study"),
    ({}, "start: is required"),
    (units(), "expected a built-in name, a path, a dict or a loaded scenario, found DataFrame"),
    (None, "found NoneType"),
    ("start: 2030-01-07\ndays: 2\n", "found several lines"),
]


@pytest.mark.parametrize(("source", "told"), MISTAKES, ids=[told for _, told in MISTAKES])
def test_a_mistake_is_told_with_its_place(source, told):
    assert told in refusal(source)


def test_overrides_that_are_no_mapping_are_refused():
    assert "expected values by dotted path" in refusal("six-bus", ["days=2"])
    with pytest.raises(InputError, match="give changes as overrides"):
        gridagora.run(town(), {"days": 2})
    with pytest.raises(InputError, match="carbon_price: a scenario cannot be altered"):
        load_scenario(town()).policy.carbon_price = 5


def test_the_paths_in_a_dict_count_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    units().to_csv("units.csv", index=False)
    assert load_scenario(town(units=Path("units.csv"))) == load_scenario(town())
