"""What it costs to leave a unit, as a real-time window ends, too far from its schedule to ramp back."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from markets.bids import UnitOffer
from markets.outcome import Outcome
from markets.terms import REJOIN_TIERS, Terms, Tiers

Direction = Literal["up", "down"]

# Charged on each MW beyond the margins, so that no tie strands a unit.
_TICK = 1e-3
_TRACE_MW = 1e-6
# Where each tier ends, as a share of the way to the end of the unit's range. Each doubles the last.
_TIER_ENDS = 0.5 ** np.arange(REJOIN_TIERS)[::-1]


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

    def _run_around(self, hour: int) -> np.ndarray:
        """The hours of the run from the one before `hour` on; none if the unit is off in `hour`."""
        length = int(np.append(self.on[hour:], False).argmin())
        first = hour - 1 if length and hour and self.on[hour - 1] else hour
        return np.arange(first, hour + length)

    def _released_price(self, middles: np.ndarray, terms: Terms) -> float:
        """The most by which the release of reserve lowers the cost of a MW over these periods."""
        released = (price for name, price in self.reserve_price.items() if name not in terms.products)
        return float(sum(price[middles.astype(int)].sum() for price in released)) * terms.period_hours

    def tiers(self, offer: UnitOffer, direction: Direction, interval: int, terms: Terms) -> Tiers | None:
        """For the window that opens with this interval; None if the unit can rejoin from anywhere.

        Each later hour has an edge, beyond which the unit would miss its schedule in that hour. The
        hour's margin counts from there on, in the share in which the schedule uses up the ramp: in
        full where the ramp binds, and not at all where the schedule is level.
        """
        limits, length = offer.limits, terms.period_hours
        ramp = limits.ramp_up_mw_per_hour if direction == "up" else limits.ramp_down_mw_per_hour
        if ramp >= limits.range_mw:
            return None
        middles = (interval + np.arange(terms.periods) + 0.5) * length
        run = self._run_around(int(middles[-1]))
        later = run[run + 0.5 > middles[-1]]
        if not later.size:
            return None
        # Seen from the end of the range that the unit ramps away from, both directions are alike.
        path = self.above_minimum_mw if direction == "up" else limits.range_mw - self.above_minimum_mw
        now = np.interp(middles[-1], run + 0.5, path[run])
        lapse = later + 0.5 - middles[-1]
        used = path[later] - now
        spare = ramp * lapse - used
        for name, mw in self.reserve_mw.items() if length >= 1 else ():  # Only then does it share the ramp.
            held = terms.products.get(name)
            if held is None or held.direction == direction:
                used += mw[later]
                spare -= mw[later] * (held is not None)
        # The unit has an hour to rejoin, however short the intervals are.
        edges = now - np.maximum(spare, 0) / np.minimum(lapse, 1)
        if (edge := edges.max()) <= _TRACE_MW:
            return None
        losses = np.clip(used / (ramp * lapse), 0, 1) * self.margin[direction][later]
        ends = edge * _TIER_ENDS
        # A window of less than an hour weighs a MW for that long, and so must the hours beyond it.
        prices = (edges > edge - ends[:, None]) @ losses * min(1, terms.periods * length)
        prices += self._released_price(middles, terms) + _TICK * length
        return Tiers(float(edge), np.diff(ends, prepend=0), prices)
