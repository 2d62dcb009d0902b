"""Published day-ahead prices, and the forecast that goes by them alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.forecast.quantiles import quantile

_CLOCK = list(range(24))
_DAYS_KEPT = 14
_DAILY_DECAY = 0.6
# Below `_FEWEST_ERRORS` past errors, an interval's half-width is at least `_OPENING_WIDTH`, and after that at
# least `_NARROWEST_WIDTH`. Both are shares of the mean price.
_FEWEST_ERRORS = 3
_OPENING_WIDTH = 0.25
_NARROWEST_WIDTH = 0.02


@dataclass(frozen=True, eq=False)
class PriceInterval:
    """A forecast for each hour, and the range in which the price is expected to lie."""

    forecast: np.ndarray
    half_width: np.ndarray
    skew: np.ndarray | float = 0.0
    """How far the middle of the range lies above the forecast."""

    @classmethod
    def between(cls, low: np.ndarray, forecast: np.ndarray, high: np.ndarray) -> "PriceInterval":
        return cls(forecast, (high - low) / 2, (high + low) / 2 - forecast)

    @property
    def low(self) -> np.ndarray:
        return self.forecast - (self.half_width - self.skew).clip(min=0)

    @property
    def high(self) -> np.ndarray:
        return self.forecast + (self.half_width + self.skew).clip(min=0)


def by_clock_hour(price: np.ndarray, clock_hours: np.ndarray) -> np.ndarray:
    """A day in 24 columns. An hour that the clock repeats is averaged, and one that it skips interpolated."""
    if clock_hours.tolist() == _CLOCK:
        return np.where(np.isnan(price), 0.0, price)
    known = np.unique(clock_hours)
    means = np.column_stack([price[:, clock_hours == hour].mean(axis=1) for hour in known])
    return np.array([np.interp(np.arange(24), known, row) for row in np.nan_to_num(means)])


def _smoothed(days: np.ndarray) -> np.ndarray:
    weights = _DAILY_DECAY ** np.arange(len(days))[::-1]
    return np.asarray((weights[:, None] * days).sum(axis=0) / weights.sum())


class PriceHistory:
    """The latest days' prices by bus and hour of the local clock.

    It opens with the warm-up's prices, which drop out once a real day is published.
    """

    def __init__(self, buses: Sequence[str]) -> None:
        self._index = {bus: position for position, bus in enumerate(buses)}
        self._days: list[np.ndarray] = []
        self._warming_up = False

    def publish(self, price: np.ndarray, clock_hours: np.ndarray, warm_up: bool = False) -> None:
        day = by_clock_hour(price, clock_hours)
        self._days = [*([] if self._warming_up else self._days), day][-_DAYS_KEPT:]
        self._warming_up = warm_up

    def days(self, bus: str) -> np.ndarray:
        """A row for each day, oldest first, and a column for each hour of the clock."""
        return np.array([day[self._index[bus]] for day in self._days])

    def forecast(self, bus: str, clock_hours: np.ndarray) -> np.ndarray:
        """The mean of each clock hour's past prices, each day weighing 0.6 of the one after it."""
        return _smoothed(self.days(bus))[clock_hours]

    def interval(self, bus: str, clock_hours: np.ndarray, confidence: float) -> PriceInterval:
        """As wide as this share of the forecast's past errors in each hour and the two beside it."""
        days = self.days(bus)
        forecast = _smoothed(days)
        errors = np.array([np.abs(days[day] - _smoothed(days[:day])) for day in range(1, len(days))])
        least = _OPENING_WIDTH if len(errors) < _FEWEST_ERRORS else _NARROWEST_WIDTH
        half_width = np.full(24, least * max(np.abs(forecast).mean(), 1.0))
        if len(errors):
            pooled = np.vstack([np.roll(errors, shift, axis=1) for shift in (-1, 0, 1)])
            half_width = np.maximum(half_width, quantile(pooled, confidence))
        return PriceInterval(forecast[clock_hours], half_width[clock_hours])

    def save(self) -> dict[str, Any]:
        return {"days": [day.tolist() for day in self._days], "warming_up": self._warming_up}

    def restore(self, saved: dict[str, Any]) -> None:
        self._days, self._warming_up = [np.array(day) for day in saved["days"]], saved["warming_up"]
