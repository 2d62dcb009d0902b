"""A store that is planned each day as far as the market looks ahead, and carries its energy over midnight.

A plan is exact, and needs no solver. Stored energy has a worth, and only a few worths matter: those at which
a level of the merit order begins to charge the store, or to run in its place. A pass forward finds how full
the store would be after each hour at each worth. A pass backward then picks the worth, which changes only
where the store is empty or full. Energy is counted as the MWh that it would deliver.
"""

from dataclasses import dataclass

import numpy as np

from agents.long_run.cases import HOURS, Cases
from agents.long_run.supplies import Store
from scenarios.assets import MW_TOLERANCE

_MOST_LOOKAHEAD_HOURS = 48
# A day's opening level follows from the plans of so many days before it, at most.
_DAYS_BEFORE = 3


@dataclass(frozen=True, eq=False)
class Carried:
    """By case and hour: the `worth` of a stored MWh, and the power to the grid."""

    worth: np.ndarray
    mw: np.ndarray


def _with_lookahead(spare_mw: np.ndarray, after: np.ndarray, hours: int) -> np.ndarray:
    """Each case's hours, and then so many of the cases that follow it."""
    days = [spare_mw]
    for _ in range(0, hours, HOURS):
        days.append(days[-1][:, after])
    return np.concatenate(days, axis=2)[:, :, : HOURS + hours]


def _gains(store: Store, spare_mw: np.ndarray, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The worths that matter in rising order, and each hour's gain of energy below, between and above them.

    The worths are by rank and case, and the gains by hour, rank and case.
    """
    worths = np.vstack([price - store.wear, price[:-1] / store.efficiency])
    order, cases = worths.argsort(axis=0, kind="stable"), np.arange(price.shape[1])
    in_its_place = np.pad(order < len(price), ((1, 0), (0, 0))).cumsum(axis=0)
    charging = np.arange(len(in_its_place))[:, None] - in_its_place
    none = np.full((1, *spare_mw.shape[1:]), -np.inf)
    spare_mw = np.concatenate([none, spare_mw, -none]).transpose(2, 0, 1)
    stored = store.efficiency * spare_mw.clip(0, store.charge_mw)
    drawn = (-spare_mw).clip(0, store.discharge_mw)
    return np.sort(worths, axis=0), stored[:, charging, cases] - drawn[:, in_its_place, cases]


def _plan(
    gains: np.ndarray, opening: np.ndarray, full: np.ndarray, dearest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rank of the worth in each hour, and the energy held before it and after the last; both by case.

    It aims to end half full, but at no higher worth than that of rank `dearest`.
    """
    hours, cases = len(gains), np.arange(len(full))
    held = np.empty((hours + 1, *gains.shape[1:]))
    held[0] = opening
    for hour in range(hours):
        np.minimum(np.maximum(held[hour] + gains[hour], 0), full, out=held[hour + 1])
    unbounded = held[:-1] + gains
    lowest = (unbounded[:, 1:] < -MW_TOLERANCE).sum(axis=1)
    highest = (unbounded[:, 1:-1] <= full + MW_TOLERANCE).sum(axis=1)
    rank = np.empty((hours + 1, len(full)), int)
    rank[-1] = np.minimum((held[-1, 1:] < full / 2 - MW_TOLERANCE).sum(axis=0), dearest)
    for hour in reversed(range(hours)):
        rank[hour] = np.minimum(np.maximum(rank[hour + 1], lowest[hour]), highest[hour])

    # Where it is all the same to the store, it charges as late and discharges as early as it can.
    each = np.arange(hours + 1)[:, None]
    least, most = held[each, rank, cases], held[each, rank + 1, cases]
    most_gain = gains[each[:-1], rank[:-1] + 1, cases]
    mwh = least.copy()
    mwh[-1] = np.clip(full / 2, least[-1], most[-1])
    for hour in reversed(range(hours)):
        mwh[hour] = np.maximum(least[hour], mwh[hour + 1] - most_gain[hour])
    return rank[:-1], mwh


def carry(store: Store, spare_mw: np.ndarray, price: np.ndarray, cases: Cases, lookahead: int) -> Carried:
    """`spare_mw` is the supply up to each level less demand, by level, case and hour.

    `price` is by level and case, and ends with the value of lost load. The look-ahead has the supply and
    demand of the days that follow, at the day's own offers. The first day opens half full.
    """
    before, after = cases.neighbours
    worths, gains = _gains(
        store, _with_lookahead(spare_mw, after, min(lookahead, _MOST_LOOKAHEAD_HOURS)), price
    )
    # No load is shed for the sake of the level at which a plan ends.
    dearest = np.maximum((worths < price[-1] - store.wear).sum(axis=0) - 1, 0)
    is_first = before == np.arange(len(before))
    opening = store.mwh / 2
    for _ in range(_DAYS_BEFORE + 1):
        rank, mwh = _plan(gains, opening, store.mwh, dearest)
        left = np.where(is_first, opening, np.minimum(mwh[HOURS, before], store.mwh))
        if np.abs(left - opening).max() < MW_TOLERANCE:
            break
        opening = left
    drawn = -np.diff(mwh[: HOURS + 1], axis=0).T
    worth = np.take_along_axis(worths, rank[:HOURS], axis=0).T
    return Carried(worth, np.where(drawn > 0, drawn, drawn / store.efficiency))
