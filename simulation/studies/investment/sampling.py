"""Which days of a year one draw simulates, with which outages, and for how many days each stands.

Each day of the scenario is paired with each of many outage states. A rough balance of capacity tells the few
*tight* pairs, in which load may be shed, from the *ordinary* ones. The two are sampled apart, and each keeps
its true share of the year. So a poor balance makes the results noisier, but does not bias them.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from optimization.representative_days import by_day, keep_totals, representative_days
from scenarios.assets import DAYS_A_YEAR
from scenarios.base import Input
from scenarios.clock import market_day
from scenarios.profiles import Demand, Profile, Weather
from scenarios.scenario import Scenario
from simulation.world import outage_hours

_LONGEST_DAY_HOURS = 25
_STATES = 1000
# Of all pairs, the least and the most that count as tight.
_TIGHT_SHARES = (0.01, 0.25)
# Of the tight days, this share is spread evenly. The rest go by the hours and the energy that may be shed.
_EVEN_SHARE = 0.25
_MOST_KINDS_OF_WEATHER = 3
_GOLDEN_RATIO = (5**0.5 - 1) / 2
#: Gives a random stream for its labels.
Streams = Callable[..., np.random.Generator]


class Sample(Input):
    """The days that each draw simulates."""

    ordinary_days: Annotated[int, Field(ge=1, le=3660)] = 12
    """They stand for the days on which capacity is ample."""
    peak_days: Annotated[int, Field(ge=0, le=3659)] = 2
    """So many of them are the highest days of net load and of load, and stand for themselves alone."""
    tight_days: Annotated[int, Field(ge=1, le=3660)] = 12
    """They stand, with small weights, for the days and outages in which capacity may run short."""
    lead_in_days: Annotated[int, Field(ge=0, le=14)] = 1
    """The days before each that are simulated too, and not counted, to leave units and stores as they
    would be."""

    @model_validator(mode="after")
    def _not_only_peaks(self) -> Self:
        if self.peak_days >= self.ordinary_days:
            raise ValueError(
                f"peak_days ({self.peak_days}) must be fewer than ordinary_days ({self.ordinary_days})"
            )
        return self


@dataclass(frozen=True)
class Stretch:
    """Days in a row that are simulated together. Each but the lead-in stands for `weight` days of a year.

    `outages` has, by unit, the hours of outage that are left in each hour of the run. Without it, the run
    draws its own from `seed`.
    """

    first: date
    days: int
    lead_in_days: int
    weight: float
    seed: int
    kind: str
    outages: Mapping[str, np.ndarray] | None = None


def _seed(streams: Streams, number: int) -> int:
    return int(streams("run", str(number)).integers(2**53))


def all_days(scenario: Scenario, streams: Streams) -> list[Stretch]:
    return [Stretch(scenario.start, scenario.days, 0, DAYS_A_YEAR / scenario.days, _seed(streams, 0), "all")]


class _Balance:
    """Megawatts by day and hour, as they would be without forced outages."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, hours = scenario, scenario.settled_hours
        self.day_lengths = [market_day(day, scenario.timezone).periods for day in scenario.dates]
        load, variance = np.zeros(hours.periods), np.zeros(hours.periods)
        weather: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(hours.periods))
        for asset in scenario.assets:
            for profile in asset.profiles().values():
                if not isinstance(profile, Demand | Weather):
                    continue
                mw = self._actual_mw(profile)
                if scenario.real_time.enabled:
                    variance += (profile.error_sd * mw) ** 2
                if isinstance(profile, Demand):
                    load += mw
                else:
                    weather[asset.technology or getattr(asset, "fuel", None) or ""] += mw
        kinds = sorted(weather.values(), key=lambda mw: -mw.std())
        if rest := kinds[_MOST_KINDS_OF_WEATHER:]:
            kinds = [*kinds[:_MOST_KINDS_OF_WEATHER], np.sum(rest, axis=0)]
        self.profiles = by_day(np.array([load, *kinds]), self.day_lengths)
        self.unit_mw: dict[str, float] = {}
        reserve = sum(scenario.sample(one.mw, hours) for one in scenario.reserves if one.direction == "up")
        wanted = load - sum(kinds) + reserve + 2 * np.sqrt(variance)
        #: What is wanted beyond all that the units and the borders can give.
        self.need_mw = by_day(wanted - self._units_mw() - self._imports_mw(), self.day_lengths)

    def _actual_mw(self, profile: Profile) -> np.ndarray:
        scenario, source = self._scenario, profile.mw
        if scenario.real_time.enabled and profile.actual_mw is not None:
            source = profile.actual_mw
        return scenario.scaled(profile, source, scenario.settled_hours)

    def _units_mw(self) -> np.ndarray:
        scenario, hours = self._scenario, self._scenario.settled_hours
        out = [scenario.out_of_service(day) for day in scenario.dates] if scenario.policy.changes else []
        total = np.zeros(hours.periods)
        for unit in scenario.units:
            most = unit.max_mw if unit.available_mw is None else unit.available_mw
            mw = scenario.sample(most, hours).clip(max=unit.max_mw)
            if out:
                mw *= np.repeat([unit.name not in names for names in out], self.day_lengths)
            self.unit_mw[unit.name] = mw.mean()
            total += mw
        return total

    def _imports_mw(self) -> np.ndarray:
        scenario, hours = self._scenario, self._scenario.settled_hours
        total = np.zeros(hours.periods)
        for border in scenario.interconnectors:
            if border.is_fixed:
                total -= scenario.sample(border.export_mw, hours)
            else:
                total += scenario.sample(border.import_limit_mw or 0.0, hours)
        return total


class _OutageStates:
    """Stretches of each unit's chain of outages, far enough apart to be nearly independent.

    A unit has a stream of its own, so variants that share it share its outages.
    """

    def __init__(self, scenario: Scenario, sample: Sample, unit_mw: Mapping[str, float], streams: Streams):
        self._before = _LONGEST_DAY_HOURS * sample.lead_in_days
        length = self._before + _LONGEST_DAY_HOURS
        failing = [unit for unit in scenario.units if unit.outage_rate and scenario.forced_outages]
        #: By state and hour of the day.
        self.out_mw = np.zeros((_STATES if failing else 1, 24))
        self._left = {}
        for unit in failing:
            stride = length + int(min(2 * unit.repair_hours, 500))
            rng = streams("outage", unit.name)
            chain = outage_hours(rng, _STATES * stride, unit.outage_rate, unit.repair_hours)
            left = chain.reshape(_STATES, stride)[:, :length].clip(max=2**15 - 1).astype(np.int16)
            self._left[unit.name] = left
            # Without real time, the state in which a day opens holds for all of it.
            seen = self._before + np.arange(24) if scenario.real_time.enabled else [max(self._before - 1, 0)]
            self.out_mw += unit_mw[unit.name] * (left[:, seen] > 0)

    def of_run(self, state: int, lead_in_hours: int) -> dict[str, np.ndarray]:
        return {name: left[state, self._before - lead_in_hours :] for name, left in self._left.items()}


def _tight_pairs(need_mw: np.ndarray, out_mw: np.ndarray, count: int) -> np.ndarray:
    """By day and state."""
    short_mw = np.add.outer(need_mw.max(axis=1), out_mw.max(axis=1))
    least, most = _TIGHT_SHARES
    least = min(max(least, count / short_mw.size), most)
    low, high = np.quantile(short_mw, [1 - most, 1 - least])
    return np.asarray(short_mw > np.clip(0.0, low, high))


def _risk(scenario: Scenario, need_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of hours, roughly the hours and the energy that stay short once stores have helped."""
    others = [asset for asset in scenario.assets if asset.asset_type not in ("unit", "storage")]
    short_mw = (need_mw - sum(asset.sustained_mw(scenario, 4) for asset in others)).clip(min=0)
    stores = scenario.storage
    beyond_power = (short_mw - sum(store.discharge_mw for store in stores)).clip(min=0)
    stored_mwh = sum((store.max_mwh - store.min_mwh) * store.discharge_efficiency for store in stores)
    beyond_energy = short_mw.sum(axis=1) - stored_mwh
    hours = np.count_nonzero(np.where(beyond_energy[:, None] > 0, short_mw, beyond_power), axis=1)
    return hours, np.maximum(beyond_power.sum(axis=1), beyond_energy)


def _stratified(
    scenario: Scenario, need_mw: np.ndarray, count: int, rng: np.random.Generator
) -> list[tuple[int, int]]:
    """One row of each stratum, with the stratum's size. The riskier strata are the smaller."""
    if len(need_mw) <= count:
        return [(row, 1) for row in range(len(need_mw))]
    hours, mwh = _risk(scenario, need_mw)
    order = np.lexsort((need_mw.max(axis=1), mwh, hours))
    importance = np.full(len(order), _EVEN_SHARE / len(order))
    if hours.any():
        importance += (1 - _EVEN_SHARE) / 2 * (hours / hours.sum() + mwh / mwh.sum())
    reached = importance[order].cumsum()
    strata = np.split(order, np.searchsorted(reached, reached[-1] * np.arange(1, count) / count))
    return [
        (int(rows[int(place * len(rows))]), len(rows))
        for rows, place in zip(strata, rng.random(count), strict=True)
        if len(rows)
    ]


def sampled_days(scenario: Scenario, sample: Sample, streams: Streams) -> list[Stretch]:
    """The weights add up to a year, and keep the energy of load and weather as far as they can."""
    balance = _Balance(scenario)
    states = _OutageStates(scenario, sample, balance.unit_mw, streams)
    is_tight = _tight_pairs(balance.need_mw, states.out_mw, sample.tight_days)
    days, of_day = np.nonzero(is_tight)
    need_mw = balance.need_mw[days] + states.out_mw[of_day]
    chosen = [
        (days[row], of_day[row], size / is_tight.shape[1], "tight")
        for row, size in _stratified(scenario, need_mw, sample.tight_days, streams("tight"))
    ]
    ordinary = representative_days(
        balance.profiles, sample.ordinary_days, sample.peak_days, (~is_tight).mean(axis=1), streams("days")
    )
    energy, weights, free = balance.profiles.sum(axis=2), ordinary.weights.copy(), ~ordinary.peak
    left = energy.sum(axis=1) - energy[:, ordinary.days[~free]] @ weights[~free]
    left -= sum(energy[:, day] * weight for day, _, weight, _ in chosen)
    if free.any():
        weights[free] = keep_totals(weights[free], energy[:, ordinary.days[free]], left)
    # Days of like weight get outages that lie far apart, so that light and heavy ones offset each other.
    ranks = weights.argsort(kind="stable").argsort()
    places = (streams("ordinary").random() + _GOLDEN_RATIO * ranks) % 1
    by_size = states.out_mw.sum(axis=1).argsort(kind="stable")
    for day, weight, place, is_peak in zip(ordinary.days, weights, places, ordinary.peak, strict=True):
        ample = by_size[~is_tight[day, by_size]]
        chosen.append((day, ample[int(place * len(ample))], weight, "peak" if is_peak else "ordinary"))

    dates, stretches = scenario.dates, []
    for number, (day, state, weight, kind) in enumerate(chosen):
        lead_in = int(min(sample.lead_in_days, day))
        stretches.append(
            Stretch(
                first=dates[day - lead_in],
                days=lead_in + 1,
                lead_in_days=lead_in,
                weight=float(weight) * DAYS_A_YEAR / scenario.days,
                seed=_seed(streams, number),
                kind=kind,
                outages=states.of_run(state, sum(balance.day_lengths[day - lead_in : day])),
            )
        )
    return stretches
