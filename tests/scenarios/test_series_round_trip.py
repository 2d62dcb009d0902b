"""Random series, written in random ordinary layouts, are read back as they were."""

import calendar
import random
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from scenarios.errors import InputError
from scenarios.readers.series_file import SeriesFiles, SeriesFileSource
from scenarios.readers.table import read_table

MINUTE = timedelta(minutes=1)
# Each zone's name in a header, and the days before its clocks change.
ZONES = {
    "Europe/Berlin": ("CET/CEST", date(2030, 3, 30), date(2030, 10, 26)),
    "America/Chicago": ("CPT", date(2030, 3, 9), date(2030, 11, 2)),
    "Australia/Adelaide": ("Australia/Adelaide", date(2030, 4, 6), date(2030, 10, 5)),
    "Asia/Kolkata": ("UTC+05:30", date(2030, 12, 31), date(2032, 2, 28)),
}
DATES = {
    "%Y-%m-%d": None,
    "%d.%m.%Y": None,
    "%d %b %Y": None,
    "%m/%d/%Y": "month_first",
    "%d/%m/%Y": "day_first",
}
# Headers, and the cells for a start and an end on the local clock, given how dates are written.
TIMES = {
    "start": (["Time"], lambda a, b, d: [f"{a:{d} %H:%M}"]),
    "seconds": (["Timestamp"], lambda a, b, d: [f"{a:{d} %I:%M:%S %p}"]),
    "offset": (["Time"], lambda a, b, d: [a.isoformat()]),
    "end": (["Interval End"], lambda a, b, d: [f"{b:{d} %H:%M}"]),
    "range": (["MTU"], lambda a, b, d: [f"{a:{d} %H:%M} - {b:{d} %H:%M}"]),
    "both": (["Start", "End"], lambda a, b, d: [f"{a:{d} %H:%M}", f"{b:{d} %H:%M}"]),
    "clock": (["Date", "Time"], lambda a, b, d: [f"{a:{d}}", f"{a:%H:%M}"]),
    "clocks": (["Datum", "Anfang", "Ende"], lambda a, b, d: [f"{a:{d}}", f"{a:%H:%M}", f"{b:%H:%M}"]),
    "clock range": (["Date", "Time"], lambda a, b, d: [f"{a:{d}}", f"{a:%H:%M}-{b:%H:%M}"]),
    "clock end": (["Date", "Time to"], lambda a, b, d: [f"{a:{d}}", f"{b:%H:%M}"]),
}
UNITS = {
    "MW": lambda hours: 1,
    "kW": lambda hours: 1e-3,
    "GW": lambda hours: 1e3,
    "MWh": lambda hours: 1 / hours,
}
COMMENTS = ["# Synthetic, version 2, 50.000, 10.000", '# {"a": "b,", "c": [1; 2]}', "Synthetic load"]


def number_text(rng):
    """A way to write numbers, and its decimal mark."""
    decimal = rng.choice(["point", "comma"])
    point, other = (".", ",") if decimal == "point" else (",", ".")
    marks = {ord("."): point, ord(","): rng.choice(["", other, other, " ", "'"])}
    digits = rng.choice([0, 0, 1, 2, 3])
    return (lambda value: f"{value:,.{digits}f}".translate(marks)), decimal, digits


def file_text(rng, rows, delimiter, comments=True):
    lines = [delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in row) for row in rows]
    if rng.random() < 0.2:
        lines = ['"' + line.replace('"', '""') + '"' for line in lines]
    if comments and rng.random() < 0.2:
        lines.insert(rng.randrange(3, len(lines)), "# a remark, between rows")
    return "\n".join([*rng.sample(COMMENTS, rng.choice([0, 0, 1, 3])), *lines, ""])


def read_back(path, default_zone, answers):
    """The series in MW. A refusal must name one of the settings in `answers`, which is then given."""
    settings = {}
    while True:
        try:
            files = SeriesFiles(SeriesFileSource(file=path.name, **settings), path.parent, default_zone)
            return files.column(None, measure="MW"), files.notes, settings
        except InputError as error:
            asked = [key for key in answers if f"`{key}`" in str(error) and key not in settings]
            assert asked and answers[asked[0]], f"{error}\n{path.read_text()[:600]}"
            settings[asked[0]] = answers[asked[0]]


def random_intervals(rng, zone):
    day = rng.choice([*ZONES[zone][1:], date(2030, 1, 1) + timedelta(rng.randrange(365))])
    midnights = [datetime.combine(day + timedelta(n), datetime.min.time(), ZoneInfo(zone)) for n in range(4)]
    steps = rng.choice([[60] * 3, [60] * 3, [30] * 3, [15] * 2, [60, 60, 15], [60, 15], [30, 60]])
    edges = [midnights[0].astimezone(UTC)]
    for step, midnight in zip(steps, midnights[1:], strict=False):
        while edges[-1] < midnight.astimezone(UTC):
            edges.append(edges[-1] + step * MINUTE)
    return edges


def check_random_series(seed, path):
    rng = random.Random(seed)
    zone, layout, dates = rng.choice(list(ZONES)), rng.choice(list(TIMES)), rng.choice(list(DATES))
    edges = random_intervals(rng, zone)
    local = [edge.astimezone(ZoneInfo(zone)) for edge in edges]
    write, decimal, digits = number_text(rng)
    lowest, highest = rng.choice([(0, 900), (500, 3000), (20_000, 70_000), (-50, 2_000_000)])
    values = [round(rng.uniform(lowest, highest), digits) for _ in edges[1:]]
    header, cells = TIMES[layout]
    rows = [
        [*cells(a, b, dates), write(value)] for a, b, value in zip(local, local[1:], values, strict=False)
    ]
    extra = layout == "seconds" and rng.random() < 0.5
    if extra:
        at = rng.randrange(5, 15)
        stray = local[at] + timedelta(seconds=rng.choice([150, 420]))
        rows.insert(at + 1, [*cells(stray, None, dates), write(highest)])
    rows = rows[:: rng.choice([1, 1, -1])]
    unit, default = "MW", zone
    if layout in ("end", "both", "clock end") or rng.random() < 0.8:
        unit = rng.choice(list(UNITS))
        if rng.random() < 0.4:
            header, default = [f"{name} ({ZONES[zone][0]})" for name in header], "UTC"
        if rng.random() < 0.3:
            rows = [[*header, "Load"], [*[""] * len(header), unit], *rows]
        else:
            rows = [[*header, rng.choice(["Load [{}]", "load_{}", "Load in {}"]).format(unit)], *rows]
    delimiter = rng.choice([";", "\t", "|", *[","] * 3 * (decimal == "point")])
    if (dates, decimal, delimiter) == ("%d.%m.%Y", "point", ";"):  # There a comma always marks decimals.
        rows = [[cell.replace(",", "") for cell in row] for row in rows]
    path.write_text(file_text(rng, rows, delimiter), newline=rng.choice(["\n", "\r\n"]))

    series, notes, settings = read_back(path, default, {"decimal": decimal, "date_order": DATES[dates]})
    minutes = np.diff([edge.timestamp() // 60 for edge in edges]).astype(int)
    expected = [value * UNITS[unit](length / 60) for value, length in zip(values, minutes, strict=True)]
    assert (series.start * 60, series.minutes) == (edges[0].timestamp(), minutes.min()), path.read_text()[
        :600
    ]
    assert series.values == pytest.approx(np.repeat(expected, minutes // minutes.min()), rel=1e-12)
    assert extra == any("extra row" in note for note in notes)
    return settings


def test_random_series_in_random_layouts(tmp_path, fuzz_rounds):
    asked = [check_random_series(seed, tmp_path / f"{seed}.csv") for seed in range(fuzz_rounds)]
    assert sum(map(bool, asked)) < len(asked) / 4  # Most files need no setting.


PERIODS = {
    1: ["{d:%Y-%m}", "{d:%b %Y}", "{d:%b-%y}", "{d:%m/%Y}", "{d:%YM%m}", "{d:%Y};{d.month}", "{d:%Y};{d:%B}"],
    3: ["{d:%Y}-Q{q}", "Q{q} {d:%Y}"],
    12: ["{d:%Y}"],
}


@pytest.mark.parametrize("seed", range(60))
def test_random_months_quarters_and_years_hold_for_their_calendar_periods(seed, tmp_path):
    rng = random.Random(seed)
    months, zone = rng.choice([1, 1, 3, 12]), ZoneInfo(rng.choice([*ZONES, "UTC"]))
    form = rng.choice([*PERIODS[months], "{d:%Y-%m-%d}", "{d:%d.%m.%Y}", "{last:%Y-%m-%d}", "{iso}", "{utc}"])
    first = 12 * 2030 + months * rng.randrange(4)
    counts = range(first, first + months * rng.randrange(3, 7), months)
    edges = [datetime(count // 12, count % 12 + 1, 1, tzinfo=zone) for count in counts]
    lines = ["Year;Month;Gas" if ";" in form else f"{'Year' if months == 12 else 'Period'};Gas"]
    for value, (start, end) in enumerate(pairwise(edges)):
        fields = {"d": start, "q": start.month // 3 + 1, "last": end - timedelta(1), "iso": start.isoformat()}
        lines.append(f"{form.format(**fields, utc=start.astimezone(UTC).isoformat())};{value}")
    (tmp_path / "gas.csv").write_text("\n".join(lines))
    series = SeriesFileSource(file="gas.csv").read(tmp_path, zone.key)
    instants = [calendar.timegm(edge.utctimetuple()) // 60 for edge in edges]
    if form in ("{iso}", "{utc}"):  # Offsets do not say how the clocks stand when the last period ends.
        assert abs(series.horizon.end - instants[-1]) <= 60
        instants[-1] = series.horizon.end
    assert series.start == instants[0]
    assert (
        series.values.tolist()
        == np.repeat(range(len(edges) - 1), np.diff(instants) // series.minutes).tolist()
    )


@pytest.mark.parametrize("seed", range(60))
def test_random_asset_tables_are_read_back_or_refused_for_their_marks(seed, tmp_path):
    rng = random.Random(seed)
    write, decimal, digits = number_text(rng)
    units = [(name, round(rng.uniform(1, 3000), digits)) for name in ("#1 Coal", "gas, new", "MW", "oil")]
    rows = [["name", "bus", "max_mw"], *[["", "-", "MW"]] * rng.randrange(2)]
    rows += [[name, "North", write(mw)] for name, mw in units]
    (tmp_path / "units.csv").write_text(
        file_text(rng, rows, rng.choice(";\t," if decimal == "point" else ";\t"))
    )
    try:
        records = read_table(tmp_path / "units.csv").records()
    except InputError as error:
        assert "decimals or thousands" in str(error) and digits in (0, 3)
    else:
        assert [(row["name"], float(row["max_mw"])) for row in records] == units
