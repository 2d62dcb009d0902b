"""Caps and floors on offers and on prices."""

from dataclasses import replace

import numpy as np

from markets.bids import Bid, BorderBid, CurveBid, StorageOffer, UnitOffer
from markets.outcome import Outcome
from scenarios.policy import Policy

_NOTHING_MW = 1e-6


def capped_offer(bid: Bid, policy: Policy) -> Bid:
    """A unit's cost at minimum output is held to the same range for each MWh.

    Bids to buy are left alone, and so are the steps by which a curve only buys less. A sale that follows
    them is never cheaper than they are.
    """
    floor, cap = policy.offer_range
    if (policy.offer_floor is None and policy.offer_cap is None) or isinstance(bid, BorderBid):
        return bid
    if isinstance(bid, UnitOffer):
        low = bid.limits.min_mw
        at_minimum = np.clip(bid.min_output_cost, floor * low, cap * low) if low else bid.min_output_cost
        step_price = np.clip(bid.step_price, floor, cap)
        if bid.bounds and not low and (runs := bid.least_mw > 0).any():
            firm_cost, mw = (bid.firm_step_mw * step_price).sum(axis=1), np.where(runs, bid.least_mw, 1)
            at_minimum = np.where(
                runs, np.clip(at_minimum + firm_cost, floor * mw, cap * mw) - firm_cost, at_minimum
            )
        return replace(bid, min_output_cost=at_minimum, step_price=step_price)
    if isinstance(bid, CurveBid) and bid.side == "sell":
        sells = bid.firm_mw[:, None] + bid.step_mw.cumsum(axis=1) > _NOTHING_MW
        price = np.where(sells, np.clip(bid.step_price, floor, cap), bid.step_price)
        return replace(bid, step_price=np.maximum.accumulate(price, axis=1))
    if isinstance(bid, StorageOffer):
        return replace(bid, discharge_price=np.clip(bid.discharge_price, floor, cap))
    return bid


def capped_offers(bids: list[Bid], policy: Policy) -> list[Bid]:
    if policy.offer_floor is None and policy.offer_cap is None:
        return bids
    return [capped_offer(bid, policy) for bid in bids]


def capped_prices(outcome: Outcome, policy: Policy) -> Outcome:
    if policy.price_floor is None and policy.price_cap is None:
        return outcome
    return outcome.priced_at(np.clip(outcome.price, *policy.price_range))
