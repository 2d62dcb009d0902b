"""Time series in CSV files: a column of interval starts, and a column for each series."""

from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from scenarios.clock import from_minute, show_minute, to_minute
from scenarios.errors import InputError
from scenarios.readers.table import Table, read_table
from scenarios.series import TimeSeries

_TIME_HEADERS = ("time", "timestamp", "datetime")
_MOST_PERIODS = 20_000_000


def instant(text: str, timezone: str, second_pass: bool = False) -> int:
    """An ISO 8601 time, local if it has no offset. `second_pass` picks the later of a repeated hour."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"'{text}' is not an ISO 8601 time such as 2020-07-05 13:00") from None
    if moment.second or moment.microsecond or not 1800 < moment.year < 2300:
        raise ValueError(f"'{text}' is not a whole minute between the years 1800 and 2300")
    if moment.tzinfo is not None:
        return to_minute(moment)
    minute = to_minute(moment.replace(tzinfo=ZoneInfo(timezone), fold=int(second_pass)))
    if from_minute(minute, timezone).replace(tzinfo=None) != moment:
        raise ValueError(f"'{text}' does not exist in {timezone}, where the clocks go forward")
    return minute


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


class SeriesFile:
    def __init__(self, path: Path, timezone: str) -> None:
        self._table = table = read_table(path)
        if not table.rows:
            raise InputError(f"{path}: no rows under the header")
        time_column = next((name for name in _TIME_HEADERS if table.has(name)), table.header[0])
        starts, seen = [], set()
        for row, cell in enumerate(table.text(time_column)):
            try:
                starts.append(instant(cell, timezone, second_pass=cell in seen))
            except ValueError as error:
                raise InputError(f"{table.place(row)}: {error}") from None
            seen.add(cell)
        self._starts = np.array(starts)
        steps, counts = np.unique(np.diff(np.unique(self._starts)), return_counts=True)
        self._minutes = int(steps[counts.argmax()]) if steps.size else 60
        self._columns = [name for name in table.header if name.lower() != time_column.lower()]

    def column(self, name: str | None, fallback: str) -> TimeSeries:
        """The named column; failing a name, the only column or the one called `fallback`."""
        table = self._table
        if name is None and len(self._columns) != 1 and not table.has(fallback):
            raise InputError(f"{table.path}: choose one of {', '.join(self._columns)} with 'column'")
        name = name or (self._columns[0] if len(self._columns) == 1 else fallback)
        values = table.numbers(name, optional=True)
        return regular(table, self._starts, values, self._minutes, f"{table.path}, column '{name}'")
