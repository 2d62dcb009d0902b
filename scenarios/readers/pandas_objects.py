"""Copy DataFrames and Series. What cannot be read raises ValueError with its cause."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from scenarios.errors import listed
from scenarios.held_data import HeldColumns, HeldSeries, HeldTable
from scenarios.limits import MOST_ROWS

_LOOKS_LIKE_A_DATE = re.compile(r"\s*\d{1,4}[-./]\d{1,2}[-./]\d")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_MINUTE = np.timedelta64(1, "m")


def _times(index: pd.Index) -> tuple[np.ndarray, np.ndarray] | None:
    """The clock's readings and their offsets from UTC in minutes; None if the labels are no times."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        wall = index.tz_localize(None).to_numpy()
        if index.tz is None:
            return wall, np.full(len(index), np.nan)
        return wall, (wall - index.tz_convert(None).to_numpy()) / _MINUTE
    first = index[0] if len(index) else None
    if not isinstance(first, date) and not (isinstance(first, str) and _LOOKS_LIKE_A_DATE.match(first)):
        return None
    # Dates, ISO text, or times with several offsets, which pandas leaves as objects.
    stamps = []
    for label in index:
        try:
            if not (isinstance(label, date) or _ISO_DATE.match(label)):
                raise ValueError
            stamps.append(pd.Timestamp(label))
        except (TypeError, ValueError):
            raise ValueError(f"its index has {label!r}; make it times with pd.to_datetime") from None
    wall = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps]).to_numpy()
    return wall, np.array(
        [stamp.utcoffset() / pd.Timedelta(_MINUTE) if stamp.tz else np.nan for stamp in stamps]
    )


def _stated_lengths(index: pd.Index) -> np.ndarray | None:
    """Those of periods, and that of a single time with a frequency."""
    if isinstance(index, pd.PeriodIndex):
        lengths = (index + 1).to_timestamp() - index.to_timestamp()
    elif len(index) == 1 and getattr(index, "freq", None) is not None:
        lengths = (index + index.freq).tz_localize(None) - index.tz_localize(None)
    else:
        return None
    return np.asarray(lengths.to_numpy() // _MINUTE)


def _numbers(series: pd.Series) -> np.ndarray:
    """With NaN for a gap."""
    if series.dtype.kind in "mMc":
        raise ValueError(f"expected numbers, found values of the type {series.dtype}")
    if series.dtype.kind == "f" and getattr(series.dtype, "itemsize", 8) < 8:  # So that 0.1 stays 0.1.
        return np.asarray(series.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float))
    if series.dtype.kind in "biuf":
        return np.array(series.to_numpy(float, na_value=np.nan))
    values = np.full(len(series), np.nan)
    for row, (label, cell) in enumerate(series.items()):
        try:
            values[row] = np.nan if cell is None or cell is pd.NA else float(cell)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f"expected a number at {label}, found {str(cell)[:60]!r}") from None
    return values


def _held_series(series: pd.Series, wall: np.ndarray, offset: np.ndarray) -> HeldSeries:
    if not len(series):
        raise ValueError("the Series has no values")
    if np.isnat(wall).any():
        raise ValueError(f"its index has no time (NaT) at position {np.isnat(wall).argmax()}")
    minutes = wall.astype("datetime64[m]")
    usable = (minutes == wall) & (np.datetime64("1801") <= minutes) & (minutes < np.datetime64("2300"))
    lengths = _stated_lengths(series.index)
    if not usable.all() or (lengths is not None and not lengths.all()):
        raise ValueError(
            f"its index has {series.index[usable.argmin()]}; times must be whole minutes between the years "
            "1800 and 2300, so round or resample it"
        )
    name = "" if series.name is None else str(series.name)
    return HeldSeries(name, minutes.astype(np.int64), offset, lengths, _numbers(series))


def _cells(values: pd.Series | pd.Index) -> list[Any]:
    """With None for every kind of missing value."""
    if values.dtype.kind == "f":
        return [None if cell != cell else cell for cell in _numbers(pd.Series(values)).tolist()]
    return [None if missing else cell for cell, missing in zip(values, values.isna(), strict=True)]


def copied_series(series: pd.Series) -> HeldSeries | list[Any] | dict[Any, Any]:
    """By its index, a Series is a time series, a list, or values by name without the missing ones."""
    index = series.index
    if isinstance(index, pd.MultiIndex):
        raise ValueError(
            "its index has several levels; choose one series, or make it a single index of times"
        )
    if times := _times(index):
        return _held_series(series, *times)
    cells = _cells(series)
    if all(isinstance(label, str) for label in index) and len(index):
        if index.has_duplicates:
            raise ValueError(f"its index has '{index[index.duplicated()][0]}' twice")
        return {label: cell for label, cell in zip(index, cells, strict=True) if cell is not None}
    counts = index.dtype.kind in "iu" and (np.diff(index) == 1).all()
    if not counts and not all(isinstance(cell, str) for cell in cells):
        raise ValueError(
            "its index has neither times nor numbers that rise by 1; give it a DatetimeIndex, "
            "or give its .to_numpy() if the values follow one another as they stand"
        )
    return [np.nan if cell is None else cell for cell in cells]


def _headings(frame: pd.DataFrame) -> list[str]:
    if isinstance(frame.columns, pd.MultiIndex):
        raise ValueError("its columns have several levels; give each a single heading")
    headings = [str(heading) for heading in frame.columns]
    if repeated := [heading for heading, count in Counter(headings).items() if count > 1]:
        raise ValueError(f"more than one column is called {listed(repeated)}")
    return headings


def _as_columns(frame: pd.DataFrame) -> HeldColumns:
    headings, columns = _headings(frame), HeldColumns()
    for position, heading in enumerate(headings):
        try:
            columns[heading] = copied_series(frame.iloc[:, position])
        except ValueError as error:
            raise ValueError(f"column '{heading}': {error}") from None
    return columns


def _as_table(frame: pd.DataFrame, copy: Callable[[Any], Any]) -> HeldTable:
    if len(frame) > MOST_ROWS:
        raise ValueError(f"more than {MOST_ROWS:,} rows, which is the limit for a table")
    columns = {heading: _cells(frame.iloc[:, at]) for at, heading in enumerate(_headings(frame))}
    index, name = frame.index, frame.index.name
    labels = list(index) if isinstance(index, pd.MultiIndex) else _cells(index)
    if isinstance(index, pd.MultiIndex):
        for level, heading in enumerate(index.names):
            if heading is not None:
                columns.setdefault(str(heading), _cells(index.get_level_values(level)))
    elif name is None and labels != list(range(len(labels))):
        name = ""
    copies = {heading: [copy(cell) for cell in cells] for heading, cells in columns.items()}
    return HeldTable(copies, [copy(label) for label in labels], None if name is None else str(name))


def copied_frame(frame: pd.DataFrame, of_series: bool, copy: Callable[[Any], Any]) -> HeldTable | HeldColumns:
    """A frame is a table, unless it has an index of times or is known to be `of_series`.

    `copy` is applied to a table's cells.
    """
    if _times(frame.index):
        try:
            return _as_columns(frame)
        except ValueError as error:
            hint = "" if of_series else "; if this is a table, move its dates into a column with reset_index"
            raise ValueError(f"{error}{hint}") from None
    if not of_series:
        return _as_table(frame, copy)
    _headings(frame)
    timed = [heading for heading in frame if _times(pd.Index(frame[heading].iloc[:1]))]
    return _as_columns(frame.set_index(timed[0]) if len(timed) == 1 else frame)
