"""Differences between strategies on the same days, with intervals that allow for days that come in spells."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simulation.studies.genco_robustness.settings import ROBUST

_WEEK = 7
_FEWEST_BATCHES = 4
#: With fewer days there is no interval, and so no winner.
FEWEST_DAYS = _WEEK * _FEWEST_BATCHES


def batches(days: int) -> np.ndarray:
    """Each day's batch of days in a row. Batches last a week or more, and about the root of the days."""
    count = max(1, min(days // _WEEK, math.isqrt(days)))
    return np.arange(days) * count // days


def batch_interval(values: np.ndarray, batch: np.ndarray, confidence: float) -> tuple[float, float]:
    """Student's interval for the mean, with the standard error found by leaving out each batch in turn.

    For batches of equal size this is the usual interval over the batches' means.
    """
    labels = np.unique(batch)
    if (count := len(labels)) < _FEWEST_BATCHES:
        return math.nan, math.nan
    without = np.array([values[batch != label].mean() for label in labels])
    half = stdtrit(count - 1, (1 + confidence) / 2) * math.sqrt((count - 1) * without.var())
    return values.mean() - half, values.mean() + half


def differences(
    daily: pd.DataFrame,
    pairs: Sequence[tuple[str, str]],
    confidence: float,
    gap: float,
    chosen: pd.Series | None = None,
) -> pd.DataFrame:
    """For each pair, the mean of a strategy's daily figure less its rival's, on the `chosen` days.

    `daily` has a row for each day, in order, and a column for each strategy. The intervals hold together at
    the `confidence` (Bonferroni), and each reaches at least `gap` of the larger figure either side.
    """
    kept = np.ones(len(daily), bool) if chosen is None else chosen.loc[daily.index].to_numpy()
    batch, days, rows = batches(len(daily))[kept], daily[kept], []
    for strategy, rival in pairs:
        lead = days[strategy] - days[rival]
        low, high = batch_interval(lead.to_numpy(), batch, 1 - (1 - confidence) / len(pairs))
        margin = gap * days[[strategy, rival]].abs().mean().max()
        rows.append({
            "strategy": strategy,
            "rival": rival,
            "days": len(days),
            "rival_mean": days[rival].mean(),
            "difference": lead.mean(),
            "low": np.minimum(low, lead.mean() - margin),
            "high": np.maximum(high, lead.mean() + margin),
        })  # fmt: skip
    return pd.DataFrame(rows)


def by_day(days: pd.DataFrame, column: str, robustness: float, forecast_error: float = 1.0) -> pd.DataFrame:
    """A row for each day, and a column for each strategy none of whose tasks has failed."""
    fits = (days["robustness"] == robustness) | ~days["strategy"].isin(ROBUST)
    rows = days[fits & (days["forecast_error"] == forecast_error)]
    table = rows.pivot(index="day", columns="strategy", values=column)
    return table.reindex(index=np.unique(days["day"]), columns=rows["strategy"].unique()).dropna(axis=1)
