"""The blocks of running curtailment events, as the steps of a curve. Arrays end in the period."""

import numpy as np

from agents.drp.day import BLOCKS

# Keeps a step clear of a price at which it would gain nothing, so that a tie cannot move it.
TICK = 0.001


def merged_steps(
    block_kw: np.ndarray, cost: np.ndarray, count: int, at_top: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """By period, the megawatts and prices of `count` equal bands of cost.

    A band stands at the cost of its dearest block, or else of its cheapest, so that none moves at a loss.
    An offer beyond the blocks costs the same in all households, and is one more step.
    """
    if block_kw.shape[1] > BLOCKS:
        mw, price = merged_steps(block_kw[:, :BLOCKS], cost[:, :BLOCKS], count, at_top)
        return np.hstack([mw, block_kw[:, BLOCKS:].sum(axis=0).T / 1000]), np.hstack(
            [price, cost[0, BLOCKS:].T]
        )
    mw, price = np.zeros((2, block_kw.shape[-1], count))
    for period in np.flatnonzero((block_kw > 1e-9).any(axis=(0, 1))):
        offered = block_kw[:, :, period] > 1e-9
        sizes, costs = block_kw[:, :, period][offered], cost[:, :, period][offered]
        band = np.searchsorted(np.linspace(costs.min(), costs.max(), count + 1)[1:], costs)
        mw[period] = np.bincount(band, sizes, count) / 1000
        price[period] = costs.min() if at_top else costs.max()
        (np.maximum if at_top else np.minimum).at(price[period], band, costs)
    return mw, price


def real_time_steps(
    sold_kw: np.ndarray, unsold_kw: np.ndarray, cost: np.ndarray, day_ahead_price: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Blocks that were sold a day ahead are restored below their cost, and the others cut above it.

    Neither moves at the marginal day-ahead price, even where the tariff has come out otherwise than the
    day-ahead bid assumed.
    """
    sold_mw, restore_below = merged_steps(sold_kw, cost, count, at_top=False)
    unsold_mw, cut_above = merged_steps(unsold_kw, cost, count)
    price = day_ahead_price[:, None]
    prices = np.minimum(restore_below, price - TICK), np.maximum(cut_above, price + TICK)
    return np.hstack([sold_mw, unsold_mw]), np.hstack(prices)
