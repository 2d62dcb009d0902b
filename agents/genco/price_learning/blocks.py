"""Any bid as hourly blocks of supply at rising prices, which is how a replay sees it."""

from dataclasses import dataclass

import numpy as np

from markets.bids import Bid, CurveBid, UnitCurve, UnitOffer
from markets.outcome import Award
from scenarios.rules import Scarcity


@dataclass(frozen=True, eq=False)
class Blocks:
    """By hour and block. The first block is supply that takes any price, and the last is demand that does.

    With no block in use, the bid injects `lowest_mw`, which is negative for a buyer.
    """

    lowest_mw: np.ndarray
    mw: np.ndarray
    price: np.ndarray

    def used_mw(self, injection_mw: np.ndarray) -> np.ndarray:
        before = self.mw.cumsum(axis=1) - self.mw
        return np.asarray(((injection_mw - self.lowest_mw)[:, None] - before).clip(0, self.mw))


def _blocks(least_mw: np.ndarray, mw: np.ndarray, price: np.ndarray, scarcity: Scarcity) -> Blocks:
    """From the least injection at any price, and the steps above it."""
    shed_mw = np.maximum(-least_mw - mw.sum(axis=1), 0)
    prices = np.empty((len(mw), mw.shape[1] + 2))
    prices[:, 0] = scarcity.surplus_price
    prices[:, 1:-1] = price
    prices[:, -1] = scarcity.value_of_lost_load
    return Blocks(np.minimum(least_mw, 0), np.column_stack([np.maximum(least_mw, 0), mw, shed_mw]), prices)


def start_share(offer: UnitOffer, run_hours: np.ndarray, on_share: float) -> np.ndarray:
    """Each hour's part of the cost of a start and a stop, for a unit that runs `on_share` of the day.

    A run lasts that long, and at least `run_hours`. A unit that is on and stays on needs no start.
    """
    if on_share == 1 and (offer.state is None or offer.state.on):
        return np.zeros(len(run_hours))
    cost = offer.start_cost[0] + offer.shut_down_cost
    share = cost / np.maximum(run_hours, max(offer.limits.min_up_hours, 24 * on_share))
    return np.asarray(share * ~offer.must_run)


def unit_prices(offer: UnitOffer, start_share: np.ndarray, forced: np.ndarray) -> np.ndarray:
    """By hour, the price from which the least output and then each step is worth running.

    For the least output that is the unit's lowest average cost, and no step is run for less. Where the
    unit is `forced` to run, each step has its own price.
    """
    firm, steps = offer.firm_step_mw, offer.offered_step_mw - offer.firm_step_mw
    fixed = offer.min_output_cost + (offer.step_price * firm).sum(axis=1) + start_share
    costs = np.column_stack([fixed, offer.step_price * steps]).cumsum(axis=1)
    mw = np.column_stack([offer.least_mw, steps]).cumsum(axis=1)
    average = np.divide(costs, mw, out=np.full(mw.shape, np.inf), where=mw > 0).min(axis=1)
    average[np.isinf(average)] = 0
    worth = np.where(forced[:, None], offer.step_price, np.maximum(offer.step_price, average[:, None]))
    return np.column_stack([average, worth])


def unit_blocks(offer: UnitOffer, prices: np.ndarray, forced: np.ndarray, scarcity: Scarcity) -> Blocks:
    """`prices` are those of `unit_prices`. Steps that cost no more than the least output join its block."""
    least_mw = offer.least_mw * offer.available
    steps = (offer.offered_step_mw - offer.firm_step_mw) * offer.available[:, None]
    joined = steps * ((prices[:, 1:] <= prices[:, :1]) & ~forced[:, None])
    mw = np.column_stack([least_mw * ~forced + joined.sum(axis=1), steps - joined])
    return _blocks(least_mw * forced, mw, prices, scarcity)


def curve_blocks(bid: CurveBid, scarcity: Scarcity) -> Blocks:
    if bid.side == "sell":
        return _blocks(bid.firm_mw, bid.step_mw, bid.step_price, scarcity)
    least_mw = -bid.firm_mw - bid.step_mw.sum(axis=1)
    return _blocks(least_mw, bid.step_mw[:, ::-1], bid.step_price[:, ::-1], scarcity)


def fixed_blocks(injection_mw: np.ndarray, scarcity: Scarcity) -> Blocks:
    nothing = np.zeros((len(injection_mw), 0))
    return _blocks(injection_mw, nothing, nothing, scarcity)


def published_blocks(
    bid: Bid, award: Award, price: np.ndarray, run_hours: np.ndarray, scarcity: Scarcity
) -> Blocks:
    """Of another's bid. `price` is the published one at its bus."""
    if isinstance(bid, UnitOffer):
        assert award.on is not None
        forced = bid.must_run | (bid.firm_mw > 0) if isinstance(bid, UnitCurve) else bid.must_run
        share = start_share(bid, run_hours, award.on.mean())
        return unit_blocks(bid, unit_prices(bid, share, forced), forced, scarcity)
    if isinstance(bid, CurveBid):
        return curve_blocks(bid, scarcity)
    if award.charge_mw is None:
        return fixed_blocks(award.injection_mw + award.curtailed_mw, scarcity)
    # A store would stop charging before it paid more than the day's highest price.
    dearest = np.full((len(price), 1), price.max())
    return _blocks(award.injection_mw, award.charge_mw[:, None], dearest, scarcity)
