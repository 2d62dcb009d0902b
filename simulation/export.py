"""A run's or a study's tables as CSV files or one workbook, in which users' text stays text.

An export is written out of sight and moved into place once it is whole. It replaces only an earlier export.
"""

import io
import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from scenarios.errors import InputError
from scenarios.tables import SCHEMAS
from simulation.own_files import OwnFiles, replace_files
from simulation.recognition import opening_bytes
from simulation.results import Run, Study, open_results

_SHEET_ROWS = 1_048_575
# Spreadsheets in East Asia also take the full-width signs for the start of a formula.
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]")
_RECORD = ".gridagora.export"
_DRAFTS = re.compile(r"\.gridagora-(\d{1,9})-\w+\.part")
_CREATOR = "Gridagora"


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
    """A run's tables come some days at a time."""
    if isinstance(results, Run):
        yield "statements", iter([results.statements().reset_index()])
    for name in results.table_names:
        yield (
            name,
            (_flat(results.frame(name, days)) for days in results.spans)
            if isinstance(results, Run)
            else iter([_flat(results.table(name))]),
        )


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


class _CsvFile(io.TextIOWrapper):
    """The csv module quotes a carriage return only if its rows end in one. This takes that one off again."""

    def write(self, row: str) -> int:
        return super().write(row.removesuffix("\r\n") + os.linesep)


def _write_csv(results: Run | Study, folder: Path) -> None:
    for name, parts in _tables(results):
        for number, rows in enumerate(rows for rows in parts if len(rows)):
            for column in rows.select_dtypes(exclude=["number", "bool", "boolean"]):
                rows[column] = rows[column].map(_inert)
            with _CsvFile((folder / f"{name}.csv").open("ab"), "utf-8-sig", newline="") as file:
                rows.rename(columns=_inert).to_csv(
                    file, header=not number, index=False, lineterminator="\r\n"
                )


def _fill_workbook(results: Run | Study, book: Any) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    sheet = None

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


def _workbook_bytes(results: Run | Study) -> bytes:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    book.properties.creator = _CREATOR
    try:
        _fill_workbook(results, book)
        for sheet in book:
            sheet.close()
        book.save(content := io.BytesIO())
    except BaseException:
        # openpyxl has no way to give up: each sheet would keep its temporary file, and print a traceback.
        for sheet in book:
            for part, ending in (("_rows", "close"), ("_writer", "close"), ("_writer", "cleanup")):
                with suppress(Exception):
                    getattr(getattr(sheet, part), ending)()
        raise
    return content.getvalue()


def _recognise_csv(results: Run | Study, folder: Path) -> Iterator[str]:
    """The files that have a table's name and columns, behind the byte-order mark of an export."""
    columns = {name: schema.names for name, schema in SCHEMAS.items()}
    if isinstance(results, Study):
        columns |= {name: list(results.table(name)) for name in results.table_names}
    for path in folder.glob("*.csv"):
        header = opening_bytes(path).decode(errors="replace").partition("\n")[0].rstrip()
        if path.stem == "statements":
            ours = header.startswith("\ufeffagent,") and header.endswith(",profit")
        else:
            ours = path.stem in columns and header == "\ufeff" + ",".join(columns[path.stem])
        if ours:
            yield path.name


def _is_exported_workbook(results: Run | Study, path: Path) -> bool:
    """One that a spreadsheet has saved since is the user's. The first release did not sign its workbooks."""
    try:
        with zipfile.ZipFile(path) as archive:
            about = archive.read("docProps/core.xml").decode()
            sheets = re.findall(r'<sheet [^>]*?name="([^" ]*)', archive.read("xl/workbook.xml").decode())
    except (OSError, KeyError, ValueError, zipfile.BadZipFile):
        return False
    tables = {name[:27] for name in ("statements", *SCHEMAS, *results.table_names)}
    unsigned = ">openpyxl<" in about and len(sheets) > 1 and {name[:27] for name in sheets} <= tables
    return "lastModifiedBy" not in about and (f">{_CREATOR}<" in about or unsigned)


@contextmanager
def _draft_in(folder: Path) -> Iterator[Path]:
    """A path in a hidden folder that does not outlast the block. Those of killed exports are swept up."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.iterdir():
        if (found := _DRAFTS.fullmatch(path.name)) and not psutil.pid_exists(int(found[1])):
            shutil.rmtree(path, ignore_errors=True)
    with tempfile.TemporaryDirectory(".part", f".gridagora-{os.getpid()}-", folder) as hidden:
        yield Path(hidden) / "draft"


def _check_use(out: Path, exported: bool, overwrite: bool) -> None:
    if not exported:
        raise InputError(f"{out}: already exists and is no export of Gridagora; choose another with --out")
    if not overwrite:
        raise InputError(f"{out}: already exists; choose another with --out, or give --overwrite")


def _export_csv(results: Run | Study, out: Path, overwrite: bool) -> None:
    files = OwnFiles(out / _RECORD, partial(_recognise_csv, results))
    existed = os.path.lexists(out)
    if existed and not (
        out.is_dir() and all(p.name == _RECORD or _DRAFTS.fullmatch(p.name) for p in out.iterdir())
    ):
        _check_use(out, files.recorded or bool(files.names), overwrite)
    with _draft_in(out if existed else out.parent) as draft:
        draft.mkdir()
        _write_csv(results, draft)
        names = {path.name for path in draft.iterdir()}
        if not existed:
            OwnFiles(draft / _RECORD, lambda _: names).claim(())
            draft.replace(out)
            return
        # The folder may hold the user's files, so it stays. Old and new tables are never there together.
        files.refuse_others(names)
        files.remove(files.names)
        files.claim(names)
        for name in names:
            (draft / name).replace(out / name)


def _export_workbook(results: Run | Study, out: Path, overwrite: bool) -> None:
    if os.path.lexists(out):
        _check_use(out, _is_exported_workbook(results, out), overwrite)
    with _draft_in(out.parent) as draft:
        replace_files({draft: _workbook_bytes(results)})
        draft.replace(out)


def export(folder: Path, file_format: str = "csv", out: Path | None = None, overwrite: bool = False) -> Path:
    """Tables without rows are left out. Returns the folder of CSV files, or the workbook."""
    results = open_results(folder)
    out = out or folder / ("csv" if file_format == "csv" else "results.xlsx")
    try:
        (_export_csv if file_format == "csv" else _export_workbook)(results, out, overwrite)
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror or error})") from None
    return out
