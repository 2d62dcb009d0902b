"""One capacity auction from two tables."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from markets.capacity import clear_capacity, consumers_gain
from markets.capacity.book import Clearing
from scenarios.capacity_areas import Area, Rules
from scenarios.readers.capacity_files import read_auction


def ended_curves(areas: Sequence[Area], result: Clearing) -> Iterator[str]:
    """A curve that ends in a level stretch was probably meant to stay at that price."""
    for area in areas:
        mw, prices = area.curve()
        level = len(mw) > 1 and mw[-2] < mw[-1] and prices[-2] == prices[-1] < prices[0]
        if level and area.price_floor is None and result.prices[area.area] < prices[-1] - 1e-6:
            yield (
                f"area '{area.area}' clears below {prices[-1]:,.2f} because its curve ends at "
                f"{mw[-1]:,.1f} MW; give it a price_floor to keep that price for any quantity"
            )


def clear_files(areas_file: Path, offers_file: Path, rules: Rules = "nested") -> dict[str, Any]:
    notes: list[str] = []
    areas, offers = read_auction(areas_file, offers_file, rules, notes)
    result = clear_capacity(areas, offers, rules)
    return {
        "rules": rules,
        "prices": result.prices,
        "cleared_mw": result.cleared_mw,
        "upgrade_mw": result.upgrade_mw,
        "shortfall_mw": result.shortfall_mw,
        "costs": result.costs,
        "payment": result.payment,
        "consumers_gain": consumers_gain(areas, result, rules),
        "warnings": [*notes, *result.warnings, *ended_curves(areas, result)],
        "make_whole_payment": float(result.make_whole.sum()),
        "offers": [
            {
                "name": offer.name,
                "area": offer.area,
                "cleared_mw": float(result.mw[row]),
                "paid_price": float(result.paid_price[row]),
                **({"make_whole": float(result.make_whole[row])} if offer.lumpy else {}),
            }
            for row, offer in enumerate(offers)
        ],
    }
