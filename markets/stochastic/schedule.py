"""The tie rule: which of the equally good answers of a two-stage auction is settled.

The scenarios bear the cost of energy, so the optimum leaves the schedule open wherever up and down reserve
cost the same, and the reserve open wherever providers or hours are alike. Yet those are what is settled.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from markets.assembly import Assembly
from markets.stochastic.switches import NOTHING_MW, Switches
from optimization.optima import Optima
from optimization.solver import Bounds, Solution
from scenarios.kinds.stochastic import BALANCING


class TieRule:
    """Chooses among the optima that have the same commitment.

    It minimises each of the `preferences` in turn, and then spreads the balancing reserve as evenly as it
    can. `preferences` and `kept` are cost vectors over the program's columns. The value of each of `kept`
    must not change.
    """

    def __init__(
        self,
        assembly: Assembly,
        preferences: Sequence[np.ndarray],
        kept: Sequence[np.ndarray],
        switches: Switches,
        add_violated_limits: Callable[[np.ndarray], bool],
    ) -> None:
        self._program, self._preferences = assembly.program, preferences
        self._kept = sparse.csr_array(np.reshape(kept, (-1, len(assembly.program.cost))))
        self._switches = switches
        self._reserve = np.concatenate([assembly.reserve[name].ravel() for name in BALANCING.values()])
        self._add_violated_limits = add_violated_limits

    def choose(self, optimum: Solution) -> np.ndarray:
        """The program must have the costs at which the `optimum` was found."""
        program, switches = self._program, self._switches
        held = program.integer.copy()
        held[switches.switch] = False
        lower, upper = (np.where(held, optimum.values, limit) for limit in (program.lower, program.upper))
        values = self._within((lower, upper), optimum)
        if not switches.overlap(values).any():
            return values
        # Some flow goes both ways at once. Each keeps the optimum's direction, or takes one if it was idle.
        before = switches.net_mw(optimum.values)
        net_mw = np.where(np.abs(before) > NOTHING_MW, before, switches.net_mw(values))
        upper[np.where(net_mw > 0, switches.other_way, switches.one_way)] = 0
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
