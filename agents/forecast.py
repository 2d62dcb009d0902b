"""Published day-ahead prices, and the forecast that agents make from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_DAYS_KEPT = 14
_DAILY_DECAY = 0.6


class PriceHistory:
    """The latest days' prices by bus and hour of the local clock.

    It opens with the warm-up's prices, which drop out once a real day is published.
    """

    def __init__(self, buses: Sequence[str]) -> None:
        self._index = {bus: position for position, bus in enumerate(buses)}
        self._days: list[np.ndarray] = []
        self._warming_up = False

    def publish(self, price: np.ndarray, clock_hours: np.ndarray, warm_up: bool = False) -> None:
        """Add a day. An hour that the clock repeats is averaged, and one that it skips is interpolated."""
        known = np.unique(clock_hours)
        means = np.column_stack([price[:, clock_hours == hour].mean(axis=1) for hour in known])
        day = np.array([np.interp(np.arange(24), known, row) for row in np.nan_to_num(means)])
        self._days = [*([] if self._warming_up else self._days), day][-_DAYS_KEPT:]
        self._warming_up = warm_up

    def days(self, bus: str) -> np.ndarray:
        """A row for each day, oldest first, and a column for each hour of the clock."""
        return np.array([day[self._index[bus]] for day in self._days])

    def forecast(self, bus: str, clock_hours: np.ndarray) -> np.ndarray:
        """The mean of each clock hour's past prices, each day weighing 0.6 of the one after it."""
        weights = _DAILY_DECAY ** np.arange(len(self._days))[::-1]
        return np.average(self.days(bus), axis=0, weights=weights)[clock_hours]

    def save(self) -> dict[str, Any]:
        return {"days": [day.tolist() for day in self._days], "warming_up": self._warming_up}

    def restore(self, saved: dict[str, Any]) -> None:
        self._days, self._warming_up = [np.array(day) for day in saved["days"]], saved["warming_up"]
