"""The files of a year of the German market, in the layout of docs/germany.md."""

import unicodedata
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from scenarios.assets import Efficiency
from scenarios.base import LARGEST, Input, Name, NonNegative, Number
from scenarios.clock import Horizon, from_minute, midnight, show_minute
from scenarios.errors import InputError, Located, listed, suggestion
from scenarios.readers.series_file import SeriesFiles, SeriesFileSource
from scenarios.readers.series_grid import describe_gaps
from scenarios.readers.table import column_key
from scenarios.series import TimeSeries
from scenarios.table_files import read_limited_table
from scenarios.validation import validate

Row = TypeVar("Row", bound=Input)

TIMEZONE = "Europe/Berlin"
_NEEDED = ("units.csv", "load_mw.csv", "renewables_mw.csv", "exchange_mw.csv", "fuel_prices.csv")
_DESCRIPTIVE = {"owner", "state", "built", "natural_inflow"}


class UnitRow(Input):
    name: Name
    technology: Name | None = None
    fuel: Name
    max_mw: NonNegative
    min_mw: NonNegative = 0.0
    efficiency: Efficiency
    ramp_up_mw: NonNegative = 0.0
    ramp_down_mw: NonNegative = 0.0
    variable_cost_eur_mwh: Number = 0.0
    hot_start_eur_mw: NonNegative = 0.0
    warm_start_eur_mw: NonNegative = 0.0
    cold_start_eur_mw: NonNegative = 0.0
    min_up_hours: NonNegative = 0.0
    min_down_hours: NonNegative = 0.0
    chp: bool = False
    max_heat_mw: NonNegative = 0.0
    co2_t_per_mwh_fuel: NonNegative = 0.0


class StoreRow(Input):
    name: Name
    technology: Name | None = None
    charge_mw: NonNegative
    discharge_mw: NonNegative
    charge_efficiency: Efficiency
    discharge_efficiency: Efficiency
    min_mwh: NonNegative = 0.0
    max_mwh: NonNegative
    charge_cost_eur_mwh: NonNegative = 0.0
    discharge_cost_eur_mwh: NonNegative = 0.0


def _name_key(name: str) -> str:
    """An umlaut may be stored as one character or as two."""
    return column_key(unicodedata.normalize("NFC", name))


def is_germany_folder(path: Path) -> bool:
    """Two of its files are enough, so that the others can be asked for by name."""
    return path.is_dir() and sum((path / name).is_file() for name in _NEEDED) > 1


class YearFolder:
    """Gives every series for the whole market days that the load covers. `notes` are warnings."""

    def __init__(self, folder: Path) -> None:
        if missing := [name for name in _NEEDED if not (folder / name).is_file()]:
            raise InputError(f"{folder}: it has no {listed(missing)}; docs/germany.md gives the layout")
        self.folder = folder
        self._notes: list[str] = []
        self._files: dict[str, SeriesFiles] = {}
        load = self._as_written("load_mw.csv", "load")
        before, after = (
            from_minute(minute).astimezone(ZoneInfo(TIMEZONE)).date()
            for minute in (load.start - 1, load.horizon.end)
        )
        self.first_day = before + timedelta(days=1)
        self.days = (after - self.first_day).days
        if self.days < 1:
            raise InputError(f"{load.source}: it covers no whole day in {TIMEZONE}")
        start, end = midnight(self.first_day, TIMEZONE), midnight(after, TIMEZONE)
        self.hours = Horizon(start, 60, (end - start) // 60)
        if (start, end) != (load.start, load.horizon.end):
            self._notes.append(f"{load.source}: only whole days in {TIMEZONE} are used, {self._span()}")

    @property
    def notes(self) -> list[str]:
        return [*self._notes, *(note for file in self._files.values() for note in file.notes)]

    def _span(self) -> str:
        return " to ".join(show_minute(end, TIMEZONE) for end in (self.hours.start, self.hours.end))

    def _opened(self, file: str) -> SeriesFiles:
        if file not in self._files:
            self._files[file] = SeriesFiles(SeriesFileSource(file=(file,)), self.folder, "UTC")
        return self._files[file]

    def _as_written(self, file: str, column: str) -> TimeSeries:
        files = self._opened(file)
        if column_key(column) not in map(column_key, files.columns):
            raise InputError(f"{self.folder / file}: no column '{column}'{suggestion(column, files.columns)}")
        return files.column(column, measure="MW" if file.endswith("_mw.csv") else None)

    def hourly(self, file: str, column: str) -> np.ndarray:
        series = self._as_written(file, column).cut(self.hours.start, self.hours.end)
        if np.isnan(series.values).any():
            raise InputError(
                f"{series.source}: no value from {describe_gaps(series)}; "
                f"every hour of the load's days is needed, {self._span()}"
            )
        if (wrong := (series.values < 0) | (series.values > LARGEST)).any():
            when = show_minute(series.horizon.starts()[wrong][0])
            found = series.values[wrong][0]
            raise InputError(f"{series.source}: expected 0 to {LARGEST:g}, found {found:g} at {when}")
        return series.sample(self.hours)

    def columns_among(self, file: str, names: Sequence[str], what: str) -> dict[str, str]:
        """The column of each name that has one, if the file is there. Its other columns get a warning."""
        if not (self.folder / file).is_file():
            return {}
        columns = {_name_key(column): column for column in self._opened(file).columns}
        if others := sorted(columns.keys() - set(map(_name_key, names))):
            left_out = listed(columns[key] for key in others)
            self._notes.append(f"{self.folder / file}: left out {left_out}, as there is no such {what}")
        return {name: columns[key] for name in names if (key := _name_key(name)) in columns}

    def rows(self, file: str, model: type[Row]) -> list[tuple[str, Row]]:
        """Each row with its place. Every column must be there, though a cell with a default may be empty."""
        if not (path := self.folder / file).is_file():
            return []
        table, keys = read_limited_table(path), model.model_fields.keys()
        if missing := [key for key in keys if key != "technology" and not table.has(key)]:
            raise InputError(*(f"{path}: no column '{k}'{suggestion(k, table.header)}" for k in missing))
        if others := [one for one in table.header if one and column_key(one) not in {*keys, *_DESCRIPTIVE}]:
            self._notes.append(f"{path}: left out {listed(others)}, as the layout has no such column")
        rows, problems = [], list[str]()
        for record in table.records():
            known = Located(record.place, **{key: record[key] for key in keys if key in record})
            try:
                rows.append((record.place, validate(model, known)))
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)
        return rows
