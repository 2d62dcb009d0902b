"""The tie rule: which of the equally good answers of a two-stage auction is settled.

The scenarios bear the cost of energy, so the optimum leaves the schedule open wherever up and down reserve
cost the same, and the reserve open wherever providers or hours are alike. Yet those are what is settled.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from markets.assembly import Assembly
from optimization.optima import Optima
from optimization.solver import Bounds, Solution
from scenarios.kinds.stochastic import BALANCING

_NOTHING_MW = 1e-7


class Switches(NamedTuple):
    """Columns whose only task is to keep two flows apart, as a store's charging and discharging."""

    switch: np.ndarray
    one_way: np.ndarray
    other_way: np.ndarray


def store_switches(assembly: Assembly, copies: Iterable[np.ndarray]) -> list[Switches]:
    """Those of the schedule, and of these copies of it."""
    own = Switches(*map(assembly.columns, ("charging", "charge", "discharge")))
    return [own, *(Switches(*(copy_of[columns] for columns in own)) for copy_of in copies)]


def with_directions(values: np.ndarray, stores: Iterable[Switches]) -> np.ndarray:
    """The same point with each store's switch set the way that its power flows."""
    values = values.copy()
    for switch, charge, discharge in stores:
        net_mw = values[charge] - values[discharge]
        values[switch] = np.where(net_mw == 0, values[switch].round(), net_mw > 0)
    return values


class TieRule:
    """Among the optima with one commitment, it minimises each of the `preferences` in turn, and then spreads
    the balancing reserve as evenly as it can. Those are costs by column, as are the `kept`, which stay."""

    def __init__(
        self,
        assembly: Assembly,
        preferences: Sequence[np.ndarray],
        kept: Sequence[np.ndarray],
        switches: Sequence[Switches],
        add_violated_limits: Callable[[np.ndarray], bool],
    ) -> None:
        self._program, self._preferences = assembly.program, preferences
        self._kept = sparse.csr_array(np.reshape(kept, (-1, len(assembly.program.cost))))
        self._switches = Switches(*map(np.concatenate, zip(*switches, strict=True)))
        self._reserve = np.concatenate([assembly.reserve[name].ravel() for name in BALANCING.values()])
        self._add_violated_limits = add_violated_limits

    def choose(self, optimum: Solution) -> np.ndarray:
        """The program must have the costs at which the `optimum` was found."""
        program, (switch, one_way, other_way) = self._program, self._switches
        held = program.integer.copy()
        held[switch] = False
        lower, upper = (np.where(held, optimum.values, limit) for limit in (program.lower, program.upper))
        values = self._within((lower, upper), optimum)
        if (np.minimum(values[one_way], values[other_way]) <= _NOTHING_MW).all():
            return values
        # Some flow goes both ways at once. Each keeps the optimum's direction, or takes one if it was idle.
        before, now = (point[one_way] - point[other_way] for point in (optimum.values, values))
        barred = np.where(np.where(np.abs(before) > _NOTHING_MW, before, now) > 0, other_way, one_way)
        upper[barred] = 0
        return self._within((lower, upper), optimum)

    def _within(self, bounds: Bounds, optimum: Solution) -> np.ndarray:
        program = self._program
        while True:
            optima = Optima(program, bounds, optimum.values, optimum.duals_in(program), self._kept)
            for cost in self._preferences:
                optima.minimise(cost)
            optima.spread(self._reserve, program.upper[self._reserve])
            if not self._add_violated_limits(optima.values):
                return np.asarray(optima.values.clip(program.lower, program.upper))
