"""The one reader of tables, from CSV files and workbooks."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from statistics import median_low

import numpy as np

from scenarios.errors import InputError, Located, suggestion
from scenarios.readers.numbers import DRESSED_IN_TEXT, with_plain_numbers
from scenarios.readers.text import read_text
from scenarios.readers.workbook import read_sheets
from scenarios.readers.yaml_file import parse_yaml

_DELIMITERS = ",;\t|"
_SAMPLE_ROWS = 50
_WORKBOOKS = (".xlsx", ".xlsm")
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

    def place(self, row: int) -> str:
        line = self.lines[row]
        return line if isinstance(line, str) else f"{self.path}, line {line}"

    def has(self, column: str) -> bool:
        return column_key(column) in map(column_key, self.header)

    def text(self, column: str) -> list[str]:
        if not self.has(column):
            raise InputError(f"{self.path}: no column '{column}'{suggestion(column, self.header)}")
        position = [column_key(name) for name in self.header].index(column_key(column))
        return [row[position].strip() for row in self.rows]

    def numbers(self, column: str, optional: bool = False) -> np.ndarray:
        """A column as numbers. Where it is `optional`, an empty cell is NaN."""
        cells = self.text(column)
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            values = np.array([number(cell) for cell in cells])
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            if not (optional and cells[row].lower() in MISSING):
                unclear = re.fullmatch(r"[-+]?[\d.]+,\d+", cells[row])
                hint = "; its comma could mark decimals or thousands, so use a point or no mark" * bool(
                    unclear
                )
                raise InputError(
                    f"{self.place(row)}: {column}: expected a number, found '{cells[row][:60]}'{hint}"
                )
        return values

    def only(self, rows: Sequence[int]) -> "Table":
        return replace(self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows])

    def records(self) -> list[Located]:
        """A mapping for each row, without its empty cells. A cell in brackets is read as YAML."""
        keys, records = [column_key(name) for name in self.header], []
        for row, cells in enumerate(self.rows):
            record = Located(self.place(row))
            for key, cell in zip(keys, map(str.strip, cells), strict=True):
                if cell and key:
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
        rows += map(list, zip(*map(table.text, first.header), strict=True))
    return Table(first.path, first.header, rows, [t.place(row) for t in tables for row in range(len(t.rows))])


def number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _delimiter(text: str) -> str:
    """The mark that splits the most of the first rows into the same number of cells."""

    def score(mark: str) -> tuple[int, bool, int]:
        rows = islice(csv.reader(io.StringIO(text[:200_000]), delimiter=mark), _SAMPLE_ROWS)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(
            ((count, mark != ",", width) for width, count in widths.items()), default=(0, mark == ",", 0)
        )

    return max(_DELIMITERS, key=score)


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _laid_out(path: Path, rows: list[list[str]], lines: Sequence[int | str]) -> Table:
    """The header is the first row that is as full as most; what stands above it is a title."""
    sample = [_filled(row) for row in rows[:_SAMPLE_ROWS]]
    usual = min(max(median_low(sample[len(sample) // 2 :]), 2), max(sample))
    top = next(i for i, count in enumerate(sample) if count + (not rows[i][0].strip()) >= usual)
    header = [name.strip() for name in rows[top]]
    while not header[-1]:
        header.pop()
    table = Table(path, header, rows[top + 1 :], lines[top + 1 :])
    if table.rows and len(widths := set(map(len, table.rows))) == 1 and len(table.rows) > 2:
        del header[max(widths.pop(), 2) :]  # Some exports end their header with a remark.
    for key, count in Counter(map(column_key, header)).items():
        if key and count > 1:
            raise InputError(f"{path}: the column '{key}' appears {count} times")
    width = len(header)
    for index, row in enumerate(table.rows):
        if len(row) < width or (len(row) > width and _filled(row[width:])):
            raise InputError(f"{table.place(index)}: {len(row)} cells, but the header has {width}")
        del row[width:]
    if repeats := {index for index, row in enumerate(table.rows) if row == header}:
        return table.only([index for index in range(len(table.rows)) if index not in repeats])
    return table


def _read_csv(path: Path) -> Table:
    text, rows, lines = read_text(path), [], []
    try:
        declared = re.match(r"sep=(.)\n", text)
        delimiter = declared[1] if declared else _delimiter(text)
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for row in islice(reader, bool(declared), None):
            if "".join(row).strip():
                rows.append(row)
                lines.append(reader.line_num)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}: not a CSV table ({error})") from None
    if not rows:
        raise InputError(f"{path}: the file is empty")
    table = _laid_out(path, rows, lines)
    if delimiter != "," or (
        re.search(r"[^-+.,\d\n]", text[text.find("\n") :]) and DRESSED_IN_TEXT.search(text)
    ):
        return replace(table, rows=with_plain_numbers(table.rows, delimiter))
    return table


def _read_workbook(path: Path, wanted: str) -> Table:
    """Sheets with the same columns are one table. A sheet with one column is taken for notes."""
    sheets, tables = read_sheets(path), {}
    if wanted and wanted not in sheets:
        raise InputError(f"{path}: no sheet '{wanted}'{suggestion(wanted, sheets)}")
    for name, rows in sheets.items():
        kept = {f"{path}, sheet '{name}', row {n}": row for n, row in enumerate(rows, 1) if _filled(row)}
        if kept and wanted in ("", name) and (wanted or len(sheets) == 1 or max(map(_filled, rows)) > 1):
            width = max(map(len, rows))
            tables[name] = _laid_out(
                path, [row + [""] * (width - len(row)) for row in kept.values()], list(kept)
            )
    if not tables:
        raise InputError(f"{path}: the workbook holds no table")
    if len({frozenset(map(column_key, table.header)) for table in tables.values()}) > 1:
        raise InputError(
            f"{path}: its sheets ({', '.join(tables)}) have different columns; "
            f"name one, as in '{path.name}#{next(iter(tables))}'"
        )
    table = joined(list(tables.values()))
    return replace(table, rows=with_plain_numbers(table.rows, ""))


def read_table(path: Path) -> Table:
    """A CSV file split by commas, semicolons, tabs or bars; a workbook; or its sheet, as `FILE#SHEET`."""
    name, _, sheet = path.name.rpartition("#")
    if name.lower().endswith(_WORKBOOKS):
        return _read_workbook(path.with_name(name), sheet)
    return _read_workbook(path, "") if path.suffix.lower() in _WORKBOOKS else _read_csv(path)
