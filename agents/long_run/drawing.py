"""Draws the cases of an outlook, so that rare tight days are many and light.

A large pool of days with outages is drawn and ranked by how tight they are, which costs little. The tightest
tenth of the year gives most of the cases, and each day gives one at least from the rest.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from agents.long_run.cases import Calendar, Cases, stream
from scenarios.assets import Asset, Load, Renewable, ThermalUnit
from scenarios.scenario import Scenario

CASES = 1500
_POOL_FOR_A_CASE = 60
#: The share of the year that counts as tight, and the share of the cases that it gets.
_TIGHT_SHARE, _TIGHT_CASES = 0.1, 2 / 3
# Cases thin out with their rank among the tight ones, but hardly within this share of the year.
_TIGHTEST_SHARE = 0.005


def is_random(scenario: Scenario, asset: Asset) -> bool:
    if isinstance(asset, ThermalUnit):
        return scenario.forced_outages and asset.outage_rate > 0
    return isinstance(asset, Renewable | Load) and scenario.real_time.enabled and asset.error_sd > 0


def net_load_mw(scenario: Scenario, calendar: Calendar, assets: Sequence[Asset]) -> np.ndarray:
    """By day and hour of the clock, the forecast of load less that of renewable plants."""
    mw = np.zeros(calendar.span.periods)
    for asset in assets:
        mw += asset.forecast_load_mw(scenario, calendar.span)
        if isinstance(asset, Renewable):
            mw -= scenario.scaled(asset, asset.mw, calendar.span)
    return mw[calendar.periods]


def _pool(peak_mw: np.ndarray, weight: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The day and the weight of each draw. Days with higher peaks get more."""
    order = np.argsort(-peak_mw)
    share = np.empty(len(weight))
    share[order] = weight[order] / (weight[order].cumsum() + _TIGHT_SHARE)
    counts = np.ceil(size * share / share.sum()).astype(int)
    day = np.repeat(np.arange(len(weight)), counts)
    return day, (weight / counts)[day]


def _tight_cases(ranked: np.ndarray, weight: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The draws are cut into runs, and the middle draw of each run gets the weight of all of it."""
    reached = weight[ranked].cumsum()
    edges = np.geomspace(_TIGHTEST_SHARE, _TIGHTEST_SHARE + reached[-1], count + 1) - _TIGHTEST_SHARE
    middles = np.searchsorted(reached, (edges[1:] + edges[:-1]) / 2)
    return ranked[middles], np.diff(edges)


def draw_cases(
    scenario: Scenario, days: Mapping[date, float], assets: Sequence[Asset], count: int = CASES
) -> Cases:
    """If anything about these assets is random, about `count` cases. Each day has one at least."""
    calendar = Calendar([day for day, weight in days.items() if weight > 0], scenario.timezone)
    day_weight = np.array([days[day] for day in calendar.dates], float)
    day_weight /= day_weight.sum()
    if not (uncertain := [asset for asset in assets if is_random(scenario, asset)]):
        return Cases(calendar, np.arange(len(day_weight)), day_weight, scenario.seed)

    peak_mw, rng = net_load_mw(scenario, calendar, assets).max(axis=1), stream(scenario.seed, "cases")
    day, weight = _pool(peak_mw, day_weight, _POOL_FOR_A_CASE * count)
    need_mw, fails = peak_mw[day], {}
    for unit in uncertain:
        if isinstance(unit, ThermalUnit):
            fails[unit.name] = stream(scenario.seed, "pool", unit.name).random(len(day)) < unit.outage_rate
            need_mw = need_mw + unit.max_mw * fails[unit.name]
    ranked = np.lexsort((rng.random(len(day)), -need_mw))
    tight = ranked[: np.searchsorted(weight[ranked].cumsum(), _TIGHT_SHARE) + 1]
    chosen, weights = ([part] for part in _tight_cases(tight, weight, max(round(_TIGHT_CASES * count), 1)))

    is_left = np.ones(len(day), bool)
    is_left[tight] = False
    for own in np.split(np.arange(len(day)), np.flatnonzero(np.diff(day)) + 1):
        # A day that is always tight still gets a case of its own, which weighs next to nothing.
        left = own[is_left[own]]
        total = weight[left].sum() or 1e-6 * weight[own[0]]
        left = left if left.size else own
        number = max(round((1 - _TIGHT_CASES) * count * total), 1)
        places = ((np.arange(number) + rng.random()) * len(left) / number).astype(int)
        chosen.append(left[np.argsort(need_mw[left], kind="stable")][places])
        weights.append(np.full(number, total / number))
    order = np.argsort(np.concatenate(chosen), kind="stable")
    draws = np.concatenate(chosen)[order]
    outages = {name: failed[draws] for name, failed in fails.items()}
    return Cases(calendar, day[draws], np.concatenate(weights)[order], scenario.seed, outages=outages)
