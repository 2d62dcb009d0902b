"""The storage block: charging, discharging and the level between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from optimization.program import Part

# Earned for each MWh of inflow that is kept, so that none is spilled sooner than it must be.
_KEEPING = 1e-4

Reserve = Callable[[int], Any] | None


@dataclass(frozen=True)
class StorageLimits:
    """Power is measured at the grid, energy in the store."""

    charge_mw: float
    discharge_mw: float
    max_mwh: float
    min_mwh: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    standing_loss: float = 0.0
    """The share of the energy above `min_mwh` that is lost in an hour."""
    has_inflow: bool = False


@dataclass(frozen=True)
class EndValue:
    """What stored energy is worth when the horizon ends, per MWh below and above a target level."""

    target_mwh: float = 0.0
    price_below: float = 0.0
    price_above: float = 0.0

    def worth(self, level_mwh: float) -> float:
        """Of ending at this level and not at the target."""
        beyond = level_mwh - self.target_mwh
        return beyond * (self.price_above if beyond >= 0 else self.price_below)


def add_storage(
    block: pyo.Block,
    limits: StorageLimits,
    periods: int,
    period_hours: float = 1.0,
    reserve_up: Reserve = None,
    reserve_down: Reserve = None,
    self_discharge: float = 0.0,
    use: Callable[[int], Any] | None = None,
) -> None:
    """Add a store to `block`; its power to the grid in period t is `block.output[t]`.

    `level[t]` is the energy at the end of period t. Reserve is backed by energy for an hour.
    `self_discharge` is the share of the level lost in an hour, and `use(t)` energy that leaves otherwise.
    """
    block.periods = pyo.RangeSet(0, periods - 1)
    block.charge = pyo.Var(block.periods, bounds=(0, limits.charge_mw))
    block.discharge = pyo.Var(block.periods, bounds=(0, limits.discharge_mw))
    block.charging = pyo.Var(block.periods, domain=pyo.Binary)
    block.level = pyo.Var(block.periods, bounds=(limits.min_mwh, limits.max_mwh))
    block.first_level = pyo.Var()
    block.target = pyo.Var()
    block.below_target = pyo.Var(bounds=(0, limits.max_mwh))
    block.above_target = pyo.Var(bounds=(0, limits.max_mwh))
    block.output = pyo.Expression(block.periods, rule=lambda b, t: b.discharge[t] - b.charge[t])
    stored_per_mw = limits.charge_efficiency * period_hours
    drawn_per_mw = period_hours / limits.discharge_efficiency
    lost_share = 1 - (1 - limits.standing_loss) ** period_hours
    if lost_share:  # A column in place of a constant, so that the balance's right-hand side stays 0.
        block.floor = pyo.Var(bounds=(limits.min_mwh, limits.min_mwh))
    if limits.has_inflow:
        block.inflow = pyo.Var(block.periods, bounds=(0, 0))

    @block.Constraint(block.periods)
    def energy_balance(b: pyo.Block, t: int) -> Any:
        before = b.level[t - 1] if t else b.first_level
        kept = (1 - self_discharge * period_hours) * before - (use(t) if use else 0)
        if lost_share:
            kept -= lost_share * (before - b.floor)
        if limits.has_inflow:
            kept += period_hours * b.inflow[t]
        return b.level[t] == kept + stored_per_mw * b.charge[t] - drawn_per_mw * b.discharge[t]

    @block.Constraint(block.periods)
    def charge_only_when_charging(b: pyo.Block, t: int) -> Any:
        return b.charge[t] <= limits.charge_mw * b.charging[t]

    @block.Constraint(block.periods)
    def discharge_only_otherwise(b: pyo.Block, t: int) -> Any:
        return b.discharge[t] <= limits.discharge_mw * (1 - b.charging[t])

    block.end_level = pyo.Constraint(
        expr=block.level[periods - 1] == block.target + block.above_target - block.below_target
    )
    block.reserve_room = pyo.ConstraintList()
    # As in an hourly period, what the store is doing counts for the whole hour, as far as it has room.
    rest_of_hour = 1 - period_hours
    for t in block.periods:
        if reserve_up:
            drawn = reserve_up(t) / limits.discharge_efficiency
            spared = rest_of_hour * limits.charge_efficiency * block.charge[t]
            block.reserve_room.add(block.output[t] + reserve_up(t) <= limits.discharge_mw)
            block.reserve_room.add(block.level[t] + spared - drawn >= limits.min_mwh)
            if rest_of_hour:
                block.reserve_room.add(drawn <= limits.max_mwh - limits.min_mwh)
        if reserve_down:
            stored = reserve_down(t) * limits.charge_efficiency
            spared = rest_of_hour / limits.discharge_efficiency * block.discharge[t]
            block.reserve_room.add(reserve_down(t) - block.output[t] <= limits.charge_mw)
            block.reserve_room.add(block.level[t] - spared + stored <= limits.max_mwh)
            if rest_of_hour:
                block.reserve_room.add(stored <= limits.max_mwh - limits.min_mwh)


def set_inflow(part: Part, inflow_mw: np.ndarray, period_hours: float = 1.0) -> None:
    """The most that flows in, by period. The rest is spilled."""
    part.set_bounds("inflow", 0, inflow_mw)
    part.set_cost("inflow", -_KEEPING * period_hours * np.linspace(2, 1, len(inflow_mw)))


def set_level(part: Part, limits: StorageLimits, level_mwh: float, end: EndValue) -> None:
    """Open the horizon at `level_mwh` and value what is left at its end.

    An infinite `price_below` makes the target a hard lower limit.
    """
    level_mwh = min(max(level_mwh, limits.min_mwh), limits.max_mwh)
    hard = math.isinf(end.price_below)
    part.set_bounds("first_level", level_mwh, level_mwh)
    part.set_bounds("target", end.target_mwh, end.target_mwh)
    part.set_bounds("below_target", 0, 0 if hard else limits.max_mwh)
    part.set_cost("below_target", 0 if hard else end.price_below)
    part.set_cost("above_target", -end.price_above)
