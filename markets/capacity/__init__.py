"""The capacity auction: a function of areas and offers. docs/models/capacity.md states both sets of rules."""

from collections.abc import Sequence
from functools import partial

from markets.capacity.book import Book, Clearing
from markets.capacity.lumps import clear_whole
from markets.capacity.nested import clear_nested, nested_surplus
from scenarios.capacity_areas import Area, CapacityOffer, Rules


def _clear_in_part(areas: Sequence[Area], book: Book, rules: Rules) -> Clearing:
    if rules == "nested":
        return clear_nested(areas, book)
    from markets.capacity.flat import clear_flat  # Only these rules need a solver.

    return clear_flat(areas, book)


def _flat_surplus(cleared: Clearing) -> tuple[float, float]:
    surplus = -cleared.costs["market_cost"]
    return surplus, surplus


def _clear(areas: Sequence[Area], book: Book, rules: Rules) -> Clearing:
    relaxed = _clear_in_part(areas, book, rules)
    if not book.lumpy.any():
        return relaxed
    surplus = partial(nested_surplus, areas, relaxed) if rules == "nested" else _flat_surplus
    return clear_whole(relaxed, partial(_clear_in_part, areas, rules=rules), surplus)


def clear_capacity(
    areas: Sequence[Area], offers: Sequence[CapacityOffer], rules: Rules = "nested"
) -> Clearing:
    return _clear(areas, Book.of(areas, offers), rules)


def consumers_gain(areas: Sequence[Area], cleared: Clearing, rules: Rules) -> float:
    """What demand response earns above its offers, plus the fall in all payments that it brings."""
    book = cleared.book
    response = book.kind == "demand_response"
    if not response.any():
        return 0.0
    margin = ((cleared.paid_price - book.price) * cleared.mw)[response].sum()
    return float(margin + _clear(areas, book.without(response), rules).payment - cleared.payment)
