"""Student's interval and test for paired differences, and Holm's allowance for many tests."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy
from scipy.special import stdtr, stdtrit


def interval(values: pd.Series, confidence: float) -> tuple[float, float, float]:
    """The mean and Student's interval around it. One value has no interval."""
    values = values.dropna()
    half = stdtrit(len(values) - 1, (1 + confidence) / 2) * values.sem() if len(values) > 1 else np.nan
    return values.mean(), values.mean() - half, values.mean() + half


def intervals(groups: SeriesGroupBy, confidence: float) -> pd.DataFrame:
    """As `interval`, with a row for each group."""
    mean = groups.mean()
    half = stdtrit(groups.count() - 1, (1 + confidence) / 2) * groups.sem()
    return pd.DataFrame({"mean": mean, "low": mean - half, "high": mean + half})


def verdict(difference: float, low: float, high: float, size: float) -> str:
    """On one interval, taken on its own."""
    if abs(difference) <= 1e-9 * max(abs(size), 1.0) and not high - low > 1e-6:
        return "no change"
    if np.isnan(low):
        return "one replication, so no interval"
    return "distinguishable from noise" if low > 0 or high < 0 else "not distinguishable from noise"


def p_value(values: np.ndarray) -> float:
    """The chance of a mean this far from zero, either way, if the true mean is zero. The values must vary."""
    error = values.std(ddof=1) / np.sqrt(len(values))
    return float(2 * stdtr(len(values) - 1, -abs(values.mean()) / error))


def holm(p_values: Iterable[float]) -> np.ndarray:
    """Holm's adjusted p-values. NaN stands for a test that was not made, and stays.

    If all that are below some level count as findings, the chance of any false one is at most that level.
    """
    given = np.fromiter(p_values, float)
    order = np.argsort(given)[: np.count_nonzero(~np.isnan(given))]
    adjusted = np.full(len(given), np.nan)
    adjusted[order] = np.maximum.accumulate(given[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted
