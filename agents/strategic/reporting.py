"""What a price maker puts on record."""

from collections.abc import Mapping

import numpy as np

from agents.bidding.curves import TICK
from agents.journal import Journal
from agents.notices import Notice
from agents.strategic.response import Response


def report_response(journal: Journal, notice: Notice, response: Response, seconds: float) -> None:
    """Its figures stand under its first resource. A search with nothing to prove is no solve."""
    gain = response.profit - response.profit_at_cost
    journal.decision(
        min(bid.resource for bid in response.bids),
        makes_price=gain > TICK,
        price_making_gain=gain,
        expected_profit=response.profit,
        proven_best=response.status == "optimal",
    )
    if response.status != "not_convex":
        bound = np.inf if response.bound is None else response.bound
        journal.solve(notice, "price_maker", response.status, response.profit, bound, seconds)


def report_prices(
    journal: Journal, notice: Notice, response: Response, prices: Mapping[str, np.ndarray]
) -> None:
    """The price expected at each of its resources, beside the price got."""
    for bid in response.bids:
        expected = response.price[notice.grid.index[bid.bus]]
        journal.device(notice, bid.resource, "market", expected_price=expected, price=prices[bid.bus])
