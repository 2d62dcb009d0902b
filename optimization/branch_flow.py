"""The exact AC power flow of a radial feeder, by backward and forward sweeps of the branch flow equations."""

from dataclasses import dataclass

import numpy as np

from optimization.solver import SolveError
from scenarios.kinds.feeder import Feeder

_MOST_SWEEPS = 200


@dataclass(frozen=True, eq=False)
class Flow:
    """A column for each case. `voltage` (per unit) is at each line's far end, and `mva` at its fuller end."""

    voltage: np.ndarray
    mva: np.ndarray
    loss_mw: np.ndarray
    collapsed: np.ndarray


class RadialFlow:
    def __init__(self, feeder: Feeder) -> None:
        self.feeder, lines = feeder, feeder.lines
        self._impedance = (
            np.array([[complex(x.resistance_ohm, x.reactance_ohm)] for x in lines]) / feeder.kilovolts**2
        )
        self._carries = np.zeros((len(lines), len(lines)))
        for node in range(len(lines)):
            self._carries[feeder.path(node), node] = 1
        weights = np.array([line.load_weight for line in lines])
        #: The power that each node takes for a MW of the customers' load.
        self.load_shape = (
            weights / (weights.sum() or 1) * np.array([complex(1, x.reactive_ratio) for x in lines])
        )
        self.limit_mva = np.array([line.limit_mva or np.inf for line in lines])

    def solve(self, taken: np.ndarray, strict: bool = True) -> Flow:
        """`taken` is the complex power at each node. A case with no solution is an error if `strict`."""
        impedance, loss = self._impedance, np.zeros(taken.shape, complex)
        for _ in range(_MOST_SWEEPS):
            sent = self._carries @ (taken + loss)
            arriving = sent - loss
            drop = 2 * (impedance.conj() * arriving).real + (impedance.conj() * loss).real
            squared = np.maximum(self.feeder.root_voltage**2 - self._carries.T @ drop, 0.04)
            before, loss = loss, impedance * np.minimum(np.abs(arriving) ** 2 / squared, 1e20)
            if not (
                moving := np.abs(loss - before).max(axis=0) > 1e-13 * (1 + np.abs(sent).max(axis=0))
            ).any():
                break
        collapsed = moving | (squared <= 0.04).any(axis=0)
        if strict and collapsed.any():
            raise SolveError("the feeder's voltage collapses")
        return Flow(
            np.sqrt(squared), np.maximum(np.abs(sent), np.abs(arriving)), loss.real.sum(axis=0), collapsed
        )
