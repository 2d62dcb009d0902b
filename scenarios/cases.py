"""Take a scenario's grid and fleet from a case in another format."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from scenarios.base import Input, Name, iso_date
from scenarios.errors import InputError, Located
from scenarios.file_kinds import is_pypsa
from scenarios.readers.germany import Assumptions, germany_tables
from scenarios.readers.germany_files import is_germany_folder
from scenarios.readers.matpower_tables import matpower_tables
from scenarios.readers.pglib_uc import pglib_uc_tables
from scenarios.readers.rts_gmlc import rts_gmlc_tables
from scenarios.scenario import TABLES
from scenarios.validation import validate


class Case(Input):
    """`case: PATH` is short for `case: {path: PATH}`."""

    path: str
    """An RTS-GMLC `SourceData` folder, a MATPOWER `.m` or pglib-uc `.json` file, or a PyPSA network."""
    load_profile: Name | None = None
    """MATPOWER: the series that multiplies each bus's demand."""
    angle_limits: bool = True
    """MATPOWER: enforce the limits on the angle across each line."""
    include_csp: bool = False
    """RTS-GMLC: add the concentrating solar plant, without its heat store."""
    approximate: bool = False
    """PyPSA: where a run cannot represent something, take what comes nearest and warn, rather than refuse."""
    assumptions: Assumptions | None = None
    """For a year of the German market, in the layout of [Germany](germany.md)."""


def _read(case: Case, folder: Path, place: str) -> Located:
    path = folder / case.path
    suffix = "" if path.is_dir() else path.suffix.lower()
    if case.load_profile and suffix != ".m":
        raise InputError(f"{place}: case.load_profile applies only to a MATPOWER case")
    if is_pypsa(path) and not case.assumptions:
        from scenarios.readers.pypsa_tables import pypsa_tables  # It loads pandas and scipy.

        return pypsa_tables(path, case.approximate)
    if case.approximate:
        raise InputError(f"{place}: case.approximate applies only to a PyPSA network")
    if is_germany_folder(path) or (case.assumptions and path.is_dir()):
        return germany_tables(path, case.assumptions or Assumptions())
    if case.assumptions:
        cause = "is not a folder" if path.exists() else "does not exist"
        raise InputError(f"{place}: case: {path} {cause}; name a year's folder with --set data=FOLDER")
    if path.is_dir():
        return rts_gmlc_tables(path, case.include_csp)
    if suffix == ".m":
        return matpower_tables(path, case.load_profile, case.angle_limits)
    if suffix == ".json":
        return pglib_uc_tables(path)
    cause = (
        "is not a folder, a .m file or a .json file, nor a .nc file" if path.exists() else "does not exist"
    )
    raise InputError(f"{place}: case: {path} {cause}")


def _merged_rows(imported: list[Located], own: list[Any]) -> list[Any]:
    """A row with an imported row's name changes that row's fields; any other row is added."""
    unchanged, rows = {row["name"]: row for row in imported}, list(imported)
    for row in own:
        if isinstance(row, dict) and (base := unchanged.pop(str(row.get("name")), None)) is not None:
            base.update(row)
            if isinstance(row, Located):
                base.places.update({key: row.place_of(key) for key in row})
        else:
            rows.append(row)
    return rows


def _fill_in(own: dict[str, Any], imported: dict[str, Any]) -> None:
    for key, value in imported.items():
        if own.setdefault(key, value) is not value and isinstance(own[key], dict) and isinstance(value, dict):
            _fill_in(own[key], value)


def _end_with_the_case(document: Located, tables: Located) -> None:
    """A case that has a last day keeps it, if the document only starts later."""
    with suppress(KeyError, TypeError, ValueError):  # Validation reports a start that is no date.
        tables["days"] = max(tables["days"] - max((iso_date(document["start"]) - tables["start"]).days, 0), 1)


def import_case(document: Located, folder: Path) -> None:
    """Replace the document's `case` by what it holds. The document's own values win."""
    place = document.place_of("case")
    if (given := document.pop("case", None)) is None:
        return
    if not isinstance(given, Located):
        given = Located(place, **given) if isinstance(given, dict) else Located(place, path=given)
    tables = _read(validate(Case, given), folder, place)
    _end_with_the_case(document, tables)
    for key, value in tables.items():
        own = document.get(key)
        if own is None:
            document[key] = value
        elif key in TABLES and isinstance(own, list):
            document[key] = _merged_rows(value, own)
        elif key == "series" and isinstance(own, dict):
            own.update({name: series for name, series in value.items() if name not in own})
        elif key == "policy" and isinstance(own, dict):
            _fill_in(own, value)
        elif key == "notes" and isinstance(own, list):
            own.extend(value)
