"""The scenario's time series, as far as they can be known on a day."""

import math

import numpy as np

from scenarios.clock import Horizon
from scenarios.profiles import Profile
from scenarios.scenario import Scenario
from scenarios.series import TimeSeries


class KnownSeries:
    """Forecasts and agreed prices at any time; actuals and histories only before `now`."""

    def __init__(self, scenario: Scenario, now: int) -> None:
        self._scenario, self._now = scenario, now

    def ahead(self, reference: float | str, horizon: Horizon) -> np.ndarray:
        """A value for each period. Where the series has none, that of a day earlier stands in."""
        if not isinstance(reference, str):
            return np.full(horizon.periods, float(reference))
        if getattr(reference, "span", "") != "forecast":
            raise ValueError(f"the series '{reference}' cannot be known in advance")
        values = self._scenario.series[reference].cut(horizon.start, horizon.end).sample(horizon)
        day = 1440 // horizon.minutes
        for period in np.flatnonzero(np.isnan(values)).tolist():
            values[period] = values[period - day if period >= day else max(period - 1, 0)]
        return values

    def hours_known(self, reference: float | str, most: int) -> int:
        """For how many hours from now, up to `most`, a series has values without a gap."""
        if not isinstance(reference, str):
            return most
        hours = Horizon(self._now, 60, most)
        missing = np.isnan(self._scenario.series[reference].cut(hours.start, hours.end).sample(hours))
        return int(missing.argmax()) if missing.any() else most

    def forecast(self, profile: Profile, horizon: Horizon) -> np.ndarray:
        """In megawatts, for a horizon that may reach beyond the market's."""
        return self.ahead(profile.mw, horizon) * self.scale(profile)

    def scale(self, profile: Profile) -> float:
        """What turns a profile's series into megawatts."""
        return profile.scale * self._scenario.policy_scale(profile)

    def past(self, reference: float | str | None) -> TimeSeries:
        """Hourly means up to the day's start, with NaN for gaps. A constant has no past."""
        if not isinstance(reference, str):
            return TimeSeries(self._now, 60, np.zeros(0))
        series = self._scenario.series[reference]
        skipped = max(0, math.ceil((self._now - series.horizon.end) / 60))
        count = max(0, (self._now - series.start) // 60 - skipped)
        hours = Horizon(self._now - 60 * (skipped + count), 60, count)
        return TimeSeries(hours.start, 60, series.sample(hours) if count else np.zeros(0), series.source)
