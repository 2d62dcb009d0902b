"""The grid inside an auction: a balance for each island, and line limits as they are needed.

With x the program's columns, the injection at bus b in period t is `(G x)[b, t] + fixed[b, t]`.

    balance:     sum of injections over an island's buses = 0
    line limit:  lowest <= loop flow + sum over buses of shift factor * injection <= highest

A bus's price is the dual of its island's balance, plus its shift factors times the duals of the
line limits. Few lines ever bind, so a limit enters the program only once a flow comes near it.
After an outage a line carries its own flow and a fixed share of the lost line's, so an emergency
limit is one more row of the same form.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from markets.grid import Grid
from markets.outcome import SecurityResult
from optimization.program import Program
from optimization.sharing import longest_step
from optimization.solver import SMALLEST_ENTRY

_OVERLOAD_MW = 1e-6
_NEAR_LIMIT = 0.9
_MOST_NEW_LINES = 100
_INTACT = -1

# A line, and the line whose loss it must survive or else nothing.
Limit = tuple[str, str | None]


class Network:
    """`injection` is G: a row for each bus and period, periods running fastest."""

    def __init__(self, program: Program, grid: Grid, injection: sparse.csr_array, periods: int) -> None:
        self._program, self.grid, self.injection, self._periods = program, grid, injection, periods
        buses = len(grid.buses)
        self._islands = sparse.csr_array((np.ones(buses), (grid.island, np.arange(buses))))
        balance = self._by_period(self._islands)
        self._reached = (abs(balance).sum(axis=1) > 0).reshape(-1, periods)
        self._balance_rows = program.add_rows(balance, 0, 0).reshape(-1, periods)
        self.widened = False
        self.fixed_mw = np.zeros((buses, periods))
        #: For each limit in the program: its line, and its position among the grid's outages.
        self._lines, self._outages = np.zeros(0, int), np.zeros(0, int)
        self._factors, self._loop_mw = np.zeros((0, buses)), np.zeros(0)
        self._limit_rows = np.zeros((0, periods), int)

    def _by_period(self, weights: sparse.csr_array) -> sparse.csr_array:
        return sparse.kron(weights, sparse.eye_array(self._periods), format="csr") @ self.injection

    def _states(self, flow_mw: np.ndarray) -> np.ndarray:
        """One period's flows: a column for each outage, and a last one for the intact grid."""
        return np.column_stack([self.grid.after_outages(flow_mw), flow_mw])

    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The middle of each line's range of flows in each state, and how far a flow may be from it.

        Only angle limits move the middle away from zero.
        """
        grid = self.grid
        low, high = grid.widened_range_mw() if self.widened else (grid.lowest_mw, grid.highest_mw)
        emergency = np.repeat(grid.emergency_mw[:, None], len(grid.outages), 1)
        if self.widened:
            emergency = np.maximum(emergency, np.abs(grid.after_outages(grid.loop_flow_mw)))
        limits = np.column_stack([emergency, (high - low) / 2])
        middle = np.zeros(limits.shape)
        np.add(low / 2, high / 2, out=middle[:, _INTACT], where=low != -high)
        return middle, limits

    def set_fixed(self, fixed_mw: np.ndarray) -> None:
        """Set the injections that no column changes, by bus and period."""
        program, self.fixed_mw = self._program, fixed_mw
        balance = -(self._islands @ fixed_mw)
        program.row_lower[self._balance_rows] = program.row_upper[self._balance_rows] = balance
        middle, limit = (mw[self._lines, self._outages][:, None] for mw in self._limits())
        base = self._factors @ fixed_mw + self._loop_mw[:, None] - middle
        program.row_lower[self._limit_rows], program.row_upper[self._limit_rows] = -limit - base, limit - base

    def flows(self, values: np.ndarray) -> np.ndarray:
        return self.grid.flows((self.injection @ values).reshape(self.fixed_mw.shape) + self.fixed_mw)

    def longest_step(self, flow_mw: np.ndarray, change_mw: np.ndarray) -> float:
        """The largest share of a change in one period's flows, up to all of it, that breaks no limit."""
        middle, limits = self._limits()
        return longest_step(self._states(flow_mw) - middle, self._states(change_mw), -limits, limits)

    def add_violated_limits(self, values: np.ndarray) -> bool:
        """If any limit left out is broken, add those of the most heavily loaded lines."""
        (middle, limits), flows = self._limits(), self.flows(values)
        peak = np.zeros_like(limits)
        for flow_mw in flows.T:
            states = self._states(flow_mw)
            states[:, _INTACT] -= middle[:, _INTACT]
            np.maximum(peak, np.abs(states), out=peak)
        peak[self._lines, self._outages] = 0
        if not (peak > limits + _OVERLOAD_MW).any():
            return False
        loading = peak / limits
        worst, highest = loading.argmax(axis=1), loading.max(axis=1)
        lines = np.argsort(-highest, kind="stable")[:_MOST_NEW_LINES]
        lines = lines[highest[lines] > _NEAR_LIMIT]
        self._add(lines, np.where(worst[lines] == len(self.grid.outages), _INTACT, worst[lines]))
        return True

    def watch(self, limits: Iterable[Limit]) -> None:
        """Add limits that are likely to bind. Those that this grid lacks are passed over."""
        grid = self.grid
        line = {row.name: position for position, row in enumerate(grid.lines)}
        outage = {None: _INTACT} | {grid.lines[k].name: position for position, k in enumerate(grid.outages)}
        found = [(line[name], outage[lost]) for name, lost in limits if name in line and lost in outage]
        if found:
            self._add(*np.array(found).T)

    def _add(self, lines: np.ndarray, outages: np.ndarray) -> None:
        grid, after = self.grid, outages != _INTACT
        factors, loop_mw = grid.shift_factors(lines), grid.loop_flow_mw[lines]
        lost, share = grid.outages[outages[after]], grid.outage_factors[lines[after], outages[after]]
        factors[after] += share[:, None] * grid.shift_factors(lost)
        factors[np.abs(factors) < SMALLEST_ENTRY] = 0
        loop_mw[after] += share * grid.loop_flow_mw[lost]
        rows = self._program.add_rows(self._by_period(sparse.csr_array(factors)), -np.inf, np.inf)
        self._lines, self._outages = np.append(self._lines, lines), np.append(self._outages, outages)
        self._factors, self._loop_mw = np.vstack([self._factors, factors]), np.append(self._loop_mw, loop_mw)
        self._limit_rows = np.vstack([self._limit_rows, rows.reshape(-1, self._periods)])
        self.set_fixed(self.fixed_mw)

    def widen_for_loop_flows(self) -> bool:
        """Let lines carry what phase shifters alone drive through them; true if any limit rose."""
        before, self.widened = self._limits()[1], True
        self.set_fixed(self.fixed_mw)
        return bool((self._limits()[1] > before).any())

    def prices(self, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each bus's price and its energy part, and each line's shadow price in the intact grid."""
        energy = np.where(self._reached, duals[self._balance_rows], np.nan)[self.grid.island]
        of_limits, intact = -duals[self._limit_rows], self._outages == _INTACT
        shadow = np.zeros((len(self.grid.lines), self._periods))
        shadow[self._lines[intact]] = of_limits[intact]
        return energy - self._factors.T @ of_limits, energy, shadow

    def security(self, values: np.ndarray, duals: np.ndarray) -> list[SecurityResult]:
        """The emergency limits that bind in some period."""
        grid, shadow = self.grid, -duals[self._limit_rows]
        binding = np.flatnonzero((self._outages != _INTACT) & shadow.any(axis=1))
        flows, results = self.flows(values) if binding.size else np.zeros(0), []
        for line, outage, price in zip(
            self._lines[binding], self._outages[binding], shadow[binding], strict=True
        ):
            lost = grid.outages[outage]
            mw = flows[line] + grid.outage_factors[line, outage] * flows[lost]
            results.append(SecurityResult(grid.lines[line].name, grid.lines[lost].name, mw, price))
        return results
