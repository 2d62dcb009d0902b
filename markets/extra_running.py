"""What it costs to run a fast-start unit, beyond a real-time window, where its schedule has it off."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markets.bids import Bid, CurveBid, UnitOffer
from markets.outcome import Outcome


class Displacement:
    """The day-ahead schedule's steps that could make way for more supply, the dearest first, by hour."""

    def __init__(self, bids: Sequence[Bid], outcome: Outcome) -> None:
        nothing = np.zeros((outcome.price.shape[1], 0))
        sizes, prices = [nothing], [nothing]
        for bid in bids:
            cleared = outcome.awards[bid.resource].step_mw
            if isinstance(bid, UnitOffer | CurveBid) and cleared is not None:
                sizes.append(bid.step_mw - cleared if isinstance(bid, CurveBid) and bid.sign < 0 else cleared)
                prices.append(bid.step_price)
        order = np.argsort(-np.hstack(prices), axis=1)
        self._price = np.take_along_axis(np.hstack(prices), order, axis=1)
        self._mw = np.take_along_axis(np.hstack(sizes), order, axis=1)

    def of(self, mw: float, marginal_price: np.ndarray) -> "Displaced":
        """What `mw` more would save in each hour, at a bus where no MW saves more than `marginal_price`."""
        taken = np.clip(mw - (self._mw.cumsum(axis=1) - self._mw), 0, self._mw)
        saving = (taken * np.minimum(self._price, marginal_price[:, None])).sum(axis=1)
        return Displaced(saving, np.maximum(mw - taken.sum(axis=1), 0))


@dataclass(frozen=True, eq=False)
class Displaced:
    """By hour: the offered cost that is saved, and the power for which nothing makes way."""

    saving: np.ndarray
    spilled_mw: np.ndarray

    def hourly_loss(self, cost: float, surplus_price: float) -> np.ndarray:
        """Of running at this cost for an hour. A gain is not counted on."""
        spill = -surplus_price * self.spilled_mw if np.isfinite(surplus_price) else 0
        return np.asarray(np.maximum(cost + spill - self.saving, 0))
