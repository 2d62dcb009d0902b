"""A price series cut into market days."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby

import numpy as np

from scenarios.clock import from_minute, market_day, show_minute
from scenarios.errors import InputError
from scenarios.series import TimeSeries
from simulation.studies.genco_robustness.settings import Period
from simulation.studies.synthetic import synthetic_prices

_HISTORY_DAYS = 14
_DAYS_BEFORE_FIRST_TEST = 7
# Synthetic prices move through the costs of the 118-bus system's larger units on most days.
_SYNTHETIC_PEAK = 24.0
_SYNTHETIC_DAYS = 357
_SYNTHETIC_PERIODS = tuple(Period(start=date(2030, 1, 21) + timedelta(14 * n), days=14) for n in range(3))


@dataclass(frozen=True, eq=False)
class Day:
    """It has 23, 24 or 25 hours."""

    date: date
    clock_hours: np.ndarray
    prices: np.ndarray

    @property
    def complete(self) -> bool:
        return not np.isnan(self.prices).any()


@dataclass(frozen=True, eq=False)
class Stretch:
    """The days tested, and the complete days shortly before them."""

    history: Sequence[Day]
    days: Sequence[Day]


def _day(series: TimeSeries, day: date, timezone: str) -> Day:
    hours = market_day(day, timezone)
    return Day(day, hours.clock_hours(timezone), series.cut(hours.start, hours.end).sample(hours))


def _months(series: TimeSeries, timezone: str) -> list[Period]:
    first = from_minute(series.start, timezone).date() + timedelta(_DAYS_BEFORE_FIRST_TEST)
    days = [
        first + timedelta(n) for n in range((from_minute(series.horizon.end, timezone).date() - first).days)
    ]
    if not days:
        raise InputError(f"{series.source}: a backtest needs more than a week of prices, or its own periods")
    months = [list(month) for _, month in groupby(days, key=lambda day: day.month)]
    return [Period(start=month[0], days=len(month)) for month in months]


def stretches(series: TimeSeries, periods: Sequence[Period], timezone: str) -> list[Stretch]:
    found, problems = [], []
    for period in periods or _months(series, timezone):
        span = [
            _day(series, period.start + timedelta(n), timezone) for n in range(-_HISTORY_DAYS, period.days)
        ]
        history, days = [day for day in span[:_HISTORY_DAYS] if day.complete], span[_HISTORY_DAYS:]
        place = f"{series.source}: the period from {period.start}"
        if not history:
            problems.append(f"{place} needs a whole day of prices in the {_HISTORY_DAYS} days before it")
        if gap := next((day for day in days if not day.complete), None):
            start = market_day(gap.date, timezone).starts()[np.isnan(gap.prices).argmax()]
            problems.append(f"{place} has no price for {show_minute(start, timezone)}")
        found.append(Stretch(history, days))
    if problems:
        raise InputError(*problems)
    return found


def synthetic_stretches(periods: Sequence[Period], timezone: str) -> list[Stretch]:
    return stretches(
        synthetic_prices(_SYNTHETIC_DAYS, _SYNTHETIC_PEAK), periods or _SYNTHETIC_PERIODS, timezone
    )
