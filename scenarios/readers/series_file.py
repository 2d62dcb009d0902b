"""Time series from files as operators and spreadsheets write them, and from pandas by the same rules."""

import re
from collections import Counter
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ModelWrapValidatorHandler, model_validator

from scenarios.base import Input, TimeZone, as_list
from scenarios.clock import instant, show_minute
from scenarios.errors import InputError, suggestion
from scenarios.held_data import HeldSeries, single_series
from scenarios.readers.intervals import Intervals, intervals, strays
from scenarios.readers.local_time import Starts, interval_starts
from scenarios.readers.numbers import DecimalMark
from scenarios.readers.series_grid import LONGEST_STEP, describe_gaps, on_one_step
from scenarios.readers.series_tables import HeldColumn, table_paths
from scenarios.readers.stamps import DateOrder
from scenarios.readers.table import MISSING, Table, column_key, joined, number, read_table
from scenarios.readers.time_columns import rows_between_minutes, words
from scenarios.readers.units import Measure, Unit, known_unit, parse_unit, stated_unit
from scenarios.readers.wall_times import wall_times
from scenarios.readers.wide_tables import unfolded
from scenarios.series import TimeSeries

_DECIMAL_SETTING = "name the decimal mark with --decimal point or comma (`decimal` in a file)"
_NO_VALUES = {"id", "ptid", "version", "flag", "index", "unnamed"}


_OF_FILES_ALONE = ("column", "where", "date_order", "decimal", "start", "minutes")


def held_series(given: Any) -> HeldSeries | None:
    """The pandas Series that a source has in place of files: alone, or under `values` beside settings."""
    given = single_series(given)
    if isinstance(given, dict):
        given = single_series(given.get("values", given.get("file")))
    return given if isinstance(given, HeldSeries) else None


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
    decimal: DecimalMark | None = None
    """The decimal mark, for numbers such as 1.020."""
    unit: Annotated[str, AfterValidator(known_unit)] | None = None
    """Of the values, such as kW, MWh or ct/kWh. Default: what the file states, else the field's own."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a time marks. Default: as the file shows, else the start."""
    fill: Literal["linear", "previous"] | None = None
    """How to fill gaps. Absent: a gap is an error wherever a value is needed."""
    duplicates: Literal["first", "last", "mean"] | None = None
    """What to take where a time is given twice. Absent: that is an error."""
    start: str | None = None
    """For a file without times: when its first row begins."""
    minutes: Annotated[int, Field(ge=1, le=LONGEST_STEP)] = 60
    """With `start`: how long each row holds."""

    _held: HeldSeries | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _or_from_pandas(cls, given: Any, validated: ModelWrapValidatorHandler[Self]) -> Self:
        """For a Series, `file` has the words by which messages and a study's record know it."""
        if (held := held_series(given)) is None:
            if isinstance(given, list):
                raise ValueError("expected {file: ...}, or a pandas Series with an index of times")
            return validated(given)
        settings = {} if single_series(given) is held else dict(given)
        if {"values", "file"} <= settings.keys():
            raise ValueError("give values or file, not both")
        for key in settings.keys() & _OF_FILES_ALONE:
            raise ValueError(f"`{key}` does not go with a Series that has an index of times")
        settings.pop("values", None)
        source = validated(settings | {"file": repr(held)})
        source._held = held
        return source

    def read(self, folder: Path, timezone: str | None, notes: list[str] | None = None) -> TimeSeries:
        """As written, or with `unit` in MW or as a price for a MWh. Its warnings join `notes`."""
        unit = parse_unit(self.unit or "")
        files = SeriesFiles(self, folder, timezone)
        series = files.column(self.column, measure=unit.measure if unit else None)
        if notes is not None:
            notes += files.notes
        return series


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
        self._source = source
        self._used: list[str] = []
        self.notes: list[str] = []
        if source._held is None:
            self._open_files(folder, timezone)
        else:
            self._label = source.file[0]
            self._table: Table = (column := HeldColumn.of(source._held, self._label))
            self._starts = interval_starts(column, column.times(source.stamps), source.timezone, timezone)
        if self._starts.note:
            self._note(self._starts.note)

    def _open_files(self, folder: Path, timezone: str | None) -> None:
        source = self._source
        paths = [path for name in source.file for path in table_paths(folder, name)]
        tables = (read_table(path, source.decimal, header_optional=True) for path in paths)
        rest = (unfolded(table, dated=source.start is None) for table in tables)
        first = next(rest)
        self._table = table = joined([_filtered(one, source.where) for one in chain([first], rest)])
        self._label = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        if not table.rows:
            for name, wanted in source.where.items() if first.rows else ():
                if not _filtered(first, {name: wanted}).rows:
                    hint = suggestion(wanted, set(first.text(_header(first, name))))
                    raise InputError(f"{self._label}: no row has {name}={wanted}{hint}")
            raise InputError(
                f"{self._label}: no rows{' fit the filter' if source.where else ' under the header'}"
            )
        self._used = [_header(table, name) for name in source.where]
        if source.start is None:
            if 0 < 2 * len(odd := rows_between_minutes(table)) <= len(table.rows):
                self._note_strays(odd)
                self._table = table = table.only(sorted(set(range(len(table.rows))) - set(odd)))
            times = wall_times(table, source.date_order, source.stamps, [path.name for path in paths])
            self._starts = interval_starts(table, times, source.timezone, timezone)
            self._used += times.columns
        else:
            self._starts = self._counted(source.start, source.timezone or timezone or "UTC")

    def _advice(self, for_files: str, for_pandas: str) -> str:
        return for_files if self._source._held is None else for_pandas

    def _note(self, text: str) -> None:
        if (note := f"{self._label}: {text}") not in self.notes:
            self.notes.append(note)

    def _note_strays(self, rows: list[int]) -> None:
        first = self._table.place(rows[0]).removeprefix(f"{self._label}, ")
        self._note(f"left out {len(rows)} extra row(s) between the regular intervals, the first at {first}")

    def _counted(self, start: str, zone: str) -> Starts:
        count, step = len(self._table.rows), self._source.minutes
        try:
            minute = instant(start, zone) + step * np.arange(count)
        except ValueError as error:
            raise InputError(f"{self._label}: start: {error}") from None
        return Starts(minute, np.zeros(count, bool), step, minute)

    @property
    def columns(self) -> list[str]:
        """The headers other than those of the times and the filter."""
        used = set(map(column_key, self._used))
        return [name for name in self._table.header if name and column_key(name) not in used]

    def _value_column(self, fallback: str) -> str:
        table, others = self._table, self.columns

        def holds_numbers(name: str) -> bool:
            cells = [cell for cell in table.text(name) if cell.lower() not in MISSING][:20]
            numbers = any(np.isfinite(number(cell)) or cell in table.unclear for cell in cells)
            return numbers and not words(name) & _NO_VALUES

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
        hint = self._advice(
            "choose with --duplicates first, last or mean (`duplicates` in a file)",
            "drop one, or give {'values': series, 'duplicates': 'first'}, or 'last' or 'mean'",
        )
        for name, a, b in zip(table.header, table.rows[one], table.rows[other], strict=True):
            if a != b and name not in self._used and np.isnan(number(a)):
                hint = f"choose rows with --where '{name}={a.strip()}' (`where` in a file)"
                break
        shown = ", ".join(map(show_minute, times[:3])) + (
            f" and {len(times) - 3} more" if len(times) > 3 else ""
        )
        raise InputError(f"{table.place(other)}: more than one row for {shown}; {hint}")

    def _distinct(self, values: np.ndarray) -> np.ndarray:
        """One row for each time, in order. Where the mean of several is wanted, it goes into `values`."""
        table, starts, minute = self._table, self._starts, self._starts.minute
        if (impossible := starts.skipped & ~np.isnan(values)).any():
            advice = self._advice(
                "check --timezone and --stamps (`timezone` and `stamps` in a file)",
                "if the index is in another zone, such as UTC, name that with tz_localize",
            )
            raise InputError(f"{table.place(int(impossible.argmax()))}: the clocks skip this time; {advice}")
        rows = np.flatnonzero(~starts.skipped)
        if not rows.size:
            raise InputError(f"{self._label}: no values")
        if len(np.unique(minute[rows])) < len(rows):
            if self._source.duplicates is None:
                self._refuse_duplicates(table.only(rows.tolist()), minute[rows])
            ordered = rows[::-1] if self._source.duplicates == "last" else rows
            _, first, group = np.unique(minute[ordered], return_index=True, return_inverse=True)
            self._note(f"took the {self._source.duplicates} for {len(rows) - len(first)} repeated time(s)")
            rows = ordered[first]
            if self._source.duplicates == "mean":
                values[rows] = np.bincount(group, values[ordered]) / np.bincount(group)
        return rows[np.argsort(minute[rows])]

    def _intervals(self, rows: np.ndarray) -> tuple[np.ndarray, Intervals]:
        """The rows that are used, and when each holds."""
        found, step = intervals(self._starts, rows), self._starts.step
        if (extra := strays(found, step)).any():
            self._note_strays(rows[extra].tolist())
            rows = rows[~extra]
            found = intervals(self._starts, rows)
        if found.off_step.any() and self._source.fill is None:
            place = self._table.place(int(rows[found.off_step.argmax()]))
            cause = self._advice(
                f"the file's step of {step} minutes; "
                "to let each value hold until the next, use --fill previous (`fill` in a file)",
                f"the step of {step} minutes; resample it, or to let each value hold until the next, "
                "give {'values': series, 'fill': 'previous'}",
            )
            raise InputError(f"{place}: this time is off {cause}")
        if found.step_changes:
            at = int(np.flatnonzero(np.diff(found.length))[0]) + 1
            self._note(
                f"its step changes from {found.length[at - 1]} to {found.length[at]} minutes at "
                f"{show_minute(found.start[at])}, and each value holds for its own step"
            )
        return rows, found

    def header(self, name: str | None, fallback: str = "") -> str:
        """The named column; failing a name, the one called `fallback` or the only one of numbers."""
        if self._source._held:
            return self._table.header[0]
        return _header(self._table, name) if name else self._value_column(fallback)

    def unit(self, header: str) -> Unit | None:
        """As the user, a row of units, the header, a column of units or the title states it."""
        table = self._table
        units = {column_key(name): unit for name, unit in table.units.items()}
        in_row = units.get(column_key(header), "")
        if unit := parse_unit(self._source.unit or in_row) or stated_unit(in_row) or stated_unit(header):
            return unit
        for name in table.header:
            if column_key(name) in ("unit", "units", "einheit", "uom"):
                if len(found := {parse_unit(cell) for cell in set(table.text(name)) if cell}) > 1:
                    raise InputError(f"{self._label}: '{name}' has several units; choose rows with --where")
                return next(iter(found), None)
        subject = rf"(?:\b{re.escape(header)} in|\b(?:values|werte) in|\b(?:units?|einheit)[:=;]) *([^\s;]+)"
        remarks = re.findall(subject, "; ".join(table.title), re.IGNORECASE)
        in_title = [
            *map(parse_unit, remarks),
            *(stated_unit(cell) for cell in table.title if cell[-1] in ")]"),
        ]
        return next(filter(None, in_title), None)

    def column(self, name: str | None, fallback: str = "", measure: Measure | None = None) -> TimeSeries:
        """The values of the column that `header` finds: as they are written, or converted to `measure`."""
        name = self.header(name, fallback)
        values = self._table.numbers(name, optional=True, setting=_DECIMAL_SETTING)
        rows, found = self._intervals(self._distinct(values))
        values = values[rows]
        unit = self.unit(name) if measure else None
        if measure and unit and (factor := unit.factor(measure, found.length)) is not None:
            values = np.where(factor < 1, values / (1 / factor), values * factor)  # 0.001 is not exact.
        label = self._label if self._source._held else f"{self._label}, column '{name}'"
        series = on_one_step(found, values, label)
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
