"""The two tables of a capacity auction."""

from pathlib import Path

from scenarios.base import Input
from scenarios.capacity_areas import Area, CapacityOffer, Rules, area_problems, offer_problems
from scenarios.errors import InputError, Located, suggestion
from scenarios.readers.table import MISSING, read_table
from scenarios.validation import describe, validate


class _Auction(Input):
    areas: tuple[Area, ...]
    offers: tuple[CapacityOffer, ...]


def _rows(path: Path, model: type[Input], needed: tuple[str, ...]) -> list[Located]:
    """Other columns are passed over."""
    table = read_table(path)
    for column in needed:
        if not table.has(column):
            raise InputError(f"{path}: no column '{column}'{suggestion(column, table.header)}")
    rows = table.records()
    for row in rows:
        for key in [key for key in row if key not in model.model_fields]:
            del row[key]
        if "kind" in row:
            row["kind"] = str(row["kind"]).lower().replace(" ", "_")
        if model is Area and "parent" not in row and str(row.get("cetl_mw")).lower() in MISSING:
            del row["cetl_mw"]
    return rows


def read_auction(
    areas: Path, offers: Path, rules: Rules
) -> tuple[tuple[Area, ...], tuple[CapacityOffer, ...]]:
    document = Located(
        str(areas),
        areas=_rows(areas, Area, ("area", "cetl_mw", "parent" if rules == "nested" else "ceto_mw")),
        offers=_rows(offers, CapacityOffer, ("name", "area", "kind", "mw", "price")),
    )
    auction = validate(_Auction, document)
    problems = [(("areas", *way), cause) for way, cause in area_problems(auction.areas, rules)]
    problems += [
        (("offers", *way), cause) for way, cause in offer_problems(auction.offers, auction.areas, rules)
    ]
    for index, area in enumerate(auction.areas):
        if not area.has_points and area.requirement_mw is None:
            problems.append((("areas", index), "a derived curve needs requirement_mw"))
        if area.parent and "cetl_mw" not in area.model_fields_set:
            problems.append((("areas", index), "an area inside another needs its import limit, cetl_mw"))
    if not auction.areas:
        problems.append(((), "there are no areas"))
    if problems:
        raise InputError(*(f"{describe(document, way)}: {cause}" for way, cause in problems))
    return auction.areas, auction.offers
