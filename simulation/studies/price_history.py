"""The user's own prices, for the studies whose models take prices as given."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from scenarios.base import Input, IsoDate, TimeZone
from scenarios.clock import Horizon, market_day, show_minute
from scenarios.errors import InputError
from scenarios.readers.series_file import SeriesFileSource
from scenarios.series import TimeSeries

_MOST_PAST_DAYS = 730


class PriceHistory(Input):
    """Prices for each MWh, at any regular step. A study works with their hourly means."""

    day_ahead: SeriesFileSource
    real_time: SeriesFileSource | None = None
    timezone: TimeZone = "UTC"
    """The zone whose days are the market's."""
    day: IsoDate
    """The first day that is studied. Whatever is fitted to history is fitted to the days before it."""

    def hours(self, days: int = 1) -> Horizon:
        """The hours that are studied. A day may have 23, 24 or 25."""
        start = market_day(self.day, self.timezone).start
        end = market_day(self.day + timedelta(days - 1), self.timezone).end
        return Horizon(start, 60, (end - start) // 60)

    @property
    def past_hours(self) -> Horizon:
        """The two years before the first day."""
        return Horizon(self.hours().start - 60 * 24 * _MOST_PAST_DAYS, 60, 24 * _MOST_PAST_DAYS)

    def read(self, folder: Path, notes: list[str] | None = None) -> "Prices":
        day_ahead = self.day_ahead.read(folder, self.timezone, notes)
        real_time = self.real_time.read(folder, self.timezone, notes) if self.real_time else None
        return Prices(day_ahead, real_time, self.timezone)


def hourly(series: TimeSeries, hours: Horizon) -> TimeSeries:
    """The mean of each of these hours, which is NaN where a value is missing."""
    return TimeSeries(hours.start, 60, series.cut(hours.start, hours.end).sample(hours), series.source)


@dataclass(frozen=True, eq=False)
class Prices:
    """A price history as it was read."""

    day_ahead: TimeSeries
    real_time: TimeSeries | None
    timezone: str

    def whole(self, series: TimeSeries, hours: Horizon) -> np.ndarray:
        """The hourly means of one of its series. Raises InputError where one is missing."""
        values = hourly(series, hours).values
        if (missing := np.isnan(values)).any():
            time = show_minute(hours.starts()[missing.argmax()], self.timezone)
            raise InputError(f"{series.source}: a price is missing at {time}")
        return values
