"""The one reader of CSV tables."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from scenarios.errors import InputError, Located, suggestion
from scenarios.readers.text import read_text
from scenarios.readers.yaml_file import parse_yaml

_DELIMITERS = ",;\t|"
_SAMPLE_ROWS = 50
_COMMA_NUMBER = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_POINT_NUMBER = re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?")
_COMMA_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_MISSING = ("", "na", "n/a", "nan")


@cache
def column_key(header: str) -> str:
    """A header without regard to case or spacing."""
    return re.sub(r"[\s_]+", "_", header.strip().lower())


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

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
            values = np.array([_number(cell) for cell in cells])
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            if not (optional and cells[row].lower() in _MISSING):
                raise InputError(f"{self.place(row)}: {column}: expected a number, found '{cells[row]}'")
        return values

    def records(self) -> list[Located]:
        """A mapping for each row, without its empty cells. A cell in brackets is read as YAML."""
        keys, records = [column_key(name) for name in self.header], []
        for row, cells in enumerate(self.rows):
            record = Located(self.place(row))
            for key, cell in zip(keys, map(str.strip, cells), strict=True):
                if cell:
                    nested = cell[0] + cell[-1] in ("[]", "{}")
                    record[key] = parse_yaml(cell, f"{record.place}, {key}") if nested else cell
            records.append(record)
        return records


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _delimiter(text: str) -> str:
    """The mark that splits the most of the first rows into the same number of cells."""

    def score(mark: str) -> tuple[int, int]:
        rows = islice(csv.reader(io.StringIO(text[:200_000]), delimiter=mark), _SAMPLE_ROWS)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(((count, width) for width, count in widths.items()), default=(0, 0))

    return max(_DELIMITERS, key=score)


def _with_decimal_points(rows: list[list[str]], delimiter: str) -> list[list[str]]:
    """Turn decimal commas into points where the file shows that that is what they are.

    Otherwise they stay, and are refused wherever a number is wanted.
    """
    cells = [cell.strip() for row in rows for cell in row]
    commas = [cell for cell in cells if _COMMA_NUMBER.fullmatch(cell)]
    if not commas or any(_POINT_NUMBER.fullmatch(cell) for cell in cells):
        return rows
    if delimiter != ";" and all(_COMMA_THOUSANDS.fullmatch(cell) for cell in commas):
        return rows
    return [[c.replace(",", ".") if _COMMA_NUMBER.fullmatch(c.strip()) else c for c in row] for row in rows]


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def read_table(path: Path) -> Table:
    """Read a table split by commas, semicolons, tabs or bars. Titles and empty rows are skipped."""
    text = read_text(path)
    rows, lines = [], []
    try:
        declared = re.match(r"sep=(.)\n", text)
        delimiter = declared[1] if declared else _delimiter(text)
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for row in reader:
            if "".join(row).strip():
                rows.append(row)
                lines.append(reader.line_num)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}: not a CSV table ({error})") from None
    if not rows:
        raise InputError(f"{path}: the file is empty")
    top = next((index for index, row in enumerate(rows[:_SAMPLE_ROWS]) if _filled(row) > 1), 0)
    header, rows, lines = [name.strip() for name in rows[top]], rows[top + 1 :], lines[top + 1 :]
    while not header[-1]:
        header.pop()
    for key, count in Counter(map(column_key, header)).items():
        if count > 1:
            raise InputError(f"{path}: the column '{key}' appears {count} times")
    width = len(header)
    for index, row in enumerate(rows):
        if len(row) < width or (len(row) > width and _filled(row[width:])):
            raise InputError(f"{path}, line {lines[index]}: {len(row)} cells, but the header has {width}")
        del row[width:]
    if delimiter != "," or re.search(r'"[-+]?\d+,\d', text):
        rows = _with_decimal_points(rows, delimiter)
    return Table(path, header, rows, lines)
