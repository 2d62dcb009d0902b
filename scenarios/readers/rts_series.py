"""The time series of an RTS-GMLC folder, found through its pointer file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scenarios.errors import InputError, listed
from scenarios.readers.number_table import read_numbers
from scenarios.readers.rts_files import Row, SourceData, find_file
from scenarios.readers.series_grid import regular
from scenarios.readers.table import Table
from scenarios.series import TimeSeries

DAY_AHEAD, REAL_TIME = "DAY_AHEAD", "REAL_TIME"


def _midnights(table: Table) -> np.ndarray:
    year, month, day = (table.numbers(column).astype(int) for column in ("Year", "Month", "Day"))
    months = (np.clip(year, 1900, 2200) - 1970).astype("datetime64[Y]") + (month - 1).astype("timedelta64[M]")
    days = months + (day - 1).astype("timedelta64[D]")
    wrong = (
        (year < 1900) | (year > 2200) | (month < 1) | (month > 12) | (days.astype("datetime64[M]") != months)
    )
    if wrong.any():
        raise InputError(f"{table.place(int(wrong.argmax()))}: Year, Month and Day are not a date")
    return days.astype("datetime64[m]").astype(np.int64)


class _SeriesTable:
    """A file with a row for each period and a column for each object, or a row for each day."""

    def __init__(self, path: Path, minutes: int) -> None:
        self._table = table = read_numbers(path)
        self._minutes, self._starts = minutes, _midnights(table)
        if not table.rows:
            raise InputError(f"{path}: no rows under the header")
        if table.has("Period"):
            periods = table.numbers("Period").astype(int)
            if (wrong := (periods < 1) | (periods * minutes > 1440)).any():
                place = table.place(int(wrong.argmax()))
                raise InputError(f"{place}: a day has no such Period at steps of {minutes} minutes")
            self._starts = self._starts + (periods - 1) * minutes
        elif not table.has("1"):
            raise InputError(f"{path}: expected a column 'Period', or a column for each period from '1' on")
        elif table.has(extra := str(1440 // minutes + 1)):
            raise InputError(f"{path}: a day has no period {extra} at steps of {minutes} minutes")

    def column(self, name: str) -> TimeSeries:
        table, source = self._table, f"{self._table.path}, '{name}'"
        if table.has("Period"):
            return regular(table, self._starts, table.numbers(name, optional=True), self._minutes, source)
        by_period = [
            regular(table, self._starts, table.numbers(str(period + 1), optional=True), 1440, source)
            for period in range(1440 // self._minutes)
        ]
        values = np.column_stack([series.values for series in by_period]).ravel()
        return TimeSeries(by_period[0].start, self._minutes, values, source)


def _key(market: str, category: str, name: str, parameter: str) -> tuple[str, str, str, str]:
    return market.upper(), category.lower(), name, parameter.lower()


class Pointers:
    """Reads series as they are asked for, and tells afterwards of those that were not.

    Their values are megawatts, as published and as Prescient reads them, so no scaling factor applies.
    """

    def __init__(self, source: SourceData, minutes: dict[str, int]) -> None:
        self._rows: dict[tuple[str, str, str, str], Row] = {}
        for row in source.rows("timeseries_pointers.csv"):
            key = _key(*map(row.text, ("Simulation", "Category", "Object", "Parameter")))
            if self._rows.setdefault(key, row).text("Data File") != row.text("Data File"):
                raise InputError(f"{row.place}: an earlier row names another file for this series")
        self._folder = source.folder
        self._minutes = minutes
        self._open: dict[tuple[str, str], _SeriesTable] = {}
        self._unread = dict(self._rows)
        self._missing: set[str] = set()
        self._like_shares: list[str] = []
        self.series: dict[str, TimeSeries] = {}

    def file(self, market: str, category: str, name: str, parameter: str) -> str | None:
        row = self._rows.get(_key(market, category, name, parameter))
        return row.text("Data File") if row else None

    def paths(self) -> set[Path]:
        files = {row.text("Data File") for row in self._rows.values()}
        return {find_file(self._folder, file).resolve() for file in files}

    def places_of(self, category: str) -> dict[str, str]:
        """The objects of this category that have a day-ahead series, each with the place of its pointer."""
        return {
            key[2]: row.place for key, row in self._rows.items() if key[:2] == (DAY_AHEAD, category.lower())
        }

    def leave_out(self, *names: str) -> None:
        """The other series of these objects are of no use, for a reason that is told elsewhere."""
        self._unread = {key: row for key, row in self._unread.items() if key[2] not in names}

    def read(self, market: str, category: str, name: str, parameter: str) -> str | None:
        """Add the series to `series` and return its name; None if there is none, or no real-time file."""
        if (row := self._rows.get(key := _key(market, category, name, parameter))) is None:
            return None
        self._unread.pop(key, None)
        if (file := (market, row.text("Data File"))) not in self._open:
            path = find_file(self._folder, file[1])
            if market == REAL_TIME and not path.exists():
                self._missing.add(path.name)
                return None
            if market == REAL_TIME:  # These files are long, so only the latest of them is kept in memory.
                self._open = {other: table for other, table in self._open.items() if other[0] != REAL_TIME}
            self._open[file] = _SeriesTable(path, self._minutes[market])
        label = " ".join(key).lower()
        if label in self.series:  # Two objects' names differ only in their letter case.
            label += f" {len(self.series)}"
        self.series[label] = self._open[file].column(name)
        if 0 < np.nanmax(self.series[label].values, initial=0) <= 1 < (row.optional("Scaling Factor") or 1):
            self._like_shares.append(name)
        return label

    def notes(self) -> Iterator[str]:
        if self._missing:
            yield f"day-ahead series stand in for the missing {', '.join(sorted(self._missing))}"
        if unread := [f"{key[0]} {row.text('Parameter')} of {key[2]}" for key, row in self._unread.items()]:
            yield f"timeseries_pointers.csv: these series are not read: {listed(unread)}"
        if self._like_shares:
            yield (
                f"the series of {listed(dict.fromkeys(self._like_shares))} never pass 1, but are read as MW "
                "without their Scaling Factor; if they are shares, set the asset's scale"
            )
