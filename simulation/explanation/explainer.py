"""Explain the prices of one market over a span of days."""

from functools import cached_property

import numpy as np

from scenarios.clock import from_minute
from simulation.explanation import causes, circumstances, words
from simulation.explanation.changes import Comparison
from simulation.explanation.cheaper import unused_offers
from simulation.explanation.facts import HALF_CENT, NO_MW, SAME_PRICE, Explanation, Part, Shortage, Unused
from simulation.explanation.moves import Move
from simulation.explanation.notes import DesignNotes
from simulation.explanation.parts import INFERRED, parts_of, setters, terms_of
from simulation.explanation.relaxed import PartlyOn
from simulation.explanation.stored import Span, StoredMarket, by_period
from simulation.explanation.tracing import Tracer

_MARKETS = {"day_ahead": "day-ahead", "real_time": "real-time"}


def _sold_in(span: Span, market: str) -> str:
    """The clearing whose awards were sold, before any redispatch or balancing."""
    if market == "day_ahead" and span.scenario.day_ahead.network != "nodal":
        return "zonal"
    return "exchange" if market == "day_ahead" and span.scenario.exchange_units else market


class Explainer:
    """With no `bus`, it explains the mean price."""

    def __init__(self, span: Span, market: str, bus: str | None) -> None:
        self._span, self._bus = span, bus
        self._final = final = StoredMarket(span, market)
        name = _sold_in(span, market)
        self._sold = self._pricing = Tracer(final if name == market else StoredMarket(span, name))
        if market == "day_ahead" and span.scenario.day_ahead.pricing == "relaxed":
            relaxed = StoredMarket(span, "relaxed")
            self._pricing = Tracer(relaxed, PartlyOn(relaxed, self._sold))
        self._notes = DesignNotes(self._sold.market, final)
        self.times = [from_minute(minute, span.scenario.timezone) for minute in final.starts.tolist()]
        self._owners = {asset.name: asset.owner or asset.name for asset in span.assets}
        self._alone = np.eye(len(span.buses))
        self._shares = final.consumption_shares()
        if bus is not None:
            self._shares = self._alone[span.bus_index[bus]] * ~np.isnan(final.settled_price)
        self._settled = np.nan_to_num(final.settled_price)
        self._lowest = np.fmin.reduce(final.settled_price, axis=1).tolist()
        self._highest = np.fmax.reduce(final.settled_price, axis=1).tolist()
        self._marginal = {
            tracer: np.nan_to_num(tracer.market.price) for tracer in (self._sold, self._pricing)
        }
        self._curtailed = by_period(np.abs(self._sold.market.curtailed_mw) > NO_MW)
        self._short = by_period(self._sold.market.reserves.shortfall_mw > NO_MW)
        self._briefs: dict[int, Explanation] = {}

    @cached_property
    def _cheaper(self) -> list[list[Unused]]:
        price = (self._marginal[self._sold] * self._shares).sum(axis=1)
        return unused_offers(self._sold, price)

    @cached_property
    def _day_ahead(self) -> "Explainer":
        return Explainer(self._span, "day_ahead", self._bus)

    @cached_property
    def _comparison(self) -> Comparison:
        return Comparison(self._sold, self._day_ahead._final)

    def _traced(self, tracer: Tracer, period: int, shares: np.ndarray) -> Move | None:
        """Only a combination whose cost is the stored price counts."""
        move = tracer.trace(period, tracer.network.shared_effect(period, shares))
        if not move:
            return None
        cost = sum(variable.price * weight for variable, weight in move.items())
        return move if abs(cost - self._marginal[tracer][period] @ shares) < HALF_CENT else None

    def _untraced(self, period: int, shares: np.ndarray) -> str:
        tracer, resources = self._sold, self._span.resources
        below, above = tracer.nearest_offers(period, int(shares.argmax()))
        steps, ends = tracer.market.steps, []
        if np.ptp(self._marginal[tracer][period, shares > 0]) <= SAME_PRICE:
            if below is not None:
                ends.append(
                    f"above the last step taken ({resources[below]} at "
                    f"{words.money(steps.last_price[period, below])})"
                )
            if above is not None:
                ends.append(
                    f"below the next ({resources[above]} at {words.money(steps.next_price[period, above])})"
                )
        lies = f" It lies {words.joined(ends)}." if ends else ""
        return (
            "No stored offer, and no combination of them that could be checked, gives this price, so it "
            f"is left unexplained.{lies}"
        )

    def _find_cause(self, found: Explanation, period: int, shares: np.ndarray) -> None:
        """Add the terms, the parts and the sentences on them."""
        assert found.price is not None
        tracer = self._pricing
        uncapped = float(self._marginal[tracer][period] @ shares)
        move = self._traced(tracer, period, shares)
        if move is None and tracer is not self._sold:
            tracer = self._sold
            move = self._traced(tracer, period, shares)
        marginal = float(self._marginal[tracer][period] @ shares)
        if move is None:
            found.cause, sentence = "unexplained", self._untraced(period, shares)
            found.parts, found.unexplained = [Part("unexplained", None, marginal)], marginal
        else:
            found.terms = terms_of(move, period, self._span.resources, self.times)
            found.set_by = setters(found.terms)
            found.parts = parts_of(tracer, move, period, shares)
            found.unexplained = sum(
                (term.weight * term.price for term in found.terms if term.kind in INFERRED), 0.0
            )
            first = next(iter(move))
            is_partly_taken = first.resource is not None and tracer.limits.within_step[period, first.resource]
            found.cause, sentence = causes.cause_of(
                found, self._owners, is_partly_taken or tracer is not self._sold
            )
        found.complete = move is not None and abs(found.unexplained) < HALF_CENT
        inferred = causes.inferred(found)
        if abs(uncapped - marginal) > SAME_PRICE:
            found.parts.append(Part("relaxed", None, uncapped - marginal))
            found.unexplained += uncapped - marginal
            found.complete, found.set_by, found.cause = False, [], "relaxed pricing"
            found.sentences.append(
                "It comes from the pricing run, in which units may be partly on, and could not be "
                "traced to an offer "
                f"there. With whole units, the marginal price was {words.money(marginal)}."
            )
        if abs(found.price - uncapped) > SAME_PRICE:
            self._add_cap(found, period, shares, uncapped)
        found.sentences += filter(None, [sentence, causes.sum_of(found.parts), inferred])

    def _add_cap(self, found: Explanation, period: int, shares: np.ndarray, uncapped: float) -> None:
        clipped = self._settled[period] - self._marginal[self._pricing][period]
        for kind, amounts in (("cap", clipped.clip(max=0)), ("floor", clipped.clip(min=0))):
            if abs(amount := float(amounts @ shares)) > SAME_PRICE:
                found.parts.append(Part(kind, None, amount))
        kinds = words.joined([part.kind for part in found.parts if part.kind in ("cap", "floor")])
        opening = f"At some buses the price {kinds} held"
        if (np.abs(clipped[shares > 0]) > SAME_PRICE).all():
            found.set_by, found.cause, opening = [], f"price {kinds}", f"That is the price {kinds}"
        found.sentences.insert(
            0, f"{opening}; the auction's own price, which is explained here, was {words.money(uncapped)}."
        )

    def _brief(self, period: int, bus: str | None, shares: np.ndarray) -> Explanation:
        """The price and its cause, without a headline."""
        final = self._final
        price = float(self._settled[period] @ shares) if shares.any() else None
        if price is not None and self._lowest[period] == self._highest[period]:
            price = self._lowest[period]
        found = Explanation(self.times[period], final.minutes, final.name, bus, price)
        if bottlenecks := self._pricing.network.bottlenecks[period]:
            found.binding_lines = list(dict.fromkeys(one.limit.name for one in bottlenecks))
        if price is None:
            found.cause, found.complete = "no price", True
        else:
            self._find_cause(found, period, shares)
        return found

    def _headline(self, found: Explanation, period: int) -> str:
        market, when = _MARKETS[found.market], words.period(found.time, found.minutes)
        place = "" if found.bus is None else f" at {found.bus}"
        if found.price is None:
            return (
                f"There was no {market} price{place} in {when}, as no offer or bid could reach "
                f"{'it' if place else 'any bus'}."
            )
        price = f"{words.money(found.price)} {self._span.scenario.currency}/MWh"
        if place or len(self._span.buses) == 1:
            return f"The {market} price{place} was {price} in {when}."
        low, high = self._lowest[period], self._highest[period]
        if high - low < HALF_CENT:
            return f"The {market} price was {price} at every bus in {when}."
        prices = self._final.settled_price[period].tolist()
        cheapest, dearest = (self._span.buses[prices.index(end)] for end in (low, high))
        return (
            f"The mean {market} price, weighted by consumption, was {price} in {when}, and prices ran from "
            f"{words.money(low)} at {cheapest} to {words.money(high)} at {dearest}."
        )

    def _shortages(self, period: int) -> list[Shortage]:
        market, shortages = self._sold.market, []
        for resource in self._curtailed[period]:
            mw = float(market.curtailed_mw[period, resource])
            shortages.append(Shortage("spill" if mw > 0 else "shed", self._span.resources[resource], abs(mw)))
        for product in self._short[period]:
            shortages.append(
                Shortage(
                    "reserve",
                    market.reserves.names[product],
                    float(market.reserves.shortfall_mw[period, product]),
                )
            )
        return sorted(shortages, key=lambda shortage: -shortage.mw)

    def _by_bus(self, period: int) -> dict[str, list[str]]:
        """The sentences on each bus's price and its cause."""
        sentences = {}
        for name, shares, price in zip(
            self._span.buses, self._alone, self._final.settled_price[period], strict=True
        ):
            found = self._brief(period, name, shares * ~np.isnan(price))
            sentences[name] = [self._headline(found, period), *found.sentences]
        return sentences

    def explain(self, period: int, buses: bool = False) -> Explanation:
        shares, network = self._shares[period], self._pricing.network
        found = self._brief(period, self._bus, shares)
        sentences = found.sentences = [self._headline(found, period), *found.sentences]
        if buses and self._highest[period] - self._lowest[period] >= HALF_CENT:
            found.by_bus = self._by_bus(period)
        if found.price is None:
            return found
        if found.binding_lines:
            found.limits = network.limits(period, shares)
            in_parts = any(part.kind == "line" for part in found.parts)
            sentences += circumstances.on_limits(found.limits, network.zone_of, not in_parts)
        if self._curtailed[period] or self._short[period]:
            found.shortages = self._shortages(period)
            sentences.append(circumstances.on_shortages(found.shortages))
        if self._cheaper[period]:
            found.cheaper = sorted(self._cheaper[period], key=lambda unused: -unused.mw)
            sentences.append(circumstances.on_unused(found.cheaper))
        sentences += self._notes.at(period, found)
        if self._final.is_real_time:
            hour, before = int(self._comparison.hour[period]), self._day_ahead
            if hour not in self._briefs:
                self._briefs = {hour: before._brief(hour, self._bus, before._shares[hour])}
            found.changes = self._comparison.at(period, found, self._briefs[hour])
            sentences += circumstances.on_changes(found.changes)
        return found
