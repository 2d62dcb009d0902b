"""The interruptible load block: hourly cuts, and the rebound that makes up for them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

_NOTHING_MW = 1e-6


@dataclass(frozen=True, eq=False)
class InterruptionLimits:
    """`cut_mw` and `rebound_mw` are the most in each hour.

    With `window_hours`, a cut is recovered within that many hours straight after it, and
    `rebound_mw` reaches that much further than `cut_mw`. Without, it is recovered at any time.
    """

    cut_mw: np.ndarray
    rebound_mw: np.ndarray
    least_cut_mw: float = 0.0
    interruptions: int | None = None
    recovery_rate: float = 1.0
    window_hours: int = 0


def add_interruptible_load(block: pyo.Block, limits: InterruptionLimits, hours: int) -> None:
    """Add a load that may be cut; what it gives the grid in hour t is `block.relief[t]`.

    `late[k]` is the rebound k hours after the last one, and `unrecovered` what is never made up.
    """
    block.hours = pyo.RangeSet(0, hours - 1)
    block.called = pyo.Var(block.hours, domain=pyo.Binary, bounds=lambda _, t: (0, int(_callable(limits)[t])))
    block.cut = pyo.Var(block.hours, bounds=lambda _, t: (0, limits.cut_mw[t]))
    block.rebound = pyo.Var(block.hours, bounds=lambda _, t: (0, limits.rebound_mw[t]))
    block.late = pyo.Var(range(limits.window_hours), bounds=(0, None))
    block.unrecovered = pyo.Var(bounds=(0, 0 if limits.window_hours else None))
    block.relief = pyo.Expression(block.hours, rule=lambda b, t: b.cut[t] - b.rebound[t])

    @block.Constraint(block.hours)
    def largest_cut(b: pyo.Block, t: int) -> Any:
        return b.cut[t] <= limits.cut_mw[t] * b.called[t]

    @block.Constraint(block.hours if limits.least_cut_mw else [])
    def least_cut(b: pyo.Block, t: int) -> Any:
        return b.cut[t] >= limits.least_cut_mw * b.called[t]

    if limits.interruptions is not None:
        block.interruptions = pyo.Constraint(expr=sum(block.called.values()) <= limits.interruptions)
    if limits.window_hours:
        _recover_straight_after(block, limits, hours)
    else:
        _recover_at_any_time(block, limits)


def _callable(limits: InterruptionLimits) -> np.ndarray:
    return limits.cut_mw >= max(limits.least_cut_mw, _NOTHING_MW)


def _recover_at_any_time(block: pyo.Block, limits: InterruptionLimits) -> None:
    @block.Constraint(block.hours)
    def no_rebound_while_cut(b: pyo.Block, t: int) -> Any:
        return b.rebound[t] <= limits.rebound_mw[t] * (1 - b.called[t])

    owed = limits.recovery_rate * sum(block.cut.values())
    block.recovery = pyo.Constraint(expr=sum(block.rebound.values()) + block.unrecovered == owed)


def _recover_straight_after(block: pyo.Block, limits: InterruptionLimits, hours: int) -> None:
    """Each rebound is traced to its cut, which needs no product of variables and no large constant."""
    delays = range(1, limits.window_hours + 1)
    block.made_up = pyo.Var(block.hours, delays, bounds=(0, None))

    @block.Constraint(block.hours)
    def recovery(b: pyo.Block, t: int) -> Any:
        return sum(b.made_up[t, delay] for delay in delays) == limits.recovery_rate * b.cut[t]

    @block.Constraint(block.hours, delays)
    def largest_rebound(b: pyo.Block, t: int, delay: int) -> Any:
        return b.made_up[t, delay] <= limits.rebound_mw[t + delay] * b.called[t]

    @block.Constraint(range(hours + limits.window_hours))
    def total_rebound(b: pyo.Block, t: int) -> Any:
        traced = sum(b.made_up[t - delay, delay] for delay in delays if 0 <= t - delay < hours)
        return (b.rebound[t] if t < hours else b.late[t - hours]) == traced

    @block.Constraint(block.hours)
    def no_cut_while_recovering(b: pyo.Block, t: int) -> Any:
        return sum(b.called[i] for i in range(max(0, t - limits.window_hours), t + 1)) <= 1


def rounded_calls(limits: InterruptionLimits, relief_mw: np.ndarray) -> np.ndarray:
    """Hours that may all be called, taken from a relaxed answer by falling size of its cuts."""
    called, apart = np.zeros(len(relief_mw)), limits.window_hours
    wanted = _callable(limits)[: len(called)] & (relief_mw > max(limits.least_cut_mw / 2, _NOTHING_MW))
    for hour in np.argsort(-relief_mw, kind="stable"):
        spare = limits.interruptions is None or called.sum() < limits.interruptions
        called[hour] = wanted[hour] and spare and not called[max(0, hour - apart) : hour + apart + 1].any()
    return called
