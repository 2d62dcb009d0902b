"""An RTS-GMLC `SourceData` folder as the tables of a scenario. docs/inputs.md lists the choices made."""

import math
from collections import defaultdict
from pathlib import Path

from scenarios.clock import from_minute
from scenarios.errors import InputError, Located, listed
from scenarios.readers.rts_files import Row, SourceData, find_file
from scenarios.readers.rts_generators import Generators
from scenarios.readers.rts_series import DAY_AHEAD, REAL_TIME, Pointers
from scenarios.readers.table import number


def _branch(row: Row, **fields: object) -> Located:
    ends = {"from_bus": row.text("From Bus"), "to_bus": row.text("To Bus")}
    return Located(row.place, name=row.text("UID"), **ends, **fields)


def _area(bus: Row) -> str:
    return bus.text("Area") or "system"


def _bus(row: Row) -> Located:
    """Coordinates serve only the report's map, so what is no longitude and latitude is passed over."""
    x, y = number(row.text("lng")), number(row.text("lat"))
    place = {"x": x, "y": y} if abs(x) <= 360 and abs(y) <= 90 else {}
    is_reference = row.text("Bus Type").lower() == "ref"
    return Located(row.place, name=row.text("Bus ID"), region=_area(row), reference=is_reference, **place)


def _loads(buses: list[Row], pointers: Pointers) -> list[Located]:
    """Each area's load is spread over its buses in proportion to their published load."""
    by_area = defaultdict(list)
    for row in buses:
        if row.number("MW Load"):
            by_area[_area(row)].append(row)
    loads = []
    for area, rows in by_area.items():
        forecast, actual = (
            pointers.read(market, "Area", area, "MW Load") for market in (DAY_AHEAD, REAL_TIME)
        )
        if forecast is None:
            raise InputError(
                f"{rows[0].place}: timeseries_pointers.csv has no day-ahead load for area {area}"
            )
        total = math.fsum(abs(row.number("MW Load")) for row in rows)
        for row in rows:
            bus, scale = row.text("Bus ID"), row.number("MW Load") / total
            loads.append(
                Located(row.place, name=f"load_{bus}", bus=bus, mw=forecast, actual_mw=actual, scale=scale)
            )
    for row in buses:
        if shunt := row.optional("MW Shunt G"):
            loads.append(
                Located(row.place, name=f"shunt_{row.text('Bus ID')}", bus=row.text("Bus ID"), mw=shunt)
            )
    return loads


def _reserve(name: str, place: str, pointers: Pointers, areas: set[str], real_time: bool) -> Located:
    """As far as its name and pointers tell: `Reg_Down_R2` is held downwards in area 2."""
    area = name.partition("_R")[2]
    return Located(
        place,
        name=name,
        direction="down" if "down" in name.lower() else "up",
        mw=pointers.read(DAY_AHEAD, "Reserve", name, "Requirement"),
        regions=[area] if area in areas or area.isdecimal() else [],
        held_in_real_time=real_time,
        real_time_mw=pointers.read(REAL_TIME, "Reserve", name, "Requirement") if real_time else None,
    )


def _reserves(source: SourceData, pointers: Pointers, scheduled: Row | None) -> list[Located]:
    """Without a row of scheduled products, all are held in both markets."""
    rows = {row.text("Reserve Product"): row for row in source.rows("reserves.csv")}
    places = pointers.places_of("Reserve") | {name: row.place for name, row in rows.items()}
    areas = set(map(_area, source.rows("bus.csv")))
    categories = {row.text("Category") for row in source.rows("gen.csv")}
    products = []
    left_out = []
    for name, place in places.items():
        day_ahead, real_time = (
            scheduled is None or name.startswith(tuple(scheduled.items(market)))
            for market in (DAY_AHEAD, REAL_TIME)
        )
        if not day_ahead:
            left_out.append(name)
            pointers.leave_out(name)
            continue
        products.append(product := _reserve(name, place, pointers, areas, real_time))
        if row := rows.get(name):
            product["mw"] = product["mw"] or row.number("Requirement (MW)")
            product["direction"] = row.text("Direction").lower() or product["direction"]
            product["regions"] = row.items("Eligible Regions") or product["regions"]
            if seconds := row.optional("Timeframe (sec)"):
                product["response_minutes"] = seconds / 60
            providers = row.items("Eligible Device SubCategories")
            if providers and source.has("gen.csv", "Category"):
                product["providers"] = providers
                if unknown := [provider for provider in providers if provider not in categories]:
                    source.notes.append(f"reserves.csv: no row of gen.csv has the Category {listed(unknown)}")
            elif providers:
                source.notes.append("gen.csv has no Category, so all units and stores may hold every reserve")
    if left_out:
        source.notes.append(
            f"left out, as they are not among the day-ahead Reserve_Products: {listed(left_out)}"
        )
    return products


def _period_minutes(resolution: Row) -> dict[str, int]:
    day_ahead = resolution.number(DAY_AHEAD)
    seconds = {DAY_AHEAD: day_ahead, REAL_TIME: resolution.optional(REAL_TIME) or day_ahead}
    if any(step < 60 or step % 60 or 86_400 % step for step in seconds.values()):
        raise InputError(f"{resolution.place}: a period must be a whole number of minutes that divides a day")
    return {market: int(step // 60) for market, step in seconds.items()}


def rts_gmlc_tables(folder: Path, include_csp: bool = False) -> Located:
    if not find_file(folder, "gen.csv").exists():
        inner = find_file(folder, "SourceData")
        hint = f"; did you mean {inner}?" if inner.is_dir() else ""
        raise InputError(f"{folder}: not an RTS-GMLC SourceData folder, as it has no gen.csv{hint}")
    source = SourceData(folder)
    settings = {
        row.text("Simulation_Parameters").lower(): row for row in source.rows("simulation_objects.csv")
    }
    if "period_resolution" not in settings:
        raise InputError(f"{folder / 'simulation_objects.csv'}: no row for Period_Resolution")
    pointers = Pointers(source, _period_minutes(settings["period_resolution"]))
    buses = source.rows("bus.csv")
    tables = Located(str(folder), name="RTS-GMLC", **Generators(source, pointers, include_csp).tables)
    tables["buses"] = list(map(_bus, buses))
    tables["lines"] = [
        _branch(
            r,
            reactance=r.number("X"),
            limit_mw=r.optional("Cont Rating") or None,
            emergency_limit_mw=r.optional("LTE Rating") or None,
            tap=r.optional("Tr Ratio") or 1,
        )
        for r in source.rows("branch.csv")
    ]
    tables["dc_links"] = [_branch(r, limit_mw=r.number("MW Load")) for r in source.rows("dc_branch.csv")]
    tables["loads"] = _loads(buses, pointers)
    tables["reserves"] = _reserves(source, pointers, settings.get("reserve_products"))
    tables["series"] = pointers.series
    if pointers.series:
        tables["start"] = from_minute(max(series.start for series in pointers.series.values())).date()
    source.note_other_files(pointers.paths())
    tables["notes"] = [*source.notes, *pointers.notes()]
    return tables
