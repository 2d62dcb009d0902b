"""Time series from files as operators and spreadsheets write them."""

import glob
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from scenarios.base import Input, TimeZone, as_list
from scenarios.clock import instant, show_minute
from scenarios.errors import InputError, suggestion
from scenarios.readers.local_time import Starts, interval_starts, usual_step
from scenarios.readers.stamps import DateOrder
from scenarios.readers.table import MISSING, Table, column_key, joined, number, read_table
from scenarios.readers.time_columns import unfolded, wall_times, words
from scenarios.series import TimeSeries

_MOST_PERIODS = 20_000_000
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_NO_VALUES = {"id", "ptid", "version", "flag", "index", "unnamed"}


class SeriesFileSource(Input):
    """A series in files. Give only the settings that an error asks for."""

    file: Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)]
    """A CSV file, a workbook, a folder of them, a pattern with `*`, or a list of these."""
    column: str | None = None
    """A header, or a part of just one. Default: the only column of numbers, or the one with the series'
    name."""
    where: dict[str, str] = Field(default_factory=dict)
    """Only the rows with these values, by column."""
    timezone: TimeZone | None = None
    """Of times that name none. Default: the scenario's."""
    date_order: DateOrder | None = None
    """For dates such as 01/02/2024."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a time marks. Default: as the file shows, else the start."""
    fill: Literal["linear", "previous"] | None = None
    """How to fill gaps. Absent: a gap is an error wherever a value is needed."""
    duplicates: Literal["first", "last", "mean"] | None = None
    """What to take where a time is given twice. Absent: that is an error."""
    start: str | None = None
    """For a file without times: when its first row begins."""
    minutes: Annotated[int, Field(ge=1, le=44_640)] = 60
    """With `start`: how long each row holds."""

    def read(self, folder: Path, timezone: str | None) -> TimeSeries:
        return SeriesFiles(self, folder, timezone).column(self.column)


def regular(table: Table, starts: np.ndarray, values: np.ndarray, minutes: int, source: str) -> TimeSeries:
    """Lay rows in any order on a grid of `minutes`, with gaps as NaN."""
    first = int(starts.min())
    slots, off_grid = np.divmod(starts - first, minutes)
    if off_grid.any():
        row = int(off_grid.argmax())
        raise InputError(f"{table.place(row)}: this time is off the file's step of {minutes} minutes")
    if slots.max() > _MOST_PERIODS:
        raise InputError(f"{table.path}: its times span more than {_MOST_PERIODS:,} periods")
    if (repeated := np.flatnonzero(np.bincount(slots)[slots] > 1)).size:
        row = int(repeated[-1])
        raise InputError(f"{table.place(row)}: {show_minute(starts[row])} is given twice")
    grid = np.full(slots.max() + 1, np.nan)
    grid[slots] = values
    return TimeSeries(first, minutes, grid, source)


def describe_gaps(series: TimeSeries, most: int = 5) -> str:
    edges = np.flatnonzero(np.diff(np.isnan(series.values), prepend=False, append=False)).reshape(-1, 2)
    spans = [
        " to ".join(show_minute(series.start + series.minutes * at) for at in gap) for gap in edges[:most]
    ]
    return ", ".join(spans) + (f" and {len(edges) - most} more gaps" if len(edges) > most else "")


def _paths(folder: Path, name: str) -> list[Path]:
    path = folder / name
    try:
        if path.is_dir():
            found = [
                p for p in path.iterdir() if p.suffix.lower() in _TABLE_SUFFIXES and p.name[0] not in ".~"
            ]
        elif "*" in name and not path.exists():
            found = [folder / match for match in glob.glob(name.replace("[", "[[]"), root_dir=folder)]
        else:
            return [path]
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error})") from None
    if not found:
        raise InputError(f"{path}: no CSV file or workbook is there")
    return sorted(found)


def _header(table: Table, name: str) -> str:
    fitting = [h for h in table.header if column_key(h) == column_key(name)]
    if len(fitting := fitting or [h for h in table.header if column_key(name) in column_key(h)]) != 1:
        hint = suggestion(name, table.header) or f"; it has {', '.join(table.header[:30])}"
        raise InputError(f"{table.path}: {'more than one' if fitting else 'no'} column '{name}'{hint}")
    return fitting[0]


def _filtered(table: Table, where: dict[str, str]) -> Table:
    for name, wanted in where.items():
        cells, key = table.text(_header(table, name)), wanted.strip().casefold()
        table = table.only([row for row, cell in enumerate(cells) if cell.casefold() == key])
    return table


class SeriesFiles:
    """The times are read once, for any number of columns. `notes` has what the user should be told."""

    def __init__(self, source: SeriesFileSource, folder: Path, timezone: str | None) -> None:
        paths = [path for name in source.file for path in _paths(folder, name)]
        first, self._source = unfolded(read_table(paths[0])), source
        rest = (_filtered(unfolded(read_table(path)), source.where) for path in paths[1:])
        self._table = table = joined([_filtered(first, source.where), *rest])
        self._label = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        if not table.rows:
            for name, wanted in source.where.items() if first.rows else ():
                if not _filtered(first, {name: wanted}).rows:
                    hint = suggestion(wanted, set(first.text(_header(first, name))))
                    raise InputError(f"{self._label}: no row has {name}={wanted}{hint}")
            raise InputError(
                f"{self._label}: no rows{' fit the filter' if source.where else ' under the header'}"
            )
        self._used, self._lengths, zone = (
            [_header(table, name) for name in source.where],
            None,
            source.timezone,
        )
        if source.start is None:
            times = wall_times(table, source.date_order, source.stamps, [path.name for path in paths])
            self._starts, self._lengths = interval_starts(table, times, zone or timezone), times.lengths
            self._used += times.columns
        else:
            self._starts = self._counted(source.start, zone or timezone or "UTC")
        self.notes = [f"{self._label}: {self._starts.note}"] if self._starts.note else []

    def _counted(self, start: str, zone: str) -> Starts:
        count, step = len(self._table.rows), self._source.minutes
        try:
            return Starts(instant(start, zone) + step * np.arange(count), np.zeros(count, bool), step)
        except ValueError as error:
            raise InputError(f"{self._label}: start: {error}") from None

    def _value_column(self, fallback: str) -> str:
        table, used = self._table, set(map(column_key, self._used))
        others = [name for name in table.header if name and column_key(name) not in used]

        def holds_numbers(name: str) -> bool:
            cells = [cell for cell in table.text(name) if cell.lower() not in MISSING][:20]
            return bool(np.isfinite([number(cell) for cell in cells]).any()) and not words(name) & _NO_VALUES

        if fallback and table.has(fallback):
            return fallback
        if len(found := others if len(others) == 1 else list(filter(holds_numbers, others))) == 1:
            return found[0]
        if not found:
            raise InputError(f"{self._label}: no column of numbers stands beside the times")
        raise InputError(
            f"{self._label}: choose one of {', '.join(found[:30])} with --column (`column` in a file)"
        )

    def _refuse_duplicates(self, table: Table, starts: np.ndarray) -> None:
        times = [time for time, count in sorted(Counter(starts.tolist()).items()) if count > 1]
        one, other = np.flatnonzero(starts == times[0])[:2].tolist()
        hint = "choose with --duplicates first, last or mean (`duplicates` in a file)"
        for name, a, b in zip(table.header, table.rows[one], table.rows[other], strict=True):
            if a != b and name not in self._used and np.isnan(number(a)):
                hint = f"choose rows with --where '{name}={a.strip()}' (`where` in a file)"
                break
        shown = ", ".join(map(show_minute, times[:3])) + (
            f" and {len(times) - 3} more" if len(times) > 3 else ""
        )
        raise InputError(f"{table.place(other)}: more than one row for {shown}; {hint}")

    def _rows(self, name: str) -> tuple[Table, np.ndarray, np.ndarray, int]:
        """One row for each time, at the finest step that the file has."""
        table, starts = self._table, self._starts
        values, minute, step = table.numbers(name, optional=True), starts.minute, starts.step
        if (impossible := starts.skipped & ~np.isnan(values)).any():
            raise InputError(
                f"{table.place(int(impossible.argmax()))}: the clocks skip this time; "
                "check --timezone and --stamps (`timezone` and `stamps` in a file)"
            )
        rows = np.flatnonzero(~starts.skipped)
        if not rows.size:
            raise InputError(f"{self._label}: no values")
        if len(np.unique(minute[rows])) < len(rows):
            if self._source.duplicates is None:
                self._refuse_duplicates(table.only(rows.tolist()), minute[rows])
            ordered = rows[::-1] if self._source.duplicates == "last" else rows
            _, first, group = np.unique(minute[ordered], return_index=True, return_inverse=True)
            self.notes.append(
                f"{self._label}: took the {self._source.duplicates} for {len(rows) - len(first)} "
                f"repeated time(s)"
            )
            rows = ordered[first]
            if self._source.duplicates == "mean":
                values[rows] = np.bincount(group, values[ordered]) / np.bincount(group)
        minute = minute[rows]
        if self._lengths is not None and len(set(self._lengths[rows].tolist())) > 1:
            step = int(np.gcd.reduce(self._lengths[rows]))
            counts = self._lengths[rows] // step
            minute = np.concatenate(
                [start + step * np.arange(n) for start, n in zip(minute, counts, strict=True)]
            )
            rows = np.repeat(rows, counts)
        elif (
            step >= 1440 and (minute % 1440 != minute[0] % 1440).any() and step == usual_step(minute) == 1440
        ):
            counts = np.diff(np.sort(minute), append=minute.max() + 1440) // 60  # Days, of 23 to 25 hours.
            counts, rows, step = np.where(counts > 25, 24, counts), rows[np.argsort(minute)], 60
            minute = np.concatenate(
                [start + 60 * np.arange(n) for start, n in zip(np.sort(minute), counts, strict=True)]
            )
            rows = np.repeat(rows, counts)
        return table.only(rows.tolist()), minute, values[rows], step

    def column(self, name: str | None, fallback: str = "") -> TimeSeries:
        """The named column; failing a name, the one called `fallback` or the only one of numbers."""
        name = _header(self._table, name) if name else self._value_column(fallback)
        series = regular(*self._rows(name), f"{self._label}, column '{name}'")
        known = np.flatnonzero(~np.isnan(series.values))
        if self._source.fill is None or len(known) in (0, len(series.values)):
            return series
        values, inside = series.values.copy(), np.arange(known[0], known[-1] + 1)
        if self._source.fill == "linear":
            values[inside] = np.interp(inside, known, values[known])
        else:
            values[known[0] :] = values[
                known[np.searchsorted(known, np.arange(known[0], len(values)), "right") - 1]
            ]
        self.notes.append(f"{series.source}: filled ({self._source.fill}) {describe_gaps(series)}")
        return replace(series, values=values)
