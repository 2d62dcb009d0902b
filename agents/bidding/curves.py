"""Steps at marginal cost, put in the order and the shape that a curve bid needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from markets.bids import CurveBid, ReserveOffer
from scenarios.assets import Asset
from scenarios.rules import Scarcity

NARROWEST_STEP_MW = 1e-6
#: A difference in price that is just large enough to settle a tie.
TICK = 0.01


def curve_bid(
    asset: Asset,
    least_mw: np.ndarray,
    step_mw: np.ndarray,
    step_price: np.ndarray,
    reserves: tuple[ReserveOffer, ...] = (),
    columns: int = 1,
) -> CurveBid:
    """By period: the least that it injects, and the steps by which it would inject more, in any order.

    Periods with few steps end in empty ones, up to at least `columns`. The real-time auction keeps its
    program for as long as that number stays the same.
    """
    empty = step_mw < NARROWEST_STEP_MW
    count = max(columns, int((~empty).sum(axis=1).max(initial=0)))
    order = np.argsort(np.where(empty, np.inf, step_price), axis=1, kind="stable")[:, :count]
    mw, price = (
        np.pad(np.take_along_axis(values, order, axis=1), ((0, 0), (0, count - order.shape[1])))
        for values in (step_mw * ~empty, step_price)
    )
    price = np.maximum.accumulate(np.where(mw > 0, price, -np.inf), axis=1)
    return CurveBid(
        resource=asset.name,
        bus=asset.bus,
        side="sell",
        firm_mw=least_mw,
        step_mw=mw,
        step_price=np.where(np.isfinite(price), price, 0.0),
        reserves=reserves,
    )


@dataclass(frozen=True, eq=False)
class Steps:
    """One period of a curve."""

    least_mw: float
    step_mw: np.ndarray
    step_price: np.ndarray

    def repriced(self, mw: float, below: float = np.inf, above: float = -np.inf) -> "Steps":
        """Power short of `mw` is offered at no more than `below`, and power beyond it at no less than
        `above`."""
        starts = self.least_mw + np.cumsum(self.step_mw) - self.step_mw
        short = np.clip(mw - starts, 0, self.step_mw)
        prices = np.minimum(self.step_price, below), np.maximum(self.step_price, above)
        return Steps(self.least_mw, np.append(short, self.step_mw - short), np.concatenate(prices))

    def extended(self, mw: float, price: float) -> "Steps":
        """With `mw` more at its top, for at least `price`."""
        price = self.step_price[self.step_mw > 0].max(initial=price)
        return Steps(self.least_mw, np.append(self.step_mw, mw), np.append(self.step_price, price))

    def under(self, cap: float) -> "Steps":
        """Without the sales that cost more than `cap`.

        An offer cap lowers dearer sales to itself. An agent bears that only for those that the expected
        price would pay.
        """
        if not (self.step_price > cap).any():
            return self
        split = self.repriced(0.0)
        sale = np.arange(len(split.step_mw)) >= len(self.step_mw)
        return replace(split, step_mw=split.step_mw * ~(sale & (split.step_price > cap)))


def bid_of_steps(asset: Asset, periods: Sequence[Steps], columns: int = 1) -> CurveBid:
    step_mw, step_price = np.zeros((2, len(periods), max(len(steps.step_mw) for steps in periods)))
    for period, steps in enumerate(periods):
        step_mw[period, : len(steps.step_mw)] = steps.step_mw
        step_price[period, : len(steps.step_mw)] = steps.step_price
    return curve_bid(asset, np.array([steps.least_mw for steps in periods]), step_mw, step_price, (), columns)


def price_range(scarcity: Scarcity) -> tuple[float, float]:
    """The prices at which an agent moves by choice. At the ends themselves, power is spilled or shed."""
    return scarcity.surplus_price + TICK, scarcity.value_of_lost_load - TICK
