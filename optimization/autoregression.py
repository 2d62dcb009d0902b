"""Forecast errors that persist from hour to hour."""

import math

import numpy as np


def relative_errors(
    rng: np.random.Generator, shape: int | tuple[int, int], sd: float, correlation: float
) -> np.ndarray:
    """A stationary first-order autoregression with mean 0. `shape` is the hours, or the paths and hours."""
    errors = rng.standard_normal(shape) * sd
    by_hour, fresh = errors.T, math.sqrt(1 - correlation**2)
    for hour in range(1, len(by_hour)):
        by_hour[hour] = correlation * by_hour[hour - 1] + fresh * by_hour[hour]
    return errors
