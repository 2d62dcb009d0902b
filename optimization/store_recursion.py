"""The least cost of a store alone that may not charge and discharge at once, without a MILP.

With the direction of each period fixed, the problem is linear. At a vertex of it, at most one period
between two anchors runs at part load, where an anchor is a level that is given, at a limit or at the
kink of the end value. So every level lies some full periods before or after an anchor, and a recursion
over those levels is exact.
"""

import numpy as np

from optimization.template import Template

_PLAIN = {"charge", "discharge", "charging", "level", "first_level", "target", "below_target", "above_target"}
_ROUNDING_MWH = 1e-7


def is_plain(store: Template) -> bool:
    """Whether it is the storage block with no reserve, inflow, standing loss or schedule."""
    return {name for name, columns in store.columns.items() if columns.size} == _PLAIN


def _levels(anchors: np.ndarray, rise: float, fall: float, periods: int) -> np.ndarray:
    charging, moving = np.triu_indices(periods + 1)
    moves = charging * rise - (moving - charging) * fall
    return np.add.outer(anchors, np.concatenate([moves, -moves])).ravel()


def _windows(levels: np.ndarray, below: float, above: float) -> np.ndarray:
    """For each level, the first index of those near it and the one past the last, in turn."""
    first = np.searchsorted(levels, levels - below - _ROUNDING_MWH)
    past = np.searchsorted(levels, levels + above + _ROUNDING_MWH, "right")
    return np.column_stack([first, past]).ravel()


def least_cost(store: Template, periods: int) -> float:
    """Of a plain store that is free in its first `periods`, and whose bounds fix its flows after them."""
    cost, lower, upper = (
        {name: numbers[columns].ravel() for name, columns in store.columns.items()}
        for numbers in (store.cost, store.lower, store.upper)
    )
    balance = store.matrix[[store.rows["energy_balance"][0]]].toarray()[0]
    gain = {
        way: -balance[store.columns[way][0]] / balance[store.columns["level"][0]]
        for way in ("charge", "discharge")
    }
    later = np.cumsum(np.append(0, sum(gain[way] * lower[way][periods:] for way in gain)))
    empty, full, first = lower["level"][0], upper["level"][0], lower["first_level"][0]
    target = lower["target"][0] - later[-1]
    lowest = max(empty - later.min(), target - upper["below_target"][0])
    highest = full - later.max()

    rise, fall = (abs(gain[way]) * upper[way][0] for way in gain)
    levels = _levels(np.array([first, empty, full, target, lowest, highest]), rise, fall, periods)
    levels = np.unique(levels.clip(empty, full))
    windows = {"charge": _windows(levels, rise, 0), "discharge": _windows(levels, 0, fall)}
    spent = np.where(levels == first, 0, np.inf)
    for period in range(periods):
        ways = []
        for way, window in windows.items():
            value = cost[way][period] / gain[way] * levels
            ways.append(value + np.minimum.reduceat(np.append(spent - value, np.inf), window)[::2])
        spent = np.minimum(*ways)

    spent += cost["below_target"][0] * np.maximum(target - levels, 0)
    spent += cost["above_target"][0] * np.maximum(levels - target, 0)
    # The fixed flows are feasible only to the solver's tolerance, so the range may be just empty.
    outside = np.maximum(np.maximum(lowest - levels, levels - highest), 0) + np.where(
        spent < np.inf, 0, np.inf
    )
    fixed = sum(cost[way][periods:] @ lower[way][periods:] for way in gain)
    return float(spent[outside <= outside.min() + _ROUNDING_MWH].min() + fixed)
