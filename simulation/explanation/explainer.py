"""Put together the explanations of one market's prices over a span of days."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from simulation.explanation import circumstances, words
from simulation.explanation.changes import Comparison
from simulation.explanation.cheaper import unused_offers
from simulation.explanation.facts import HALF_CENT, NO_MW, Explanation, Shortage, Unused
from simulation.explanation.notes import DesignNotes
from simulation.explanation.pricing import Pricing
from simulation.explanation.stored import Span, StoredMarket, by_period

_MARKETS = {"day_ahead": "day-ahead", "real_time": "real-time"}


def _shares(market: StoredMarket, bus: str | None) -> np.ndarray:
    """By period and bus, the weights of the price that is explained."""
    if bus is None:
        return market.consumption_shares()
    return np.where(np.isnan(market.settled_price), 0.0, [name == bus for name in market.span.buses])


class Explainer:
    """With no `bus`, it explains the mean price."""

    def __init__(self, span: Span, market: str, bus: str | None) -> None:
        self._span, self._bus, self._pricing = span, bus, Pricing(span, market)
        self._final, self._sold = self._pricing.final, self._pricing.sold.market
        self.periods = range(len(self._final.starts))
        self._periods_in_words = [words.period(time, self._final.minutes) for time in self._pricing.times]
        self._notes = DesignNotes(self._sold, self._final)
        self._shares = _shares(self._final, bus)
        self._curtailed = by_period(np.abs(self._sold.curtailed_mw) > NO_MW)
        self._short = by_period(self._sold.reserves.shortfall_mw > NO_MW)

    @cached_property
    def _cheaper(self) -> list[list[Unused]]:
        """Against the marginal price of the auction that chose what ran."""
        return unused_offers(self._pricing.sold, (np.nan_to_num(self._sold.price) * self._shares).sum(axis=1))

    @cached_property
    def _comparison(self) -> Comparison:
        day_ahead = Pricing(self._span, "day_ahead")
        return Comparison(self._pricing.sold, day_ahead, _shares(day_ahead.final, self._bus))

    def _headline(self, found: Explanation, period: int, bus: str | None) -> str:
        market, when = _MARKETS[found.market], self._periods_in_words[period]
        place = "" if bus is None else f" at {bus}"
        if found.price is None:
            return (
                f"There was no {market} price{place} in {when}, as no offer or bid could reach "
                f"{'it' if place else 'any bus'}."
            )
        price = f"{words.money(found.price)} {self._span.scenario.currency}/MWh"
        if place or len(self._span.buses) == 1:
            return f"The {market} price{place} was {price} in {when}."
        low, high = self._pricing.lowest[period], self._pricing.highest[period]
        prices = self._final.settled_price[period].tolist()
        if high - low < HALF_CENT:
            buses = "every bus that had a price" if any(map(math.isnan, prices)) else "every bus"
            return f"The {market} price was {price} at {buses} in {when}."
        cheapest, dearest = (self._span.buses[prices.index(end)] for end in (low, high))
        return (
            f"The mean {market} price, weighted by consumption, was {price} in {when}, and prices ran from "
            f"{words.money(low)} at {cheapest} to {words.money(high)} at {dearest}."
        )

    def _shortages(self, period: int) -> list[Shortage]:
        reserves, shortages = self._sold.reserves, []
        for resource in self._curtailed[period]:
            mw = float(self._sold.curtailed_mw[period, resource])
            shortages.append(Shortage("spill" if mw > 0 else "shed", self._span.resources[resource], abs(mw)))
        for product in self._short[period]:
            shortages.append(
                Shortage("reserve", reserves.names[product], float(reserves.shortfall_mw[period, product]))
            )
        return sorted(shortages, key=lambda shortage: -shortage.mw)

    def _by_bus(self, period: int) -> dict[str, list[str]]:
        """The sentences on each bus's price and its cause."""
        alone, sentences = np.diag(1.0 - np.isnan(self._final.settled_price[period])), {}
        network, known = self._pricing.priced.network, dict[Hashable, Explanation]()
        for bus, name in enumerate(self._span.buses):
            # Buses that are alike to every binding limit have one explanation.
            place = tuple((row, round(factor, 9)) for row, factor in network.effect(period, bus).items())
            key = (place, alone[bus, bus]) if self._pricing.priced is self._pricing.sold else bus
            if key not in known:
                known[key] = self._pricing.explain(period, name, alone[bus])
            sentences[name] = [self._headline(known[key], period, name), *known[key].sentences]
        return sentences

    def explain(self, period: int, buses: bool = False) -> Explanation:
        pricing, shares = self._pricing, self._shares[period]
        found = pricing.explain(period, self._bus, shares)
        sentences = found.sentences = [self._headline(found, period, self._bus), *found.sentences]
        if buses and pricing.highest[period] - pricing.lowest[period] >= HALF_CENT:
            found.by_bus = self._by_bus(period)
        if found.binding_lines:
            network = pricing.priced.network
            found.limits = network.limits(period, shares)
            is_told = any(part.kind in ("line", "cap", "floor") for part in found.parts)
            sentences += circumstances.on_limits(found.limits, network.zone_of, not is_told)
        if self._curtailed[period] or self._short[period]:
            found.shortages = self._shortages(period)
            sentences.append(circumstances.on_shortages(found.shortages))
        if found.price is None:
            return found
        if self._cheaper[period]:
            found.cheaper = sorted(self._cheaper[period], key=lambda unused: -unused.mw)
            sentences.append(circumstances.on_unused(found.cheaper))
        sentences += self._notes.at(period, found)
        if self._final.is_real_time:
            found.changes = self._comparison.at(period, found)
            sentences += circumstances.on_changes(found.changes)
        return found
