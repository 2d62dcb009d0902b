"""What it costs to run a fast-start unit, beyond a real-time window, where its schedule has it off."""

import math
from collections.abc import Sequence

import numpy as np

from markets.bids import Bid, CurveBid, UnitOffer
from markets.outcome import Outcome


def _first(mw: np.ndarray | float, steps: np.ndarray) -> np.ndarray:
    """The first `mw` of each hour's steps."""
    return np.asarray(np.clip(np.reshape(mw, (-1, 1)) - (steps.cumsum(axis=1) - steps), 0, steps))


def _within_ramps(bid: UnitOffer, cleared: np.ndarray) -> np.ndarray:
    """The part of each step that the unit could give up in one hour, and be back on schedule in the next."""
    rise = np.diff(cleared.sum(axis=1))
    down = bid.limits.ramp_down_mw_per_hour + np.append(0, rise)
    back_up = bid.limits.ramp_up_mw_per_hour - np.append(rise, 0)
    return _first(np.minimum(down, back_up), cleared[:, ::-1])[:, ::-1]


class Displacement:
    """The day-ahead schedule's steps that could make way for more supply, the dearest first, by hour."""

    def __init__(self, bids: Sequence[Bid], outcome: Outcome) -> None:
        hours = outcome.price.shape[1]
        sizes, prices = [np.zeros((hours, 0))], [np.zeros((hours, 0))]
        self._too_slow_mw = np.zeros(hours)
        self._dearest_price = np.zeros(hours)
        for bid in bids:
            if (cleared := outcome.awards[bid.resource].step_mw) is None:
                continue
            if isinstance(bid, UnitOffer):
                sizes.append(_within_ramps(bid, cleared))
                prices.append(bid.step_price)
                self._too_slow_mw += (cleared - sizes[-1]).sum(axis=1)
                self._dearest_price = np.maximum(self._dearest_price, bid.step_price.max(axis=1, initial=0))
            elif isinstance(bid, CurveBid):
                sizes.append(cleared if bid.side == "sell" else bid.step_mw - cleared)
                prices.append(bid.step_price)
        order = np.argsort(-np.hstack(prices), axis=1)
        self._price = np.take_along_axis(np.hstack(prices), order, axis=1)
        self._mw = np.take_along_axis(np.hstack(sizes), order, axis=1)

    def hourly_loss(
        self, mw: np.ndarray | float, cost: np.ndarray | float, price: np.ndarray, surplus_price: float
    ) -> np.ndarray:
        """By hour, the loss from adding `mw` at this cost to the schedule, at a bus with this marginal price.

        The loss is the cost less that of the output displaced, and is never negative. Power that only other
        units' ramp limits keep out may or may not be spilled. It is charged the dearest unit's price, which
        outweighs a saving in fuel but not lost load.
        """
        taken = _first(mw, self._mw)
        saving = (taken * np.minimum(self._price, price[:, None])).sum(axis=1)
        left_mw = mw - taken.sum(axis=1)
        blocked_mw = np.minimum(left_mw, self._too_slow_mw)
        spill = -surplus_price * (left_mw - blocked_mw) if math.isfinite(surplus_price) else 0
        return np.asarray(np.maximum(cost + blocked_mw * self._dearest_price + spill - saving, 0))
