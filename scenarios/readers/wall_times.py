"""Read a table's columns of dates, hours and periods as wall-clock times."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.row_lengths import calendar_periods, written_lengths
from scenarios.readers.stamps import (
    Stamp,
    clock_start,
    date_order,
    parse_stamp,
    range_ends,
    zone_offset,
)
from scenarios.readers.table import Table
from scenarios.readers.time_columns import (
    MONTH_WORDS,
    PERIOD_WORDS,
    clock_columns,
    date_cells,
    find_column,
    header_marks,
    header_zone,
    parse_cells,
    words,
)
from scenarios.readers.zones import NamedZone, named_zone, zone_in_title

_DASH = r"\s*[-\u2013]\s*"
_TRUE = ("y", "yes", "true", "1", "t")


@dataclass(frozen=True, eq=False)
class WallTimes:
    """By row: minutes since 1970 as a wall clock shows them, and NaN or the offset from UTC.

    `marks` is `start`, `end`, or None where the file does not say. A `numbered` time counts the
    minutes that have passed since midnight, whatever the clock shows.
    """

    wall: np.ndarray
    offset: np.ndarray
    columns: tuple[str, ...]
    zone: NamedZone | None = None
    marks: str | None = None
    flagged: np.ndarray | None = None
    lengths: np.ndarray | None = None
    """In minutes of the wall clock, where the file shows them."""
    numbered: bool = False
    by_hour: bool = False
    late: np.ndarray | bool = False
    """The row's hour or period lies beyond the 24th hour of its date."""
    remark: NamedZone | None = None
    """The zone that a title or another column's header mentions."""


def _date_order(table: Table, stamps: list[Stamp], column: str, file_names: Sequence[str]) -> str:
    one_row_each = len({stamp.fields for stamp in stamps}) == len(stamps) > 1
    monthly = one_row_each and (bool(words(column) & MONTH_WORDS) or None)
    if (order := date_order(list(set(stamps)), file_names, monthly)) is None:
        raise InputError(
            f"{table.place(0)}: its dates could have the day or the month first; "
            "say which with --date-order day_first or month_first (`date_order` in a file)"
        )
    return order


def _days(table: Table, stamps: list[Stamp], order: str) -> np.ndarray:
    days = []
    for row, stamp in enumerate(stamps):
        try:
            days.append(stamp.day(order))
        except ValueError as error:
            raise InputError(f"{table.place(row)}: no such date ({error})") from None
    return 1440 * np.array(days)


def _closes_its_date(wall: np.ndarray) -> np.ndarray:
    """The rows at 00:00, if each follows the other times of its date, and so means 24:00."""
    times = wall[np.flatnonzero(np.diff(wall, prepend=wall[0] - 1))]
    moves = np.sign(np.diff(times))
    times = times[:: -1 if moves.sum() < 0 else 1]
    midnights = np.flatnonzero(times[1:] % 1440 == 0) + 1
    late = times[midnights - 1] - times[midnights]
    in_order = (np.diff(np.delete(times, midnights)) > -60).all()
    closes = in_order and midnights.size > 0 and times[0] % 1440 > 0 and ((late >= 720) & (late < 1440)).all()
    return np.asarray((wall % 1440 == 0) & closes)


def _with_periods(table: Table, times: WallTimes, column: str, within_hour: bool) -> WallTimes:
    numbers = np.array(
        parse_cells(
            table, table.text(column), lambda c: int(c) if c.isdecimal() and len(c) < 5 else None, "a period"
        )
    )
    first = min(int(numbers.min()), 1)
    if within_hour:
        count = int(numbers.max()) + 1 - first
    else:
        last = Counter(int(numbers[times.wall == day].max()) for day in np.unique(times.wall)).most_common(1)[
            0
        ][0]
        count = next(
            (n for n in (24, 48, 96, 144, 288, 1440) if abs(last + 1 - first - n) in (0, n // 24)), 0
        )
    span = 60 if within_hour else 1440
    if not count or span % count:
        raise InputError(f"{table.path}: the numbers in '{column}' do not show how long a period lasts")
    wall = times.wall + (numbers - first) * (span // count)
    late = times.late if within_hour else wall - times.wall >= 1440
    return replace(
        times, wall=wall, marks="start", numbered=not within_hour, late=late, columns=(*times.columns, column)
    )


def _with_hours(table: Table, times: WallTimes, column: str, marks: str | None) -> WallTimes:
    cells = table.text(column)
    minutes, again = map(np.array, zip(*parse_cells(table, cells, clock_start, "a time of day"), strict=True))
    marks = "start" if re.search(_DASH, cells[0]) else marks or header_marks(column)
    if marks != "start":
        minutes = minutes + 1440 * _closes_its_date(times.wall + minutes)
    if minutes.max() >= 1440 and minutes.min() > 0:
        marks = marks or "end"
    if not (by_hour := not (minutes % 60).any()) or marks or minutes.min() == 0 or ":" in cells[0]:
        times = replace(
            times, marks=marks or ("start" if minutes.min() == 0 and ":" not in cells[0] else None)
        )
    else:
        raise InputError(
            f"{table.path}: '{column}' could count hours from 0 or from 1; "
            "say which with --stamps start or end (`stamps` in a file)"
        )
    ending = by_hour and times.marks == "end"
    return replace(
        times,
        wall=times.wall + minutes - 60 * ending,
        marks="start" if ending else times.marks,
        flagged=again if again.any() else None,
        zone=times.zone or header_zone(table, column),
        columns=(*times.columns, column),
        by_hour=ending,
        late=minutes > 1440,
    )


def _with_flags(table: Table, times: WallTimes) -> WallTimes:
    zone = find_column(
        table, {"zone", "tz", "timezone"}, times.columns, lambda cell: zone_offset(cell) is not None
    )
    in_utc = times.zone is not None and times.zone.name == "UTC"
    if zone and words(zone) & {"time", "tz", "timezone"} and not in_utc:
        return replace(
            times, offset=np.array(parse_cells(table, table.text(zone), zone_offset, "a time zone"), float)
        )
    zone = find_column(table, {"zone", "tz", "timezone"}, times.columns, named_zone)
    if zone and words(zone) & {"time", "tz", "timezone"} and not times.zone:
        zones = parse_cells(table, table.text(zone), named_zone, "a time zone")
        if all(one.clock is None for one in zones):
            return replace(times, offset=np.array([one.offset for one in zones], float))
        if len({one.clock for one in zones}) > 1:
            raise InputError(f"{table.path}: '{zone}' names several zones; choose rows with --where")
        times = replace(times, zone=zones[0])
    if flag := find_column(table, {"repeated", "repeat", "dst", "dstflag"}, times.columns, lambda _: True):
        flagged = np.array([cell.lower() in _TRUE for cell in table.text(flag)])
        return replace(times, flagged=flagged, columns=(*times.columns, flag))
    return times


def _adjoin(table: Table, first: str, second: str) -> bool:
    """Whether most times in the second column are the next row's in the first."""
    pairs = list(zip(table.text(first)[1:], table.text(second), strict=False))
    return 2 * sum(start == end for start, end in pairs) > len(pairs)


def _with_lengths(times: WallTimes, ends: Sequence[str] | None, order: str, months: int | None) -> WallTimes:
    lengths = written_lengths(times.wall, ends, order) if ends else None
    if lengths is None and (periods := calendar_periods(times.wall, months, times.marks == "end")):
        return replace(times, wall=periods[0], lengths=periods[1], marks="start")
    return times if lengths is None else replace(times, lengths=lengths, marks="start")


def _with_clock_columns(
    table: Table, times: WallTimes, hours: Sequence[str], marks: str | None
) -> tuple[WallTimes, list[str] | None]:
    """For dates whose hour, minute or period stands beside them. Also each row's end, if it is written."""
    ends = None
    if hours:
        starts = table.text(hours[0])
        paired = len(hours) > 1 and all(":" in table.text(name)[0] for name in hours[:2])
        if paired and (header_marks(hours[1]) == "end" or _adjoin(table, *hours[:2])):
            ends = table.text(hours[1])
        elif re.search(_DASH, starts[0]):
            ends = [re.split(_DASH, cell)[-1] for cell in starts]
        times = _with_hours(table, times, hours[0], "start" if ends else marks)
        spare = [name for name in hours[1:] if ends or header_marks(name)]
        times = replace(times, columns=(*times.columns, *spare))
    else:
        times = replace(times, marks=marks or "start")
    if minute := find_column(table, {"minute"}, times.columns, str.isdecimal):
        wall = times.wall + table.numbers(minute).astype(int)
        return replace(times, wall=wall, columns=(*times.columns, minute)), None
    period = find_column(table, PERIOD_WORDS, times.columns, str.isdecimal)
    if period and not (times.wall % 60).any():
        return _with_periods(table, times, period, within_hour=bool(hours)), None
    return times, ends


def _end_column(table: Table, times: WallTimes, others: Sequence[str]) -> str | None:
    """The column with the end of what starts in the first one."""
    if header_marks(times.columns[0]) == "end":
        return None
    fitting = (name for name in others if header_zone(table, name) in (None, times.zone))
    return next((name for name in fitting if header_marks(name) == "end"), None)


def wall_times(table: Table, order: str | None, marks: str | None, file_names: Sequence[str]) -> WallTimes:
    """`order` and `marks` are the user's word on what the file may not show."""
    cells, columns, months = date_cells(table)
    stamps = parse_cells(
        table, cells, lambda c: parse_stamp(range_ends(c)[0]), "a date and time on a whole minute"
    )
    order = order or _date_order(table, stamps, columns[0], file_names)
    clock = np.array([stamp.minute or 0 for stamp in stamps])
    offset = np.array([np.nan if stamp.offset is None else stamp.offset for stamp in stamps], float)
    times = WallTimes(_days(table, stamps, order) + clock, offset, columns, header_zone(table, columns[0]))
    if len(stamps) == 1 and words(columns[0]) & MONTH_WORDS and not clock.any():
        months = months or 1
    hours = [] if months else clock_columns(table, columns)
    ends: list[str] | None
    if len(range_ends(cells[0])) > 1:
        times = replace(times, marks="start")
        ends = [range_ends(cell)[-1] for cell in cells]
    elif clock.any():
        marks = marks or header_marks(columns[0])
        late = _closes_its_date(times.wall) & (marks != "start")
        past_24 = any(":59:59" not in cells[row] for row in np.flatnonzero(clock >= 1440))
        marks = marks or ("end" if late.any() or past_24 else None)
        times = replace(times, wall=times.wall + 1440 * late, marks=marks)
        end = _end_column(table, times, [*columns[1:], *hours])
        ends = table.text(end) if end and marks != "end" and ":" in table.text(end)[0] else None
    else:
        times, ends = _with_clock_columns(table, times, hours, marks)
        if times.columns == columns and (end := _end_column(table, times, columns[1:])):
            ends = table.text(end)
    times = _with_flags(table, _with_lengths(times, ends, order, months))
    others = [name for name in table.header if name not in times.columns]
    return times if times.zone else replace(times, remark=zone_in_title([*table.title, *others], columns[0]))
