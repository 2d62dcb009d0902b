"""The cases of an outlook. A case is a day with one draw of outages and forecast errors."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property

import numpy as np

from optimization.autoregression import relative_errors
from scenarios.assets import ThermalUnit
from scenarios.clock import Horizon, market_day
from scenarios.profiles import Profile

HOURS = 24
_SAMPLE_YEARS = 400


def stream(seed: int, *labels: str) -> np.random.Generator:
    """Draws go by name, so two fleets differ only by the plants in which they differ."""
    return np.random.default_rng([seed, *"\n".join(labels).encode()])


class Calendar:
    """Some days, each as the 24 hours of the clock. A skipped hour takes the values of the hour before it."""

    def __init__(self, dates: Sequence[date], timezone: str) -> None:
        self.dates = tuple(sorted(set(dates)))
        days = [market_day(day, timezone) for day in self.dates]
        #: All hours from the first day to the last.
        self.span = Horizon(days[0].start, 60, (days[-1].end - days[0].start) // 60)
        #: For each day, the hour of the clock in each of its periods.
        self.clock_hours = [day.clock_hours(timezone) for day in days]
        nearest = [
            np.abs(np.subtract.outer(np.arange(HOURS), own)).argmin(axis=1) for own in self.clock_hours
        ]
        #: By day and hour of the clock, the position in `span`.
        self.periods = np.array(nearest) + [[(day.start - self.span.start) // 60] for day in days]


class Cases:
    """`day` is each case's position among `dates`, and the weights add up to 1.

    `outages` are those that were drawn with the cases, by unit. Other units draw theirs when asked.
    With `actual_mw` nothing is drawn: the cases are those that a market has met. It holds, by case and hour,
    what units and renewable plants could give and what loads took.
    """

    def __init__(
        self,
        calendar: Calendar,
        day: np.ndarray,
        weight: np.ndarray,
        seed: int,
        actual_mw: Mapping[str, np.ndarray] | None = None,
        outages: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.calendar, self.dates, self.day = calendar, calendar.dates, day
        self.weight = weight / weight.sum()
        self.actual_mw = actual_mw
        self._seed = seed
        self.outages = dict(outages or {})
        self._errors: dict[tuple[str, float, float], np.ndarray] = {}

    def in_order(self, unit: ThermalUnit) -> np.ndarray:
        """By case: whether it is free of forced outage."""
        if self.actual_mw is not None or not unit.outage_rate:
            return np.ones(len(self.day), bool)
        if unit.name not in self.outages:
            # It is out about once in each run of cases of like weight, which has less noise than free draws.
            rng, run = (
                stream(self._seed, "outage", unit.name),
                min(math.ceil(1 / unit.outage_rate), len(self.day)),
            )
            runs = math.ceil(len(self.day) / run)
            chances = rng.permuted(np.tile(np.arange(run), (runs, 1)), axis=1) + rng.random((runs, run))
            self.outages[unit.name] = chances.ravel()[self._rank_by_weight] < run * unit.outage_rate
        return ~self.outages[unit.name]

    @cached_property
    def _rank_by_weight(self) -> np.ndarray:
        return self.weight.argsort(kind="stable").argsort()

    def errors(self, name: str, profile: Profile) -> np.ndarray | float:
        """By case and hour, as a share of the forecast."""
        if self.actual_mw is not None or not profile.error_sd:
            return 0.0
        key = (name, profile.error_sd, profile.error_correlation)
        if key not in self._errors:
            self._errors[key] = relative_errors(
                stream(self._seed, "error", name), (len(self.day), HOURS), *key[1:]
            )
        return self._errors[key]

    @cached_property
    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """By case, that of the day before and that of the day after, or itself where there is no such day.

        Cases that a market has met follow each other. Of those that were drawn, a day's likeliest counts.
        """
        own = np.arange(len(self.day))
        ordinal = np.array([day.toordinal() for day in self.dates])[self.day]
        likeliest = {ordinal[case]: case for case in self.weight.argsort(kind="stable")}
        found = []
        for step in (-1, 1):
            if self.actual_mw is None:
                other = np.array([likeliest.get(day + step, 0) for day in ordinal])
            else:
                other = np.roll(own, -step)
            found.append(np.where(ordinal[other] == ordinal + step, other, own))
        return found[0], found[1]

    def hourly(self, values: np.ndarray) -> np.ndarray:
        """From values by case and hour of the clock, their mean in each period of each day in turn."""
        total = np.zeros((len(self.dates), HOURS))
        np.add.at(total, self.day, values * self.weight[:, None])
        mean = total / np.bincount(self.day, self.weight)[:, None]
        return np.concatenate(
            [own[hours] for own, hours in zip(mean, self.calendar.clock_hours, strict=True)]
        )

    @cached_property
    def sample_years(self) -> np.ndarray:
        """Equally likely years, as weights by year and case. Each day of a year draws its own case."""
        rng, years = stream(self._seed, "years"), np.zeros((_SAMPLE_YEARS, len(self.day)))
        for day in range(len(self.dates)):
            own = np.flatnonzero(self.day == day)
            share = self.weight[own].sum()
            times = max(round(365 * share), 1)
            years[:, own] = rng.multinomial(times, self.weight[own] / share, _SAMPLE_YEARS) * share / times
        return years + self.weight - years.mean(axis=0)
