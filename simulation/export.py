"""A run's or a study's tables as CSV files or one workbook, in which users' text stays text."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from simulation.results import Run, Study, open_results

_SHEET_ROWS = 1_048_575
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def _flat(rows: pd.DataFrame) -> pd.DataFrame:
    """Times and lists as text."""
    rows = rows.copy()
    for name, values in rows.items():
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            rows[name] = values.dt.strftime("%Y-%m-%dT%H:%M:%S+00:00")
        elif len(values) and isinstance(values.iloc[0], np.ndarray):
            rows[name] = [str(items.tolist()) for items in values]
    return rows


def _tables(results: Run | Study) -> Iterator[tuple[str, Iterator[pd.DataFrame]]]:
    """A run's tables come a day at a time."""
    if isinstance(results, Run):
        yield "statements", iter([results.statements().reset_index()])
    for name in results.table_names:
        yield (
            name,
            (_flat(results.table(name, day)) for day in results.days)
            if isinstance(results, Run)
            else iter([_flat(results.table(name))]),
        )


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _write_csv(results: Run | Study, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, parts in _tables(results):
        for number, rows in enumerate(rows for rows in parts if len(rows)):
            for column in rows.select_dtypes(exclude=["number", "bool", "boolean"]):
                rows[column] = rows[column].map(_inert)
            mode, encoding = ("a", "utf-8") if number else ("w", "utf-8-sig")
            rows.rename(columns=_inert).to_csv(
                folder / f"{name}.csv", mode=mode, header=not number, index=False, encoding=encoding
            )


def _write_workbook(results: Run | Study, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book, sheet = Workbook(write_only=True), None

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
            text.data_type = "s"
            return text
        return None if pd.isna(value) else str(value) if value in (np.inf, -np.inf) else value

    for name, parts in _tables(results):
        count = 0
        for rows in parts:
            for row in rows.astype(object).itertuples(index=False):
                if not count % _SHEET_ROWS:
                    sheet = book.create_sheet(
                        f"{name[:27]} {count // _SHEET_ROWS + 1}" if count else name[:31]
                    )
                    sheet.append(list(map(cell, rows.columns)))
                assert sheet is not None
                sheet.append(list(map(cell, row)))
                count += 1
    path.parent.mkdir(parents=True, exist_ok=True)
    book.save(path)


def export(folder: Path, file_format: str = "csv", out: Path | None = None, overwrite: bool = False) -> Path:
    """Tables without rows are left out. Returns the folder of CSV files, or the workbook."""
    results = open_results(folder)
    out = out or folder / ("csv" if file_format == "csv" else "results.xlsx")
    if out.exists() and not overwrite and not (out.is_dir() and not any(out.iterdir())):
        raise InputError(f"{out}: already exists; choose another with --out, or give --overwrite")
    (_write_csv if file_format == "csv" else _write_workbook)(results, out)
    return out
