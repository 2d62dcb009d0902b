"""Sentences on what the market's design means for a price."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simulation.explanation.facts import LEAST_SHOWN_MW, NO_MW, SAME_PRICE, Explanation
from simulation.explanation.network import Network
from simulation.explanation.stored import StoredMarket
from simulation.explanation.words import megawatts, money, named


class DesignNotes:
    """`sold` is the auction whose awards were sold, and `final` the schedule that followed."""

    def __init__(self, sold: StoredMarket, final: StoredMarket) -> None:
        self._sold, self._final, self._scenario = sold, final, sold.scenario

    @cached_property
    def _moved_mw(self) -> list[float]:
        return list((self._final.injection_mw - self._sold.injection_mw).clip(min=0).sum(axis=1).tolist())

    @cached_property
    def _whole_grid(self) -> Network:
        return Network(self._final)

    @cached_property
    def _lowered(self) -> dict[tuple[int, str], list[tuple[float, float]]]:
        """By period and resource, each step's price before and after mitigation."""
        rows, resources = self._final.of_resources("mitigation"), self._final.span.resources
        lowered: dict[tuple[int, str], list[tuple[float, float]]] = {}
        submitted, admitted = rows["submitted"], rows["admitted"]
        for row in np.flatnonzero(rows.equals("part", "energy")).tolist():
            key = int(rows.period[row]), resources[rows.position[row]]
            lowered.setdefault(key, []).append((submitted[row], admitted[row]))
        return lowered

    def _on_offers(self, period: int, found: Explanation) -> Iterator[str]:
        policy = self._scenario.policy
        if not policy.mitigation and policy.offer_cap is None and policy.offer_floor is None:
            return
        offers = [term for term in found.terms if term.kind == "offer" and term.time is found.time]
        for word, bound in (("cap", policy.offer_cap), ("floor", policy.offer_floor)):
            if names := [term.resource or "" for term in offers if term.price == bound]:
                yield f"The offer of {named(names)} stood at the offer {word}."
        for term in offers if policy.mitigation else ():
            for submitted, admitted in self._lowered.get((period, term.resource or ""), ()):
                if abs(admitted - term.price) <= SAME_PRICE:
                    yield f"Mitigation had lowered the offer of {term.resource} from {money(submitted)}."
                    break

    def _on_redispatch(self, period: int) -> str:
        is_zonal = self._scenario.day_ahead.network == "zonal"
        seen = "The auction saw only the borders of zones" if is_zonal else "The auction saw no grid"
        if self._moved_mw[period] <= NO_MW:
            return f"{seen}, and no redispatch was needed in this hour."
        lines = self._whole_grid.binding(period)
        limits = f", with {named(lines)} at the limit" if lines else ""
        return (
            f"{seen}. Redispatch then moved {megawatts(self._moved_mw[period])}{limits}, which is paid "
            "outside this price."
        )

    def at(self, period: int, found: Explanation) -> Iterator[str]:
        yield from self._on_offers(period, found)
        if self._sold.is_real_time and self._scenario.day_ahead.network != "nodal" and found.binding_lines:
            yield "Real time is priced on the whole grid, which the day-ahead auction did not see."
        if self._sold.name == "zonal":
            yield self._on_redispatch(period)
        if self._sold.name == "exchange" and self._moved_mw[period] >= LEAST_SHOWN_MW:
            yield (
                f"Balancing then moved {megawatts(self._moved_mw[period])} to fit the units' limits, which "
                "is paid outside this price."
            )
        pricing = "lmp" if self._sold.is_real_time else self._scenario.day_ahead.pricing
        if pricing == "relaxed" and all(part.kind != "relaxed" for part in found.parts):
            yield (
                "This price is from a pricing run in which units may be partly on. What ran was decided "
                "with whole units, and is judged here at that auction's own prices."
            )
        if pricing == "pay_as_bid":
            yield "Under pay-as-bid pricing, sellers were paid what they asked, and not this marginal price."
