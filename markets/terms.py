"""What the operator brings to an auction."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from scenarios.rules import ReserveProduct

REJOIN_TIERS = 6


@dataclass(frozen=True)
class Terms:
    """The rules of an auction. An infinite price forbids shedding, or spilling, outright."""

    periods: int
    period_hours: float = 1.0
    products: Mapping[str, ReserveProduct] = field(default_factory=dict)
    value_of_lost_load: float = math.inf
    surplus_price: float = -math.inf
    gap: float = 0.01
    time_limit_seconds: float = math.inf
    follows_schedule: bool = False
    """True in real time, where units have a day-ahead schedule to return to."""


@dataclass(frozen=True, eq=False)
class Tiers:
    """Rising charges for each MW by which output lies within `edge_mw` of one end of a unit's range."""

    edge_mw: float
    mw: np.ndarray
    price: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class EndCharges:
    """What the hours beyond a real-time window would cost, by how a unit ends it. Nobody pays them."""

    too_low: Tiers | None = None
    too_high: Tiers | None = None
    left_on: float = 0.0
    """For being on in the last period."""
    start: np.ndarray | float = 0.0
    """For a start, by period."""
    late_stop: float | None = None
    """For leaving the path to the next stop. None forbids that."""


@dataclass(frozen=True, eq=False)
class Instruction:
    """The operator's own limits on a unit's status, which replace those in its offer."""

    must_run: np.ndarray
    may_run: np.ndarray
    may_stop: np.ndarray | bool = True
    next_stop: float = math.inf
    """The period, beyond the window, in which the unit is to stop."""
    end_charges: Callable[[Terms], EndCharges] | None = None
