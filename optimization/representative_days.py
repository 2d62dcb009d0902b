"""A few weighted days that stand for many.

The days of the highest load and net load stand for themselves. The others are sorted into groups of like
days, and one day stands for each group. It is not the group's most typical day, since typical days are milder
than real ones. Of many random choices, the one is kept that best fits the duration curve of net load.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

_CHOICES = 400
# The levels of net load, as quantiles, above which the energy is to be matched.
_LEVELS = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
_NEWTON_STEPS = 30
# No weight moves by more than this factor to keep the energy.
_LARGEST_FACTOR = 3.0


@dataclass(frozen=True)
class RepresentativeDays:
    """`days` are positions in rising order. `weights` says for how many days each stands, `peak` whether it
    was kept as a peak, and `group` which of `days` stands for each day (-1 for a day of no weight)."""

    days: np.ndarray
    weights: np.ndarray
    peak: np.ndarray
    group: np.ndarray


def by_day(values: np.ndarray, day_lengths: Sequence[int]) -> np.ndarray:
    """Hourly values, along the last axis, as days of 24 that have the same energy.

    A longer day loses its third hour and a shorter one repeats it, and the day is then scaled.
    """
    lengths = np.asarray(day_lengths)[:, None]
    first = lengths.cumsum()[:, None] - lengths
    hours = np.arange(24)
    days = values[..., first + np.where(hours < 2, hours, hours + lengths - 24)].astype(float)
    energy, kept = np.add.reduceat(values, first.ravel(), axis=-1), days.sum(axis=-1)
    factor = np.divide(energy, kept, out=np.ones(kept.shape), where=(kept != 0) & (lengths.ravel() != 24))
    return np.asarray(days * factor[..., None])


def keep_totals(weights: np.ndarray, values: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Positive weights near these, with the same sum, for which `values @ weights` is `totals`.

    Each weight is multiplied by the exponential of a linear function of its values, which is known as
    raking. Where that would change one more than threefold, the last row of `values` is given up, and so on.
    """
    whole = weights.sum()
    for rows in range(len(values), 0, -1):
        scale = np.maximum(np.abs(values[:rows]).max(axis=1, keepdims=True), 1e-12)
        excess = (values[:rows] - totals[:rows, None] / whole) / scale
        shares = weights / whole
        for _ in range(_NEWTON_STEPS):
            error = excess @ shares
            if np.abs(error).max() < 1e-12:
                if np.abs(np.log(shares * whole / weights)).max() <= np.log(_LARGEST_FACTOR):
                    return np.asarray(shares * whole)
                break
            spread = excess - error[:, None]
            step = np.linalg.lstsq((spread * shares) @ spread.T, -error, rcond=1e-10)[0] @ spread
            shares = shares * np.exp(step / max(np.abs(step).max(), 1.0))
            shares /= shares.sum()
    return weights


def _peaks(load: np.ndarray, net_load: np.ndarray, count: int) -> np.ndarray:
    """By turns, the next highest day of net load and of load."""
    ranked = [np.argsort(-series.max(axis=1), kind="stable") for series in (net_load, load)]
    return np.array(list(dict.fromkeys(np.column_stack(ranked).ravel().tolist()))[:count], dtype=int)


def _groups(shapes: np.ndarray, count: int) -> list[np.ndarray]:
    """Ward's clustering. Days that are all alike make fewer groups."""
    labels = fcluster(linkage(shapes, "ward"), count, "maxclust")
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _traits(profiles: np.ndarray, net_load: np.ndarray) -> np.ndarray:
    """By trait and day: each series' energy, and the energy of net load above each level."""
    above = [(net_load - level).clip(min=0).sum(axis=1) for level in np.quantile(net_load, _LEVELS)]
    traits = np.vstack([profiles.sum(axis=2), above])
    return np.asarray(traits / np.maximum(traits.std(axis=1, keepdims=True), 1e-9))


def _balanced(
    groups: list[np.ndarray], weights: np.ndarray, traits: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A day of each group."""
    sizes, members = np.array([weights[group].sum() for group in groups]), np.concatenate(groups)
    choices = np.column_stack(
        [rng.choice(group, _CHOICES, p=weights[group] / weights[group].sum()) for group in groups]
    )
    errors = traits[:, choices] @ sizes - (traits[:, members] @ weights[members])[:, None]
    return np.asarray(choices[(errors**2).sum(axis=0).argmin()])


def representative_days(
    profiles: np.ndarray,
    count: int,
    peak_days: int = 2,
    weights: np.ndarray | None = None,
    rng: np.random.Generator | None = None,
) -> RepresentativeDays:
    """At most `count` days, of which `peak_days` are peaks.

    `profiles` has megawatts by series, day and hour. The first series is load, and the others are weather,
    which net load is without. `weights` says how much each day counts; the default is 1. The new weights have
    the same sum, and keep each series' energy as far as `keep_totals` can. Without `rng` the choice is fixed.
    """
    if not 0 <= peak_days < count:
        raise ValueError(f"of {count} days, fewer than all must be peaks, and {peak_days} are")
    given = np.ones(profiles.shape[1]) if weights is None else np.asarray(weights, float)
    counted, group = np.flatnonzero(given > 0), np.full(len(given), -1)
    profiles, own = profiles[:, counted], given[counted]
    net_load = profiles[0] - profiles[1:].sum(axis=0)
    peaks = _peaks(profiles[0], net_load, peak_days)
    rest = np.setdiff1d(np.arange(len(counted)), peaks)
    groups, chosen, sizes = list(rest[:, None]), rest, own[rest]
    if len(counted) > count:
        shapes = np.hstack([net_load, profiles[0] / 2])[rest]
        groups = [rest[members] for members in _groups(shapes, count - len(peaks))]
        chosen = _balanced(groups, own, _traits(profiles, net_load), rng or np.random.default_rng(0))
        energy = profiles.sum(axis=2)
        sizes = np.array([own[members].sum() for members in groups])
        sizes = keep_totals(sizes, energy[:, chosen], energy[:, rest] @ own[rest])
    days = np.concatenate([peaks, chosen])
    order = days.argsort()
    for position, members in zip(order.argsort(), [*peaks, *groups], strict=True):
        group[counted[members]] = position
    return RepresentativeDays(
        days=counted[days[order]],
        weights=np.concatenate([own[peaks], sizes])[order],
        peak=order < len(peaks),
        group=group,
    )
