"""The two tables of a capacity auction."""

import math
from pathlib import Path

from scenarios.base import Input
from scenarios.capacity_areas import (
    POINT_KEY,
    TOTAL,
    Area,
    CapacityOffer,
    Rules,
    area_problems,
    offer_problems,
)
from scenarios.errors import InputError, Located, suggestion
from scenarios.keys import near_key
from scenarios.readers.content_kinds import AREAS, OFFERS, refuse_other_content
from scenarios.readers.table import MISSING, column_key, number
from scenarios.table_files import read_limited_table
from scenarios.validation import describe, validate


class AuctionTables(Input):
    areas: tuple[Area, ...]
    offers: tuple[CapacityOffer, ...]


def _unused(path: Path, header: list[str], model: type[Input]) -> list[str]:
    """The columns that are no keys. One that is nearly a key which the table lacks is refused."""
    keys = [column_key(name) for name in header if name]
    unused = [k for k in keys if k not in model.model_fields and not (model is Area and POINT_KEY.match(k))]
    absent = [key for key in model.model_fields if key not in keys]
    for key in unused:
        if near := near_key(key, absent):
            raise InputError(f"{path}: unknown column '{key}'; did you mean '{near}'?")
    return unused


def _rows(path: Path, model: type[Input], needed: tuple[str, ...], notes: list[str]) -> list[Located]:
    try:
        table = read_limited_table(path)
        for column in needed:
            if not table.has(column):
                raise InputError(f"{path}: no column '{column}'{suggestion(column, table.header)}")
    except InputError:
        if ".xls" not in path.name.lower():
            own = AREAS if model is Area else OFFERS
            refuse_other_content(path, own.partition(",")[0], own)
        raise
    unused, rows = _unused(path, table.header, model), table.records()
    notes += [f"{path}: the column '{key}' is not used" for key in unused]
    for row in rows:
        if "area" not in row and any(TOTAL.match(str(cell)) for cell in row.values()):
            row["name" if model is CapacityOffer else "area"] = "Total"
        for key in unused:
            row.pop(key, None)
        if "kind" in row:
            row["kind"] = str(row["kind"]).lower().replace(" ", "_")
        if model is Area:
            optional = [key for key in row if POINT_KEY.match(key) or key == "price_floor"]
            for key in [*optional, *["cetl_mw"] * ("parent" not in row)]:
                if str(row.get(key)).lower() in MISSING:
                    del row[key]
    return rows


def _called_total(offer: Located) -> bool:
    """Such as "Total", "Subtotal" or "Total North"."""
    area = str(offer.get("area", ""))
    name = str(offer.get("name", area))
    return bool(TOTAL.match(name) or TOTAL.match(name.replace(area, "")))


def _is_total(offer: Located, offers: list[Located], areas: set[str]) -> bool:
    """A seller may be called Total too. Its row is a whole offer, and not the sum of others."""
    area = str(offer.get("area"))
    if area not in areas or math.isnan(number(str(offer.get("price")))):
        return True
    others = [row for row in offers if not _called_total(row)]
    sums = (
        sum(number(str(row.get("mw"))) for row in rows)
        for rows in (others, [row for row in others if str(row.get("area")) == area])
    )
    return any(math.isclose(number(str(offer.get("mw"))), mw, rel_tol=1e-3) for mw in sums)


def _without_totals(
    areas: list[Located], offers: list[Located], notes: list[str]
) -> dict[str, list[Located]]:
    named = {str(row.get("area")) for row in offers if not _called_total(row)}
    named |= {str(row.get("parent")) for row in areas}
    totals = [row for row in areas if TOTAL.match(str(row.get("area"))) and row["area"] not in named]
    real = {str(row.get("area")) for row in areas if row not in totals}
    for row in filter(_called_total, offers):
        if _is_total(row, offers, real):
            totals.append(row)
        else:
            notes.append(f"{row.place}: this row is taken as an offer, since it is not the sum of others")
    notes += [f"{row.place}: this row is taken for a total, and left out" for row in totals]
    dropped = set(map(id, totals))
    tables = {"areas": areas, "offers": offers}
    return {name: [row for row in rows if id(row) not in dropped] for name, rows in tables.items()}


def read_auction(
    areas: Path, offers: Path, rules: Rules, notes: list[str] | None = None
) -> tuple[tuple[Area, ...], tuple[CapacityOffer, ...]]:
    """What the user should be told is added to `notes`."""
    notes = [] if notes is None else notes
    area_rows = _rows(areas, Area, ("area", "cetl_mw", "parent" if rules == "nested" else "ceto_mw"), notes)
    offer_rows = _rows(offers, CapacityOffer, ("name", "area", "kind", "mw", "price"), notes)
    return checked_auction(Located(str(areas), **_without_totals(area_rows, offer_rows, notes)), rules)


def checked_auction(document: Located, rules: Rules) -> tuple[tuple[Area, ...], tuple[CapacityOffer, ...]]:
    """From the rows under `areas` and `offers`."""
    auction = validate(AuctionTables, document)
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
