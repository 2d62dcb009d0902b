"""What really happens, and how much of it can be known at each moment.

Errors and outages are drawn for each asset from a stream of its own, so they do not depend on who
owns it, on other assets, or on the length of the run.
"""

import math
from dataclasses import replace

import numpy as np

from agents.notices import Outlook
from optimization.autoregression import relative_errors
from scenarios.assets import Renewable
from scenarios.clock import Horizon
from scenarios.profiles import Profile
from scenarios.scenario import Scenario
from scenarios.series import TimeSeries
from simulation.streams import stream

# An asset's name, and the label of one of its profiles.
Key = tuple[str, str]


def outage_hours(rng: np.random.Generator, hours: int, rate: float, repair_hours: float) -> np.ndarray:
    """For each hour, how many hours of outage are left: a two-state chain that is out `rate` of the time."""
    left = np.zeros(hours, np.int32)
    if not rate:
        return left
    repair = min(1 / max(repair_hours, 1.0), (1 - rate) / rate)
    failure = min(1.0, repair * rate / (1 - rate))
    hour = 0 if rng.random() < rate else int(rng.geometric(failure))
    while hour < hours:
        length = min(int(rng.geometric(repair)), 2**30)
        left[hour : hour + length] = length - np.arange(min(length, hours - hour))
        hour += length + int(rng.geometric(failure))
    return left


class World:
    """`out_of_service` names the plants that are retired or not yet built today."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._hours = scenario, scenario.settled_hours
        count, seed = self._hours.periods, scenario.seed
        self._profiles = {
            (asset.name, label): profile
            for asset in scenario.assets
            for label, profile in asset.profiles().items()
        }
        # An hour more than the run has, for interpolation to lead towards.
        self._errors = {
            key: TimeSeries(
                self._hours.start,
                60,
                relative_errors(stream(seed, "error", *key), count + 1, p.error_sd, p.error_correlation),
            )
            for key, p in self._profiles.items()
            if p.error_sd
        }
        self._outages = {
            unit.name: outage_hours(
                stream(seed, "outage", unit.name), count, unit.outage_rate, unit.repair_hours
            )
            for unit in (scenario.units if scenario.forced_outages else ())
        }
        self.out_of_service: frozenset[str] = frozenset()
        self._today: dict[Key, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self._today_start = 0

    def _units(self, horizon: Horizon, known_minute: int) -> dict[str, Outlook]:
        """An outage is known, with its end, from the hour in which it begins."""
        hour, starts, outlooks = max(known_minute - self._hours.start, 0) // 60, horizon.starts(), {}
        for unit in self._scenario.units:
            left = int(self._outages[unit.name][hour]) if unit.name in self._outages else 0
            back = math.inf if unit.name in self.out_of_service else self._hours.start + 60 * (hour + left)
            outlooks[unit.name] = Outlook(available=starts >= back)
        return outlooks

    def _floor(self, profile: Profile, horizon: Horizon) -> np.ndarray:
        return self._scenario.scaled(
            profile, profile.min_mw if isinstance(profile, Renewable) else 0.0, horizon
        )

    def _capacity(self, profile: Profile) -> float:
        factor = self._scenario.policy_scale(profile)
        return profile.capacity_mw * factor if factor else 0.0

    def _gathered(self, values: dict[Key, tuple[np.ndarray, np.ndarray]]) -> dict[str, Outlook]:
        outlooks: dict[str, Outlook] = {}
        for (name, label), (mw, floor) in values.items():
            mw, so_far = np.zeros(len(mw)) if name in self.out_of_service else mw, outlooks.get(name)
            parts = so_far.parts if so_far else {}
            outlooks[name] = (
                replace(so_far or Outlook(), parts={**parts, label: mw})
                if label
                else Outlook(mw, floor, parts=parts)
            )
        return outlooks

    def day_ahead(self, horizon: Horizon) -> dict[str, Outlook]:
        """Forecasts, and the outages that began before the day did (or with the run)."""
        forecasts = {
            key: (self._scenario.scaled(profile, profile.mw, horizon), self._floor(profile, horizon))
            for key, profile in self._profiles.items()
        }
        return self._units(horizon, horizon.start - 1) | self._gathered(forecasts)

    def open_day(self, day: Horizon) -> None:
        """Lay out the day's real-time intervals."""
        scenario, minutes = self._scenario, self._scenario.real_time.minutes
        settled = Horizon(day.start, minutes, day.periods * 60 // minutes)
        extended = Horizon(day.start, minutes, settled.periods + scenario.real_time.window - 1)
        self._today_start = day.start
        for key, profile in self._profiles.items():
            expected = scenario.scaled(profile, profile.mw, extended)
            actual = expected[: settled.periods]
            if profile.actual_mw is not None:
                actual = scenario.scaled(profile, profile.actual_mw, settled)
                expected = self._smoothed(profile, expected, extended)
            elif profile.error_sd:
                errors = scenario.in_intervals(self._errors[key], settled)
                actual = np.clip(actual * (1 + errors), 0, self._capacity(profile))
            self._today[key] = actual, expected, self._floor(profile, extended)

    def _smoothed(self, profile: Profile, expected: np.ndarray, horizon: Horizon) -> np.ndarray:
        """Actuals finer than their forecast move through each hour, so the forecast is interpolated."""
        if self._scenario.interpolates or not (
            isinstance(profile.mw, str) and isinstance(profile.actual_mw, str)
        ):
            return expected
        forecast, actual = self._scenario.series[profile.mw], self._scenario.series[profile.actual_mw]
        if max(actual.minutes, horizon.minutes) >= forecast.minutes:
            return expected
        forecast = forecast.cut(horizon.start, horizon.end)
        middles = forecast.horizon.starts() + forecast.minutes / 2
        values = np.interp(horizon.starts() + horizon.minutes / 2, middles, forecast.values)
        return values * (profile.scale * self._scenario.policy_scale(profile))

    def real_time(self, window: Horizon) -> dict[str, Outlook]:
        """Actuals for the first interval; for the later ones, the forecast with the present error held."""
        now = (window.start - self._today_start) // window.minutes
        ahead, values = slice(now, now + window.periods), {}
        for key, (actual, expected, floor) in self._today.items():
            mw = np.maximum(expected[ahead] + (actual[now] - expected[now]), 0)
            mw = np.minimum(mw, self._capacity(self._profiles[key]))
            mw[0] = actual[now]
            values[key] = mw, floor[ahead]
        return self._units(window, window.start) | self._gathered(values)
