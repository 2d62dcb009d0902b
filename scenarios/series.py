"""Time series at any regular step."""

import math
from dataclasses import dataclass

import numpy as np

from scenarios.clock import Horizon


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Values that each hold for `minutes`, from `start`. A gap is NaN."""

    start: int
    minutes: int
    values: np.ndarray
    source: str = ""
    #: For a case's series: its file told the time zone, so that it holds in a scenario of any zone.
    zoned: bool = False

    def __eq__(self, other: object) -> bool:
        """Wherever their values came from."""
        return (
            isinstance(other, TimeSeries)
            and self.horizon == other.horizon
            and np.array_equal(self.values, other.values, equal_nan=True)
        )

    def __hash__(self) -> int:
        return hash(self.horizon)

    @property
    def horizon(self) -> Horizon:
        return Horizon(self.start, self.minutes, len(self.values))

    def cut(self, start: int, end: int) -> "TimeSeries":
        """The periods that overlap `start` to `end`, with NaN where there is no value."""
        first = (start - self.start) // self.minutes
        index = np.arange(first, -((self.start - end) // self.minutes))
        known = (index >= 0) & (index < len(self.values))
        values = np.full(len(index), np.nan)
        values[known] = self.values[index[known]]
        return TimeSeries(self.start + first * self.minutes, self.minutes, values, self.source)

    def within(self, start: float, end: float) -> "TimeSeries":
        """As `cut`, but never beyond the series' own ends."""
        start = int(max(start, self.start))
        return self.cut(start, max(start, int(min(end, self.horizon.end))))

    def sample(self, horizon: Horizon) -> np.ndarray:
        """The mean over each period of `horizon`, which keeps energy whatever the two steps are."""
        if horizon.start < self.start or horizon.end > self.horizon.end:
            raise ValueError(f"{self.source or 'the series'} does not cover the horizon")
        first, misaligned = divmod(horizon.start - self.start, self.minutes)
        if horizon.minutes == self.minutes and not misaligned:
            return self.values[first : first + horizon.periods].astype(float)
        grain = math.gcd(self.minutes, horizon.minutes, horizon.start - self.start)
        index = (np.arange(horizon.start, horizon.end, grain) - self.start) // self.minutes
        return self.values[index].reshape(horizon.periods, -1).mean(axis=1)

    def interpolate(self, horizon: Horizon) -> np.ndarray:
        """As `sample`, but each step becomes a straight slope, centred on it and an hour long at most.

        So an hourly series runs from the middle of one hour to the middle of the next. Beside a gap, and
        at the series' ends, the last value holds.
        """
        sampled = self.sample(horizon)
        if self.minutes <= horizon.minutes:
            return sampled
        half = min(self.minutes, 60) / 2
        near = self.cut(horizon.start - 30, horizon.end + 30)
        known = ~np.isnan(near.values)
        corners = near.horizon.starts()[known, None] + np.array([half, self.minutes - half])
        middles = horizon.starts() + horizon.minutes / 2
        return np.asarray(np.interp(middles, corners.ravel(), np.repeat(near.values[known], 2)))
