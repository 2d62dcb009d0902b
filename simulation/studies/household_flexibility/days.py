"""The day that is planned, and the new days on which the plans are followed."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from agents.drp.contract import indexed_tariff
from agents.drp.day import Day, initial_levels
from agents.forecast.history import by_clock_hour
from optimization.autoregression import relative_errors
from scenarios.clock import market_day
from scenarios.errors import InputError
from scenarios.households import Household
from scenarios.series import TimeSeries
from simulation.streams import stream
from simulation.studies.household_flexibility.settings import Flexibility
from simulation.studies.kind import Inputs
from simulation.studies.price_history import Prices
from simulation.studies.synthetic import DAILY_SHAPE, SUN

_FORECAST_DAYS = 7
# Clouds cover the whole market, so the synthetic real-time price rises by this share of the sun's shortfall.
_CLOUD_EFFECT = 0.5


@dataclass(frozen=True, eq=False)
class NewDays:
    """`forecast` is the price that the plans expect. The others are by day and hour of the clock."""

    forecast: np.ndarray
    day_ahead: np.ndarray
    real_time: np.ndarray
    solar: np.ndarray


def _synthetic_forecast(settings: Flexibility) -> np.ndarray:
    return np.asarray(settings.peak_price * DAILY_SHAPE**3)


def planned_day(homes: list[Household], settings: Flexibility, price: np.ndarray) -> Day:
    day = Day(
        homes=homes,
        baseline_kw=np.array(
            [float(home.load_kw) * np.array(home.load_shape or [1.0] * 24) for home in homes]
        ),
        levels_kwh=initial_levels(homes),
        clock_hours=np.arange(24),
        solar=SUN,
        price=price,
        retail_price=np.full(24, settings.retail_price),
        feed_in_price=np.full(24, settings.feed_in_price),
        incentive_price=np.full(24, settings.incentive_price),
        preferences=settings.preferences,
        one_meter=settings.one_meter,
    )
    if settings.accounts == "paper":
        return day
    return replace(day, tariff=indexed_tariff(day.price, day.baseline_kw))


def synthetic_day(homes: list[Household], settings: Flexibility) -> Day:
    return planned_day(homes, settings, _synthetic_forecast(settings))


def _days_of(prices: Prices, series: TimeSeries, first: date, count: int, purpose: str) -> np.ndarray:
    days = [market_day(first + timedelta(number), prices.timezone) for number in range(count)]
    try:
        hourly = [prices.whole(series, day) for day in days]
    except InputError as error:
        raise InputError(f"{error}; {purpose} needs {count} whole day(s) from {first}") from None
    clocks = [day.clock_hours(prices.timezone) for day in days]
    return np.vstack([by_clock_hour(row[None], clock) for row, clock in zip(hourly, clocks, strict=True)])


def new_days(settings: Flexibility, inputs: Inputs) -> NewDays:
    """The sun is always synthetic."""
    count, history = settings.new_day_count, settings.history

    def errors(name: str, sd: float, correlation: float) -> np.ndarray:
        return relative_errors(stream(settings.seed, "days", name), (count, 24), sd, correlation)

    sun_error = errors("sun", 0.3, 0.8)
    solar = SUN * (1 + sun_error).clip(0, 1.1)
    if history is None:
        forecast = _synthetic_forecast(settings)
        day_ahead = forecast * (1 + errors("day ahead", 0.12, 0.7))
        spread = settings.real_time_premium + errors("real time", 0.2, 0.5) - _CLOUD_EFFECT * sun_error
        return NewDays(forecast, day_ahead, day_ahead * (1 + spread), solar)
    prices = history.read(inputs.folder, inputs.notes)
    week_before = history.day - timedelta(_FORECAST_DAYS)
    forecast = _days_of(prices, prices.day_ahead, week_before, _FORECAST_DAYS, "the forecast").mean(axis=0)
    day_ahead, real_time = (
        _days_of(prices, series, history.day, count, "test_days")
        for series in (prices.day_ahead, prices.real_time or prices.day_ahead)
    )
    return NewDays(forecast, day_ahead, real_time, solar)
