"""Scenario reduction: many equally likely samples become a few of unequal probability."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.vq import kmeans2

_STARTS = 4
_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Reduction:
    """Scenarios along the first axis, the most probable first.

    Each scenario is the mean of the samples that `labels` assigns to it, so the reduction keeps
    the mean and any linear limit that all samples respect. It loses the spread within clusters:
    `variance_kept` is the share of the samples' variance that is left.
    """

    scenarios: np.ndarray
    probabilities: np.ndarray
    labels: np.ndarray
    variance_kept: float


def reduce_scenarios(
    samples: ArrayLike, count: int, seed: int | np.random.Generator, scale: ArrayLike = 1.0
) -> Reduction:
    """Cluster `samples` (first axis; any further shape) by k-means into at most `count` scenarios.

    Distances are measured after dividing by `scale`, which puts unlike quantities on one footing.
    Fewer scenarios come back where the samples have fewer distinct values.
    """
    values = np.asarray(samples, float)
    if count < 1 or values.ndim < 1 or not len(values):
        raise ValueError("scenario reduction needs at least one sample and one scenario")
    if not np.isfinite(values).all() or not (np.asarray(scale) > 0).all():
        raise ValueError("scenario reduction needs finite samples and a positive scale")
    points = (values / scale).reshape(len(values), -1)
    points = points - points.mean(axis=0)
    labels = _most_probable_first(_cluster(points, count, np.random.default_rng(seed)))
    total = float((points**2).sum())
    return Reduction(
        scenarios=_means(values, labels),
        probabilities=np.bincount(labels) / len(labels),
        labels=labels,
        variance_kept=1 - _spread(points, labels) / total if total else 1.0,
    )


def _cluster(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    if count == 1 or not points.any():
        return np.zeros(len(points), np.intp)
    distinct, labels = np.unique(points, axis=0, return_inverse=True)
    if len(distinct) <= count:
        return labels.ravel()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        tries = [kmeans2(points, count, _ROUNDS, minit="++", seed=rng)[1] for _ in range(_STARTS)]
    return min(map(_most_probable_first, tries), key=lambda labels: _spread(points, labels))


def _most_probable_first(labels: np.ndarray) -> np.ndarray:
    """Renumber the clusters by falling size, leaving out the empty ones."""
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]


def _means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    clusters = [values[labels == cluster] for cluster in range(labels.max() + 1)]
    # Rounding must not carry a mean past a limit that all its members respect.
    return np.array([np.clip(each.mean(axis=0), each.min(axis=0), each.max(axis=0)) for each in clusters])


def _spread(points: np.ndarray, labels: np.ndarray) -> float:
    return float(((points - _means(points, labels)[labels]) ** 2).sum())
