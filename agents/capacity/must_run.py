"""Plants that the operator keeps open because their exit would leave an area short."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from agents.capacity.lots import EXIT, Lot
from agents.capacity.positions import NOTHING_MW
from markets.capacity import clear_capacity
from markets.capacity.book import Book, Clearing
from scenarios.capacity_areas import Area, Rules, ancestors

MUST_RUN = "must_run"


def _clear(areas: Sequence[Area], lots: Sequence[Lot], kept: Collection[int], rules: Rules) -> Clearing:
    """The kept lots take any price, and are made whole to what they asked."""
    offers = [lot.offer for lot in lots]
    entered = [o.model_copy(update={"price": 0.0}) if row in kept else o for row, o in enumerate(offers)]
    return replace(clear_capacity(areas, entered, rules), book=Book.of(areas, offers))


def _short_areas(areas: Sequence[Area], result: Clearing, rules: Rules) -> set[str]:
    """Those that more generation would help, with the areas inside them."""
    missing_mw = result.shortfall_mw
    if rules == "flat":
        missing_mw = {a.area: (a.requirement_mw or 0) - a.ceto_mw - result.cleared_mw[a.area] for a in areas}
    return {
        area for area, chain in ancestors(areas).items() if any(missing_mw[a] > NOTHING_MW for a in chain)
    }


def clear_keeping_needed(
    areas: Sequence[Area], lots: Sequence[Lot], rules: Rules
) -> tuple[list[Lot], Clearing]:
    """While an area is short, it keeps the cheapest of the plants that fail only for their size."""
    kept: list[int] = []
    while True:
        result = _clear(areas, lots, kept, rules)
        short = _short_areas(areas, result, rules)
        needed = [
            (offer.mw * offer.price, row)
            for row, (offer, _, stake) in enumerate(lots)
            if stake == EXIT and offer.lumpy and offer.area in short and row not in kept
            if result.mw[row] <= NOTHING_MW and offer.price < result.paid_price[row]
        ]
        if not needed:
            break
        kept.append(min(needed)[1])
    marked = [
        lot._replace(stake=MUST_RUN) if row in kept and result.mw[row] > NOTHING_MW else lot
        for row, lot in enumerate(lots)
    ]
    return marked, result
