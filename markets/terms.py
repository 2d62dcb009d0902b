"""What the operator brings to an auction."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from scenarios.rules import ReserveProduct

#: Where each tier ends, as a share of the way to the end of a unit's range. Each doubles the last.
TIER_ENDS = 0.5 ** np.arange(6)[::-1]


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
    """By unit: rising charges for each MW by which output lies within `edge_mw` of one end of its range.

    `price` has a column for each of `TIER_ENDS`. A unit whose edge is zero is not charged.
    """

    edge_mw: np.ndarray
    price: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class EndCharges:
    """By unit: what the hours beyond a real-time window would cost, by how it ends. Nobody pays them."""

    too_low: Tiers | None = None
    too_high: Tiers | None = None
    left_on: np.ndarray | float = 0.0
    """For being on in the last period."""
    start: np.ndarray | float = 0.0
    """For a start in the first period."""
    late_stop: np.ndarray | None = None
    """For leaving the path to the next stop. An infinite charge, or none at all, forbids that."""


@dataclass(frozen=True, eq=False)
class Instructions:
    """The operator's own limits on the units' status, by unit and period. They replace the offers' own."""

    must_run: np.ndarray
    may_run: np.ndarray
    may_stop: np.ndarray | bool = True
    next_stop: np.ndarray | None = None
    """By unit: the period, beyond the window, in which it is to stop."""
    end_charges: EndCharges = EndCharges()
    sure_room_mw: np.ndarray | None = None
    """The output above its minimum that the path to that stop leaves it in any case."""
