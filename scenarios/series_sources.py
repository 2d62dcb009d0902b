"""The ways to write a time series in a scenario, and their resolution to values."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from scenarios.base import Input, Number
from scenarios.clock import midnight
from scenarios.errors import InputError, Located
from scenarios.readers.series_file import SeriesFile, instant
from scenarios.scenario import Scenario
from scenarios.series import TimeSeries
from scenarios.validation import validate


class SeriesSource(Input):
    """Give one of `daily`, `values` and `file`. A bare list is `daily` if it has 24 values, else `values`."""

    daily: Annotated[tuple[Number, ...], Field(min_length=24, max_length=24)] | None = None
    """A value for each hour of the local clock, repeated every day."""
    values: tuple[Number, ...] | None = None
    """One value after another."""
    start: str | None = None
    """When `values` begin. Default: the `start` written in the scenario file."""
    minutes: Annotated[int, Field(ge=1, le=44_640)] = 60
    """How long each of `values` holds."""
    file: str | None = None
    """A CSV file with ISO 8601 interval starts in its `time` column, or its first."""
    column: str | None = None
    """Default: the file's only other column, or the one with the series' name."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.daily, self.values, self.file)) != 1:
            raise ValueError("a series needs exactly one of daily, values and file")
        if self.values is None and {"start", "minutes"} & self.model_fields_set:
            raise ValueError("start and minutes go only with values")
        if self.file is None and self.column is not None:
            raise ValueError("column goes only with file")
        return self


def take_sources(document: Located) -> Located:
    """Remove the named series from a document."""
    given = document.pop("series", None) or {}
    if not isinstance(given, dict):
        raise InputError(f"{document.place_of('series')}: series: expected names, each with its series")
    return given if isinstance(given, Located) else Located(document.place, **given)


def file_series(source: SeriesSource, folder: Path, timezone: str) -> TimeSeries:
    """The series of a source that names a file."""
    assert source.file is not None
    return SeriesFile(folder / source.file, timezone).column(source.column, "")


class _Resolver:
    def __init__(self, scenario: Scenario, folder: Path, first_day: date) -> None:
        self._scenario, self._folder, self._first_day = scenario, folder, first_day
        self._files: dict[str, SeriesFile] = {}

    def resolve(self, name: str, given: Any, place: str) -> TimeSeries:
        zone, label = (
            self._scenario.timezone,
            place if name.startswith("inline_") else f"{place}: series '{name}'",
        )
        if isinstance(given, TimeSeries):
            if zone != "UTC":
                raise InputError(f"{given.source}: its days all have 24 hours, so timezone must be UTC")
            return given
        if isinstance(given, list):
            given = {"daily" if len(given) == 24 else "values": given}
        if not isinstance(given, dict):
            raise InputError(f"{label}: expected a list of values, or one of the keys daily, values and file")
        source = validate(SeriesSource, given if isinstance(given, Located) else Located(label, **given))
        if source.file is not None:
            if source.file not in self._files:
                self._files[source.file] = SeriesFile(self._folder / source.file, zone)
            return self._files[source.file].column(source.column, name)
        if source.daily is not None:
            hours = self._scenario.kept_hours
            return TimeSeries(hours.start, 60, np.array(source.daily)[hours.clock_hours(zone)], label)
        try:
            start = midnight(self._first_day, zone) if source.start is None else instant(source.start, zone)
        except ValueError as error:
            raise InputError(f"{label}: {error}") from None
        return TimeSeries(start, source.minutes, np.array(source.values, dtype=float), label)


def resolve_sources(
    sources: Located, scenario: Scenario, folder: Path, first_day: date
) -> dict[str, TimeSeries]:
    resolver, series = _Resolver(scenario, folder, first_day), {}
    problems: list[str] = []
    for name, given in sources.items():
        try:
            series[name] = resolver.resolve(name, given, sources.place_of(name))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return series
