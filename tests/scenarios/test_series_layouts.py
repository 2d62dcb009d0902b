"""Files that were once misread or refused, each with the values that its author meant. All are synthetic."""

import random
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from scenarios.clock import show_minute
from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.readers.series_file import SeriesFiles, SeriesFileSource
from scenarios.readers.table import read_table
from scenarios.writer import scenario_files
from tests.support import shared


def read(folder, lines, zone="UTC", **settings):
    (folder / "s.csv").write_text(lines.replace(" / ", "\n"), encoding="utf-8")
    files = SeriesFiles(SeriesFileSource(file="s.csv", **settings), folder, zone)
    return files.column(settings.get("column")), " ".join(files.notes)


def hourly(header, *values, day="2031-02-14", mark=","):
    return " / ".join([header, *(f"{day} {n:02}:00{mark}{value}" for n, value in enumerate(values))])


DAY = list(range(1, 25))
ACROSS = ";".join(map(str, DAY))
QUARTERS = ["00:00", "01:00", "02:00", "03:00", "03:15", "03:30", "03:45"]
FILES = {
    "points for thousands": (hourly("Zeit;Last", 870, "2.340", mark=";"), {}, "02-14T00:00", [870, 2340]),
    "commas for thousands": (hourly("Time;Load", 870, "2,340", mark=";"), {}, "02-14T00:00", [870, 2340]),
    "three decimals": (hourly("t;v", "2.345", "0.870", mark=";"), {}, "02-14T00:00", [2.345, 0.87]),
    "a named mark": (hourly("t;v", "41.802", mark=";"), {"decimal": "comma"}, "02-14T00:00", [41802]),
    "one column": ("Last / 1,5 / 2", {"start": "2031-02-14"}, "02-14T00:00", [1.5, 2]),
    "one column, no header": ("7 / 8", {"start": "2031-02-14"}, "02-14T00:00", [7, 8]),
    "no header": ("2031-02-14_05:00:00;7 / 2031-02-14_06:00:00;8", {}, "02-14T05:00", [7, 8]),
    "no header, hours": (" / ".join(f"2031-02-14;{h};{h}" for h in DAY), {}, "02-14T00:00", DAY),
    "an end at midnight": (
        "Tag;Ende;Anfang;P / 14.02.2031;23:00;22:00;1 / 14.02.2031;00:00;23:00;2",
        {},
        "02-14T22:00",
        [1, 2],
    ),
    "only ends": (
        " / ".join(["Day,Until,P", *(f"2031-02-14,{h % 24:02}:00,{h}" for h in DAY)]),
        {},
        "02-14T00:00",
        DAY,
    ),
    "comments": (
        hourly('# a, b, "c / # {"d": 1, "e": 2} / t,v', 1, 2) + " / #end",
        {},
        "02-14T00:00",
        [1, 2],
    ),
    "a header as a comment": (hourly("# time,a,b", "1,2"), {"column": "b"}, "02-14T00:00", [2]),
    "a header below a comment": (hourly("# x, y / t,MW", 1, 2), {"column": "MW"}, "02-14T00:00", [1, 2]),
    "labels above": (hourly("Site,North / Height,80 / t,v", 1, 2), {"column": "v"}, "02-14T00:00", [1, 2]),
    "a zone among units": (hourly("t,v / UTC+2,MW", 1, 2), {}, "02-13T22:00", [1, 2]),
    "a zone's key": (hourly("Time [Asia/Tokyo],v", 1, 2), {}, "02-13T15:00", [1, 2]),
    "winter time": (hourly("time_est,v", 1, 2), {}, "02-14T05:00", [1, 2]),
    "cents are no zone": (hourly("t,Price [ct/kWh]", 1, 2), {}, "02-14T00:00", [1, 2]),
    "a download's zone": (hourly("# Saved 09:00 CET / t,v", 1, 2), {}, "02-14T00:00", [1, 2]),
    "winter time all year": (
        hourly("t (CET),v", 1, 2, 3, 4, day="2031-03-30"),
        {},
        "03-29T23:00",
        [1, 2, 3, 4],
    ),
    "a DST suffix": (
        "Hour Ending,v / "
        + " / ".join(f"2031-11-02 {t},{n}" for n, t in enumerate(["1:00", "2:00", "2:00 DST"])),
        {"timezone": "America/Denver"},
        "11-02T06:00",
        [0, 1, 2],
    ),
    "a title's date, hours across": (
        f"Market;Emisión: 02/03/2031 - 13:10;;03/03/2031 / ;{ACROSS}; / Price;{ACROSS}; / Volume;{'9;' * 24}",
        {"column": "Price"},
        "03-03T00:00",
        DAY,
    ),
    "a title's date, hours down": (
        " / ".join(["Delivery day,2031-02-14", "Hour,Price", *(f"{h},{h}" for h in DAY)]),
        {},
        "02-14T00:00",
        DAY,
    ),
    "months across": (
        "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec / 2031,1,2" + "," * 10,
        {},
        "01-01T00:00",
        [1] * 31 + [2] * 28,
    ),
    "months with their last days": (
        "from,to,v / 2031-01-01,2031-01-31,1 / 2031-02-01,2031-03-31,2",
        {},
        "01-01T00:00",
        [1] * 31 + [2] * 59,
    ),
    "six hours by the clock": (
        "t,v / 2031-03-30 00:00,1 / 2031-03-30 06:00,2 / 2031-03-30 12:00,3",
        {"timezone": "Europe/Oslo"},
        "03-29T23:00",
        [1] * 5 + [2] * 6 + [3] * 6,
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_read_as_it_was_meant(name, tmp_path):
    lines, settings, first, values = FILES[name]
    series, notes = read(tmp_path, lines, **settings)
    assert (show_minute(series.start)[5:16], series.values.tolist(), notes) == (first, values, "")


@pytest.mark.parametrize(
    ("times", "values", "told"),
    [
        (QUARTERS, [*[0] * 4, *[1] * 4, *[2] * 4, 3, 4, 5, 6], "from 60 to 15 minutes at 2031-02-14T03:00"),
        (["00:00:00", "00:05:00", "00:06:41", "00:10:00"], [0, 1, 3], "1 extra row(s) between"),
        (["00:00", "00:05", "00:08", "00:10", "00:15"], [0, 1, 3, 4], "the first at line 4"),
    ],
)
def test_uneven_rows_are_read_with_a_warning(times, values, told, tmp_path):
    series, notes = read(tmp_path, " / ".join(["t,v", *(f"2031-02-14 {t},{n}" for n, t in enumerate(times))]))
    assert series.values.tolist() == values and told in notes


@pytest.mark.parametrize("header", ["# Time zone: CET / t,v", "t,Load (Europe/Rome)"])
def test_a_zone_in_a_remark_is_told_and_yields_to_the_setting(header, tmp_path):
    series, notes = read(tmp_path, hourly(header, 1, 2))
    assert show_minute(series.start).startswith("2031-02-13T23:00") and "taken to be in" in notes
    series, notes = read(tmp_path, hourly(header, 1, 2), timezone="UTC")
    assert show_minute(series.start).startswith("2031-02-14T00:00") and "it mentions" in notes
    assert read(tmp_path, hourly(header, 1, 2), "Europe/Berlin")[1] == ""


def test_a_gap_is_not_taken_for_a_change_of_step(tmp_path):
    minutes = [*range(0, 60, 15), 60, 120, 180, *range(240, 330, 15)]
    series, _ = read(tmp_path, " / ".join(["t,v", *(f"2031-02-14 {m // 60}:{m % 60:02},1" for m in minutes)]))
    assert np.isnan(series.values).sum() == 9


@pytest.mark.parametrize(
    ("lines", "setting"),
    [
        (hourly("t;v", "43.527", "41.802", mark=";"), "line 2: v: found '43.527'.*`decimal`"),
        (hourly("t;v", "43,527", "412", mark=";"), "`decimal`"),
        (hourly("t (EST),v", 1, 2, day="2031-07-14"), "America/New_York or Etc/GMT\\+5 \\(`timezone`"),
        (hourly("t (WAT),v", 1, 2), "WAT.*`timezone`"),
        ("day,v / 01/01/2031,1 / 01/02/2031,2 / 01/03/2031,3", "`date_order`"),
        ("day,v / 2031-01-01,1 / 2031-01-09,2 / 2031-02-20,3", "line 4.*`fill`"),
        ("From 2031-01-01 to 2031-01-02 / Time,v / 00:00,1 / 01:00,2", "several.*`start`"),
    ],
)
def test_an_unclear_file_names_its_setting(lines, setting, tmp_path):
    with pytest.raises(InputError, match=setting):
        read(tmp_path, lines)


def test_no_damage_to_these_files_ends_in_a_traceback(tmp_path, fuzz_rounds):
    rng = random.Random(0)
    junk = [*'#;,:"-./ \n0', "", "", "24:00", "Q4", "9" * 12, "(CET)", "kWh", "2031"]
    refused = 0
    for _ in range(3 * fuzz_rounds):
        text, settings, *_ = rng.choice(list(FILES.values()))
        for _ in range(rng.randrange(1, 4)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(junk) + text[at + rng.choice([0, 1, 2, 12]) :]
        try:
            read(tmp_path, text, **settings)
        except InputError:
            refused += 1
    assert 0 < refused < 3 * fuzz_rounds


def test_a_real_export_with_ends_at_midnight_equals_another_source():
    def prices(file, **settings):
        return SeriesFileSource(file=str(shared(file)), **settings).read(Path(), "Europe/Berlin")

    export = prices("data/prices/exports/smard_2019.csv", column="Deutschland/Luxemburg")
    other = prices("data/germany_2019/day_ahead_price.csv")
    assert export.sample(other.horizon).tolist() == other.values.tolist()


@pytest.mark.parametrize(
    ("lines", "told"),
    [
        ("name,max_mw / ,kW / coal,500 / gas,300", "'max_mw' in kW"),
        ("name,marginal_cost / ,ct/kWh / coal,5 / gas,3", "in ct/kWh"),
        ("name;max_mw / coal;1.250 / gas;1.300", "line 2: max_mw: found '1.250'"),
    ],
)
def test_a_table_of_assets_is_refused_rather_than_misread(lines, told, tmp_path):
    (tmp_path / "units.csv").write_text(lines.replace(" / ", "\n"))
    with pytest.raises(InputError, match=told):
        read_table(tmp_path / "units.csv").records()


def test_a_name_that_begins_like_a_comment_stays_a_row(tmp_path):
    (tmp_path / "buses.csv").write_text(
        "#By hand, in 2031, roughly\nname,region\n#1,N\n#west,S\n# old,S\nc,S\n"
    )
    assert read_table(tmp_path / "buses.csv").text("name") == ["#1", "#west", "c"]


def town(folder, header, values, minutes=60, load="", source="", **overrides):
    times = np.datetime64("2031-02-14T00:00") + minutes * np.arange(len(values))
    lines = [f"time,{header}", *(f"{time},{value}" for time, value in zip(times, values, strict=True))]
    (folder / "load.csv").write_text("\n".join(lines))
    (folder / "s.yaml").write_text(
        "start: 2031-02-14\nbuses: [{name: A}]\nunits: [{name: g, bus: A, max_mw: 900, marginal_cost: 10}]\n"
        f"series: {{x: {{file: load.csv, {source}}}}}\nloads: [{{name: town, bus: A, mw: x, {load}}}]\n"
    )
    return load_scenario(folder / "s.yaml", overrides)


@pytest.mark.parametrize(
    ("header", "load", "source", "mw", "told"),
    [
        ("Load [MWh]", "", "", 120, "converted from MWh to MW"),
        ("load_kw", "", "", 0.03, "converted from kw to MW"),
        ("Load (GW)", "", "", 30_000, "converted from GW to MW"),
        ("Load [MWh]", "scale: 4", "", 120, ""),
        ("Load [MWh]", "", "unit: MW", 30, ""),
        ("Load [kW]", "scale: 5", "", 150, "`unit: kW` converts them first"),
        ("Load", "scale: 5", "unit: kWh", 0.6, ""),
        ("Load [MW]", "", "", 30, ""),
        ("Price [$/MWh]", "", "", 30, "does not fit loads.town.mw"),
    ],
)
def test_a_series_takes_its_fields_unit(header, load, source, mw, told, tmp_path):
    scenario = town(tmp_path, header, [30] * 192, 15, load, source)
    assert scenario.scaled(scenario.loads[0], "x", scenario.settled_hours) == pytest.approx(mw)
    assert len(scenario.notes) == bool(told) and told in "".join(scenario.notes)


def test_a_price_for_a_kwh_is_converted_but_not_for_fuel(tmp_path):
    others = {"loads": [{"name": "town", "bus": "A", "mw": 5}]}
    book = {"name": "shop", "bus": "A", "mw": 5, "base_price": "x"}
    scenario = town(tmp_path, "Tariff [ct/kWh]", [25] * 48, retail_books=[book], **others)
    assert set(scenario.series["x"].values) == {250}
    with pytest.raises(InputError, match="carbon_price is never converted"):
        town(tmp_path, "p", [25] * 48, source="unit: ct/kWh", policy={"carbon_price": "x"}, **others)


def test_one_series_cannot_have_two_readings(tmp_path):
    loads = [{"name": name, "bus": "A", "mw": "x", "scale": scale} for name, scale in (("a", 1), ("b", 2))]
    with pytest.raises(InputError, match=r"loads\.a\.mw and loads\.b\.mw would read it in different units"):
        town(tmp_path, "Load [kW]", [30] * 48, loads=loads)


@pytest.mark.parametrize(("minutes", "lookahead"), [(60, 12), (15, 30), (1440, 12)])
def test_a_week_of_data_runs_a_week(minutes, lookahead, tmp_path):
    each_day = 1440 // minutes
    values = list(range(7 * each_day))
    scenario = town(tmp_path, "load", values, minutes, days=7, day_ahead={"lookahead_hours": lookahead})
    added = -(-60 * lookahead // minutes)
    assert scenario.series["x"].values.tolist() == values + (2 * values[-each_day:])[:added]
    assert "repeats the last day of loads.town.mw" in scenario.notes[0]
    for name, text in scenario_files(scenario).items():
        (tmp_path / name).write_text(text)
    stored = load_scenario(tmp_path / "scenario.yaml")
    assert stored.notes == scenario.notes and np.array_equal(
        stored.series["x"].values, scenario.series["x"].values
    )
    with pytest.raises(InputError, match=r"no value for 2031-02-20.*`days`"):
        town(tmp_path, "load", values[:-1], minutes, days=7)


def test_the_manuals_example(tmp_path):
    root = Path(__file__).parents[2]
    page = (root / "docs" / "time-series.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"```csv file=(\S+)\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text)
    ((command, output),) = re.findall(r"```console\n\$ gridagora (.*?)\n(.*?)```", page, re.DOTALL)
    arguments = [sys.executable, root / "run.py", *shlex.split(command)]
    assert (
        subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True).stdout == output
    )


def test_a_market_that_never_looks_ahead_is_not_warned_of_its_look_ahead(tmp_path):
    rules = {"day_ahead": {"lookahead_hours": 0}, "days": 1}
    assert town(tmp_path, "load", [30] * 24, **rules).notes
    assert not town(tmp_path, "load", [30] * 24, **rules, real_time={"enabled": False}).notes
