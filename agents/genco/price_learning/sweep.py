"""Many small linear programs, each followed by the simplex method while some of its costs rise together.

A day's replays are hundreds of programs with a few rows each, at hundreds of prices. Handing each to the
solver would take far longer than the auction itself, so they take their steps side by side in arrays, and
jump over the prices at which nothing changes.
"""

from dataclasses import dataclass

import numpy as np

_TOLERANCE = 1e-7
_STEPS_FOR_A_COLUMN = 30


@dataclass(frozen=True, eq=False)
class Programs:
    """Each minimises cost times x, with `matrix @ x = 0` and x from `lower` to `upper`, which allow x = 0.

    The matrix is the same for all, and ends in an identity. The other arrays are by program and column.
    At a level, a column costs `floor` plus `follows` times the level's excess over it, up to `ceiling`.
    """

    matrix: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    floor: np.ndarray
    ceiling: np.ndarray
    follows: float


@dataclass(frozen=True, eq=False)
class Stretches:
    """Runs of levels, from `first` to `last`, over which one program's solution stays the same.

    They are ordered by program and level. `x` and `cost` have the columns that were asked for. `cost` and
    `duals` are given at the first and at the last level, and are linear between the two.
    """

    program: np.ndarray
    first: np.ndarray
    last: np.ndarray
    x: np.ndarray
    cost: np.ndarray
    duals: np.ndarray


class SweepError(ArithmeticError):
    """The simplex method went round in a circle."""


class _Sweep:
    """The programs that have levels left, each with its basis and its present level."""

    def __init__(self, programs: Programs, levels: np.ndarray, shown: int) -> None:
        self._matrix, self._follows = programs.matrix, programs.follows
        self._levels, self._shown = levels, shown
        (rows, columns), count = programs.matrix.shape, len(programs.lower)
        self.program = np.arange(count)
        self._level = np.zeros(count, int)
        self._lower, self._upper = programs.lower, programs.upper
        self._floor, self._ceiling = programs.floor, programs.ceiling
        self._x = np.zeros((count, columns))
        self._basis = np.tile(np.arange(columns - rows, columns), (count, 1))
        self._inverse = np.tile(np.eye(rows), (count, 1, 1))
        self.found: list[tuple[np.ndarray, ...]] = []

    def step(self) -> None:
        """Each program that is solved moves on to the level at which it no longer is. The others pivot."""
        each = np.arange(len(self.program))
        excess = self._follows * (self._levels[self._level][:, None] - self._floor)
        cost = np.minimum(self._floor + np.maximum(excess, 0), self._ceiling)
        duals = (cost[each[:, None], self._basis][:, None] @ self._inverse)[:, 0]
        reduced = cost - duals @ self._matrix
        may_rise, may_fall = self._x < self._upper - _TOLERANCE, self._x > self._lower + _TOLERANCE
        saving = np.maximum(-reduced * may_rise, reduced * may_fall)
        entering = saving.argmax(axis=1)
        solved = saving[each, entering] <= 10 * _TOLERANCE
        if (open_ := np.flatnonzero(~solved)).size:
            self._pivot(open_, entering[open_], -np.sign(reduced[open_, entering[open_]]))
        if (done := np.flatnonzero(solved)).size:
            self._move_on(done, *(a[done] for a in (excess, cost, duals, reduced, may_rise, may_fall)))
            self._drop_finished()

    def _pivot(self, which: np.ndarray, entering: np.ndarray, sign: np.ndarray) -> None:
        each, at = np.arange(len(which)), (which[:, None], self._basis[which])
        column = (self._inverse[which] @ self._matrix.T[entering][:, :, None])[:, :, 0]
        change = -sign[:, None] * column
        room = np.abs(np.where(change > 0, self._upper[at], self._lower[at]) - self._x[at])
        speed = np.abs(change)
        # Of those that are at their bound, the fastest leaves, which keeps the inverse accurate.
        reach = np.where(speed > _TOLERANCE, (room + 1e-11) / np.maximum(speed, _TOLERANCE), np.inf)
        leaving = reach.argmin(axis=1)
        own = which, entering
        own_room = np.abs(np.where(sign > 0, self._upper[own], self._lower[own]) - self._x[own])
        distance = np.minimum(reach[each, leaving], own_room)
        self._x[at] += distance[:, None] * change
        self._x[own] += distance * sign
        swaps = np.flatnonzero(distance < own_room)
        which, leaving, column = which[swaps], leaving[swaps], column[swaps]
        row = self._inverse[which, leaving] / column[np.arange(len(swaps)), leaving][:, None]
        self._inverse[which] -= column[:, :, None] * row[:, None]
        self._inverse[which, leaving] = row
        self._basis[which, leaving] = entering[swaps]

    def _move_on(
        self,
        which: np.ndarray,
        excess: np.ndarray,
        cost: np.ndarray,
        duals: np.ndarray,
        reduced: np.ndarray,
        may_rise: np.ndarray,
        may_fall: np.ndarray,
    ) -> None:
        headroom = self._ceiling[which] - cost
        slope = ((excess >= 0) & (headroom > 0)).astype(float)
        dual_slope = (
            slope[np.arange(len(which))[:, None], self._basis[which]][:, None] @ self._inverse[which]
        )[:, 0]
        drift = slope - dual_slope @ self._matrix
        turns = (may_rise & (drift < -_TOLERANCE)) | (may_fall & (drift > _TOLERANCE))
        to_turn = np.divide(-reduced, drift, out=np.full(cost.shape, np.inf), where=turns)
        to_bend = np.where(headroom > 0, np.where(excess < 0, -excess, headroom), np.inf)
        first, levels = self._level[which], self._levels
        holds_to = levels[first] + np.minimum(to_turn, to_bend).min(axis=1) / self._follows
        last = np.maximum(levels.searchsorted(holds_to) - 1, first)
        rise = self._follows * (levels[last] - levels[first])[:, None]
        shown = slice(self._shown)
        costs = cost[:, shown], cost[:, shown] + rise * slope[:, shown]
        self.found.append(
            (
                self.program[which],
                first,
                last,
                self._x[which, shown],
                *costs,
                duals,
                duals + rise * dual_slope,
            )
        )
        self._level[which] = last + 1

    def _drop_finished(self) -> None:
        if not (left := self._level < len(self._levels)).all():
            for name in (
                "program",
                "_level",
                "_lower",
                "_upper",
                "_floor",
                "_ceiling",
                "_x",
                "_basis",
                "_inverse",
            ):
                setattr(self, name, getattr(self, name)[left])


def sweep(programs: Programs, levels: np.ndarray, shown: int) -> Stretches:
    """Every program's solution at each of the rising `levels`, for its first `shown` columns."""
    state = _Sweep(programs, levels, shown)
    for _ in range(_STEPS_FOR_A_COLUMN * programs.matrix.shape[1] + len(levels)):
        state.step()
        if not state.program.size:
            break
    else:
        raise SweepError
    parts = [np.concatenate(part) for part in zip(*state.found, strict=True)]
    order = np.argsort(parts[0], kind="stable")
    program, first, last, x, *ends = (part[order] for part in parts)
    return Stretches(program, first, last, x, np.array(ends[:2]), np.array(ends[2:]))
