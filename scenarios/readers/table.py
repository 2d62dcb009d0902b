"""The one reader of tables, from CSV files and workbooks."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from scenarios.errors import InputError, Located, suggestion
from scenarios.readers.layout import filled, find_layout, split_rows
from scenarios.readers.numbers import DOTTED_DATE, DRESSED_IN_TEXT, DecimalMark, with_plain_numbers
from scenarios.readers.text import read_text
from scenarios.readers.units import fits_key
from scenarios.readers.workbook import read_sheets
from scenarios.readers.yaml_file import parse_yaml

_WORKBOOKS = (".xlsx", ".xlsm")
_EITHER_MARK = "its mark could set off decimals or thousands"
MISSING = ("", "na", "n/a", "nan", "#n/a", "null", "-", "--", "n/e")


@lru_cache(4096)
def column_key(header: str) -> str:
    """A header without regard to case or spacing."""
    return re.sub(r"[\s_]+", "_", header.strip().lower())


@dataclass(frozen=True)
class Table:
    """`lines` has each row's line number, or else its whole place."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: Sequence[int | str]
    title: Sequence[str] = ()
    """The cells and comment lines above the header."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By header, from a row of units."""
    unclear: frozenset[str] = frozenset()
    """Cells such as 1.020 that could be either of two numbers."""
    decimal_comma: bool = False

    def place(self, row: int) -> str:
        line = self.lines[row]
        return line if isinstance(line, str) else f"{self.path}, line {line}"

    def has(self, column: str) -> bool:
        return column_key(column) in map(column_key, self.header)

    def position(self, column: str) -> int:
        if not self.has(column):
            raise InputError(f"{self.path}: no column '{column}'{suggestion(column, self.header)}")
        return [column_key(name) for name in self.header].index(column_key(column))

    def text(self, column: str) -> list[str]:
        position = self.position(column)
        return [row[position].strip() for row in self.rows]

    def numbers(self, column: str, optional: bool = False, setting: str = "") -> np.ndarray:
        """A column as numbers. Where it is `optional`, an empty cell is NaN.

        `setting` tells the user how to name the decimal mark, if there is a way.
        """
        cells = self.text(column)
        for row, cell in enumerate(cells) if self.unclear else ():
            self._refuse_unclear(row, column, cell, setting)
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            values = np.array([number(cell) for cell in cells])
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            if not (optional and cells[row].lower() in MISSING):
                mixed = re.fullmatch(r"[-+]?[\d.]+,\d+", cells[row])
                hint = f"; {_EITHER_MARK}, so use a point or no mark" if mixed else ""
                raise InputError(
                    f"{self.place(row)}: {column}: expected a number, found '{cells[row][:60]}'{hint}"
                )
        return values

    def _refuse_unclear(self, row: int, column: str, cell: str, setting: str = "") -> None:
        if cell in self.unclear:
            advice = setting or "write thousands without a mark, and decimals with a fourth digit"
            raise InputError(f"{self.place(row)}: {column}: found '{cell}', and {_EITHER_MARK}; {advice}")

    def only(self, rows: Sequence[int]) -> "Table":
        return replace(self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows])

    def records(self) -> list[Located]:
        """A mapping for each row, without its empty cells. A cell in brackets is read as YAML."""
        for name, unit in self.units.items():
            if not fits_key(unit, column_key(name)):
                raise InputError(
                    f"{self.path}: the row of units gives '{name}' in {unit}, and tables are not converted; "
                    "use MW and MWh (kW and kWh where the key says so), whole money, and shares of 1"
                )
        keys, records = [column_key(name) for name in self.header], []
        for row, cells in enumerate(self.rows):
            record = Located(self.place(row))
            for key, cell in zip(keys, map(str.strip, cells), strict=True):
                if cell and key:
                    if not key.endswith(("name", "bus")):
                        self._refuse_unclear(row, key, cell)
                    nested = cell[0] + cell[-1] in ("[]", "{}")
                    record[key] = parse_yaml(cell, f"{record.place}, {key}") if nested else cell
                elif cell and not cell.isdecimal():  # A column of row numbers may go without a header.
                    raise InputError(f"{record.place}: '{cell[:60]}' stands in a column with no header")
            records.append(record)
        return records


def joined(tables: Sequence[Table]) -> Table:
    """The rows of all, in the columns of the first."""
    first = tables[0]
    if len(tables) == 1:
        return first
    rows: list[list[str]] = []
    for table in tables:
        if table.units and first.units and table.units != first.units:
            raise InputError(
                f"{table.place(0) if table.rows else table.path}: its units differ from the first table's"
            )
        rows += map(list, zip(*map(table.text, first.header), strict=True))
    return replace(
        first,
        rows=rows,
        lines=[table.place(row) for table in tables for row in range(len(table.rows))],
        unclear=frozenset().union(*(table.unclear for table in tables)),
    )


def number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _laid_out(path: Path, rows: list[list[str]], lines: Sequence[int | str], header_optional: bool) -> Table:
    if (layout := find_layout(rows, header_optional)) is None:
        raise InputError(f"{path}: the file is empty")
    header = layout.header
    table = Table(path, header, rows, lines, layout.title, layout.units).only(layout.body)
    if table.rows and len(widths := set(map(len, table.rows))) == 1 and len(table.rows) > 2:
        del header[max(widths.pop(), 2) :]  # Some exports end their header with a remark.
    for key, count in Counter(map(column_key, header)).items():
        if key and count > 1:
            raise InputError(f"{path}: the column '{key}' appears {count} times")
    width = len(header)
    for index, row in enumerate(table.rows):
        if len(row) < width or (len(row) > width and filled(row[width:])):
            raise InputError(f"{table.place(index)}: {len(row)} cells, but the header has {width}")
        del row[width:]
    if repeats := {index for index, row in enumerate(table.rows) if row == header}:
        return table.only([index for index in range(len(table.rows)) if index not in repeats])
    return table


def _with_numbers(table: Table, delimiter: str, decimal: DecimalMark | None) -> Table:
    plain = with_plain_numbers(table.rows, delimiter, decimal)
    return replace(table, rows=plain.rows, unclear=plain.unclear, decimal_comma=plain.decimal_comma)


def _read_csv(path: Path, decimal: DecimalMark | None, header_optional: bool) -> Table:
    text, delimiter, rows, lines = split_rows(read_text(path), path)
    table = _laid_out(path, rows, lines, header_optional)
    plain = delimiter == "," and not decimal and not DOTTED_DATE.search(text[:5000])
    if plain and not (re.search(r"[^-+.,\d\n]", text[text.find("\n") :]) and DRESSED_IN_TEXT.search(text)):
        return table
    return _with_numbers(table, delimiter, decimal)


def _read_workbook(path: Path, wanted: str, decimal: DecimalMark | None, header_optional: bool) -> Table:
    """Sheets with the same columns are one table. A sheet with one column is taken for notes."""
    sheets, tables = read_sheets(path, wanted), {}
    if wanted and wanted not in sheets:
        raise InputError(f"{path}: no sheet '{wanted}'{suggestion(wanted, sheets)}")
    for name, rows in sheets.items():
        kept = {f"{path}, sheet '{name}', row {n}": row for n, row in enumerate(rows, 1) if filled(row)}
        if kept and wanted in ("", name) and (wanted or len(sheets) == 1 or max(map(filled, rows)) > 1):
            width = max(map(len, rows))
            tables[name] = _laid_out(
                path, [row + [""] * (width - len(row)) for row in kept.values()], list(kept), header_optional
            )
    if not tables:
        raise InputError(f"{path}: the workbook holds no table")
    if len({frozenset(map(column_key, table.header)) for table in tables.values()}) > 1:
        raise InputError(
            f"{path}: its sheets ({', '.join(tables)}) have different columns; "
            f"name one, as in '{path.name}#{next(iter(tables))}'"
        )
    return _with_numbers(joined(list(tables.values())), "", decimal)


def read_table(path: Path, decimal: DecimalMark | None = None, header_optional: bool = False) -> Table:
    """A CSV file split by commas, semicolons, tabs or bars; a workbook; or its sheet, as `FILE#SHEET`.

    Where the header is optional and absent, the columns are called `column 1`, `column 2` and so on.
    """
    name, _, sheet = path.name.rpartition("#")
    if name.lower().endswith(_WORKBOOKS):
        return _read_workbook(path.with_name(name), sheet, decimal, header_optional)
    if path.suffix.lower() in _WORKBOOKS:
        return _read_workbook(path, "", decimal, header_optional)
    return _read_csv(path, decimal, header_optional)
