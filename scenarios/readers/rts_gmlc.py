"""An RTS-GMLC `SourceData` folder as the tables of a scenario. docs/inputs.md lists the choices made."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from scenarios.clock import from_minute
from scenarios.errors import InputError, Located
from scenarios.readers.rts_series import DAY_AHEAD, REAL_TIME, Pointers, find_file
from scenarios.readers.table import Table, read_table

_TONNES_PER_POUND = 0.45359237e-3
_FAST_START_HOURS = 1.0


class _Row:
    """One row of a table, read by the published column names."""

    def __init__(self, table: Table, index: int) -> None:
        self._one = Table(
            table.path, table.header, table.rows[index : index + 1], table.lines[index : index + 1]
        )
        self.place = table.place(index)

    def text(self, column: str) -> str:
        return self._one.text(column)[0]

    def number(self, column: str) -> float:
        return float(self._one.numbers(column)[0])

    def optional(self, column: str) -> float | None:
        value = self._one.numbers(column, optional=True)[0] if self._one.has(column) else math.nan
        return None if math.isnan(value) else float(value)

    def items(self, column: str) -> list[str]:
        return [item.strip() for item in self.text(column).strip("()").split(",") if item.strip()]


def _rows(folder: Path, name: str, required: bool = True) -> list[_Row]:
    path = find_file(folder, name)
    if not required and not path.exists():
        return []
    table = read_table(path)
    return [_Row(table, index) for index in range(len(table.rows))]


def _branch(row: _Row, **fields: object) -> Located:
    ends = {"from_bus": row.text("From Bus"), "to_bus": row.text("To Bus")}
    return Located(row.place, name=row.text("UID"), **ends, **fields)


def _asset(row: _Row, **fields: object) -> Located:
    identity = {"name": row.text("GEN UID"), "bus": row.text("Bus ID"), "technology": row.text("Category")}
    return Located(row.place, **identity, **fields)


def _fuel_curve(row: _Row) -> list[tuple[float, float]]:
    """MMBtu an hour, from an average heat rate at the first point and incremental ones after it."""
    low, high = row.number("PMin MW"), row.number("PMax MW")
    points = [(low, low * row.number("HR_avg_0") / 1000)]
    while (share := row.optional(f"Output_pct_{len(points)}")) is not None and points[-1][0] < high:
        (mw, fuel), heat_rate = points[-1], row.number(f"HR_incr_{len(points)}")
        points.append((share * high, fuel + (share * high - mw) * heat_rate / 1000))
    return points


def _thermal_unit(row: _Row) -> Located:
    low, high, ramp = row.number("PMin MW"), row.number("PMax MW"), 60 * row.number("Ramp Rate MW/Min")
    # Where two kinds of start begin at the same down time, the colder one applies.
    starts = {
        row.number(f"Start Time {k} Hr"): row.number(f"Start Heat {k} MBTU") for k in ("Hot", "Warm", "Cold")
    }
    # A unit that ramps steadily from its minimum averages half an hour's ramp above it.
    edge_mw = min(high, low + ramp / 2) if ramp else None
    return _asset(
        row,
        fuel=row.text("Fuel"),
        min_mw=low,
        max_mw=high,
        fuel_curve=_fuel_curve(row),
        fuel_price=row.number("Fuel Price $/MMBTU"),
        marginal_cost=row.number("VOM"),
        co2_t_per_fuel=row.number("Emissions CO2 Lbs/MMBTU") * _TONNES_PER_POUND,
        start_cost=row.number("Non Fuel Start Cost $"),
        shut_down_cost=row.optional("Non Fuel Shutdown Cost $") or 0.0,
        starts=[{"after_hours": hours, "fuel": fuel} for hours, fuel in sorted(starts.items())],
        ramp_up_mw_per_hour=ramp or None,
        ramp_down_mw_per_hour=ramp or None,
        start_up_mw=edge_mw,
        shut_down_mw=edge_mw,
        min_up_hours=row.number("Min Up Time Hr"),
        min_down_hours=row.number("Min Down Time Hr"),
        fast_start=row.number("Start Time Cold Hr") <= _FAST_START_HOURS,
        outage_rate=row.number("FOR"),
        repair_hours=row.number("MTTR Hr") or 24.0,
    )


def _renewable(row: _Row, pointers: Pointers, source: str, parameter: str) -> Located:
    name, high = row.text("GEN UID"), row.number("PMax MW")
    forecast, actual = (
        pointers.read(m, "Generator", source, parameter, name) for m in (DAY_AHEAD, REAL_TIME)
    )
    for key in filter(None, (forecast, actual)):
        values = pointers.series[key].values
        if parameter == "Natural_Inflow":
            np.minimum(values, high, out=values)
        high = float(np.nanmax(values, initial=high))
    plant = _asset(row, fuel=row.text("Fuel"), max_mw=high, mw=forecast, actual_mw=actual)
    plant["marginal_cost"] = row.number("VOM")
    lowest = pointers.file(DAY_AHEAD, "Generator", name, "PMin MW")
    if lowest == pointers.file(DAY_AHEAD, "Generator", source, parameter):
        plant["must_take"] = True
    elif lowest:
        plant["min_mw"] = pointers.read(DAY_AHEAD, "Generator", name, "PMin MW")
    return plant


def _storage(row: _Row, store: _Row) -> Located:
    one_way = math.sqrt(max(row.number("Storage Roundtrip Efficiency"), 0) / 100)
    return _asset(
        row,
        discharge_mw=row.number("PMax MW"),
        charge_mw=row.number("Pump Load MW"),
        max_mwh=1000 * store.number("Max Volume GWh"),
        initial_mwh=1000 * store.number("Initial Volume GWh"),
        charge_efficiency=one_way,
        discharge_efficiency=one_way,
        marginal_cost=row.number("VOM"),
    )


def _add_generators(tables: Located, folder: Path, pointers: Pointers, include_csp: bool) -> None:
    stores = {
        r.text("GEN UID"): r for r in _rows(folder, "storage.csv", False) if r.text("position") == "head"
    }
    for row in _rows(folder, "gen.csv"):
        name, kind = row.text("GEN UID"), row.text("Unit Type").upper()
        if pointers.file(DAY_AHEAD, "Generator", name, "PMax MW"):
            tables["renewables"].append(_renewable(row, pointers, name, "PMax MW"))
        elif kind == "CSP" and not include_csp:
            tables["notes"].append(
                f"{name} is left out, as in the published solution; case.include_csp adds it"
            )
        elif kind in ("CSP", "STORAGE") and name not in stores:
            raise InputError(f"{row.place}: storage.csv has no head store for {name}")
        elif kind == "CSP":
            tables["renewables"].append(
                _renewable(row, pointers, stores[name].text("Storage"), "Natural_Inflow")
            )
            tables["notes"].append(f"{name} runs on its solar inflow as it comes, without its heat store")
        elif kind == "STORAGE":
            tables["storage"].append(_storage(row, stores[name]))
        elif kind in ("WIND", "PV", "RTPV", "HYDRO", "ROR"):
            raise InputError(f"{row.place}: timeseries_pointers.csv has no day-ahead 'PMax MW' for {name}")
        elif row.number("PMax MW") != 0:
            tables["units"].append(_thermal_unit(row))


def _loads(buses: list[_Row], pointers: Pointers) -> list[Located]:
    """Each area's load is spread over its buses in proportion to their published load."""
    by_area = defaultdict(list)
    for row in buses:
        if row.number("MW Load"):
            by_area[row.text("Area")].append(row)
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


def _reserves(folder: Path, pointers: Pointers, scheduled: _Row) -> list[Located]:
    products = []
    for row in _rows(folder, "reserves.csv", required=False):
        name = row.text("Reserve Product")
        day_ahead, real_time = (name.startswith(tuple(scheduled.items(m))) for m in (DAY_AHEAD, REAL_TIME))
        if day_ahead:
            product = Located(
                row.place,
                name=name,
                direction=row.text("Direction").lower(),
                mw=pointers.read(DAY_AHEAD, "Reserve", name, "Requirement") or row.number("Requirement (MW)"),
                regions=row.items("Eligible Regions"),
                providers=row.items("Eligible Device SubCategories"),
                response_minutes=row.number("Timeframe (sec)") / 60,
                held_in_real_time=real_time,
                real_time_mw=pointers.read(REAL_TIME, "Reserve", name, "Requirement") if real_time else None,
            )
            products.append(product)
    return products


def rts_gmlc_tables(folder: Path, include_csp: bool = False) -> Located:
    if not find_file(folder, "gen.csv").exists():
        inner = find_file(folder, "SourceData")
        hint = f"; did you mean {inner}?" if inner.is_dir() else ""
        raise InputError(f"{folder}: not an RTS-GMLC SourceData folder, as it has no gen.csv{hint}")
    settings = {row.text("Simulation_Parameters"): row for row in _rows(folder, "simulation_objects.csv")}
    for needed in ("Period_Resolution", "Reserve_Products"):
        if needed not in settings:
            raise InputError(f"{folder / 'simulation_objects.csv'}: no row for {needed}")
    resolution = settings["Period_Resolution"]
    minutes = {market: int(resolution.number(market) / 60) for market in (DAY_AHEAD, REAL_TIME)}
    if any(step < 1 or 1440 % step for step in minutes.values()):
        raise InputError(f"{resolution.place}: a period must be a whole number of minutes that divides a day")
    pointers, buses = Pointers(folder, minutes), _rows(folder, "bus.csv")
    tables = Located(str(folder), name="RTS-GMLC", units=[], renewables=[], storage=[], notes=[])
    tables["buses"] = [
        Located(
            r.place,
            name=r.text("Bus ID"),
            region=r.text("Area"),
            reference=r.text("Bus Type").lower() == "ref",
        )
        for r in buses
    ]
    tables["lines"] = [
        _branch(
            r,
            reactance=r.number("X"),
            limit_mw=r.optional("Cont Rating") or None,
            emergency_limit_mw=r.optional("LTE Rating") or None,
            tap=r.optional("Tr Ratio") or 1,
        )
        for r in _rows(folder, "branch.csv")
    ]
    tables["dc_links"] = [
        _branch(r, limit_mw=r.number("MW Load")) for r in _rows(folder, "dc_branch.csv", False)
    ]
    _add_generators(tables, folder, pointers, include_csp)
    tables["loads"] = _loads(buses, pointers)
    tables["reserves"] = _reserves(folder, pointers, settings["Reserve_Products"])
    tables["series"] = pointers.series
    if pointers.series:
        tables["start"] = from_minute(max(series.start for series in pointers.series.values())).date()
    if pointers.missing:
        tables["notes"].append(
            f"day-ahead series stand in for the missing {', '.join(sorted(pointers.missing))}"
        )
    return tables
