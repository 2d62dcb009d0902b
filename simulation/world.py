"""What really happens, and how much of it can be known at each moment.

Errors and outages are drawn for each asset from a stream of its own, so they do not depend on who
owns it, on other assets, or on the length of the run.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from agents.notices import Outlook
from optimization.autoregression import relative_errors
from scenarios.assets import Renewable
from scenarios.clock import Horizon
from scenarios.profiles import Profile
from scenarios.scenario import Scenario
from scenarios.series import TimeSeries
from simulation.plant_hours import PlantHours
from simulation.streams import stream

# An asset's name, and the label of one of its profiles.
Key = tuple[str, str]


def outage_hours(rng: np.random.Generator, hours: int, rate: float, repair_hours: float) -> np.ndarray:
    """For each hour, how many hours of forced outage are left.

    Outages follow a two-state Markov chain in which the unit is out for the share `rate` of the time.
    """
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


@lru_cache(1024)
def _availability(periods: int, periods_out: int) -> Outlook:
    """Units share these, so their arrays cannot be written."""
    available = np.arange(periods) >= periods_out
    available.flags.writeable = False
    return Outlook(available=available)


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
        self._plant_hours = PlantHours(scenario)
        self._hourly_renewables = [p.name for p in scenario.renewables if p.name in self._plant_hours.names]
        others = (*scenario.storage, *scenario.reservoirs, *scenario.interconnectors)
        switched = others if scenario.policy.changes or scenario.has_turnover else ()
        self._unit_names = [asset.name for asset in (*scenario.units, *switched)]
        self._outages = {
            unit.name: outage_hours(
                stream(seed, "outage", unit.name), count, unit.outage_rate, unit.repair_hours
            )
            for unit in (scenario.units if scenario.forced_outages else ())
        }
        self.out_of_service: frozenset[str] = frozenset()
        self._labels: dict[str, list[str]] = defaultdict(list)
        for name, label in self._profiles:
            self._labels[name].append(label)

    def _units(self, horizon: Horizon, known_minute: int, out_until: int = 0) -> dict[str, Outlook]:
        """The availability of units over the horizon, as it is known at `known_minute`.

        An outage and its end become known in its first hour. None ends before the minute `out_until`.
        """
        hour = max(known_minute - self._hours.start, 0) // 60
        outlooks = dict.fromkeys(self._unit_names, _availability(horizon.periods, 0))
        for name, left in self._outages.items():
            if left[hour]:
                back = max(self._hours.start + 60 * (hour + int(left[hour])), out_until)
                periods_out = min(max(-((horizon.start - back) // horizon.minutes), 0), horizon.periods)
                outlooks[name] = _availability(horizon.periods, periods_out)
        for name in self.out_of_service & outlooks.keys():
            outlooks[name] = _availability(horizon.periods, horizon.periods)
        if self._plant_hours.names:
            outlooks |= self._plant_hours.unit_outlooks(horizon, outlooks)
        return outlooks

    def _renewables(self, horizon: Horizon, outlooks: dict[str, Outlook]) -> dict[str, Outlook]:
        """Replacement outlooks for the renewable plants that have hourly costs or timed outages."""
        if not self._hourly_renewables:
            return {}
        costs, hourly = self._plant_hours.marginal_costs(horizon), {}
        for name in self._hourly_renewables:
            mw, in_service = outlooks[name].mw, self._plant_hours.in_service(name, horizon)
            mw = mw if mw is None or in_service is None else mw * in_service
            hourly[name] = replace(outlooks[name], mw=mw, marginal_cost=costs.get(name))
        return hourly

    def _floor(self, profile: Profile, horizon: Horizon) -> np.ndarray:
        return self._scenario.scaled(
            profile, profile.min_mw if isinstance(profile, Renewable) else 0.0, horizon
        )

    def _capacity(self, profile: Profile) -> float:
        factor = self._scenario.policy_scale(profile)
        return profile.capacity_mw * factor if factor else 0.0

    def _outlook(self, name: str, values: Iterable[tuple[np.ndarray, np.ndarray]]) -> Outlook:
        """From the megawatts and the floor of each of an asset's profiles."""
        parts: dict[str, np.ndarray] = {}
        own: tuple[np.ndarray | None, np.ndarray | None] = None, None
        for label, (mw, floor) in zip(self._labels[name], values, strict=True):
            mw = np.zeros(len(mw)) if name in self.out_of_service else mw
            if label:
                parts[label] = mw
            else:
                own = mw, floor
        return Outlook(mw=own[0], min_mw=own[1], parts=parts)

    def day_ahead(self, horizon: Horizon, day: Horizon) -> dict[str, Outlook]:
        """Forecasts, and the outages that began before the day did (or with the run).

        Without real time, no outage is seen to begin during a day. A unit that is out as the day opens then
        stays out for all of it, so that it is still out for its `outage_rate` of the time.
        """
        scenario = self._scenario
        outlooks = self._units(horizon, horizon.start - 1, 0 if scenario.real_time.enabled else day.end)
        for name, labels in self._labels.items():
            profiles = [self._profiles[name, label] for label in labels]
            forecasts = [(scenario.scaled(p, p.mw, horizon), self._floor(p, horizon)) for p in profiles]
            outlooks[name] = self._outlook(name, forecasts)
        return outlooks | self._renewables(horizon, outlooks)

    def _windows(self, key: Key, settled: Horizon) -> tuple[np.ndarray, np.ndarray]:
        """A profile's megawatts and its floor, with a row for the window that opens with each interval.

        The first interval is actual. The later ones have the forecast, with the present error held.
        """
        scenario, profile, length = self._scenario, self._profiles[key], self._scenario.real_time.window
        extended = Horizon(settled.start, settled.minutes, settled.periods + length - 1)
        expected = scenario.scaled(profile, profile.mw, extended)
        actual = expected[: settled.periods]
        if profile.actual_mw is not None:
            actual = scenario.scaled(profile, profile.actual_mw, settled)
            expected = self._smoothed(profile, expected, extended)
        elif profile.error_sd:
            errors = scenario.in_intervals(self._errors[key], settled)
            actual = np.clip(actual * (1 + errors), 0, self._capacity(profile))
        seen = np.add.outer(np.arange(settled.periods), np.arange(length))
        error = actual - expected[: settled.periods]
        mw = np.minimum(np.maximum(expected[seen] + error[:, None], 0), self._capacity(profile))
        mw[:, 0] = actual
        return mw, self._floor(profile, extended)[seen]

    def _smoothed(self, profile: Profile, expected: np.ndarray, horizon: Horizon) -> np.ndarray:
        """The forecast, interpolated between its periods if the actual series has shorter ones.

        Actual values move within each hour, so a stepped forecast would show errors that are not there.
        """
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

    def real_time(self, day: Horizon) -> Iterator[dict[str, Outlook]]:
        """For each of the day's intervals. An outlook that has not changed is the same object as before."""
        minutes, length = self._scenario.real_time.minutes, self._scenario.real_time.window
        settled = Horizon(day.start, minutes, day.periods * 60 // minutes)
        windows, changes = {}, defaultdict(list)
        for name, labels in self._labels.items():
            windows[name] = [self._windows((name, label), settled) for label in labels]
            values = np.hstack([array for pair in windows[name] for array in pair])
            for now in (0, *(np.flatnonzero((values[1:] != values[:-1]).any(axis=1)) + 1).tolist()):
                changes[now].append(name)
        outlooks = {}
        for now, start in enumerate(range(day.start, day.end, minutes)):
            for name in changes[now]:
                outlooks[name] = self._outlook(name, [(mw[now], floor[now]) for mw, floor in windows[name]])
            window = Horizon(start, minutes, length)
            yield self._units(window, start) | outlooks | self._renewables(window, outlooks)
