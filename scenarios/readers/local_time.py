"""From the times written in a table to the instants at which its intervals start."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.table import Table
from scenarios.readers.wall_times import WallTimes
from scenarios.readers.zones import NamedZone, goes_by


@dataclass(frozen=True, eq=False)
class Starts:
    """By row, the instant and whether the clocks skip its time; and the usual step between rows."""

    minute: np.ndarray
    skipped: np.ndarray
    step: int
    wall: np.ndarray
    note: str = ""
    lengths: np.ndarray | None = None
    """In minutes, where the file or the calendar shows them."""
    from_ends: bool = False
    """The file marks ends, and each instant lies one usual step before its row's."""


def usual_step(minutes: np.ndarray) -> int:
    steps, counts = np.unique(np.diff(np.unique(minutes)), return_counts=True)
    return int(steps[counts.argmax()]) if steps.size else 60


@lru_cache(2)  # The columns of a DataFrame come one by one, with the same times.
def _offsets_of_quarters(packed: bytes, zone: str) -> tuple[np.ndarray, np.ndarray]:
    epoch = datetime(1970, 1, 1, tzinfo=ZoneInfo(zone))
    quarters = np.frombuffer(packed, np.int64)
    moments = [epoch + timedelta(minutes=15 * quarter) for quarter in quarters.tolist()]
    first, second = (
        np.array([(m.replace(fold=fold).utcoffset() or timedelta()) // timedelta(minutes=1) for m in moments])
        for fold in (0, 1)
    )
    return first, second


def _offsets(wall: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """In minutes, if each time is met for the first time, and for the second."""
    quarters, position = np.unique(wall // 15, return_inverse=True)
    first, second = _offsets_of_quarters(quarters.astype(np.int64).tobytes(), zone)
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
    return Starts(minute, skipped, step, wall, "" if certain else note)


def _faults(starts: Starts) -> int:
    return int(starts.skipped.sum()) + len(starts.minute) - len(np.unique(starts.minute))


def _in_zone(table: Table, times: WallTimes, zone: str) -> Starts:
    wall, has_offsets = times.wall, not np.isnan(times.offset).any()
    step = usual_step(wall - np.nan_to_num(times.offset).astype(int))
    if step > 60 and len(np.unique(np.diff(np.unique(wall)))) == 1:
        step = usual_step(wall)
    whole_days = step < 1440 and wall.min() % 1440 == step and wall.max() % 1440 == 0
    if times.marks is None and whole_days and not has_offsets:
        raise InputError(
            f"{table.path}: its times run from just after midnight to midnight, so they may mark each "
            "interval's end; say which with --stamps end or start (`stamps` in a file)"
        )
    starts = _from_times(times, zone, step)
    ends = wall + 60 * times.by_hour
    if (
        (times.marks == "end" or times.by_hour)
        and ends.min() % 1440 == 0
        and ends.max() % 1440 == 1440 - step > 0
    ):
        note = "an end at 00:00 is taken to close the day before its date; write 24:00 if it closes that date"
        return replace(starts, note=note)
    return starts


def _from_times(times: WallTimes, zone: str, step: int) -> Starts:
    wall = times.wall
    has_offsets = not np.isnan(times.offset).any()
    if times.marks != "end":
        starts = _localised(wall, times, zone, step)
        if times.by_hour and _faults(starts):  # An hour's end may be the clock's reading then.
            ends = _localised(wall + 60, replace(times, by_hour=False), zone, step)
            starts = min(starts, replace(ends, minute=ends.minute - 60, wall=wall), key=_faults)
        lengths = times.lengths
        if lengths is None and step % 1440 == 0 and not has_offsets and not (np.diff(wall) % step).any():
            lengths = np.full(len(wall), step)
        if lengths is not None and not has_offsets:  # Whole days follow the local clock.
            passing = wall + lengths - _offsets(wall + lengths, zone)[0] - starts.minute
            lengths = np.where(lengths >= 1440, passing, lengths)
        return replace(starts, lengths=lengths)
    # An end may be the clock's reading then, or the start's reading plus the step.
    ends, labelled = _localised(wall, times, zone, step), _localised(wall - step, times, zone, step)
    if _faults(labelled) < _faults(ends):
        return replace(labelled, from_ends=True)
    return replace(ends, minute=ends.minute - step, wall=wall - step, from_ends=True)


def _at_offset(table: Table, times: WallTimes, offset: int) -> Starts:
    starts = _in_zone(table, times, "UTC")
    return replace(starts, minute=starts.minute - offset * np.isnan(times.offset))


def _in_named_zone(table: Table, times: WallTimes, named: NamedZone, timezone: str | None) -> Starts:
    """A name such as CET is the local clock or winter time all year, as the rows or `timezone` show."""
    if named.clock is None:
        return _at_offset(table, times, named.offset or 0)
    year = 1970 + int(times.wall[0]) // 525_960
    own = timezone if timezone and goes_by(timezone, named, year) else None
    local = _in_zone(table, times, own or named.clock)
    if named.offset is None:
        return local
    fixed = _at_offset(table, times, named.offset)
    moved = fixed.minute - local.minute
    if not moved.any() or (own and not np.isin(moved, (0, 60)).all()):
        return local

    def flaws(starts: Starts) -> int:
        return _faults(starts) + int((np.diff(np.unique(starts.minute)) != starts.step).sum())

    if local.step <= 60 and flaws(local) != flaws(fixed):
        return min(local, fixed, key=flaws)
    all_year = f"Etc/GMT{-named.offset // 60:+}" if named.offset % 60 == 0 else "a zone without summer time"
    if own is None:
        raise InputError(
            f"{table.path}: its times are in {named.name}, which in summer could be the local clock or "
            f"winter time; say which with --timezone {named.clock} or {all_year} (`timezone` in a file)"
        )
    note = (
        f"{named.name} is taken as the clock in {own}; for winter time all year, set `timezone` to {all_year}"
    )
    return replace(local, note=note)


def interval_starts(table: Table, times: WallTimes, chosen: str | None, default: str | None) -> Starts:
    """Offsets come first, then a zone in the times' header, the `chosen` zone, a remark and the `default`."""
    if not np.isnan(times.offset).any():
        return _in_zone(table, times, (times.zone and times.zone.clock) or chosen or default or "UTC")
    named = times.zone or (None if chosen else times.remark)
    if named and named.offset is None and named.clock is None:
        if chosen is None:
            raise InputError(
                f"{table.path}: its times are in {named.name}, which is not a known zone; "
                "name the zone with --timezone (`timezone` in a file)"
            )
    elif named:
        starts = _in_named_zone(table, times, named, chosen or default)
        if (
            times.zone
            or default is None
            or _agrees(table, times, named, _in_zone(table, times, default), default)
        ):
            return starts
        note = f"its times are taken to be in {named.name}, which it mentions; `timezone` sets another zone"
        return replace(starts, note=starts.note or note)
    if (zone := chosen or default) is None:
        raise InputError(
            f"{table.place(0)}: its times are local and name no zone; "
            "give one with --timezone, such as UTC or America/New_York"
        )
    starts = _in_zone(table, times, zone)
    if times.remark and not _agrees(table, times, times.remark, starts, zone):
        return replace(
            starts, note=f"it mentions {times.remark.name}, but `timezone` sets its times in {zone}"
        )
    return starts


def _agrees(table: Table, times: WallTimes, named: NamedZone, starts: Starts, zone: str) -> bool:
    try:
        return np.array_equal(_in_named_zone(table, times, named, zone).minute, starts.minute)
    except InputError:
        return False
