"""The cost of ending a real-time window with a unit too far from its day-ahead schedule to ramp back."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from markets.bids import UnitOffer
from markets.outcome import Outcome
from markets.terms import TIER_ENDS, AuctionTerms, Tiers
from optimization.unit_limits import UnitLimits

Direction = Literal["up", "down"]

# A tiny charge on each MW, on top of the margins, so that a tie never leaves a unit away from its schedule.
_TICK = 1e-3
_TRACE_MW = 1e-6


def ramp_of(limits: UnitLimits, direction: Direction) -> float:
    return limits.ramp_up_mw_per_hour if direction == "up" else limits.ramp_down_mw_per_hour


@dataclass(frozen=True, eq=False)
class ScheduledPath:
    """A unit's day-ahead schedule by hour, with what each MW off it loses.

    `margin` has that loss for a MW too few (`up`: the unit has to ramp up) and for a MW too many.
    The unit is taken to pass each hour's output in the middle of that hour.
    """

    on: np.ndarray
    above_minimum_mw: np.ndarray
    reserve_mw: dict[str, np.ndarray]
    reserve_price: dict[str, np.ndarray]
    margin: dict[Direction, np.ndarray]

    @classmethod
    def of(cls, bid: UnitOffer, outcome: Outcome, price: np.ndarray) -> "ScheduledPath":
        award = outcome.awards[bid.resource]
        assert award.on is not None and award.step_mw is not None
        reserve_price = {name: one.price - one.adjustment for name, one in outcome.reserves.items()}
        dearest_used = np.where(award.step_mw > _TRACE_MW, bid.step_price, -np.inf).max(axis=1)
        unfilled = award.step_mw < np.array(bid.limits.step_mw) - _TRACE_MW
        cheapest_left = np.where(unfilled, bid.step_price, np.inf).min(axis=1)
        # A unit that is off its path may have to give up reserve as well as energy.
        reserve_margin = sum(reserve_price[name] * (mw > _TRACE_MW) for name, mw in award.reserve_mw.items())

        def margin(per_mwh: np.ndarray) -> np.ndarray:
            return np.asarray(np.where(np.isfinite(per_mwh), per_mwh.clip(min=0), 0) + reserve_margin)

        margins: dict[Direction, np.ndarray] = {
            "up": margin(price - dearest_used),
            "down": margin(cheapest_left - price),
        }
        return cls(award.on, award.step_mw.sum(axis=1), award.reserve_mw, reserve_price, margins)

    def _released_price(self, hours: np.ndarray, terms: AuctionTerms) -> np.ndarray | float:
        """The most by which the release of reserve lowers the cost of a MW over each row of hours."""
        released = (price for name, price in self.reserve_price.items() if name not in terms.products)
        return sum(price.take(hours, mode="clip").sum(axis=1) for price in released) * terms.period_hours

    def tiers(self, limits: UnitLimits, direction: Direction, intervals: int, terms: AuctionTerms) -> Tiers:
        """The terminal charges of this unit, with a row for the window that opens with each interval.

        Each later hour of the run has an edge: the output at the window's end beyond which the unit could not
        ramp back to its schedule for that hour. Each MW past the edge is charged that hour's margin, times
        the share of the ramp that the schedule itself uses. So the charge is full where the ramp limit binds,
        and zero where the schedule is level. The edge is zero if the unit can rejoin from any output.
        """
        length, ramp, hours = terms.period_hours, ramp_of(limits, direction), np.arange(len(self.on))
        middles = (np.add.outer(np.arange(intervals), np.arange(terms.periods)) + 0.5) * length
        end = middles[:, -1]
        hour = np.minimum(end.astype(int), hours[-1])
        run_ends = np.minimum.accumulate(np.where(self.on, len(hours), hours)[::-1])[::-1]
        later = (hours + 0.5 > end[:, None]) & (hours < run_ends[hour, None])
        # Seen from the end of the range that the unit ramps away from, both directions are alike.
        path = self.above_minimum_mw if direction == "up" else limits.range_mw - self.above_minimum_mw
        just_started = (end < hour + 0.5) & ~np.append(False, self.on)[hour]
        now = np.where(just_started, path[hour], np.interp(end, hours + 0.5, path))[:, None]
        lapse = np.where(later, hours + 0.5 - end[:, None], 1)
        used = path - now
        spare = ramp * lapse - used
        for name, mw in self.reserve_mw.items() if length >= 1 else ():  # Only then does it share the ramp.
            held = terms.products.get(name)
            if held is None or held.direction == direction:
                used += mw
                spare -= mw * (held is not None)
        # The unit has an hour to rejoin, however short the intervals are.
        edges = np.where(later, now - np.maximum(spare, 0) / np.minimum(lapse, 1), -np.inf)
        edge = edges.max(axis=1, keepdims=True)
        edge[edge <= _TRACE_MW] = 0
        losses = np.clip(used / (ramp * lapse), 0, 1) * self.margin[direction]
        missed = edges[:, None] > (edge - edge * TIER_ENDS)[:, :, None]
        # A window of less than an hour weighs a MW for that long, and so must the hours beyond it.
        prices = np.einsum("wth,wh->wt", missed, losses) * min(1, terms.periods * length)
        prices += np.reshape(self._released_price(middles.astype(int), terms), (-1, 1)) + _TICK * length
        return Tiers(edge[:, 0], prices)
