"""A firm's best response to its estimate of the day-ahead market. docs/price-makers.md states the method."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from agents.bidding.curves import TICK
from agents.notices import Notice
from agents.participant import Design
from agents.strategic.candidates import plain_offers
from agents.strategic.convexity import is_convex
from agents.strategic.firm import Firm, Offers
from agents.strategic.hours import HourlyResponse
from agents.strategic.ladders import mixed
from agents.strategic.market_estimate import Clear, MarketEstimate, Response, Trial
from agents.strategic.store_response import store_response
from markets.bids import Bid, StorageOffer
from scenarios.kinds.price_making import MOST_NODES

# The limit on the hourly search where the hourly market only approximates the auction. Time is then better
# spent on trials, each of which clears the whole auction with one set of offers.
_NODES_IF_APPROXIMATE = 25
# The number of trials in a day is this, divided by the bids in the auction and kept within the next two.
_BIDS_CLEARED_A_DAY = 500
_FEWEST_TRIALS = 5
_MOST_TRIALS = 20


class _Trials:
    """Every set of offers that has been tried, from those at cost on."""

    def __init__(self, firm: Firm, market_estimate: MarketEstimate) -> None:
        self._market_estimate, self._firm = market_estimate, firm
        self.made = [market_estimate.trial(firm.at_cost)]
        count = _BIDS_CLEARED_A_DAY // len(self.made[0].auction.bids)
        self.most = min(max(count, _FEWEST_TRIALS), _MOST_TRIALS)

    @property
    def best(self) -> Trial:
        """The most profitable trial, of the one at cost and those that also gain at the relaxation's prices.

        Any other gain may be only luck in the rounding of the commitment.
        """
        at_cost = self.made[0]
        credible = [at_cost, *(t for t in self.made if t.relaxed_profit > at_cost.relaxed_profit + TICK)]
        most = max(trial.profit for trial in credible)
        return next(trial for trial in credible if trial.profit >= most - TICK)

    def left(self) -> int:
        return max(self.most - len(self.made), 0)

    def add(self, bids: list[Bid]) -> Trial:
        """Offers that have been tried are not cleared again."""
        bids = self._firm.admissible(bids)
        for trial in self.made:
            if _same(trial.bids, bids):
                return trial
        self.made.append(self._market_estimate.trial(bids))
        return self.made[-1]

    def add_all(self, candidates: Iterable[list[Bid]], spared: int) -> None:
        for bids in islice(candidates, max(self.left() - spared, 0)):
            self.add(bids)

    def add_best_by_hour(self) -> None:
        """Try, in each hour, the offers that have done best in that hour."""
        best = self.best
        profits = np.array([trial.hourly_profit + TICK * (trial is best) for trial in self.made])
        chosen = np.equal.outer(np.arange(len(profits)), profits.argmax(axis=0))
        self.add(mixed([trial.bids for trial in self.made], chosen))

    def add_blend(self, trial: Trial, share: float) -> None:
        """Try this share of the way from offers at cost to those of a trial."""
        weights = np.outer([1 - share, share], np.ones(len(trial.hourly_profit)))
        self.add(mixed([self.made[0].bids, trial.bids], weights))


def _same(one: Sequence[Bid], other: Sequence[Bid]) -> bool:
    return all(
        np.allclose(values, vars(b)[name], rtol=0, atol=1e-9)
        for a, b in zip(one, other, strict=True)
        for name, values in vars(a).items()
        if isinstance(values, np.ndarray)
    )


def _by_trials(firm: Firm, trials: _Trials) -> None:
    """Search heuristically, for a market that is not convex.

    Candidates come from the best response in the hourly market, from plain mark-ups and withholding, and from
    blends of these. Each is judged by clearing the whole auction with it.
    """
    at_cost = trials.made[0]
    hourly = HourlyResponse(
        firm, at_cost.auction, keeps_on=True, convex=False, most_nodes=_NODES_IF_APPROXIMATE
    )
    first = trials.add(hourly.offers(prefers_prices=True).bids)
    trials.add_blend(first, 0.6)
    trials.add_all(islice(plain_offers(firm), 1), spared=1)
    if trials.left() > 3:
        trials.add(hourly.offers(prefers_prices=False).bids)
        free = HourlyResponse(
            firm, at_cost.auction, keeps_on=False, convex=False, most_nodes=_NODES_IF_APPROXIMATE
        )
        trials.add(free.offers(prefers_prices=True).bids)
        trials.add_all(plain_offers(firm), spared=5)
    trials.add_best_by_hour()
    if trials.left() > 1 and trials.best is not at_cost:
        again = HourlyResponse(
            firm, trials.best.auction, keeps_on=True, convex=False, most_nodes=_NODES_IF_APPROXIMATE
        )
        trials.add(again.offers(prefers_prices=True).bids)
        trials.add_best_by_hour()
    for share in (0.9, 0.3)[: trials.left()]:
        trials.add_blend(trials.best, share)


def _exactly(firm: Firm, trials: _Trials, most_nodes: int) -> Response:
    """The best response in a convex market, whose hours are independent, with a bound on the profit."""
    at_cost, day = trials.made[0], slice(firm.notice.binding_periods)
    hourly = HourlyResponse(firm, at_cost.auction, keeps_on=False, convex=True, most_nodes=most_nodes)
    offers = hourly.offers(prefers_prices=True)
    best = trials.add(offers.bids)
    # Offers at cost may owe their profit in the trial to a tie.
    profit_at_cost = min(at_cost.profit, float(offers.profit_at_cost[day].sum()) + TICK * day.stop)
    if best.profit < profit_at_cost:
        best = at_cost
    if best is at_cost:
        profit_at_cost = at_cost.profit
    bound = float(hourly.most_profit[day].sum())
    if not hourly.is_complete:
        return Response(best.bids, best.profit, profit_at_cost, None, "node_limit", best.price)
    sold_mwh = sum(best.auction.awards[bid.resource].injection_mw[day].sum() for bid in best.bids)
    forward_mwh = sum(np.abs(mw[day]).sum() for mw in firm.sold_forward_mw.values())
    ticks = 3 * TICK * (sold_mwh + forward_mwh + day.stop) + 1e-3 * abs(bound)
    status = "optimal" if best.profit >= bound - ticks else "tied"
    return Response(best.bids, best.profit, profit_at_cost, bound, status, best.price)


def best_response(
    notice: Notice,
    design: Design,
    at_cost: Sequence[Bid],
    rival_bids: Sequence[Bid] = (),
    offers: Offers = "both",
    current: Sequence[Bid] | None = None,
    clear: Clear | None = None,
    most_nodes: int = MOST_NODES,
) -> Response:
    """The offers for a firm's units and renewables, or for its stores, that earn most, given those `at_cost`.

    The others bid as in `rival_bids`, or else as the public forecast expects. With `clear`, offers are tried
    in that auction instead. A GenCo keeps its `current` offers unless others earn more.
    """
    firm = Firm(notice, design, at_cost, offers)
    market_estimate = MarketEstimate(firm, rival_bids, clear)
    if any(isinstance(bid, StorageOffer) for bid in at_cost):
        return store_response(firm, market_estimate, most_nodes)
    trials = _Trials(firm, market_estimate)
    own = {bid.resource for bid in at_cost}
    rivals = [bid for bid in trials.made[0].auction.bids if bid.resource not in own]
    if is_convex(notice, [*rivals, *at_cost]):
        response = _exactly(firm, trials, most_nodes)
    else:
        _by_trials(firm, trials)
        best = trials.best
        response = Response(best.bids, best.profit, trials.made[0].profit, None, "not_convex", best.price)
    if (
        current is not None
        and (kept := market_estimate.trial(list(current))).profit >= response.profit - TICK
    ):
        return replace(response, bids=kept.bids, profit=kept.profit, price=kept.price)
    return response
