"""The tables of an RTS-GMLC folder, and what is made of each of their columns."""

import math
import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from scenarios.errors import InputError, listed
from scenarios.readers.table import MISSING, Table, column_key
from scenarios.readers.units import fits_key
from scenarios.table_files import read_limited_table


def find_file(folder: Path, relative: str) -> Path:
    """Follow a path whose letter case may differ from that on disk, as published pointers' does."""
    path = folder
    for part in relative.replace("\\", "/").split("/"):
        if not (path / part).exists() and path.is_dir():
            part = next((p.name for p in sorted(path.iterdir()) if p.name.lower() == part.lower()), part)
        path = path / part
    return path


@dataclass(frozen=True)
class _Layout:
    """`needed` and `optional` are columns, between commas.

    `unused` is a pattern for the format's other columns. They describe what a lossless DC market does not
    have, such as voltages, or what docs/inputs.md says is left out.
    """

    needed: str
    optional: str = ""
    unused: str = ""
    file_needed: bool = True


_POINTS = ",".join(f"Output_pct_{point},HR_incr_{point + 1}" for point in range(50))
_LAYOUTS = {
    "simulation_objects.csv": _Layout("Simulation_Parameters,DAY_AHEAD", "REAL_TIME", "Description"),
    "timeseries_pointers.csv": _Layout("Simulation,Category,Object,Parameter,Data File", "Scaling Factor"),
    "bus.csv": _Layout(
        "Bus ID,MW Load",
        "Area,Bus Type,MW Shunt G",
        "Bus Name|BaseKV|MVAR .*|V Mag|V Angle|Sub Area|Zone|lat|lng",
    ),
    "branch.csv": _Layout(
        "UID,From Bus,To Bus,X,Cont Rating",
        "LTE Rating,Tr Ratio",
        "R|B|STE Rating|.* OutRate|Duration|Length",
    ),
    "dc_branch.csv": _Layout(
        "UID,From Bus,To Bus,MW Load",
        unused="Control Mode|R .*|V Mag kV|Margin|Metered end|(Line|MTTR|From|To) .*",
        file_needed=False,
    ),
    "gen.csv": _Layout(
        "GEN UID,Bus ID,Unit Type,PMax MW",
        "Category,Fuel,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,Start Time Cold Hr,"
        "Start Time Warm Hr,Start Time Hot Hr,Start Heat Cold MBTU,Start Heat Warm MBTU,Start Heat Hot MBTU,"
        "Non Fuel Start Cost $,Non Fuel Shutdown Cost $,FOR,MTTR Hr,Fuel Price $/MMBTU,VOM,"
        f"Emissions CO2 Lbs/MMBTU,Pump Load MW,Storage Roundtrip Efficiency,HR_avg_0,{_POINTS}",
        "Gen ID|Unit Group|MW Inj|.*MVAR.*|V Setpoint.*|MTTF Hr|Scheduled Maint Weeks|Fuel Sulfur.*|"
        "Emissions (SO2|NOX|Part|CH4|N2O|CO|VOCs) .*|Damping Ratio|Inertia.*|Base MVA|.* X p.u.",
    ),
    "storage.csv": _Layout(
        "GEN UID,Storage,Max Volume GWh",
        "Initial Volume GWh,Inflow Limit GWh,Rating MVA,position,Min SoC,Charge Efficiency,"
        "Discharge Efficiency,Discharge Cost",
        "Start Energy",
        file_needed=False,
    ),
    "reserves.csv": _Layout(
        "Reserve Product,Requirement (MW)",
        "Timeframe (sec),Eligible Regions,Eligible Device SubCategories,Direction",
        "Eligible Device Categories",
        file_needed=False,
    ),
}
INITIAL_STATUS = "initial_status.csv"
# How alike, from 0 to 1, an unknown column must be to an absent one to be taken for a slip.
_MISSPELT = 0.9


class Row:
    """One row of a table, read by the published column names."""

    def __init__(self, table: Table, index: int) -> None:
        self._one = table.only([index])
        self.place = table.place(index)

    def text(self, column: str) -> str:
        """Empty if the column is absent."""
        return self._one.text(column)[0].replace("\u00a0", " ") if self._one.has(column) else ""

    def number(self, column: str) -> float:
        return float(self._one.numbers(column)[0])

    def optional(self, column: str) -> float | None:
        value = self._one.numbers(column, optional=True)[0] if self._one.has(column) else math.nan
        return None if math.isnan(value) else float(value)

    def items(self, column: str) -> list[str]:
        return [item.strip() for item in self.text(column).strip("()").split(",") if item.strip()]


class SourceData:
    """Opens all tables at once, so that everything missing is told together. `notes` are warnings."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.notes: list[str] = []
        self._tables: dict[str, Table] = {}
        problems: list[str] = []
        for name, layout in _LAYOUTS.items():
            if (path := find_file(folder, name)).exists() or layout.file_needed:
                try:
                    self._tables[name] = read_limited_table(path)
                    self._check_columns(self._tables[name], layout)
                except InputError as error:
                    problems += error.problems
        if problems:
            raise InputError(*problems)

    def _check_columns(self, table: Table, layout: _Layout) -> None:
        needed = layout.needed.split(",")
        read = {column_key(column): column for column in (*needed, *layout.optional.split(","))}
        absent = read.keys() - set(map(column_key, table.header))
        problems = [f"{table.path}: no column '{column}'" for column in needed if not table.has(column)]
        problems += [
            f"{table.path}: the row of units gives '{heading}' in {unit}, and the format's units are fixed"
            for heading, unit in table.units.items()
            if unit.lower() not in heading.lower() and not fits_key(unit, column_key(heading))
        ]
        passed_over = []
        for heading in filter(None, table.header):
            key = column_key(heading)
            if key in read or re.fullmatch(column_key(layout.unused), key):
                continue
            if near := get_close_matches(key[:200], sorted(absent), 1, _MISSPELT):
                problems.append(f"{table.path}: unknown column '{heading}'; did you mean '{read[near[0]]}'?")
            elif any(cell.lower() not in MISSING for cell in table.text(heading)):
                passed_over.append(heading)
        if problems:
            raise InputError(*problems)
        if passed_over:
            self.notes.append(f"{table.path.name}: these columns are not read: {listed(passed_over)}")

    def rows(self, name: str) -> list[Row]:
        table = self._tables.get(name)
        return [Row(table, index) for index in range(len(table.rows))] if table else []

    def has(self, name: str, column: str) -> bool:
        return self._tables[name].has(column)

    def note_other_files(self, pointed_at: set[Path]) -> None:
        others = [
            path.name
            for path in sorted(self.folder.iterdir())
            if path.suffix.lower() == ".csv"
            and path.name.lower() not in (*_LAYOUTS, INITIAL_STATUS)
            and path.resolve() not in pointed_at
        ]
        if others:
            self.notes.append(f"these files are not read, as no pointer names them: {listed(others)}")
