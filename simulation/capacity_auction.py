"""One capacity auction from two tables."""

from pathlib import Path
from typing import Any

from markets.capacity import clear_capacity, consumers_gain
from scenarios.capacity_areas import Rules
from scenarios.readers.capacity_files import read_auction


def clear_files(areas_file: Path, offers_file: Path, rules: Rules = "nested") -> dict[str, Any]:
    areas, offers = read_auction(areas_file, offers_file, rules)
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
        "warnings": result.warnings,
        "offers": [
            {"name": offer.name, "area": offer.area, "cleared_mw": mw, "paid_price": price}
            for offer, mw, price in zip(offers, result.mw.tolist(), result.paid_price.tolist(), strict=True)
        ],
    }
