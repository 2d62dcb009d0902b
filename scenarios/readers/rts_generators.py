"""The rows of an RTS-GMLC gen.csv as thermal units, renewable plants and stores."""

import math
from collections import defaultdict

import numpy as np

from scenarios.errors import InputError, Located, listed, suggestion
from scenarios.readers.rts_files import INITIAL_STATUS, Row, SourceData, find_file
from scenarios.readers.rts_series import DAY_AHEAD, REAL_TIME, Pointers
from scenarios.table_files import read_limited_table

_TONNES_PER_POUND = 0.45359237e-3
_FAST_START_HOURS = 1.0
_RENEWABLE_TYPES = ("WIND", "PV", "RTPV", "HYDRO", "ROR")
# A curve's points are rounded shares of PMax, so one that is this near to a limit is taken to be at it.
_ROUNDING_SHARE = 1e-3


def _asset(row: Row, **fields: object) -> Located:
    technology = row.text("Category") or row.text("Unit Type") or None
    return Located(
        row.place, name=row.text("GEN UID"), bus=row.text("Bus ID"), technology=technology, **fields
    )


def _published_curve(row: Row, low: float, high: float) -> list[tuple[float, float]]:
    """MMBtu an hour, from an average heat rate at the first point and incremental ones after it."""
    first = row.optional("Output_pct_0")
    mw = low if first is None or abs(first * high - low) <= _ROUNDING_SHARE * high else first * high
    points = [(mw, mw * row.number("HR_avg_0") / 1000)]
    number = 1
    while (share := row.optional(f"Output_pct_{number}")) is not None and points[-1][0] < high:
        mw, fuel = points[-1]
        if abs(share * high - mw) > 1e-6:
            points.append((share * high, fuel + (share * high - mw) * row.number(f"HR_incr_{number}") / 1000))
        number += 1
    if points[-1][0] < high and row.optional(f"Output_pct_{number + 1}") is not None:
        raise InputError(f"{row.place}: Output_pct_{number} is empty, though a later point is given")
    return points


def _spanning(
    points: list[tuple[float, float]], low: float, high: float, average: float
) -> list[tuple[float, float]]:
    """Continue the first and last segments to the unit's limits, never below the first average heat rate."""
    slopes = (np.diff([fuel for _, fuel in points]) / np.diff([mw for mw, _ in points])).tolist() or [average]
    first_mw, first_fuel = points[0]
    last_mw, last_fuel = points[-1]
    below = [(low, first_fuel - (first_mw - low) * min(slopes[0], average))] if first_mw > low else []
    above = [(high, last_fuel + (high - last_mw) * slopes[-1])] if last_mw < high else []
    return [*below, *points, *above]


def _storage(row: Row, store: Row) -> Located:
    """Prescient's columns of storage.csv come first, and those of gen.csv after them."""
    round_trip = row.optional("Storage Roundtrip Efficiency")
    one_way = 1.0 if round_trip is None else math.sqrt(max(round_trip, 0) / 100)
    size_mwh = 1000 * store.number("Max Volume GWh")
    initial = store.optional("Initial Volume GWh")
    inflow = store.optional("Inflow Limit GWh")

    def first(*values: float | None) -> float | None:
        return next((value for value in values if value is not None), None)

    return _asset(
        row,
        discharge_mw=first(row.optional("PMax MW") or None, store.optional("Rating MVA"), 0.0),
        charge_mw=first(row.optional("Pump Load MW"), inflow and 1000 * inflow),
        max_mwh=size_mwh,
        min_mwh=size_mwh * (store.optional("Min SoC") or 0.0),
        initial_mwh=initial and 1000 * initial,
        charge_efficiency=first(store.optional("Charge Efficiency"), one_way),
        discharge_efficiency=first(store.optional("Discharge Efficiency"), one_way),
        marginal_cost=first(store.optional("Discharge Cost"), row.optional("VOM"), 0.0),
    )


def _head_stores(source: SourceData) -> dict[str, Row]:
    stores: dict[str, Row] = {}
    for row in source.rows("storage.csv"):
        if row.text("position").lower() != "tail" and stores.setdefault(row.text("GEN UID"), row) is not row:
            raise InputError(
                f"{row.place}: a second store for {row.text('GEN UID')}, whose position is not 'tail'"
            )
    return stores


class Generators:
    """`tables` has the rows of `units`, `renewables` and `storage`. Warnings go to the source's notes."""

    def __init__(self, source: SourceData, pointers: Pointers, include_csp: bool) -> None:
        self._source = source
        self._pointers = pointers
        self._include_csp = include_csp
        self._stores = _head_stores(source)
        self._remarks: dict[str, list[str]] = defaultdict(list)
        self.tables: dict[str, list[Located]] = {"units": [], "renewables": [], "storage": []}
        rows = source.rows("gen.csv")
        problems: list[str] = []
        for row in rows:
            try:
                self._add(row)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)
        self._read_initial_status([row.text("GEN UID") for row in rows])
        for name in self._stores:
            self._remarks["storage.csv is not read for what is no storage unit of gen.csv"].append(name)
        source.notes += [f"{remark}: {listed(names)}" for remark, names in self._remarks.items()]
        absent = [c for c in ("VOM", "Emissions CO2 Lbs/MMBTU", "FOR") if not source.has("gen.csv", c)]
        if absent and self.tables["units"]:
            source.notes.append(f"gen.csv lacks {listed(absent)}, for which 0 is taken")

    def _remark(self, row: Row, remark: str) -> None:
        self._remarks[remark].append(row.text("GEN UID"))

    def _add(self, row: Row) -> None:
        name = row.text("GEN UID")
        kind = "STORAGE" if row.text("Fuel").lower() == "storage" else row.text("Unit Type").upper()
        # A hydro plant's series is its output, so its reservoir has no part to play.
        store = self._stores.pop(name, None) if kind in ("CSP", "STORAGE", "HYDRO", "ROR") else None
        has_series = self._pointers.file(DAY_AHEAD, "Generator", name, "PMax MW")
        burns_fuel = row.optional("HR_avg_0") and row.optional("Fuel Price $/MMBTU")
        if kind in _RENEWABLE_TYPES or (has_series and not burns_fuel and kind != "STORAGE"):
            self.tables["renewables"].append(self._renewable(row, name, "PMax MW"))
        elif kind == "CSP" and not self._include_csp:
            self._source.notes.append(
                f"{name} is left out, as in the published solution; case.include_csp adds it"
            )
            self._pointers.leave_out(name, store.text("Storage") if store else name)
        elif kind in ("CSP", "STORAGE") and store is None:
            raise InputError(f"{row.place}: storage.csv has no head store for {name}")
        elif kind == "CSP" and store:
            self.tables["renewables"].append(self._renewable(row, store.text("Storage"), "Natural_Inflow"))
            self._source.notes.append(f"{name} runs on its solar inflow as it comes, without its heat store")
        elif store:
            self.tables["storage"].append(_storage(row, store))
        elif row.number("PMax MW") != 0:
            self.tables["units"].append(self._thermal_unit(row))

    def _fuel_curve(self, row: Row, low: float, high: float) -> list[tuple[float, float]]:
        if row.optional("HR_avg_0") is None and row.optional("Output_pct_0") is None:
            self._remark(row, "gen.csv gives these units no heat rate, so their output burns no fuel")
            return []
        points = _published_curve(row, low, high)
        curve = _spanning(points, low, high, row.number("HR_avg_0") / 1000)
        if points[0][0] > low or points[-1][0] < high * (1 - _ROUNDING_SHARE):
            self._remark(row, "gen.csv: these heat rate curves stop short of PMin or PMax, and are continued")
        return curve

    def _starts(self, row: Row) -> dict[float, float]:
        """Fuel by down time. Where two kinds of start begin at the same down time, the colder one applies."""
        starts = {}
        for kind in ("Hot", "Warm", "Cold"):
            hours = row.optional(f"Start Time {kind} Hr")
            heat = row.optional(f"Start Heat {kind} MBTU")
            if hours is not None and heat is not None:
                starts[hours] = heat
            elif heat:
                self._remark(row, f"gen.csv: 'Start Heat {kind} MBTU' is not read without its start time")
        return starts

    def _thermal_unit(self, row: Row) -> Located:
        low = row.optional("PMin MW") or 0.0
        high = row.number("PMax MW")
        ramp = 60 * (row.optional("Ramp Rate MW/Min") or 0.0)
        curve = self._fuel_curve(row, low, high)
        starts = self._starts(row)
        cold_hours = row.optional("Start Time Cold Hr")
        # A unit that ramps steadily from its minimum averages half an hour's ramp above it.
        edge_mw = min(high, low + ramp / 2) if ramp else None
        return _asset(
            row,
            fuel=row.text("Fuel") or None,
            min_mw=low,
            max_mw=high,
            fuel_curve=curve,
            fuel_price=row.number("Fuel Price $/MMBTU") if curve or any(starts.values()) else 0.0,
            marginal_cost=row.optional("VOM") or 0.0,
            co2_t_per_fuel=(row.optional("Emissions CO2 Lbs/MMBTU") or 0.0) * _TONNES_PER_POUND,
            start_cost=row.optional("Non Fuel Start Cost $") or 0.0,
            shut_down_cost=row.optional("Non Fuel Shutdown Cost $") or 0.0,
            starts=[{"after_hours": hours, "fuel": fuel} for hours, fuel in sorted(starts.items())],
            ramp_up_mw_per_hour=ramp or None,
            ramp_down_mw_per_hour=ramp or None,
            start_up_mw=edge_mw,
            shut_down_mw=edge_mw,
            min_up_hours=row.optional("Min Up Time Hr") or 0.0,
            min_down_hours=row.optional("Min Down Time Hr") or 0.0,
            fast_start=(max(starts, default=math.inf) if cold_hours is None else cold_hours)
            <= _FAST_START_HOURS,
            outage_rate=row.optional("FOR") or 0.0,
            repair_hours=row.optional("MTTR Hr") or 24.0,
        )

    def _renewable(self, row: Row, source: str, parameter: str) -> Located:
        pointers = self._pointers
        name = row.text("GEN UID")
        high = row.number("PMax MW")
        forecast = pointers.read(DAY_AHEAD, "Generator", source, parameter)
        if forecast is None:
            raise InputError(
                f"{row.place}: timeseries_pointers.csv has no day-ahead '{parameter}' for {source}"
            )
        actual = pointers.read(REAL_TIME, "Generator", source, parameter)
        for key in filter(None, (forecast, actual)):
            values = pointers.series[key].values
            if parameter == "Natural_Inflow":
                np.minimum(values, high, out=values)
            high = float(np.nanmax(values, initial=high))
        plant = _asset(row, fuel=row.text("Fuel") or None, max_mw=high, mw=forecast, actual_mw=actual)
        plant["marginal_cost"] = row.optional("VOM") or 0.0
        lowest = pointers.file(DAY_AHEAD, "Generator", name, "PMin MW")
        if lowest == pointers.file(DAY_AHEAD, "Generator", source, parameter):
            plant["must_take"] = True
            pointers.leave_out(name)
        elif lowest:
            plant["min_mw"] = pointers.read(DAY_AHEAD, "Generator", name, "PMin MW")
        elif parameter == "PMax MW":
            plant["min_mw"] = row.optional("PMin MW") or 0.0
        return plant

    def _read_initial_status(self, generators: list[str]) -> None:
        """A column for each unit. Its rows are hours on (negative: off), output, and reactive output."""
        if not (path := find_file(self._source.folder, INITIAL_STATUS)).exists():
            return
        table = read_limited_table(path)
        if not 1 <= len(table.rows) <= 3:
            raise InputError(
                f"{path}: expected the units' names, a row of hours on or off, and one of output"
            )
        units = {unit["name"]: unit for unit in self.tables["units"]}
        status = Row(table, 0)
        output = Row(table, 1) if len(table.rows) > 1 else None
        for name in filter(None, table.header):
            if name not in generators:
                raise InputError(f"{path}: gen.csv has no unit '{name}'{suggestion(name, generators)}")
            if name not in units or not any(table.text(name)):
                continue
            if (hours := status.number(name)) == 0:
                raise InputError(f"{status.place}: {name}: expected hours on, or negative hours off, found 0")
            unit = units[name]
            unit.update(initial_on=hours > 0, initial_hours=abs(hours))
            if output and hours > 0 and (mw := output.optional(name)) is not None:
                if not unit["min_mw"] <= mw <= unit["max_mw"]:
                    limits = f"PMin to PMax ({unit['min_mw']:g} to {unit['max_mw']:g})"
                    raise InputError(f"{output.place}: {name}: it is on, so expected {limits}, found {mw:g}")
                unit["initial_mw"] = mw
