"""Share the margin pro rata among offers at the same price.

The solver gives all of it to whichever tied offer it meets first. Moving power between them
changes neither the cost nor the prices, so it is evened out afterwards, as far as each offer's own
limits and the lines allow. Within one bid, steps at the same price fill in their order.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from markets.assembly import Assembly
from markets.network import Network
from optimization.sharing import Sharer, fill_in_order

_SAME_PRICE = 1e-6


class Stage(Protocol):
    """The dispatch of one scenario in a stochastic auction.

    When a tie is shared in the schedule, this dispatch moves too, so that it keeps its distance from the
    schedule.
    """

    network: Network
    #: The rows that limit it, apart from those of its network.
    own_rows: np.ndarray
    #: For each of the schedule's columns, the column that stands for it here, and whether that moves with it
    #: (1) or against it (-1).
    copy_of: np.ndarray
    copy_sign: np.ndarray


def _followers(assembly: Assembly, stages: Sequence[Stage]) -> sparse.csr_array:
    size = len(assembly.program.cost)
    total = sparse.csr_array((size, size))
    for stage in stages:
        own = np.flatnonzero(stage.copy_of != np.arange(size))
        total += sparse.csr_array((stage.copy_sign[own], (stage.copy_of[own], own)), shape=total.shape)
    return total


class TieSharing:
    def __init__(self, assembly: Assembly, stages: Sequence[Stage] = ()) -> None:
        self._assembly, self._stages = assembly, stages
        self._networks = [assembly.network, *(stage.network for stage in stages)]
        by_count: dict[int, list[np.ndarray]] = defaultdict(list)
        for steps in (part.columns["step"] for part in assembly.parts if "step" in part.columns):
            if steps.size > assembly.terms.periods:
                by_count[steps.shape[1]] += [steps, *(stage.copy_of[steps] for stage in stages)]
        #: For each number of steps above one, the columns of such bids: a row for each bid and period.
        self._steps = [np.vstack(columns) for columns in by_count.values()]
        columns = np.concatenate([assembly.columns(name) for name in ("step", "shed", "spill")])
        entries = assembly.network.injection[:, columns].tocoo()
        order = np.argsort(entries.row % assembly.terms.periods, kind="stable")
        self._columns, self._sign = columns[entries.col[order]], entries.data[order]
        self._bus, self._period = np.divmod(entries.row[order], assembly.terms.periods)

    @cached_property
    def _sharer(self) -> Sharer:
        assembly, stages = self._assembly, self._stages
        rows = np.concatenate([np.arange(assembly.own_rows), *(stage.own_rows for stage in stages)])
        return Sharer(assembly.program, rows, _followers(assembly, stages) if stages else None)

    def share(
        self, values: np.ndarray, price: np.ndarray, periods: int, products: Collection[str]
    ) -> np.ndarray:
        """The same solution with ties in energy and in these products evened out in its first `periods`."""
        groups, ordered = self._tied_groups(price, periods), self._in_merit_order(values)
        if groups or products:
            self._sharer.begin(ordered)
            self._share_groups(groups)
            for name in products:
                self._share_reserve(name, periods)
            ordered = self._in_merit_order(self._sharer.values) if groups else self._sharer.values
        return np.asarray(np.maximum(ordered, self._assembly.program.lower))

    def _share_groups(self, groups: Sequence[np.ndarray]) -> None:
        flows = [network.flows(self._sharer.values) for network in self._networks] if groups else []
        for group in groups:
            if not self._share_energy(group, flows):
                for bus in np.unique(self._bus[group]):
                    self._share_energy(group[self._bus[group] == bus], flows)

    def _in_merit_order(self, values: np.ndarray) -> np.ndarray:
        """Sloped steps are left alone, since their prices may overlap."""
        program, ordered = self._assembly.program, values.copy()
        for steps in self._steps:
            slopes = program.quadratic[steps]
            flat = steps[~slopes.any(axis=1)] if slopes.any() else steps
            least = program.lower[flat]
            total = (values[flat] - least).sum(axis=1)
            ordered[flat] = least + fill_in_order(total, program.upper[flat] - least)
        return ordered

    def _tied_groups(self, price: np.ndarray, periods: int) -> list[np.ndarray]:
        """The sets of two or more offers, on one side of one island's market, that are at its margin."""
        assembly, program = self._assembly, self._assembly.program
        first = slice(self._period.searchsorted(periods))
        offered = program.cost[self._columns[first]] * self._sign[first] / assembly.terms.period_hours
        entries = (np.abs(offered - price[self._bus[first], self._period[first]]) < _SAME_PRICE).nonzero()[0]
        if len(entries) < 2 or len(set(self._period[entries].tolist())) == len(entries):
            return []
        columns = self._columns[entries]
        entries = entries[(program.upper[columns] > 0) & (program.quadratic[columns] == 0)]
        island = assembly.grid.island[self._bus[entries]]
        keys = self._period[entries], island, self._sign[entries], offered[entries].round(9)
        groups = defaultdict(list)
        for entry, *key in zip(entries.tolist(), *(part.tolist() for part in keys), strict=True):
            groups[tuple(key)].append(entry)
        return [np.array(groups[key]) for key in sorted(groups) if len(groups[key]) > 1]

    def _share_energy(self, group: np.ndarray, flows: Sequence[np.ndarray]) -> bool:
        """Share one group of tied offers pro rata. Returns False if a line limit prevented some of that."""
        if len(group) < 2:
            return True
        grid, columns, period = self._assembly.grid, self._columns[group], self._period[group[0]]
        change = self._sharer.even_change(columns)
        if not grid.lines:
            self._sharer.apply(columns, change)
            return True
        moved = np.bincount(self._bus[group], self._sign[group] * change, len(grid.buses))
        shift = grid.flows(moved[:, None])[:, 0] - grid.loop_flow_mw
        step = min(n.longest_step(mw[:, period], shift) for n, mw in zip(self._networks, flows, strict=True))
        self._sharer.apply(columns, step * change)
        for mw in flows:
            mw[:, period] += step * shift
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
            for level in sorted(set(prices[sharer.values[columns] > 0].tolist())):
                if len(tied := columns[prices == level]) > 1:
                    sharer.apply(tied, sharer.even_change(tied))
