"""The sheets of an xlsx workbook as rows of text. Formulas give the values that were saved with them."""

import io
import warnings
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.readers.text import read_bytes

_MOST_UNPACKED_BYTES = 2**29
_MOST_CELLS = 20_000_000


def _text(value: Any) -> str:
    if isinstance(value, datetime):  # Workbooks keep times as fractions of a day, and so a little off.
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, time):
        return _text(datetime.combine(datetime.min.date(), value))[-8:]  # noqa: DTZ901
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value)


def read_sheets(path: Path) -> dict[str, list[list[str]]]:
    """The visible sheets, by name."""
    import openpyxl

    data, cells = io.BytesIO(read_bytes(path)), 0
    sheets: dict[str, list[list[str]]] = {}
    try:
        if sum(part.file_size for part in zipfile.ZipFile(data).infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {_MOST_UNPACKED_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                for row in sheet.iter_rows(values_only=True) if sheet.sheet_state == "visible" else ():
                    if (cells := cells + len(row) + 1) > _MOST_CELLS:
                        raise InputError(f"{path}: more than the limit of {_MOST_CELLS:,} cells")
                    sheets.setdefault(sheet.title, []).append([_text(value) for value in row])
    except InputError:
        raise
    except (
        Exception
    ) as error:  # A damaged workbook fails in the zip, the XML or the library, each in its way.
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None
    return sheets
