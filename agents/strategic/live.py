"""A price maker in the daily market: its response, and what it puts on record."""

import time
from collections.abc import Mapping

import numpy as np

from agents.bidding.curves import TICK
from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Participant
from agents.strategic.firm import Offers
from agents.strategic.market_estimate import Response
from agents.strategic.response import best_response
from markets.bids import Bid
from optimization.solver import SolveError
from scenarios.kinds.price_making import PriceMaking


def respond(
    agent: Participant, notice: Notice, at_cost: list[Bid], strategy: PriceMaking, offers: Offers = "both"
) -> Response | None:
    """The firm's best response.

    If it cannot estimate the market, it warns, returns None and offers at cost.
    """
    if not notice.prices.knows_offers:
        agent.journal.warn("offers at cost, as the run was resumed with no published offers")
        return None
    began = time.perf_counter()
    try:
        response = best_response(
            notice, agent.design, at_cost, notice.rival_bids, offers, most_nodes=strategy.max_nodes
        )
    except SolveError as error:
        agent.journal.warn(f"offers at cost, as its estimate of the market could not be cleared: {error}")
        return None
    _report(agent.journal, notice, response, time.perf_counter() - began)
    return response


def _report(journal: Journal, notice: Notice, response: Response, seconds: float) -> None:
    """Record the response under the firm's first resource.

    A heuristic search has no bound, so it is not recorded as a solve.
    """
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
