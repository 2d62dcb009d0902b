"""The ways to write a time series in a scenario, and their resolution to values."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from scenarios.base import Input, Number
from scenarios.clock import instant, midnight, show_minute
from scenarios.errors import InputError, Located
from scenarios.held_data import single_series
from scenarios.readers.series_file import SeriesFiles, SeriesFileSource, held_series
from scenarios.scenario import Scenario
from scenarios.series import TimeSeries
from scenarios.series_uses import SeriesUse, series_uses, with_last_lookahead
from scenarios.validation import validate

# What `model_dump` makes of a loaded series.
_DUMPED_KEYS = {field.name for field in fields(TimeSeries)}


class SeriesSource(Input):
    """A series written out. A bare list is `daily` if it has 24 values, else `values`."""

    daily: Annotated[tuple[Number, ...], Field(min_length=24, max_length=24)] | None = None
    """A value for each hour of the local clock, repeated every day."""
    values: tuple[Number, ...] | None = None
    """One value after another."""
    start: str | None = None
    """When `values` begin. Default: the `start` written in the scenario file."""
    minutes: Annotated[int, Field(ge=1, le=44_640)] = 60
    """How long each of `values` holds."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.daily is None) == (self.values is None):
            raise ValueError("a series needs exactly one of daily, values and file")
        if self.values is None and {"start", "minutes"} & self.model_fields_set:
            raise ValueError("start and minutes go only with values")
        return self


def take_sources(document: Located) -> Located:
    """Remove the named series from a document."""
    given = document.pop("series", None) or {}
    if not isinstance(given, dict):
        raise InputError(f"{document.place_of('series')}: series: expected names, each with its series")
    return given if isinstance(given, Located) else Located(document.place, **given)


class _Resolver:
    def __init__(self, scenario: Scenario, folder: Path, first_day: date) -> None:
        self._scenario, self._folder, self._first_day = scenario, folder, first_day
        self.files: dict[str, SeriesFiles] = {}

    def _converted(
        self, files: SeriesFiles, source: SeriesFileSource, name: str, use: SeriesUse
    ) -> TimeSeries:
        """In the field's unit, unless the field has a `scale`, which may be there to convert already."""
        written = files.column(source.column, name)
        unit = files.unit(files.header(source.column, name))
        if unit is None or use.measure is None:
            if source.unit:
                raise InputError(f"{written.source}: {use.label} is never converted, so leave out `unit`")
            return written
        if (unit.kind == "price") != (use.measure == "per MWh"):
            files.notes.append(f"{written.source}: is in {unit.name}, which does not fit {use.label}")
            return written
        converted = files.column(source.column, name, use.measure)
        if source.unit or np.allclose(converted.values, written.values, rtol=1e-12, atol=0, equal_nan=True):
            return converted
        own = "$/MWh" if use.measure == "per MWh" else use.measure
        if use.scale == 1:
            files.notes.append(
                f"{written.source}: converted from {unit.name} to {own.replace('$/', 'a price per ')}; "
                f"`unit: {own}` takes the values as they are"
            )
            return converted
        if not np.allclose(converted.values, use.scale * written.values, atol=0, equal_nan=True):
            files.notes.append(
                f"{written.source}: is in {unit.name}, but its values times `scale` are taken as MW; "
                f"`unit: {unit.name}` converts them first, and `unit: MW` confirms this reading"
            )
        return written

    def _from_files(self, source: SeriesFileSource, name: str, uses: Sequence[SeriesUse]) -> TimeSeries:
        if (key := source.model_dump_json(exclude={"column"})) not in self.files:
            self.files[key] = SeriesFiles(source, self._folder, self._scenario.timezone)
        files = self.files[key]
        if not uses or files.unit(files.header(source.column, name)) is None:
            return files.column(source.column, name)
        first, *others = {(use.measure, use.scale): use for use in uses}.values()
        series = self._converted(files, source, name, first)
        for use in others:
            if not np.array_equal(self._converted(files, source, name, use).values, series.values, True):
                raise InputError(
                    f"{series.source}: {first.label} and {use.label} would read it in different units; "
                    "state its `unit`, or give each a series of its own"
                )
        return series

    def resolve(self, name: str, given: Any, place: str, uses: Sequence[SeriesUse]) -> TimeSeries:
        zone = self._scenario.timezone
        label = place if name.startswith("inline_") else f"{place}: series '{name}'"
        if isinstance(given, dict) and given.keys() == _DUMPED_KEYS and isinstance(given["start"], int):
            given = {key: given[key] for key in ("values", "minutes")} | {
                "start": show_minute(given["start"])
            }
        if isinstance(given, TimeSeries):
            if zone != "UTC" and not given.zoned:
                raise InputError(f"{given.source}: its days all have 24 hours, so timezone must be UTC")
            return given
        try:
            given = single_series(given)
            held = held_series(given)
        except ValueError as error:
            raise InputError(f"{label}: {error}") from None
        if held:
            settings = given if isinstance(given, dict) else {"values": given}
            of_pandas = validate(SeriesFileSource, Located(label, **settings))
            return self._from_files(of_pandas.model_copy(update={"file": (label,)}), name, uses)
        if isinstance(given, list | tuple):
            given = {"daily" if len(given) == 24 else "values": given}
        if not isinstance(given, dict):
            raise InputError(f"{label}: expected a list of values, or one of the keys daily, values and file")
        given = given if isinstance(given, Located) else Located(label, **given)
        if "file" in given:
            return self._from_files(validate(SeriesFileSource, given), name, uses)
        source = validate(SeriesSource, given)
        if source.daily is not None:
            hours = self._scenario.kept_hours
            return TimeSeries(hours.start, 60, np.array(source.daily)[hours.clock_hours(zone)], label)
        try:
            start = midnight(self._first_day, zone) if source.start is None else instant(source.start, zone)
        except ValueError as error:
            raise InputError(f"{label}: {error}") from None
        return TimeSeries(start, source.minutes, np.array(source.values, dtype=float), label)


def with_series(scenario: Scenario, sources: Located, folder: Path, first_day: date) -> Scenario:
    resolver, series = _Resolver(scenario, folder, first_day), {}
    problems: list[str] = []
    uses = defaultdict(list)
    for use in series_uses(scenario):
        uses[str(use.name)].append(use)
    for name, given in sources.items():
        try:
            series[name] = resolver.resolve(name, given, sources.place_of(name), uses[name])
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    notes = dict.fromkeys(
        [*scenario.notes, *(note for file in resolver.files.values() for note in file.notes)]
    )
    return with_last_lookahead(scenario.model_copy(update={"series": series, "notes": tuple(notes)}))
