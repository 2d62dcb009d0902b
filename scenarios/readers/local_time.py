"""From the times written in a table to the instants at which its intervals start."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.table import Table
from scenarios.readers.time_columns import WallTimes


@dataclass(frozen=True, eq=False)
class Starts:
    """By row, the instant and whether the clocks skip its time; and the usual step between rows."""

    minute: np.ndarray
    skipped: np.ndarray
    step: int
    note: str = ""


def usual_step(minutes: np.ndarray) -> int:
    steps, counts = np.unique(np.diff(np.unique(minutes)), return_counts=True)
    return int(steps[counts.argmax()]) if steps.size else 60


def _offsets(wall: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """In minutes, if each time is met for the first time, and for the second."""
    epoch = datetime(1970, 1, 1, tzinfo=ZoneInfo(zone))
    quarters, position = np.unique(wall // 15, return_inverse=True)
    moments = [epoch + timedelta(minutes=15 * quarter) for quarter in quarters.tolist()]
    first, second = (
        np.array([(m.replace(fold=fold).utcoffset() or timedelta()) // timedelta(minutes=1) for m in moments])
        for fold in (0, 1)
    )
    return first[position], second[position]


def _second_pass(wall: np.ndarray, twice: np.ndarray, flagged: np.ndarray | None) -> tuple[np.ndarray, bool]:
    """Which rows of a repeated hour are its second pass, and whether that is more than a guess."""
    if flagged is not None and flagged[twice].any() and not flagged[twice].all():
        return twice & (
            flagged != flagged[~twice].any()
        ), True  # A flag that is set all summer marks the first.
    moves = np.sign(np.diff(wall))
    seen, second = Counter[int](), np.zeros(len(wall), bool)
    for row in np.flatnonzero(twice)[:: -1 if moves.sum() < 0 else 1].tolist():
        second[row] = seen[wall[row]] % 2
        seen[wall[row]] += 1
    return second, not second.any() or abs(moves.sum()) >= 0.6 * np.abs(moves).sum()


def _localised(wall: np.ndarray, times: WallTimes, zone: str, step: int) -> Starts:
    given = ~np.isnan(times.offset)
    first, second = _offsets(wall, zone)
    later, certain = _second_pass(wall, (first > second) & ~given, times.flagged)
    offset = np.where(given, np.nan_to_num(times.offset), np.where(later, second, first)).astype(int)
    minute, skipped = wall - offset, (first < second) & ~given
    if times.numbered or times.by_hour:
        day = (wall // 1440 - times.late) * 1440
        opening, closing = (day + end - _offsets(day + end, zone)[0] for end in (0, 1440))
        counted = np.full(len(wall), times.numbered)
        for one in np.unique(day[closing - opening != 1440]):
            own = day == one
            hours = set(((wall - day)[own] // 60).tolist())
            counted[own] |= hours == set(range(int((closing - opening)[own][0]) // 60))
        minute, skipped = np.where(counted, opening + wall - day, minute), skipped & ~counted
        skipped |= counted & (minute >= closing)
    note = "its rows have no order and no flag, so a repeated hour's first row is taken as the earlier"
    return Starts(minute, skipped, step, "" if certain else note)


def interval_starts(table: Table, times: WallTimes, timezone: str | None) -> Starts:
    """A zone or an offset in the file itself comes before `timezone`."""
    wall, has_offsets = times.wall, not np.isnan(times.offset).any()
    if (zone := times.zone or timezone) is None and not has_offsets:
        raise InputError(
            f"{table.place(0)}: its times are local and name no zone; "
            "give one with --timezone, such as UTC or America/New_York"
        )
    zone, step = zone or "UTC", usual_step(wall - np.nan_to_num(times.offset).astype(int))
    whole_days = step < 1440 and wall.min() % 1440 == step and wall.max() % 1440 == 0
    if times.marks is None and whole_days and not has_offsets:
        raise InputError(
            f"{table.path}: its times run from just after midnight to midnight, so they may mark each "
            "interval's end; say which with --stamps end or start (`stamps` in a file)"
        )
    if times.marks != "end":
        return _localised(wall, times, zone, step)
    # An end may be the clock's reading then, or the start's reading plus the step.
    ends, labelled = _localised(wall, times, zone, step), _localised(wall - step, times, zone, step)

    def faults(starts: Starts) -> int:
        return int(starts.skipped.sum()) + len(wall) - len(np.unique(starts.minute))

    return (
        labelled
        if faults(labelled) < faults(ends)
        else Starts(ends.minute - step, ends.skipped, step, ends.note)
    )
