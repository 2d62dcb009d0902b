"""Lay the rows of a series on a regular grid of periods."""

import numpy as np

from scenarios.clock import show_minute
from scenarios.errors import InputError
from scenarios.readers.intervals import Intervals
from scenarios.readers.table import Table
from scenarios.series import TimeSeries

LONGEST_STEP = 31 * 1440
_MOST_PERIODS = 20_000_000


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


def on_one_step(found: Intervals, values: np.ndarray, source: str) -> TimeSeries:
    """At the longest step that fits every interval, with gaps as NaN."""
    since = found.start - found.start[0]
    step = int(np.gcd.reduce(np.concatenate([since, found.length])))
    if step > LONGEST_STEP:
        step = int(np.gcd(step, 1440))
    if (periods := (since[-1] + found.length[-1]) // step) > _MOST_PERIODS:
        raise InputError(f"{source}: its times span more than {_MOST_PERIODS:,} periods")
    moments = step * np.arange(periods)
    row = np.searchsorted(since, moments, "right") - 1
    grid = np.where(moments < (since + found.length)[row], values[row], np.nan)
    return TimeSeries(int(found.start[0]), step, grid, source)


def describe_gaps(series: TimeSeries, most: int = 5) -> str:
    edges = np.flatnonzero(np.diff(np.isnan(series.values), prepend=False, append=False)).reshape(-1, 2)
    spans = [
        " to ".join(show_minute(series.start + series.minutes * at) for at in gap) for gap in edges[:most]
    ]
    return ", ".join(spans) + (f" and {len(edges) - most} more gaps" if len(edges) > most else "")
