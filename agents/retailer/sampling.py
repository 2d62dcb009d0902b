"""Scenarios of spot prices and of load, from past days. Arrays have a row for each day."""

import numpy as np
from scipy.special import ndtr, ndtri

from scenarios.kinds.retailer import Sampling
from scenarios.series import TimeSeries

GROUPS = ("above", "below", "equal", "above, then below", "below, then above")
# A half of a day within this share of the mean day counts as equal to it.
_BAND = 0.03


def by_clock_hour(series: TimeSeries, timezone: str) -> np.ndarray:
    """The days of an hourly series that have a value for each hour of the clock."""
    clock = series.horizon.clock_hours(timezone)
    starts = [at for at in np.flatnonzero(clock == 0) if clock[at : at + 24].tolist() == list(range(24))]
    days = np.array([series.values[at : at + 24] for at in starts]).reshape(-1, 24)
    return days[~np.isnan(days).any(axis=1)]


def fit_spreads(spreads: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    """Each hour's standard deviation about zero, without the spreads beyond the limit."""
    kept = np.abs(spreads) <= limit
    return np.asarray(np.sqrt((spreads**2 * kept).sum(axis=0) / np.maximum(kept.sum(axis=0), 1)))


def without_lone_shocks(errors: np.ndarray) -> np.ndarray:
    """Each error held to the second largest size in its hour and the two beside it, over all days.

    One shock then counts for no more than an ordinary error, and shocks that recur keep their size.
    """
    sizes = np.vstack([np.roll(np.abs(errors), shift, axis=1) for shift in (-1, 0, 1)])
    limit = np.sort(sizes, axis=0)[-2]
    return np.asarray(np.clip(errors, -limit, limit))


def draw_spreads(
    rng: np.random.Generator, sd: np.ndarray, limit: np.ndarray | float, count: int
) -> np.ndarray:
    """Normal, with a mean of zero, and cut off at the limit."""
    tail = ndtr(-limit / np.maximum(sd, 1e-12))
    return np.asarray(
        sd * ndtri(np.clip(tail + (1 - 2 * tail) * rng.random((count, len(sd))), 1e-15, 1 - 1e-15))
    )


def classify(days: np.ndarray) -> np.ndarray:
    """Each day's position in `GROUPS`, by how its two halves lie to those of the mean day."""
    halves = np.column_stack([half.sum(axis=1) for half in np.array_split(days, 2, axis=1)])
    usual = halves.mean(axis=0)
    first, second = (np.sign(halves - usual) * (np.abs(halves - usual) > _BAND * usual)).T
    return np.select(
        [first * second < 0, first + second > 0, first + second < 0], [np.where(first > 0, 3, 4), 0, 1], 2
    )


def draw_days(rng: np.random.Generator, days: np.ndarray, count: int, sampling: Sampling) -> np.ndarray:
    """Groups get their numbers by largest remainder. A day comes twice only if its group runs out."""
    group = classify(days) if sampling != "uniform" else np.zeros(len(days), int)
    sizes = np.bincount(group)
    shares = sizes if sampling == "proportional" else sizes > 0
    due = count * shares / shares.sum()
    numbers = np.floor(due).astype(int)
    numbers[np.argsort(numbers - due, kind="stable")[: count - numbers.sum()]] += 1
    drawn = [np.resize(rng.permutation(np.flatnonzero(group == g)), n) for g, n in enumerate(numbers) if n]
    return days[np.concatenate(drawn)]


def paired(loads: np.ndarray, spots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every load with every spot price."""
    return np.repeat(loads, len(spots), axis=0), np.tile(spots, (len(loads), 1))
