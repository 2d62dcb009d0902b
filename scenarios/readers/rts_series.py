"""The time series of an RTS-GMLC folder, found through its pointer file."""

from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.series_file import regular
from scenarios.readers.table import Table, read_table
from scenarios.series import TimeSeries

DAY_AHEAD, REAL_TIME = "DAY_AHEAD", "REAL_TIME"


def find_file(folder: Path, relative: str) -> Path:
    """Follow a path whose letter case may differ from that on disk, as published pointers' does."""
    path = folder
    for part in relative.replace("\\", "/").split("/"):
        if not (path / part).exists() and path.is_dir():
            part = next((p.name for p in sorted(path.iterdir()) if p.name.lower() == part.lower()), part)
        path = path / part
    return path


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
        self._table = table = read_table(path)
        self._minutes, self._starts = minutes, _midnights(table)
        if not table.rows:
            raise InputError(f"{path}: no rows under the header")
        if table.has("Period"):
            periods = table.numbers("Period").astype(int)
            if (wrong := (periods < 1) | (periods * minutes > 1440)).any():
                place = table.place(int(wrong.argmax()))
                raise InputError(f"{place}: a day has no such Period at steps of {minutes} minutes")
            self._starts = self._starts + (periods - 1) * minutes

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


class Pointers:
    """Reads series as they are asked for. Their values are megawatts, so no scaling factor applies."""

    def __init__(self, folder: Path, minutes: dict[str, int]) -> None:
        table = read_table(find_file(folder, "timeseries_pointers.csv"))
        keys = zip(*map(table.text, ("Simulation", "Category", "Object", "Parameter")), strict=True)
        self._files = dict(zip(keys, table.text("Data File"), strict=True))
        self._folder, self._minutes = folder, minutes
        self._open: dict[str, _SeriesTable] = {}
        self.series: dict[str, TimeSeries] = {}
        self.missing: set[str] = set()

    def file(self, market: str, category: str, name: str, parameter: str) -> str | None:
        return self._files.get((market, category, name, parameter))

    def read(self, market: str, category: str, name: str, parameter: str, column: str = "") -> str | None:
        """Add the series to `series` and return its name; None if there is none, or no real-time file."""
        if (relative := self.file(market, category, name, parameter)) is None:
            return None
        if relative not in self._open:
            path = find_file(self._folder, relative)
            if market == REAL_TIME and not path.exists():
                self.missing.add(path.name)
                return None
            # The real-time files are long, so only the latest of them is kept in memory.
            self._open = {k: v for k, v in self._open.items() if REAL_TIME not in k or market != REAL_TIME}
            self._open[relative] = _SeriesTable(path, self._minutes[market])
        key = f"{market} {category} {name} {parameter}".lower()
        self.series[key] = self._open[relative].column(column or name)
        return key
