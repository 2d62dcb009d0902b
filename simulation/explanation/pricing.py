"""Follow a settled price back through caps and pricing rules to the offers that set it."""

from datetime import datetime
from functools import cached_property

import numpy as np

from scenarios.clock import from_minute
from simulation.explanation import causes
from simulation.explanation.facts import HALF_CENT, SAME_PRICE, Explanation, Part
from simulation.explanation.moves import Move
from simulation.explanation.parts import INFERRED, parts_of, setters, terms_of
from simulation.explanation.relaxed import PartlyOn
from simulation.explanation.stored import Span, StoredMarket
from simulation.explanation.tracing import Tracer
from simulation.explanation.wind_scenarios import WindScenarios
from simulation.explanation.words import money
from simulation.labels import joined

_ROUNDING = 1e-9


def _sold_in(span: Span, market: str) -> str:
    if market == "day_ahead" and span.scenario.day_ahead.network != "nodal":
        return "zonal"
    return "exchange" if market == "day_ahead" and span.scenario.exchange_units else market


class Pricing:
    """A market has up to three clearings. Prices are asked for by period, and by `shares` of the buses."""

    def __init__(self, span: Span, market: str) -> None:
        self._span, name = span, _sold_in(span, market)
        #: The schedule after any redispatch or balancing, with the prices that were settled.
        self.final = final = StoredMarket(span, market)
        #: The auction whose awards were sold, and the one whose marginal prices were published.
        self.sold = self.priced = Tracer(final if name == market else StoredMarket(span, name))
        if market == "day_ahead" and span.scenario.day_ahead.pricing == "relaxed":
            self.priced = Tracer(StoredMarket(span, "relaxed"))
            self.priced.more_moves = PartlyOn(self.priced, self.sold)
        self.times: list[datetime] = [
            from_minute(minute, span.scenario.timezone) for minute in final.starts.tolist()
        ]
        self._owners = {asset.name: asset.owner or asset.name for asset in span.assets}
        self._settled = np.nan_to_num(final.settled_price)
        #: By period, over the buses that have a price.
        self.lowest = np.fmin.reduce(final.settled_price, axis=1).tolist()
        self.highest = np.fmax.reduce(final.settled_price, axis=1).tolist()
        self._marginal = {tracer: np.nan_to_num(tracer.market.price) for tracer in (self.sold, self.priced)}

    @cached_property
    def _wind_scenarios(self) -> WindScenarios:
        return WindScenarios(self.sold)

    def _traced(self, tracer: Tracer, period: int, shares: np.ndarray, marginal: float) -> Move | None:
        """Only a combination whose cost is the stored price counts."""
        move = tracer.trace(period, tracer.network.shared_effect(period, shares))
        if move and abs(sum(one.price * weight for one, weight in move.items()) - marginal) < HALF_CENT:
            return move
        return None

    def _told(self, found: Explanation, tracer: Tracer, move: Move, period: int, shares: np.ndarray) -> str:
        found.terms = terms_of(move, period, self._span.resources, self.times)
        found.set_by = setters(found.terms)
        found.parts = parts_of(tracer, move, period, shares)
        found.unexplained = sum(
            (term.weight * term.price for term in found.terms if term.kind in INFERRED), 0.0
        )
        is_partly_taken = any(
            tracer.limits.within_step[period, one.resource] for one in move if one.kind in ("offer", "bid")
        )
        is_blend = found.bus is None and self.highest[period] - self.lowest[period] >= HALF_CENT
        found.cause, sentence = causes.cause_of(found, self._owners, is_blend, is_partly_taken)
        return sentence

    def _untraced(self, found: Explanation, period: int, shares: np.ndarray, marginal: float) -> str:
        if self.sold.market.is_stochastic:
            return self._wind_scenarios.explain(found, period, shares, marginal)
        found.cause, found.unexplained = "unexplained", marginal
        found.parts = [Part("unexplained", None, marginal)]
        if np.ptp(self._marginal[self.sold][period, shares > 0]) > SAME_PRICE:
            return causes.between(None, None)
        return causes.between(*self.sold.nearest_offers(period, int(shares.argmax())))

    def _add_relaxation(self, found: Explanation, marginal: float, relaxed: float) -> None:
        found.parts.append(Part("relaxed", None, relaxed - marginal))
        found.unexplained += relaxed - marginal
        found.complete, found.set_by, found.cause = False, [], "relaxed pricing"
        found.sentences.append(
            "It comes from a pricing run in which units may be partly on, and could not be traced to "
            f"offers there. What follows explains the marginal price with whole units, {money(marginal)}."
        )

    def _add_cap(self, found: Explanation, period: int, shares: np.ndarray, uncapped: float) -> None:
        clipped = self._settled[period] - self._marginal[self.priced][period]
        for kind, amounts in (("cap", clipped.clip(max=0)), ("floor", clipped.clip(min=0))):
            if abs(amount := float(amounts @ shares)) > SAME_PRICE:
                found.parts.append(Part(kind, None, amount))
        kinds = joined([part.kind for part in found.parts if part.kind in ("cap", "floor")])
        opening = f"At some buses the price {kinds} held"
        if (np.abs(clipped[shares > 0]) > SAME_PRICE).all():
            found.set_by, found.cause, opening = [], f"price {kinds}", f"That is the price {kinds}"
        found.sentences.insert(0, f"{opening}. The auction's own price was {money(uncapped)}.")

    def _add_cause(self, found: Explanation, price: float, period: int, shares: np.ndarray) -> None:
        tracer = self.priced
        marginal = uncapped = float(self._marginal[tracer][period] @ shares)
        move = self._traced(tracer, period, shares, marginal)
        if move is None and tracer is not self.sold:
            tracer, marginal = self.sold, float(self._marginal[self.sold][period] @ shares)
            move = self._traced(tracer, period, shares, marginal)
        if move is None:
            sentence = self._untraced(found, period, shares, marginal)
        else:
            sentence = self._told(found, tracer, move, period, shares)
        found.complete = bool(found.terms) and abs(found.unexplained) < HALF_CENT
        if abs(uncapped - marginal) > SAME_PRICE:
            self._add_relaxation(found, marginal, uncapped)
        if abs(price - uncapped) > SAME_PRICE:
            self._add_cap(found, period, shares, uncapped)
        if abs(rest := price - sum(part.amount for part in found.parts)) > _ROUNDING * max(abs(price), 1):
            found.parts.append(Part("rest", None, rest))
            found.complete &= abs(rest) < HALF_CENT
        found.sentences.append(sentence)
        if len(found.terms) > 1 or len(found.parts) > 1:
            found.sentences += filter(None, [causes.sum_of(found.parts), causes.inferred(found)])

    def explain(self, period: int, bus: str | None, shares: np.ndarray) -> Explanation:
        """The price and its cause, with no headline. Without a price, all `shares` are zero."""
        found = Explanation(self.times[period], self.final.minutes, self.final.name, bus, None)
        found.binding_lines = self.priced.network.binding(period)
        if not np.count_nonzero(shares):
            found.cause, found.complete = "no price", True
            return found
        price = self.lowest[period]
        found.price = price if price == self.highest[period] else float(self._settled[period] @ shares)
        self._add_cause(found, found.price, period, shares)
        return found
