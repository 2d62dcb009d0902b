"""The same hours, written in many ways."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from scenarios.clock import show_minute
from scenarios.errors import InputError
from scenarios.readers.series_file import SeriesFileSource
from tests.support import shared

ZONE = "America/New_York"
HOUR = timedelta(hours=1)


def hours(first):
    """Three local days around a change of the clocks, with a different value in each hour."""
    start = first.replace(tzinfo=ZoneInfo(ZONE))
    count = ((start + timedelta(3)).astimezone(UTC) - start.astimezone(UTC)) // HOUR
    return [((start.astimezone(UTC) + n * HOUR).astimezone(start.tzinfo), 1000.5 + n) for n in range(count)]


def after(time):
    return (time.astimezone(UTC) + HOUR).astimezone(time.tzinfo)


def period(time):
    return (time.astimezone(UTC) - time.replace(hour=0, fold=0).astimezone(UTC)) // HOUR + 1


LAYOUTS = {
    "offsets": ("time,price", lambda t, v: f"{t.isoformat()},{v}"),
    "local": ("Time , PRICE ", lambda t, v: f"{t:%Y-%m-%d %H:%M},{v}"),
    "us": ("when\tprice", lambda t, v: f"{t:%m/%d/%Y %I:%M:%S %p}\t{v:,}"),
    "german": (
        "Datum;Uhrzeit;Preis",
        lambda t, v: f"{t:%d.%m.%Y;%H:%M};" + f"{v:,}".translate({44: 46, 46: 44}),
    ),
    "named months": ("time,price", lambda t, v: f'{t:%d-%b-%y %H:%M},"${v:,.2f}"'),
    "hour ending": (
        "Date,Hour Ending,DSTFlag,price",
        lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{'NY'[t.fold]},{v}",
    ),
    "marked hour": ("Date,HE,price", lambda t, v: f"{t:%Y%m%d},{t.hour + 1}{'X' * t.fold},{v}"),
    "counted hours": ("date,hour,price", lambda t, v: f"{t:%Y-%m-%d},{period(t)},{v}"),
    "periods": ("Year,Month,Day,Period,price", lambda t, v: f"{t.year},{t.month},{t.day},{period(t)},{v}"),
    "ends": ("Interval End,price", lambda t, v: f"{after(t):%Y-%m-%d %H:%M},{v}"),
    "ends at 24": ("time,price", lambda t, v: f"{t:%Y-%m-%d} {t.hour + 1:02}:00,{v}"),
    "ranges": ("MTU,price,unit", lambda t, v: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M},{v},EUR"),
    "zone column": ("time,Time Zone,price", lambda t, v: f"{t:%Y/%m/%d %H:%M,%Z},{v}"),
    "utc header": (
        "local,start_utc,price",
        lambda t, v: f"{t:%Y-%m-%d %H:%M},{t.astimezone(UTC):%Y-%m-%d %H:%M},{v}",
    ),
}
SPRING, AUTUMN = hours(datetime(2024, 3, 9, tzinfo=UTC)), hours(datetime(2024, 11, 2, tzinfo=UTC))


def read(path, zone=ZONE, **settings):
    return SeriesFileSource(file=str(path), **settings).read(path.parent, zone)


def assert_same(series, rows):
    assert series.start * 60 == rows[0][0].timestamp() and series.minutes == 60
    assert series.values.tolist() == [value for _, value in rows]


def write(folder, lines, name="prices.csv", encoding="utf-8"):
    (folder / name).write_text("\r\n".join(lines), encoding=encoding)
    return folder / name


@pytest.mark.parametrize("rows", [SPRING, AUTUMN], ids=["23 hours", "25 hours"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_instants(layout, rows, tmp_path):
    header, line = LAYOUTS[layout]
    lines = [line(*row) for row in rows]
    assert_same(read(write(tmp_path, [header, *lines])), rows)
    assert_same(read(write(tmp_path, ["Prices in €", "", header, *lines[::-1], ""], encoding="cp1252")), rows)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_flagged_rows_may_come_in_any_order_and_encoding(encoding, tmp_path):
    header, line = LAYOUTS["hour ending"]
    lines = np.random.default_rng(0).permutation([line(*row) for row in AUTUMN]).tolist()
    assert_same(read(write(tmp_path, [header, *lines], encoding=encoding)), AUTUMN)


def test_a_file_or_a_sheet_for_each_day_and_a_row_for_each_day(tmp_path):
    book, wide = openpyxl.Workbook(), ["day," + ",".join(f"HE{n}" for n in range(1, 26))]
    for day in (2, 3, 4):
        own = [(t.replace(tzinfo=None), v) for t, v in AUTUMN if t.day == day]
        long = [f"{t},{node},{v * sign}" for t, v in own for node, sign in (("x", 1), ("y", -1))]
        write(tmp_path, ["time,node,price", *long], f"day{day}.csv")
        sheet = book.create_sheet(f"day {day}")
        for row in [("time", "price"), *own]:
            sheet.append(row)
        wide.append(f"2024-11-0{day}," + ",".join(str(v) for _, v in own) + "," * (25 - len(own)))
    book.save(tmp_path / "book.xlsx")
    assert_same(read(tmp_path / "day*.csv", where={"NODE": "x"}), AUTUMN)
    assert_same(read(tmp_path / "book.xlsx"), AUTUMN)
    assert_same(read(write(tmp_path, wide)), AUTUMN)


@pytest.mark.parametrize(
    ("lines", "zone", "message"),
    [
        (["time,p", "01/02/2024 00:00,1", "01/02/2024 01:00,2"], "UTC", "--date-order"),
        (["time,p,q", "2024-01-01 00:00,1,2"], "UTC", "p, q with --column"),
        (["time,p", "2024-01-01 00:00,1"], None, "--timezone"),
        (
            ["time,p", *(f"{datetime(2024, 1, 1, tzinfo=UTC) + n * HOUR:%F %R},1" for n in range(1, 25))],
            "UTC",
            "--stamps",
        ),
        (
            ["time,node,p", "2024-01-01 00:00,x,1", "2024-01-01 00:00,y,2"],
            "UTC",
            "2024-01-01T00:00.*--where 'node=x'",
        ),
        (["time,p", "2024-01-01 00:00,1", "2024-01-01 00:00,2"], "UTC", "line 3.*--duplicates"),
        (["time,p", "2024-03-10 02:00,1"], ZONE, "line 2: the clocks skip"),
        (["time,p", '2024-01-01 00:00,"1,234"'], "UTC", "decimals or thousands"),
        (["time,p", "2024-01-01 00:00,1", "2024-02-30 00:00,1"], "UTC", "line 3: no such date"),
    ],
)
def test_an_unclear_file_names_the_setting_that_settles_it(lines, zone, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, lines), zone)


def test_gaps_and_duplicates_are_mended_only_on_request(tmp_path):
    path = write(
        tmp_path,
        ["time,p", *(f"2024-01-01 0{h}:00,{v}" for h, v in ((0, 1), (1, 2), (1, 4), (2, 4), (4, 8)))],
    )
    assert np.isnan(read(path, duplicates="last").values[3])
    assert read(path, duplicates="mean", fill="linear").values.tolist() == [1, 3, 4, 6, 8]
    assert read(path, duplicates="first", fill="previous").values.tolist() == [1, 2, 4, 4, 8]


def test_ranges_that_turn_from_hours_to_quarters_keep_every_value(tmp_path):
    spans = ["00:00 - 01:00", "01:00 - 01:15", "01:15 - 01:30"]
    path = write(tmp_path, ["MTU (UTC),p", *(f"2025-10-01 {span},{n}" for n, span in enumerate(spans))])
    assert read(path).values.tolist() == [0, 0, 0, 0, 1, 2]


HOUSTON = {"where": {"Settlement Point": "HB_HOUSTON"}}


@pytest.mark.parametrize(
    ("file", "zone", "settings", "first", "count", "at", "values"),
    [
        ("nyiso_2017", ZONE, {"column": "LBMP", "where": {"Name": "N.Y.C."}}, "2017-01-01T05", 8760,
        "2017-11-05T05", [19.38, 20.87]),
        ("ercot_2024/da_lmp_HB_HOUSTON.csv", "US/Central", {}, "2024-01-01T06", 10128, "2024-11-03T06",
        [11.6, 14.11]),
        ("ercot_2024/August_2024.csv", "US/Central", {"where": {"Settlement Point Name": "HB_HOUSTON"}},
        "2024-08-01T05", 2976, "2024-08-01T05", [16.4, 15.57]),
        ("exports/Day-ahead*", None, {}, "2021-12-31T23", 8760, "2022-10-30T00", [99.96, 97.23]),
        ("exports/da_hrl_lmps.csv", None, {"column": "total_lmp_da"}, "2025-01-01T05", 8737, "2025-11-02T05",
        [43.002483, 39.234239]),
        ("exports/ercot_day_ahead_2015.xlsx", "US/Central", HOUSTON, "2015-01-01T06", 8760, "2015-11-01T06",
        [15.55, 15.34]),
    ],
)  # fmt: skip
def test_operators_exports(file, zone, settings, first, count, at, values):
    series = read(shared("data/prices") / file, zone, **settings)
    times = [show_minute(minute)[:13] for minute in series.horizon.starts()]
    assert (times[0], len(times)) == (first, count) and not np.isnan(series.values).any()
    assert series.values[times.index(at) :][:2].tolist() == values


def test_a_lone_daily_file_takes_its_date_order_from_its_name():
    path = shared("data/prices/nyiso_2017/20170203damlbmp_zone.csv")
    assert show_minute(read(path, column="LBMP", where={"Name": "WEST"}).start).startswith("2017-02-03T05")


@pytest.mark.parametrize(
    ("title", "encoding"), [("電力価格", "cp932"), ("전력 가격", "cp949"), ("Цены", "cp1251")]
)
def test_another_code_page_is_named_and_not_guessed(title, encoding, tmp_path, monkeypatch):
    path = write(tmp_path, [f"time,{title}", "2030-01-07 00:00,1", "2030-01-07 01:00,2"], encoding=encoding)
    with pytest.raises(InputError, match="GRIDAGORA_ENCODING"):
        read(path)
    monkeypatch.setenv("GRIDAGORA_ENCODING", encoding)
    assert read(path, column=title).values.tolist() == [1, 2]
