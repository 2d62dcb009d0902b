"""The sheets of an xlsx workbook as rows of text, as a spreadsheet program shows them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.readers.text import read_bytes

_MOST_UNPACKED_BYTES = 2**29
_MOST_CELLS = 20_000_000
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_VALUE_OR_ROW_END = re.compile(rb"</(?:\w+:)?(v|is|row)>")
_NEVER_CALCULATED = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")


def _text(value: Any) -> str:
    if isinstance(value, datetime):  # Workbooks keep times as fractions of a day, and so a little off.
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, time):
        return _text(datetime.combine(datetime.min.date(), value))[-8:]  # noqa: DTZ901
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def _fill_merged(rows: list[list[Any]], merged: str) -> int:
    """Give each cell of a merged range the value that it shows, and return how many cells that is.

    A title or a heading that is merged across columns is no value of theirs, and stays in the first.
    """
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(merged)
    first_row = rows[top - 1] if top <= len(rows) else []
    if left > len(first_row) or (value := first_row[left - 1]) is None:
        return 0
    among_data = any(map(_is_number, first_row)) and sum(cell is not None for cell in first_row) > 1
    width = right - left + 1 if among_data else 1
    covered = rows[top - 1 : bottom]
    if width * len(covered) <= _MOST_CELLS:
        for row in covered:
            row += [None] * (left - 1 - len(row))
            row[left - 1 : left - 1 + width] = [value] * width
    return width * len(covered)


class _Workbook:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._data = read_bytes(path)
        self._cells = 0
        self._archive = zipfile.ZipFile(io.BytesIO(self._data))
        if sum(part.file_size for part in self._archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {_MOST_UNPACKED_BYTES >> 20} MiB")
        self.sheets = self._visible_sheets(saved_values=True)

    def _visible_sheets(self, saved_values: bool) -> dict[str, Any]:
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=saved_values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
        return {sheet.title: sheet for sheet in book.worksheets if sheet.sheet_state == "visible"}

    def markup(self, name: str) -> bytes:
        """openpyxl tells of merged cells only when it holds a whole workbook in memory."""
        return self._archive.read(self.sheets[name]._worksheet_path)

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > _MOST_CELLS:
            raise InputError(f"{self._path}: more than the limit of {_MOST_CELLS:,} cells")

    def _unsaved_formulas(self, name: str) -> list[str]:
        """A script cannot calculate. It saves no value, or else 0 for all and a request to calculate."""
        formulas = self._visible_sheets(saved_values=False)[name]
        saved = {
            written.coordinate: cell
            for written_row, row in zip(formulas.iter_rows(), self.sheets[name].iter_rows(), strict=True)
            for written, cell in zip(written_row, row, strict=True)
            if written.data_type == "f"
        }
        settings = [part for part in self._archive.namelist() if part.endswith("workbook.xml")]
        if any(_NEVER_CALCULATED.search(self._archive.read(part)) for part in settings) and not any(
            cell.value for cell in saved.values()
        ):
            return list(saved)
        return [at for at, cell in saved.items() if cell.value is None and cell.data_type != "str"]

    def rows(self, name: str) -> list[list[str]]:
        rows = []
        for row in self.sheets[name].iter_rows(values_only=True):
            self._count(len(row) + 1)
            rows.append(list(row))
        markup = self.markup(name)
        if _FORMULA.search(markup) and (unsaved := self._unsaved_formulas(name)):
            others = f" (and {len(unsaved) - 1:,} more)" if len(unsaved) > 1 else ""
            raise InputError(
                f"{self._path}, sheet '{name}', cell {unsaved[0]}{others}: a formula has no saved value; "
                "recalculate the workbook in a spreadsheet program and save it, or write values instead"
            )
        for merged in _MERGED.findall(markup):
            self._count(_fill_merged(rows, merged.decode()))
        return [[_text(value) for value in row] for row in rows]


@contextmanager
def _opened(path: Path) -> Iterator[_Workbook]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield _Workbook(path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Damage fails in the zip, the XML or the library, each in its way.
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None


def read_sheets(path: Path, wanted: str = "") -> dict[str, list[list[str]]]:
    """The visible sheets, by name. If one is `wanted`, the others are left empty."""
    with _opened(path) as book:
        return {name: book.rows(name) if wanted in ("", name) else [] for name in book.sheets}


def count_rows(path: Path, wanted: str = "") -> int:
    """The rows that hold a value, without reading the values."""
    count = 0
    with _opened(path) as book:
        for name in [name for name in book.sheets if wanted in ("", name)]:
            filled = False
            for end in _VALUE_OR_ROW_END.finditer(book.markup(name)):
                count += filled and end[1] == b"row"
                filled = end[1] != b"row"
    return count
