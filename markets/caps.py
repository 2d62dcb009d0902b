"""Caps and floors on offers and on prices."""

from dataclasses import replace

import numpy as np

from markets.bids import Bid, CurveBid, StorageOffer, UnitOffer
from markets.outcome import Outcome
from scenarios.policy import Policy


def capped_offer(bid: Bid, policy: Policy) -> Bid:
    """A unit's cost at minimum output is held to the same range for each MWh. Bids to buy are left alone."""
    floor, cap = policy.offer_range
    if policy.offer_floor is None and policy.offer_cap is None:
        return bid
    if isinstance(bid, UnitOffer):
        low = bid.limits.min_mw
        at_minimum = np.clip(bid.min_output_cost, floor * low, cap * low) if low else bid.min_output_cost
        return replace(bid, min_output_cost=at_minimum, step_price=np.clip(bid.step_price, floor, cap))
    if isinstance(bid, CurveBid) and bid.side == "sell":
        return replace(bid, step_price=np.clip(bid.step_price, floor, cap))
    if isinstance(bid, StorageOffer):
        return replace(bid, discharge_price=np.clip(bid.discharge_price, floor, cap))
    return bid


def capped_prices(outcome: Outcome, policy: Policy) -> Outcome:
    if policy.price_floor is None and policy.price_cap is None:
        return outcome
    return outcome.priced_at(np.clip(outcome.price, *policy.price_range))
