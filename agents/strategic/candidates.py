"""Plain offers that are worth a trial where the hourly market is only an approximation."""

from collections.abc import Iterator

import numpy as np

from agents.copies import with_fields
from agents.strategic.firm import Firm
from markets.bids import Bid, CurveBid, UnitOffer


def marked_up(firm: Firm, bid: Bid, share: float) -> Bid:
    """A unit's energy at so much above its cost, as far as it may ask that."""
    if not isinstance(bid, UnitOffer):
        return bid

    def raised(cost: np.ndarray, most: float) -> np.ndarray:
        return np.asarray(np.maximum(np.minimum(cost + share * np.abs(cost), most), cost))

    step_price = raised(bid.step_price, firm.highest_ask)
    at_minimum = raised(bid.min_output_cost, firm.highest_ask * bid.limits.min_mw)
    return with_fields(
        bid, step_price=step_price, min_output_cost=np.where(bid.must_run, bid.min_output_cost, at_minimum)
    )


def cut(firm: Firm, bid: Bid, share: float) -> Bid:
    """With this share of its capacity withheld. A unit keeps its least output, unless all is withheld."""
    if not firm.may_withhold(bid).any():
        return bid
    if isinstance(bid, UnitOffer):
        most_mw = np.maximum((1 - share) * bid.limits.max_mw, bid.least_mw * (share < 1))
        return with_fields(bid, most_mw=most_mw)
    return with_fields(bid, step_mw=(1 - share) * bid.step_mw) if isinstance(bid, CurveBid) else bid


def plain_offers(firm: Firm) -> Iterator[list[Bid]]:
    """One mark-up or one cut for all its plants, and then each plant withheld alone; the likeliest first."""
    for markup, share in ((0.25, 0.15), (1.0, 0.35), (0.08, 0.6)):
        if firm.sets_prices:
            yield [marked_up(firm, bid, markup) for bid in firm.at_cost]
        if firm.withholds:
            yield [cut(firm, bid, share) for bid in firm.at_cost]
    for out in firm.at_cost:
        if isinstance(out, UnitOffer) and firm.may_withhold(out).any():
            yield [cut(firm, bid, 1.0) if bid is out else bid for bid in firm.at_cost]
