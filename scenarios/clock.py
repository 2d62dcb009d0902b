"""Market time. Instants are whole minutes since 1970 in UTC; days are local to the market."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# No clocks change and change back within this time.
_STEADY_MINUTES = 4 * 1440


def to_minute(moment: datetime) -> int:
    """The instant of a datetime that carries its zone."""
    return (moment - _EPOCH) // timedelta(minutes=1)


def from_minute(minute: int, timezone: str = "UTC") -> datetime:
    return (_EPOCH + timedelta(minutes=int(minute))).astimezone(ZoneInfo(timezone))


def show_minute(minute: int, timezone: str = "UTC") -> str:
    return from_minute(minute, timezone).isoformat(timespec="minutes")


def midnight(day: date, timezone: str) -> int:
    return to_minute(datetime.combine(day, time(), ZoneInfo(timezone)))


@dataclass(frozen=True)
class Horizon:
    """A run of equal periods."""

    start: int
    minutes: int
    periods: int

    @property
    def period_hours(self) -> float:
        return self.minutes / 60

    @property
    def end(self) -> int:
        return self.start + self.minutes * self.periods

    def starts(self) -> np.ndarray:
        return np.arange(self.start, self.end, self.minutes)

    def clock_hours(self, timezone: str) -> np.ndarray:
        """The hour that a local clock shows as each period starts."""
        starts = self.starts()
        if self.end - self.start <= _STEADY_MINUTES:
            first, last = (from_minute(minute, timezone).utcoffset() for minute in (self.start, self.end))
            if first is not None and first == last:
                return np.asarray((starts + first // timedelta(minutes=1)) // 60 % 24)
        return np.array([from_minute(minute, timezone).hour for minute in starts], dtype=int)


def market_day(day: date, timezone: str) -> Horizon:
    """The hours of a local day: 23 or 25 of them when the clocks change."""
    start = midnight(day, timezone)
    return Horizon(start, 60, (midnight(day + timedelta(days=1), timezone) - start) // 60)


def instant(text: str, timezone: str) -> int:
    """An ISO 8601 time, local if it has no offset."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"'{text}' is not an ISO 8601 time such as 2020-07-05 13:00") from None
    if moment.second or moment.microsecond or not 1800 < moment.year < 2300:
        raise ValueError(f"'{text}' is not a whole minute between the years 1800 and 2300")
    if moment.tzinfo is not None:
        return to_minute(moment)
    minute = to_minute(moment.replace(tzinfo=ZoneInfo(timezone)))
    if from_minute(minute, timezone).replace(tzinfo=None) != moment:
        raise ValueError(f"'{text}' does not exist in {timezone}, where the clocks go forward")
    return minute
