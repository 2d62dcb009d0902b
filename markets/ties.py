"""Share the margin pro rata among offers at the same price.

The solver gives all of it to whichever tied offer it meets first. Moving power between them
changes neither the cost nor the prices, so it is evened out afterwards, as far as each offer's own
limits and the lines allow.
"""

from collections import defaultdict

import numpy as np

from markets.assembly import Assembly
from optimization.sharing import Sharer

_SAME_PRICE = 1e-6


class TieSharing:
    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._sharer = Sharer(assembly.program, assembly.own_rows)
        columns = np.concatenate([assembly.columns(name) for name in ("step", "shed", "spill")])
        entries = assembly.network.injection[:, columns].tocoo()
        self._columns, self._sign = columns[entries.col], entries.data
        self._bus, self._period = np.divmod(entries.row, assembly.terms.periods)

    def share(self, values: np.ndarray, price: np.ndarray, periods: int) -> np.ndarray:
        """The same solution with ties evened out in its first `periods`."""
        self._sharer.begin(values)
        flows = self._assembly.network.flows(values)
        for group in self._tied_groups(price, periods):
            if not self._share_energy(group, flows):
                for bus in np.unique(self._bus[group]):
                    self._share_energy(group[self._bus[group] == bus], flows)
        for name in self._assembly.reserve:
            self._share_reserve(name, periods)
        return self._sharer.values

    def _tied_groups(self, price: np.ndarray, periods: int) -> list[np.ndarray]:
        assembly, program = self._assembly, self._assembly.program
        offered = program.cost[self._columns] * self._sign / assembly.terms.period_hours
        marginal = np.abs(offered - price[self._bus, self._period]) < _SAME_PRICE
        marginal &= (self._period < periods) & (program.upper[self._columns] > 0)
        marginal &= program.quadratic[self._columns] == 0
        groups = defaultdict(list)
        for entry in np.flatnonzero(marginal):
            island = assembly.grid.island[self._bus[entry]]
            groups[self._period[entry], island, self._sign[entry], round(offered[entry], 9)].append(entry)
        return [np.array(groups[key]) for key in sorted(groups)]

    def _share_energy(self, group: np.ndarray, flows: np.ndarray) -> bool:
        """False if a line stood in the way."""
        if len(group) < 2:
            return True
        grid, columns, period = self._assembly.grid, self._columns[group], self._period[group[0]]
        change = self._sharer.even_change(columns)
        moved = np.bincount(self._bus[group], self._sign[group] * change, len(grid.buses))
        shift = grid.flows(moved[:, None])[:, 0] - grid.loop_flow_mw
        step = self._assembly.network.longest_step(flows[:, period], shift)
        self._sharer.apply(columns, step * change)
        flows[:, period] += step * shift
        return step == 1

    def _share_reserve(self, product: str, periods: int) -> None:
        program, sharer = self._assembly.program, self._sharer
        required = program.row_lower[self._assembly.requirement_rows[product]]
        for period, columns in enumerate(self._assembly.reserve[product].T[:periods]):
            columns = columns[program.upper[columns] > 0]
            # Reserve that costs nothing may be bought beyond the need; less of it is always feasible.
            if (held := sharer.values[columns].sum()) > required[period]:
                sharer.apply(columns, sharer.values[columns] * (required[period] / held - 1))
            prices = program.cost[columns]
            for level in np.unique(prices[sharer.values[columns] > 0]):
                if len(tied := columns[prices == level]) > 1:
                    sharer.apply(tied, sharer.even_change(tied))
