"""A search for the settings with the least error, within bounds: Gauss-Newton steps in a trust region.

Each setting is a share of its range, from 0 to 1. Simulated prices move in jumps, so slopes are measured
over wide steps, which shrink more slowly than the trust region. The search finds a local optimum at best.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear
from scipy.stats import qmc

_FIRST_REACH = 0.25
_LONGEST_REACH = 0.5
_TRIED_REACHES = (2.0, 1.0, 0.3)
_REWEIGHTINGS = 12
# Yields points to be run side by side. It is sent each one's errors by hour, or None if its run failed.
Rounds = Generator[list[np.ndarray], list[np.ndarray | None], None]


def loss(errors: np.ndarray | None, objective: str) -> float:
    if errors is None or np.isnan(errors).any():
        return np.inf
    return float(np.abs(errors).mean() if objective == "mae" else np.sqrt((errors**2).mean()))


@dataclass(frozen=True, eq=False)
class Trial:
    point: np.ndarray
    errors: np.ndarray
    loss: float


class Search:
    """`best` is None until a run has succeeded. `felt` says which settings have moved a price."""

    def __init__(self, start: np.ndarray, objective: str) -> None:
        self._start = start
        self._objective = objective
        self.best: Trial | None = None
        self.felt = np.zeros(len(start), bool)
        self.probed = False
        self.converged = False

    def _keep_best(self, points: list[np.ndarray], results: list[np.ndarray | None]) -> None:
        """Of equal trials the earlier stays."""
        for point, errors in zip(points, results, strict=True):
            found = loss(errors, self._objective)
            if errors is not None and found < (self.best.loss if self.best else np.inf):
                self.best = Trial(point, errors, found)

    def _step(self, base: Trial, slopes: np.ndarray, reach: float) -> np.ndarray:
        """The best point within reach if errors were linear. Absolute errors are reweighted squares."""
        free = slopes.any(axis=0)
        slopes = slopes[:, free]
        bounds = np.maximum(-base.point, -reach)[free], np.minimum(1 - base.point, reach)[free]
        step = np.zeros(len(base.point))
        weights = np.ones(len(base.errors))
        for _ in range(_REWEIGHTINGS if self._objective == "mae" else 1):
            step[free] = lsq_linear(slopes * weights[:, None], -base.errors * weights, bounds, "bvls").x
            remaining = np.abs(base.errors + slopes @ step[free])
            weights = np.sqrt(base.loss / np.maximum(remaining, 0.01 * base.loss))
        return np.asarray(np.clip(base.point + step, 0, 1))

    def _iterate(self, base: Trial, reach: float, direction: int) -> Rounds:
        moves = np.full(len(base.point), direction * np.sqrt(reach * _FIRST_REACH) / 2)
        moves[np.abs(base.point + moves - 0.5) > 0.5] *= -1
        probes = list(base.point + np.diag(moves))
        results = yield probes
        self._keep_best(probes, results)
        slopes = np.zeros((len(base.errors), len(moves)))
        for index, errors in enumerate(results):
            if errors is not None and loss(errors, self._objective) < np.inf:
                slopes[:, index] = np.round(errors - base.errors, 6) / moves[index]
        self.felt |= slopes.any(axis=0)
        self.probed = True
        if slopes.any():
            steps = [self._step(base, slopes, share * reach) for share in _TRIED_REACHES]
            self._keep_best(steps, (yield steps))

    def rounds(self, samples: int, iterations: int, tolerance: float) -> Rounds:
        spread = qmc.Halton(len(self._start), seed=0).random(samples)
        points = [self._start, *spread]
        self._keep_best(points, (yield points))
        reach = _FIRST_REACH
        for iteration in range(iterations):
            if (base := self.best) is None or self.converged or base.loss == 0:
                break
            yield from self._iterate(base, reach, -1 if iteration % 2 else 1)
            moved = float(np.abs((self.best or base).point - base.point).max())
            reach = min(max(moved, reach / 2), _LONGEST_REACH)
            self.converged = reach < tolerance
        self.converged |= self.best is not None and self.best.loss == 0
