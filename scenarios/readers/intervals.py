"""How long each row of a series holds, where steps change or rows stand between them."""

from typing import NamedTuple

import numpy as np

from scenarios.readers.local_time import Starts

_FEWEST_EQUAL_STEPS = 3
_SHORTEST_DAY = 23 * 60


class Intervals(NamedTuple):
    """By row, in the order of time. A row is `off_step` if it starts between its neighbours' steps."""

    start: np.ndarray
    length: np.ndarray
    off_step: np.ndarray
    step_changes: bool = False


def _steps(minute: np.ndarray, usual: int) -> np.ndarray:
    """Each row's step. It changes, as from hours to quarter hours, once for good or for whole days."""
    steps = np.full(len(minute), usual)
    apart = np.diff(minute)
    firsts = np.flatnonzero(np.diff(apart, prepend=0))
    counts = np.diff(firsts, append=len(apart))
    steady = (counts + (firsts == 0) >= _FEWEST_EQUAL_STEPS) & (60 % apart[firsts] == 0)
    if np.count_nonzero(np.diff(apart[firsts[steady]])) > 1:
        steady &= (counts * apart[firsts] >= _SHORTEST_DAY) | (apart[firsts] == usual)
    firsts = firsts[steady]
    if len(set(apart[firsts].tolist())) > 1:
        steps = apart[firsts][np.maximum(np.searchsorted(firsts, np.arange(len(minute)), "right") - 1, 0)]
    return steps


def _off_step(minute: np.ndarray, wall: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Steps of several hours may follow either the local clock or the time that passes."""
    off = np.zeros(len(minute), bool)
    for step in np.unique(steps):
        own = steps == step
        phases = [times[own] % step for times in (minute, wall)]
        off[own] = min((phase != np.bincount(phase).argmax() for phase in phases), key=np.count_nonzero)
    return off


def intervals(starts: Starts, rows: np.ndarray) -> Intervals:
    """For rows with different times, in order. No interval reaches beyond the next one's start."""
    minute, wall = starts.minute[rows], starts.wall[rows]
    apart = np.diff(minute, append=np.iinfo(np.int32).max)
    off_step, changes = np.zeros(len(rows), bool), False
    # A column of ends that mostly lie beyond the next row is about something else.
    if starts.lengths is not None and 2 * np.count_nonzero(starts.lengths[rows] > apart + 60) < len(rows):
        length = starts.lengths[rows]
        length = np.where(length > 0, length, length % 60 + 60 * (length % 60 == 0))  # The clocks went back.
    else:
        length = _steps(-minute[::-1], starts.step)[::-1] if starts.from_ends else _steps(minute, starts.step)
        changes = len(np.unique(length)) > 1
        shift = starts.step - length if starts.from_ends else 0
        minute, wall = minute + shift, wall + shift
        off_step = _off_step(minute, wall, length)
        apart = np.diff(minute, append=np.iinfo(np.int32).max)
    # Several hours of the local clock last an hour more or less when it changes.
    by_clock = (length > 60) & (np.diff(wall, append=wall[-1]) == length) & (abs(apart - length) <= 60)
    return Intervals(minute, np.where(by_clock, apart, np.minimum(length, apart)), off_step, changes)


def strays(found: Intervals, step: int) -> np.ndarray:
    """The rows off the step, if they are few and each stands within an interval that has its own row."""
    regular = found.start[~found.off_step]
    before = regular[np.maximum(np.searchsorted(regular, found.start) - 1, 0)]
    inside = (abs(found.start - before) < step)[found.off_step].all()
    few = 3 * np.count_nonzero(found.off_step) <= len(found.start)
    return found.off_step & (step <= 60 and few and bool(inside))
