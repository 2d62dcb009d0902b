"""What really happens, and how much of it can be known at each moment.

Errors and outages are drawn for each asset from a stream of its own, so they do not depend on who
owns it, on other assets, or on the length of the run.
"""

import math

import numpy as np

from agents.notices import Outlook
from scenarios.assets import Profiled, Renewable, ThermalUnit
from scenarios.clock import Horizon
from scenarios.scenario import Scenario
from simulation.streams import stream


def relative_errors(rng: np.random.Generator, hours: int, sd: float, correlation: float) -> np.ndarray:
    """A stationary first-order autoregression with mean 0."""
    errors = rng.standard_normal(hours) * sd
    fresh = math.sqrt(1 - correlation**2)
    for hour in range(1, hours):
        errors[hour] = correlation * errors[hour - 1] + fresh * errors[hour]
    return errors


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
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._hours = scenario, scenario.settled_hours
        count, seed = self._hours.periods, scenario.seed
        self._errors = {
            asset.name: relative_errors(
                stream(seed, "error", asset.name), count, asset.error_sd, asset.error_correlation
            )
            for asset in scenario.profiled
            if asset.error_sd
        }
        self._outages = {
            unit.name: outage_hours(
                stream(seed, "outage", unit.name), count, unit.outage_rate, unit.repair_hours
            )
            for unit in (scenario.units if scenario.forced_outages else ())
        }
        self._today: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self._today_start = 0

    def _available(self, unit: ThermalUnit, horizon: Horizon, known_minute: int) -> Outlook:
        """An outage is known, with its end, from the hour in which it begins."""
        hour = (known_minute - self._hours.start) // 60
        left = int(self._outages[unit.name][max(hour, 0)]) if unit.name in self._outages else 0
        return Outlook(available=horizon.starts() >= self._hours.start + 60 * (max(hour, 0) + left))

    def _floor(self, asset: Profiled, horizon: Horizon) -> np.ndarray:
        return (
            self._scenario.sample(asset.min_mw if isinstance(asset, Renewable) else 0.0, horizon)
            * asset.scale
        )

    def day_ahead(self, horizon: Horizon) -> dict[str, Outlook]:
        """Forecasts, and the outages that began before the day did (or with the run)."""
        scenario = self._scenario
        outlooks = {unit.name: self._available(unit, horizon, horizon.start - 1) for unit in scenario.units}
        for asset in scenario.profiled:
            outlooks[asset.name] = Outlook(
                scenario.sample(asset.mw, horizon) * asset.scale, self._floor(asset, horizon)
            )
        return outlooks

    def open_day(self, day: Horizon) -> None:
        """Lay out the day's real-time intervals."""
        scenario, minutes = self._scenario, self._scenario.real_time.minutes
        settled = Horizon(day.start, minutes, day.periods * 60 // minutes)
        extended = Horizon(day.start, minutes, settled.periods + scenario.real_time.window - 1)
        self._today_start = day.start
        for asset in scenario.profiled:
            expected = scenario.sample(asset.mw, extended) * asset.scale
            actual = expected[: settled.periods]
            if asset.actual_mw is not None:
                actual = scenario.sample(asset.actual_mw, settled) * asset.scale
                expected = self._smoothed(asset, expected, extended)
            elif asset.error_sd:
                errors = self._errors[asset.name][(settled.starts() - self._hours.start) // 60]
                actual = np.clip(actual * (1 + errors), 0, _capacity(asset))
            self._today[asset.name] = actual, expected, self._floor(asset, extended)

    def _smoothed(self, asset: Profiled, expected: np.ndarray, horizon: Horizon) -> np.ndarray:
        """Actuals finer than their forecast move through each hour, so the forecast is interpolated."""
        if not (isinstance(asset.mw, str) and isinstance(asset.actual_mw, str)):
            return expected
        forecast, actual = self._scenario.series[asset.mw], self._scenario.series[asset.actual_mw]
        if max(actual.minutes, horizon.minutes) >= forecast.minutes:
            return expected
        middles = forecast.horizon.starts() + forecast.minutes / 2
        return np.interp(horizon.starts() + horizon.minutes / 2, middles, forecast.values) * asset.scale

    def real_time(self, window: Horizon) -> dict[str, Outlook]:
        """Actuals for the first interval; for the later ones, the forecast with the present error held."""
        now = (window.start - self._today_start) // window.minutes
        ahead = slice(now, now + window.periods)
        outlooks = {unit.name: self._available(unit, window, window.start) for unit in self._scenario.units}
        for asset in self._scenario.profiled:
            actual, expected, floor = self._today[asset.name]
            mw = np.minimum(np.maximum(expected[ahead] + (actual[now] - expected[now]), 0), _capacity(asset))
            mw[0] = actual[now]
            outlooks[asset.name] = Outlook(mw, floor[ahead])
        return outlooks


def _capacity(asset: Profiled) -> float:
    return asset.max_mw if isinstance(asset, Renewable) and asset.max_mw is not None else math.inf
