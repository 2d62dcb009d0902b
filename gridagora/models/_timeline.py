"""The hours that a model covers. They are those of one argument, such as the prices."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from scenarios.base import LARGEST
from scenarios.clock import Horizon, from_minute, instant, midnight, show_minute
from scenarios.errors import InputError, Located
from scenarios.held_data import HeldSeries
from scenarios.python_values import plain
from scenarios.readers.series_file import SeriesFiles, SeriesFileSource
from scenarios.readers.units import Measure
from scenarios.series import TimeSeries
from scenarios.validation import validate

# Where values without times begin. No clocks change in the weeks after it.
_UNNAMED_DAY = date(2001, 1, 1)
_TIME = re.compile(r"2001-\d\d-\d\dT\d\d:\d\d[-+]\d\d:\d\d")


@dataclass(frozen=True, eq=False)
class Timeline:
    """`given` has the values of the argument called `argument`, and `index` a label for each of `hours`."""

    argument: str
    given: TimeSeries
    timezone: str
    hours: Horizon
    index: pd.Index
    notes: tuple[str, ...] = ()
    knows_zone: bool = False
    was_in_order: bool = True

    @property
    def values(self) -> np.ndarray:
        """By hour."""
        return self.given.sample(self.hours)

    @property
    def has_times(self) -> bool:
        return isinstance(self.index, pd.DatetimeIndex | pd.PeriodIndex)

    def days(self) -> dict[str | int, Horizon]:
        """The hours of each local day, by its date, or by its number if the values had no times."""
        days: dict[str | int, Horizon] = {}
        starts = self.hours.starts().tolist()
        for day, own in groupby(starts, lambda minute: from_minute(minute, self.timezone).date()):
            first, *others = own
            days[str(day) if self.has_times else len(days) + 1] = Horizon(first, 60, 1 + len(others))
        return days

    def notes_on_days(self) -> list[str]:
        """For a model that plans each day on its own."""
        ends = [from_minute(minute, self.timezone) for minute in (self.hours.start, self.hours.end)]
        if len(self.days()) == 1 or not any(end.hour for end in ends):
            return []
        return [
            f"{self.argument}: each day is planned on its own, and the first or the last is cut short in "
            f"{self.timezone}; give whole days, in the market's time zone"
        ]

    def without_made_up_times(self, text: str) -> str:
        """Values without times are told by their position."""
        if self.has_times:
            return text
        return _TIME.sub(lambda time: f"position {(instant(time[0], 'UTC') - self.hours.start) // 60}", text)

    def alongside(self, values: Sequence[Any]) -> dict[str, Any]:
        """A series as a scenario writes it, with one of these values for each of the argument's."""
        return {"values": values, "start": show_minute(self.given.start), "minutes": self.given.minutes}

    def rows(self, hours: Horizon) -> slice:
        first = (hours.start - self.hours.start) // 60
        return slice(first, first + hours.periods)

    def frame(self, columns: Mapping[Any, Any], hours: Horizon | None = None) -> pd.DataFrame:
        """For all the hours, or for these."""
        frame = pd.DataFrame(dict(columns), self.index[self.rows(hours or self.hours)])
        numbers = frame.select_dtypes(float).columns
        frame[numbers] = frame[numbers].round(9) + 0.0  # Without the solver's noise, and its -0.0.
        return frame

    def by_name(self, names: Iterable[Any], rows: Iterable[np.ndarray]) -> pd.DataFrame:
        return self.frame(dict(zip(names, rows, strict=True)))


def has_offsets(held: HeldSeries) -> bool:
    return not np.isnan(held.offset).all()


def _zone_of(index: pd.Index, held: HeldSeries, argument: str) -> str | None:
    zone = getattr(index, "tz", None)
    if zone is None:
        if has_offsets(held):
            raise InputError(
                f"{argument}: its times do not name their zone; name it, as in "
                "pd.to_datetime(index, utc=True).tz_convert('Europe/Berlin')"
            )
        return None
    offset = zone.utcoffset(None)
    if offset is not None and not offset.total_seconds() % 3600:
        return f"Etc/GMT{-int(offset.total_seconds() // 3600):+d}" if offset else "UTC"
    try:
        return ZoneInfo(str(zone)).key
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{argument}: its time zone {zone} has no known name; give it one, as in tz_convert('CET')"
        ) from None


def _timed(held: HeldSeries, argument: str, timezone: str, measure: Measure) -> tuple[TimeSeries, list[str]]:
    source = validate(SeriesFileSource, Located(argument, values=held))
    files = SeriesFiles(source.model_copy(update={"file": (argument,)}), Path(), timezone)
    series, notes = files.column(None, measure=measure), files.notes
    if series != files.column(None):
        notes.append(f"{argument}: converted from the unit in its name, {held.name!r}")
    return series, notes


def _numbers(values: Any, argument: str) -> np.ndarray:
    if not isinstance(values, list):
        found = "values by name" if isinstance(values, dict) else f"{values!r:.60}"
        raise InputError(
            f"{argument}: expected a pandas Series, or a list or array of numbers, found {found}"
        )
    if not values:
        raise InputError(f"{argument}: has no values")
    for position, value in enumerate(values):
        if type(value) not in (int, float) or abs(value) > LARGEST:
            raise InputError(f"{argument}: expected a number at position {position}, found {value!r:.60}")
        if value != value:
            raise InputError(f"{argument}: has no value at position {position}; mend the gap")
    return np.array(values, float)


def _hours_of(series: TimeSeries, argument: str, timezone: str) -> Horizon:
    start, end = series.start, series.horizon.end
    for wrong, cause in (
        (np.isnan(series.values), "has no value for {}; mend the gap, as `interpolate` does in pandas"),
        (np.abs(series.values) > LARGEST, f"is beyond {LARGEST:g} at {{}}"),
    ):
        if wrong.any():
            when = show_minute(start + int(wrong.argmax()) * series.minutes, timezone)
            raise InputError(f"{argument}: {cause.format(when)}")
    if (end - start) % 60 or (series.minutes < 60 and from_minute(start, timezone).minute):
        span = f"{show_minute(start, timezone)} to {show_minute(end, timezone)}"
        raise InputError(f"{argument}: the models are hourly, so it must cover whole hours, and not {span}")
    return Horizon(start, 60, (end - start) // 60)


def _index(given: pd.Index, hours: Horizon, timezone: str) -> pd.Index:
    """The user's own, if it has just these hours."""
    times = pd.to_datetime(hours.starts(), unit="m", utc=True).rename(given.name or "time")
    zone = getattr(given, "tz", None)
    times = times.tz_convert(zone) if zone else times.tz_convert(timezone).tz_localize(None)
    if isinstance(given, pd.PeriodIndex) and len(given) == len(times):
        return given.sort_values()
    if not isinstance(given, pd.DatetimeIndex):
        return times
    return given if given.equals(times) else times.as_unit(given.unit)


def read_timeline(given: Any, argument: str, measure: Measure, timezone: str | None) -> Timeline:
    """`timezone` is the market's. Without one it is that of the times, or else UTC."""
    if isinstance(given, pd.DataFrame):
        if given.shape[1] != 1:
            raise InputError(
                f"{argument}: expected one Series, found a DataFrame of {given.shape[1]} columns; choose one"
            )
        given = given.iloc[:, 0]
    values = plain(given, argument)
    if not isinstance(values, HeldSeries):
        zone = timezone or "UTC"
        series = TimeSeries(midnight(_UNNAMED_DAY, zone), 60, _numbers(values, argument), argument)
        index = given.index if isinstance(given, pd.Series) else pd.RangeIndex(len(values), name="hour")
        return Timeline(argument, series, zone, series.horizon, index)
    named_zone = timezone or _zone_of(given.index, values, argument)
    zone = named_zone or "UTC"
    try:
        series, notes = _timed(values, argument, zone, measure)
        hours = _hours_of(series, argument, zone)
    except InputError as error:
        # The reader's advice on a file's settings does not apply here.
        cause = error.problems[0].partition(", or give {")[0].partition(", or to let")[0]
        hint = "" if named_zone else "; if its clocks change, name its zone with tz_localize"
        raise InputError(cause + hint) from None
    if len(given) != hours.periods:
        how = "averaged to" if len(given) > hours.periods else "repeated over"
        notes.append(f"{argument}: the models are hourly, so its values are {how} {hours.periods:,} hour(s)")
    index = _index(given.index, hours, zone)
    in_order = bool((np.diff(values.wall - np.nan_to_num(values.offset)) >= 0).all())
    return Timeline(argument, series, zone, hours, index, tuple(notes), bool(named_zone), in_order)
