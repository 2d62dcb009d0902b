"""What the operator hands to an auction beside the bids: its rules, and instructions for units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from scenarios.rules import ReserveProduct

#: Where each tier ends, as a share of the way from `Tiers.edge_mw` to the end of a unit's range. The shares
#: double from one tier to the next.
TIER_ENDS = 0.5 ** np.arange(6)[::-1]


@dataclass(frozen=True)
class AuctionTerms:
    """The rules of one auction: its periods, reserve products, penalty prices and solver limits.

    An infinite `value_of_lost_load` forbids shedding load, and an infinite `surplus_price` forbids spilling.
    """

    periods: int
    period_hours: float = 1.0
    products: Mapping[str, ReserveProduct] = field(default_factory=dict)
    value_of_lost_load: float = math.inf
    surplus_price: float = -math.inf
    gap: float = 0.01
    time_limit_seconds: float = math.inf
    follows_schedule: bool = False
    """True in real time, where units have a day-ahead schedule to return to."""


# The released name, which programs written against the release import.
Terms = AuctionTerms


@dataclass(frozen=True, eq=False)
class Tiers:
    """By unit: rising charges for each MW by which output lies within `edge_mw` of one end of its range.

    `price` has a column for each of `TIER_ENDS`. A unit whose edge is zero is not charged.
    """

    edge_mw: np.ndarray
    price: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class EndCharges:
    """Terminal costs, by unit: what the state at the end of a real-time window would cost in later hours.

    They steer the dispatch, but nobody pays them. `too_low` and `too_high` charge an output from which the
    unit could not ramp back to its day-ahead schedule.
    """

    too_low: Tiers | None = None
    too_high: Tiers | None = None
    left_on: np.ndarray | float = 0.0
    """The charge for being on in the last period."""
    start: np.ndarray | float = 0.0
    """The charge for a start in the first period."""
    late_stop: np.ndarray | None = None
    """The charge for an output too high to ramp down for the next stop. Infinity or None forbids that."""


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
    """By unit and period: output above the minimum that is allowed even if that stop calls for less."""
