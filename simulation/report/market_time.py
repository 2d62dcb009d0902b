"""Times as the market's own clock shows them, wherever they are read."""

from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from scenarios.clock import midnight
from simulation.results import Run


def show_day(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


class MarketClock:
    """The page counts hours from the run's start, so that a repeated hour has a place of its own."""

    def __init__(self, run: Run) -> None:
        self._zone = run.scenario.timezone
        midnights = [midnight(day, self._zone) for day in (*run.days, run.days[-1] + timedelta(days=1))]
        self._start = pd.Timestamp(midnights[0] * 60, unit="s", tz="UTC")
        self._midnights = [(minute - midnights[0]) // 60 for minute in midnights]
        hours = pd.date_range(self._start, periods=self._midnights[-1], freq="h")
        local = hours.tz_convert(self._zone)
        offsets = ((local.tz_localize(None) - hours.tz_localize(None)).total_seconds() / 60).to_numpy()
        self._offsets = [
            {"from": int(hour), "minutes": offsets[hour], "name": local[hour].tzname()}
            for hour in np.flatnonzero(np.diff(offsets, prepend=np.nan))
        ]

    def hours_since_start(self, time: datetime) -> float:
        return float((time - self._start) / pd.Timedelta(hours=1))

    def show(self, time: datetime) -> str:
        """With the name of the zone's time, if the clocks change during the run."""
        local = time.astimezone(ZoneInfo(self._zone))
        text = f"{show_day(local)}, {local:%H:%M}"
        return f"{text} {local.tzname()}" if len(self._offsets) > 1 else text

    def for_page(self) -> dict[str, Any]:
        return {
            "zone": self._zone,
            "startMinute": int(self._start.timestamp()) // 60,
            "midnights": self._midnights,
            "offsets": self._offsets,
        }
