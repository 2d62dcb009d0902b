"""How long rows last on the wall clock, where their ends or the calendar show it."""

import re
from collections.abc import Sequence

import numpy as np

from scenarios.readers.stamps import parse_clock, parse_stamp

_DAY = 1440


def _end(cell: str, order: str) -> tuple[float, float]:
    """The day and the minute of the day, each NaN if it is not written."""
    cell = re.sub(r"(?<=:\d[49]):59(?:\.9+)?", "", cell)
    if stamp := parse_stamp(cell):
        try:
            return stamp.day(order), np.nan if stamp.minute is None else stamp.minute
        except ValueError:
            return np.nan, np.nan
    clock = parse_clock(cell)
    return np.nan, clock[0] if clock else np.nan


def written_lengths(wall: np.ndarray, ends: Sequence[str], order: str) -> np.ndarray | None:
    """From each row's end. Where the clocks go back, a length may be 0 or less."""
    known = {cell: _end(cell, order) for cell in set(ends)}
    day, minute = np.array([known[cell] for cell in ends], float).T
    if np.isnan(minute).all():
        lengths = _DAY * day - wall
        if (lengths == 0).any() or not np.isin(_DAY * day, wall).any():  # The last day is included.
            lengths += _DAY if len(wall) > 1 or lengths[0] < 28 * _DAY else 0
    else:
        minute = np.nan_to_num(minute) if not np.isnan(day).any() else minute
        lengths = (minute - wall) % _DAY
        if not np.isnan(day).any():
            dated = _DAY * day + minute - wall
            lengths = np.where(dated < -60, lengths, dated)  # Midnight may carry the date that it closes.
        elif np.median(lengths) > 0:
            lengths = np.where(lengths > _DAY - 60, lengths - _DAY, lengths)
        else:
            return None
        lengths += lengths % 5 == 4  # An end such as 00:59 is included.
    return None if np.isnan(lengths).any() else lengths.astype(int)


def calendar_periods(
    wall: np.ndarray, months: int | None, ends: bool
) -> tuple[np.ndarray, np.ndarray] | None:
    """The starts and lengths of rows that are months, quarters or years; None if they are not.

    `months` is the length that the file states. A month's last day stands for the period that it closes.
    """
    if months is None and (len(times := np.unique(wall)) < 2 or np.diff(times).min() < 27 * _DAY):
        return None
    days = ((wall + _DAY // 2 - 1) // _DAY).astype("datetime64[D]")  # Local midnights may be written in UTC.
    slack = wall - _DAY * days.astype(int)
    if ((days + 1).astype("datetime64[M]") != days.astype("datetime64[M]")).all():
        days, ends = days + 1, True
    month = days.astype("datetime64[M]")
    day_of_month = days - month
    if (day_of_month != day_of_month[0]).any():
        return None
    months = months or int(np.gcd.reduce(np.diff(np.unique(month)).astype(int)))
    if months not in (1, 3, 6, 12):
        months = 12 if months % 12 == 0 else 1
    month = month - months * ends
    first, after = (_DAY * (edge + day_of_month).astype(int) for edge in (month, month + months))
    starts = first + slack
    lengths = after - first
    order = np.argsort(starts)
    follows = after[order[:-1]] == first[order[1:]]
    lengths[order[:-1][follows]] = np.diff(starts[order])[follows]
    return starts, lengths
