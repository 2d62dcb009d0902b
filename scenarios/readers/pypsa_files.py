"""The two ways in which PyPSA stores a network: a netCDF file, and a folder of CSV files."""

import io
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.readers.layout import split_rows
from scenarios.readers.numbers import with_plain_numbers
from scenarios.readers.table import column_key
from scenarios.readers.text import read_bytes, read_text

_TIME_UNITS = re.compile(r"(\w+) since (.+)")


@dataclass(frozen=True)
class Sheet:
    """A stored table. An empty cell is None or NaN."""

    place: str
    labels: list[str] = field(default_factory=list)
    """The name of each row."""
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    plain: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The same columns without decimal commas, where the file may have those."""

    def numbers(self, column: str) -> np.ndarray:
        cells = self.plain.get(column, self.columns[column])
        try:
            return cells.astype(float)
        except ValueError:
            wrong = pd.to_numeric(pd.Series(cells), errors="coerce").isna() & pd.notna(cells)
            row = int(wrong.argmax())
            found = str(self.columns[column][row])[:60]
            raise InputError(
                f"{self.place}, '{self.labels[row]}': {column}: expected a number, found '{found}'"
            ) from None


class Store(Protocol):
    def static(self, kind: str) -> Sheet:
        """A row for each component of a kind, such as `generators`. It is empty if there are none."""

    def series(self, kind: str, attribute: str) -> Sheet | None:
        """A row for each snapshot, and a column for each component whose attribute varies."""

    def piecewise(self) -> list[str]:
        """The tables that hold piecewise curves."""


def _refuse_repeats(place: str, what: str, names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{place}: the {what} '{name}' appears {count} times")


class _Folder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._files = {file.name.lower(): file for file in path.iterdir()}

    def _sheet(self, name: str, is_static: bool) -> Sheet | None:
        if (path := self._files.get(f"{name}.csv")) is None:
            return None
        _, delimiter, rows, lines = split_rows(read_text(path), path)
        if not rows:
            raise InputError(f"{path}: the file is empty")
        header = [column_key(cell) if is_static else cell.strip() for cell in rows[0]]
        if not is_static and header[0] in self.static(name.partition("-")[0]).labels:
            raise InputError(f"{path}: the first column must be that of the snapshots")
        _refuse_repeats(str(path), "column", [name for name in header[1:] if name])
        for row, line in zip(rows, lines, strict=True):
            if len(row) < len(header) or "".join(row[len(header) :]).strip():
                raise InputError(f"{path}, line {line}: {len(row)} cells, but the header has {len(header)}")
        body = [[cell.strip() for cell in row[: len(header)]] for row in rows[1:]]

        def by_column(cells: list[list[str]]) -> dict[str, np.ndarray]:
            table = np.array(cells, object).reshape(len(cells), len(header))
            table[table == ""] = None
            return {name: table[:, at] for at, name in enumerate(header) if name and (at or is_static)}

        plain = {}
        if delimiter != "," and body:
            numbers = with_plain_numbers(body, delimiter)
            plain = by_column([[f"{c}?" if c in numbers.unclear else c for c in row] for row in numbers.rows])
        names = header.index("name") if is_static and "name" in header else 0
        return Sheet(str(path), [row[names] for row in body], by_column(body), plain)

    def static(self, kind: str) -> Sheet:
        sheet = self._sheet(kind, is_static=True) or Sheet(str(self._path / f"{kind}.csv"))
        if kind != "snapshots":
            _refuse_repeats(sheet.place, "name", sheet.labels)
        return sheet

    def series(self, kind: str, attribute: str) -> Sheet | None:
        return self._sheet(f"{kind}-{attribute}", is_static=False)

    def piecewise(self) -> list[str]:
        return [name for name in self._files if name.endswith("-pw.csv")]


def _text(cell: Any) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


class _NetCdf:
    def __init__(self, path: Path) -> None:
        self._path, data = path, read_bytes(path)
        try:
            if data.startswith(b"CDF"):
                from scipy.io import netcdf_file

                self._variables = netcdf_file(io.BytesIO(data)).variables
            else:
                import h5py

                self._variables = h5py.File(io.BytesIO(data))
            self._names = list(self._variables)
        except (OSError, ValueError, TypeError, IndexError, KeyError, RuntimeError):
            raise InputError(f"{path}: not a netCDF file, or one that was cut short") from None
        if "buses_i" not in self._names:
            raise InputError(
                f"{path}: not a PyPSA network, as it has no buses; write one with export_to_netcdf"
            )
        if any(name.startswith("scenario") for name in self._names):
            raise InputError(f"{path}: a network with scenarios cannot be represented; export one of them")

    def _values(self, name: str) -> np.ndarray:
        try:
            variable = self._variables[name]
            values = np.asarray(variable[:])
            units = getattr(variable, "attrs", vars(variable)).get("units", "")
            if since := _TIME_UNITS.fullmatch(_text(units)):
                return np.array((pd.Timestamp(since[2]) + pd.to_timedelta(values, since[1])).map(str), object)
        except (OSError, ValueError, TypeError, KeyError, RuntimeError, OverflowError) as error:
            raise InputError(f"{self._path}: {name} cannot be read ({error})") from None
        if values.dtype == "S1" and values.ndim == 2:  # Text as a row of characters.
            values = np.array([b"".join(row) for row in values], object)
        return np.array([_text(cell) for cell in values], object) if values.dtype.kind in "OS" else values

    def static(self, kind: str) -> Sheet:
        place, index = f"{self._path}, {kind}", kind if kind == "snapshots" else f"{kind}_i"
        if index not in self._names:
            return Sheet(place)
        labels = [str(label) for label in self._values(index)]
        if kind != "snapshots":
            _refuse_repeats(place, "name", labels)
        columns = {
            name.removeprefix(f"{kind}_"): self._values(name)
            for name in self._names
            if name.startswith(f"{kind}_") and not name.startswith(f"{kind}_t_")
        }
        return Sheet(place, labels, {k: v for k, v in columns.items() if v.shape == (len(labels),)})

    def series(self, kind: str, attribute: str) -> Sheet | None:
        if (name := f"{kind}_t_{attribute}") not in self._names:
            return None
        values, names = self._values(name), [str(label) for label in self._values(f"{name}_i")]
        if values.shape[1:] != (len(names),):
            raise InputError(f"{self._path}: {name} is not a table of snapshots by {kind}")
        labels = [str(row) for row in range(len(values))]
        return Sheet(f"{self._path}, {name}", labels, dict(zip(names, values.T, strict=True)))

    def piecewise(self) -> list[str]:
        return [name for name in self._names if "_pw_" in name and not name.endswith("_i")]


def open_store(path: Path) -> Store:
    return _Folder(path) if path.is_dir() else _NetCdf(path)
