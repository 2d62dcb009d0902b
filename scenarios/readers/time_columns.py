"""Find the columns that say when each row of a table holds, and read them as wall-clock times."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.stamps import Stamp, date_order, parse_clock, parse_stamp, range_ends, zone_offset
from scenarios.readers.table import Table

Parsed = TypeVar("Parsed")

_END = {"end", "ending", "he", "to", "until", "bis", "ende", "fin"}
_START = {"start", "starting", "begin", "beginning", "hb", "from", "von"}
_HOUR = {
    "hour",
    "hours",
    "hr",
    "he",
    "hb",
    "time",
    "stunde",
    "uhrzeit",
    "zeit",
    "hora",
    "heure",
    "ora",
    "mtu",
}
_PERIOD = {"interval", "period", "periode", "periodo", "quarter"}
_NOT_DELIVERY = {"publish", "published", "created", "updated", "posted", "modified", "run"}
_ZONES = {
    "utc": "UTC", "gmt": "UTC", "ept": "America/New_York", "cpt": "America/Chicago",
    "cest": "Europe/Brussels",
    "eest": "Europe/Athens",
}  # fmt: skip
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
    zone: str | None = None
    marks: str | None = None
    flagged: np.ndarray | None = None
    lengths: np.ndarray | None = None
    numbered: bool = False
    by_hour: bool = False
    late: np.ndarray | bool = False
    """The row's hour or period lies beyond the 24th hour of its date."""


def words(header: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", header).lower()
    return set(re.findall(r"[a-z]+", re.sub(r"(interval|hour)(start|end)(ing|time)?", r"\1 \2 ", spaced)))


def _marks(*headers: str) -> str | None:
    found = set().union(*map(words, headers))
    return "start" if found & _START else "end" if found & _END else None


def _zone(*headers: str) -> str | None:
    if found := re.search(r"(?:utc|gmt) ?([-+])0?(\d\d?)(?::?00)?\b(?![:\d])", " ".join(headers).lower()):
        return f"Etc/GMT{'-' if found[1] == '+' else '+'}{found[2]}" if int(found[2]) <= 12 else None
    if re.search(r"(?:utc|gmt) ?[-+]", " ".join(headers).lower()):
        return None
    return next((zone for header in headers for word, zone in _ZONES.items() if word in words(header)), None)


def _parsed(
    table: Table, cells: Sequence[str], parse: Callable[[str], Parsed | None], what: str
) -> list[Parsed]:
    known = {}
    for cell in dict.fromkeys(cells):
        if (found := parse(cell)) is None:
            raise InputError(f"{table.place(cells.index(cell))}: '{cell[:60]}' is not {what}")
        known[cell] = found
    return [known[cell] for cell in cells]


def _date_cells(table: Table) -> tuple[list[str], tuple[str, ...]]:
    def is_date(position: int) -> bool:
        return any(parse_stamp(range_ends(row[position].strip())[0]) for row in table.rows[:3])

    def rank(name: str) -> tuple[bool, ...]:
        stamp = parse_stamp(range_ends(table.text(name)[-1])[0])
        alone = stamp is None or stamp.minute is None
        return bool(words(name) & _NOT_DELIVERY), alone, _zone(name) != "UTC", _marks(name) == "end"

    if found := sorted((name for position, name in enumerate(table.header) if is_date(position)), key=rank):
        return table.text(found[0]), tuple(found)
    if all(map(table.has, parts := ("year", "month", "day"))):
        return ["-".join(cells) for cells in zip(*map(table.text, parts), strict=True)], parts
    raise InputError(
        f"{table.place(0)}: no column holds a date such as 2020-07-05 13:00; "
        "for rows without times, give the first one's with --start (`start` in a file)"
    )


def _days(table: Table, stamps: list[Stamp], order: str | None, file_names: Sequence[str]) -> np.ndarray:
    if (order := order or date_order(list(set(stamps)), file_names)) is None:
        raise InputError(
            f"{table.place(0)}: its dates could have the day or the month first; "
            "say which with --date-order day_first or month_first (`date_order` in a file)"
        )
    days = []
    for row, stamp in enumerate(stamps):
        try:
            days.append(stamp.day(order))
        except ValueError as error:
            raise InputError(f"{table.place(row)}: no such date ({error})") from None
    return 1440 * np.array(days)


def _column(table: Table, names: set[str], used: Sequence[str], fits: Callable[[str], object]) -> str | None:
    rest = (
        (name, cell.strip())
        for name, cell in zip(table.header, table.rows[0], strict=True)
        if name not in used
    )
    return next((name for name, cell in rest if words(name) & names and fits(cell)), None)


def _clock_start(cell: str) -> tuple[int, bool] | None:
    return parse_clock(re.split(r"\s*[-\u2013]\s*", cell)[0])


def _with_periods(table: Table, times: WallTimes, column: str, within_hour: bool) -> WallTimes:
    numbers = np.array(
        _parsed(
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
    minutes, again = map(np.array, zip(*_parsed(table, cells, _clock_start, "a time of day"), strict=True))
    marks = "start" if re.search(r"[-\u2013]", cells[0]) else marks or _marks(column)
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
        zone=times.zone or _zone(column),
        columns=(*times.columns, column),
        by_hour=ending,
        late=minutes > 1440,
    )


def _with_flags(table: Table, times: WallTimes) -> WallTimes:
    zone = _column(
        table, {"zone", "tz", "timezone"}, times.columns, lambda cell: zone_offset(cell) is not None
    )
    if zone and words(zone) & {"time", "tz", "timezone"} and times.zone != "UTC":
        return replace(
            times, offset=np.array(_parsed(table, table.text(zone), zone_offset, "a time zone"), float)
        )
    if flag := _column(table, {"repeated", "repeat", "dst", "dstflag"}, times.columns, lambda _: True):
        flagged = np.array([cell.lower() in _TRUE for cell in table.text(flag)])
        return replace(times, flagged=flagged, columns=(*times.columns, flag))
    return times


def _lengths(cells: Sequence[str], stamps: Sequence[Stamp]) -> np.ndarray | None:
    """Of ranges within a day. Where the clocks change they mislead, and count as an hour."""
    lengths = []
    for cell, stamp in zip(cells, stamps, strict=True):
        end = range_ends(cell)[-1]
        minute = found.minute if (found := parse_stamp(end)) else (parse_clock(end) or [None])[0]
        if end == cell or minute is None or stamp.minute is None:
            return None
        length = (minute - stamp.minute) % 1440
        lengths.append(length % 60 or 60)
    return np.array(lengths)


def wall_times(table: Table, order: str | None, marks: str | None, file_names: Sequence[str]) -> WallTimes:
    """`order` and `marks` are the user's word on what the file may not show."""
    cells, columns = _date_cells(table)
    stamps = _parsed(
        table, cells, lambda c: parse_stamp(range_ends(c)[0]), "a date and time on a whole minute"
    )
    clock = np.array([stamp.minute or 0 for stamp in stamps])
    offset = np.array([np.nan if stamp.offset is None else stamp.offset for stamp in stamps], float)
    times = WallTimes(_days(table, stamps, order, file_names) + clock, offset, columns, _zone(columns[0]))
    if len(range_ends(cells[0])) > 1:
        times = replace(times, marks="start", lengths=_lengths(cells, stamps))
    elif clock.any():
        times = replace(times, marks=marks or _marks(columns[0]) or ("end" if clock.max() >= 1440 else None))
    else:
        hour = _column(table, _HOUR | _START | _END, columns, _clock_start)
        hour = hour or _column(table, _PERIOD, columns, lambda cell: ":" in cell and _clock_start(cell))
        times = _with_hours(table, times, hour, marks) if hour else replace(times, marks=marks or "start")
        if minute := _column(table, {"minute"}, times.columns, str.isdecimal):
            wall = times.wall + table.numbers(minute).astype(int)
            times = replace(times, wall=wall, columns=(*times.columns, minute))
        elif not (times.wall % 60).any() and (
            period := _column(table, _PERIOD, times.columns, str.isdecimal)
        ):
            times = _with_periods(table, times, period, within_hour=bool(hour))
    return _with_flags(table, times)


def unfolded(table: Table) -> Table:
    """A table with a row for each day and a column for each time, as one with a row for each time."""
    across = [position for position, name in enumerate(table.header) if _clock_start(name)]
    if len(across) < 23:
        return table
    others = [position for position in range(len(table.header)) if position not in across]
    labels, time_column = [table.header[position] for position in across], "hour"
    if len(across) > 25 and labels[0].isdecimal():
        return table
    if labels[0].lower().startswith(("he", "hour ending")):
        time_column = "hour ending"
    cells = [(index, row, position) for index, row in enumerate(table.rows) for position in across]
    cells = [
        (index, row, position)
        for index, row, position in cells
        if row[position].strip() or table.header[position][-2:] == "24"
    ]
    rows = [[*(row[other] for other in others), table.header[at], row[at]] for _, row, at in cells]
    header = [*(table.header[other] for other in others), time_column, "value"]
    return Table(table.path, header, rows, [table.lines[index] for index, _, _ in cells])
