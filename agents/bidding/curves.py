"""Steps at marginal cost, put in the order and the shape that a curve bid needs."""

import numpy as np

from markets.bids import CurveBid, ReserveOffer
from scenarios.assets import Asset

NARROWEST_STEP_MW = 1e-6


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
