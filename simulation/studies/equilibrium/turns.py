"""Firms take turns to answer each other's offers. Every gain is the real auction's and settlement's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import cycle
from operator import attrgetter
from typing import Literal

import numpy as np

from agents.bidding.curves import TICK
from agents.strategic.convexity import is_convex
from agents.strategic.firm import Firm
from agents.strategic.market_estimate import Response
from agents.strategic.response import best_response
from markets.bids import Bid
from simulation.studies.equilibrium.offers import (
    at_any_price,
    at_highest,
    cut_deeper,
    only_what_sold,
    stretched,
)
from simulation.studies.equilibrium.rehearsal import Offers, Rehearsal, Result, fingerprint
from simulation.studies.equilibrium.settings import Game

Ending = Literal["equilibrium", "rest", "cycle", "no_rest"]

# What a firm that sets prices can gain on a MWh just by stepping around ties.
_TICKS = 3 * TICK
_LEAST_GAIN = 0.01
# Factors on the mark-ups of the standing offers, and on those of a response that earns less than expected.
_NEARBY = (1.25, 0.8)
_MILDER = (0.5, 0.1, 0.02)
_CONVEX_ROUNDS = 100
_SMALL_ROUNDS = 8
_LARGE_ROUNDS = 3
_MOST_SMALL_ASSETS = 50


@dataclass(frozen=True, eq=False)
class Deviation:
    """The best offers found for one firm, and what they would add to its profit at the standing ones.

    `gain_at_most` is a proven limit on the gain of any offers, or NaN. It is `proven` that these are the
    best, or else that none gain more than `tolerance`.
    """

    bids: list[Bid]
    profit: float
    gain: float
    tolerance: float
    gap_amount: float
    gain_at_most: float = np.nan
    proven: bool = False
    status: str = ""


@dataclass(frozen=True, eq=False)
class Turn:
    """`result` is the market's once the firm has moved or has passed."""

    firm: str
    gain: float
    moved: bool
    result: Result


@dataclass(frozen=True, eq=False)
class Play:
    """`deviations` are those from `offers`. The turns from `restless_from` on show how far things swing."""

    ending: Ending
    offers: Offers
    result: Result
    deviations: Mapping[str, Deviation]
    turns: list[Turn]
    restless_from: int


class Contest:
    """One search for offers from which no firm gains by moving."""

    def __init__(self, market: Rehearsal, firms: Mapping[str, Firm], game: Game) -> None:
        self._market, self._firms = market, firms
        self._strategies, self._search = game.firms, game.search
        self._at_cost = {name: firm.at_cost for name, firm in self._firms.items()}
        self._responses: dict[tuple[str, bytes], Response] = {}
        bids = market.entered(self._at_cost)
        self._is_convex = is_convex(next(iter(self._firms.values())).notice, bids)
        self._is_small = len(bids) <= _MOST_SMALL_ASSETS
        # A firm's own model knows nothing of redispatch, so its bound does not cover what that pays.
        scenario = game.scenario
        self._trusts_bounds = scenario.day_ahead.network == "nodal" or len(scenario.buses) == 1

    def _most_rounds(self) -> int:
        if self._search.max_rounds:
            return self._search.max_rounds
        if self._is_convex:
            return _CONVEX_ROUNDS
        return _SMALL_ROUNDS if self._is_small else _LARGE_ROUNDS

    def _as_offered(self, firm: Firm, bids: list[Bid], price: np.ndarray) -> list[Bid]:
        """Quantities are Cournot's wherever a firm's own ask changes nothing but whether it sells."""
        if firm.sets_prices or firm.design.pays_as_bid or not self._is_convex:
            return bids
        return [at_any_price(firm, bid, price) for bid in bids]

    def first_offers(self) -> Offers:
        offers = dict(self._at_cost)
        cleared_at_cost = cache(lambda: self._market.clear(self._at_cost))
        for name, firm in self._firms.items():
            start = self._search.first_offers or ("cost" if firm.sets_prices else "sold")
            if start == "highest":
                offers[name] = [at_highest(firm, bid) for bid in firm.at_cost]
            elif start == "sold":
                outcome = cleared_at_cost()
                sold = [only_what_sold(firm, bid, outcome.awards[bid.resource]) for bid in firm.at_cost]
                offers[name] = self._as_offered(firm, sold, np.nan_to_num(outcome.price))
        return offers

    def _response(self, name: str, offers: Offers) -> Response:
        rivals = {other: bids for other, bids in offers.items() if other != name}
        if (key := (name, fingerprint(rivals))) not in self._responses:
            firm, strategy = self._firms[name], self._strategies[name]
            self._responses[key] = best_response(
                firm.notice,
                firm.design,
                firm.at_cost,
                self._market.entered(rivals),
                strategy.offers,
                most_nodes=strategy.max_nodes,
            )
        return self._responses[key]

    def _tried(self, name: str, offers: Offers, bids: list[Bid]) -> Deviation:
        now = self._market.result(offers)
        then = self._market.result({**offers, name: bids})
        ticks = _TICKS * self._firms[name].sets_prices * max(now.sold_mwh[name], then.sold_mwh[name])
        return Deviation(
            bids=bids,
            profit=then.profit[name],
            gain=max(then.profit[name] - now.profit[name], 0.0),
            tolerance=max(self._search.tolerance * abs(now.profit[name]), ticks, _LEAST_GAIN),
            gap_amount=max(now.gap_amount, then.gap_amount),
        )

    def _limit(self, response: Response, tried: Deviation) -> float:
        """On the profit of any offers. The firm's model counts only if the real settlement bears it out."""
        borne_out = abs(tried.profit - response.profit) <= tried.tolerance + 1e-6 * abs(response.profit)
        if response.bound is None or not borne_out or not self._trusts_bounds:
            return np.nan
        return max(response.bound, tried.profit)

    def deviation(self, name: str, offers: Offers) -> Deviation:
        """Where a response is not proven and gains nothing, some plainer offers are tried as well."""
        firm, response = self._firms[name], self._response(name, offers)
        best = self._tried(name, offers, self._as_offered(firm, response.bids, response.price))
        at_most = float(np.maximum(self._limit(response, best) - self._market.result(offers).profit[name], 0))
        proven = at_most <= best.tolerance or (response.status == "optimal" and not np.isnan(at_most))
        fallbacks = [(offers[name], factor) for factor in _NEARBY]
        if self._is_small and best.profit < response.profit - best.tolerance:
            fallbacks += [(best.bids, factor) for factor in _MILDER]
        for origin, factor in () if proven else fallbacks:
            if best.gain <= best.tolerance:
                bids = [stretched(firm, *pair, factor) for pair in zip(origin, firm.at_cost, strict=True)]
                best = max(best, self._tried(name, offers, bids), key=attrgetter("gain"))
        return replace(best, gain_at_most=at_most, proven=proven, status=response.status)

    def _moved(self, name: str, offers: Offers, best: Deviation) -> Offers:
        """To its best offers, or to a deeper price cut if that keeps half of their gain.

        Exact best responses undercut each other by a tick, so that a price war would take thousands of turns.
        """
        exact = {**offers, name: best.bids}
        if not (self._search.undercut and self._is_small and self._firms[name].sets_prices):
            return exact
        alike = zip(best.bids, offers[name], self._at_cost[name], strict=True)
        deeper = {**offers, name: [cut_deeper(*bids, self._search.undercut) for bids in alike]}
        gain = self._market.result(deeper).profit[name] - self._market.result(offers).profit[name]
        return deeper if gain > max(best.gain / 2, best.tolerance) else exact

    def play(self, offers: Offers) -> Play:
        """Until every firm has had its say on the same offers, or they recur, or the rounds run out."""
        count, turns = len(self._firms), list[Turn]()
        seen: dict[tuple[str, bytes], int] = {}
        for name in cycle(self._strategies):
            if (state := (name, fingerprint(offers))) in seen or len(turns) == self._most_rounds() * count:
                break
            seen[state] = len(turns)
            best = self.deviation(name, offers)
            if moves := best.gain > best.tolerance:
                offers = self._moved(name, offers, best)
            turns.append(Turn(name, best.gain, moves, self._market.result(offers)))
        deviations = {name: self.deviation(name, offers) for name in self._strategies}
        ending: Ending = "cycle" if state in seen else "no_rest"
        restless_from = seen.get(state, len(turns) // 2)
        if all(best.gain <= best.tolerance for best in deviations.values()):
            ending = "equilibrium" if all(best.proven for best in deviations.values()) else "rest"
            restless_from = len(turns) - 1
        return Play(ending, offers, self._market.result(offers), deviations, turns, restless_from)
