"""Quantiles of small arrays, for which numpy's own take ten times as long as the sort."""

import numpy as np


def quantile(values: np.ndarray, share: float) -> np.ndarray:
    """Along the first axis, and linear between the two nearest values."""
    ordered = np.sort(values, axis=0)
    position = share * (len(ordered) - 1)
    below = int(position)
    above = min(below + 1, len(ordered) - 1)
    return np.asarray(ordered[below] + (position - below) * (ordered[above] - ordered[below]))


def lower_median(values: np.ndarray) -> np.ndarray:
    """Along the first axis. Of two middle values it is the lower."""
    return np.asarray(np.sort(values, axis=0)[(len(values) - 1) // 2])
