"""The grid inside an auction: a balance for each island, and line limits as they are needed.

With x the program's columns, the injection at bus b in period t is `(G x)[b, t] + fixed[b, t]`.

    balance:     sum of injections over an island's buses = 0
    line limit:  -limit <= loop flow + sum over buses of shift factor * injection <= limit

A bus's price is the dual of its island's balance, plus its shift factors times the duals of the
line limits. Few lines ever bind, so a limit enters the program only once a flow comes near it.
"""

import numpy as np
from scipy import sparse

from markets.grid import Grid
from optimization.program import Program

_OVERLOAD_MW = 1e-6
_NEAR_LIMIT = 0.9
_MOST_NEW_LINES = 100


class Network:
    """`injection` is G: a row for each bus and period, periods running fastest."""

    def __init__(self, program: Program, grid: Grid, injection: sparse.csr_array, periods: int) -> None:
        self._program, self.grid, self.injection, self._periods = program, grid, injection, periods
        buses = len(grid.buses)
        self._islands = sparse.csr_array((np.ones(buses), (grid.island, np.arange(buses))))
        balance = self._by_period(self._islands)
        self._reached = (abs(balance).sum(axis=1) > 0).reshape(-1, periods)
        self._balance_rows = program.add_rows(balance, 0, 0).reshape(-1, periods)
        self.limit_mw = grid.limit_mw
        self.fixed_mw = np.zeros((buses, periods))
        self._watched = np.zeros(0, int)
        self._factors = np.zeros((0, buses))
        self._limit_rows = np.zeros((0, periods), int)

    def _by_period(self, weights: sparse.csr_array) -> sparse.csr_array:
        return sparse.kron(weights, sparse.eye_array(self._periods), format="csr") @ self.injection

    def set_fixed(self, fixed_mw: np.ndarray) -> None:
        """Set the injections that no column changes, by bus and period."""
        program, self.fixed_mw = self._program, fixed_mw
        program.row_lower[self._balance_rows] = program.row_upper[self._balance_rows] = -(
            self._islands @ fixed_mw
        )
        base = self._factors @ fixed_mw + self.grid.loop_flow_mw[self._watched, None]
        limit = self.limit_mw[self._watched, None]
        program.row_lower[self._limit_rows], program.row_upper[self._limit_rows] = -limit - base, limit - base

    def flows(self, values: np.ndarray) -> np.ndarray:
        return self.grid.flows((self.injection @ values).reshape(self.fixed_mw.shape) + self.fixed_mw)

    def add_violated_limits(self, values: np.ndarray) -> bool:
        """If any line left out is overloaded, add the most heavily loaded ones."""
        peak = np.abs(self.flows(values)).max(axis=1)
        peak[self._watched] = 0
        if not (peak > self.limit_mw + _OVERLOAD_MW).any():
            return False
        loading = peak / self.limit_mw
        lines = np.argsort(-loading, kind="stable")[:_MOST_NEW_LINES]
        lines = lines[loading[lines] > _NEAR_LIMIT]
        factors = self.grid.shift_factors(lines)
        rows = self._program.add_rows(self._by_period(sparse.csr_array(factors)), -np.inf, np.inf)
        self._watched = np.concatenate([self._watched, lines])
        self._factors = np.vstack([self._factors, factors])
        self._limit_rows = np.vstack([self._limit_rows, rows.reshape(-1, self._periods)])
        self.set_fixed(self.fixed_mw)
        return True

    def widen_for_loop_flows(self) -> bool:
        """Let lines carry what phase shifters alone drive through them; true if any limit rose."""
        self.limit_mw = np.maximum(self.grid.limit_mw, np.abs(self.grid.loop_flow_mw))
        self.set_fixed(self.fixed_mw)
        return bool((self.limit_mw > self.grid.limit_mw).any())

    def prices(self, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each bus's price and its energy part, and each line's shadow price."""
        energy = np.where(self._reached, duals[self._balance_rows], np.nan)[self.grid.island]
        shadow = np.zeros((len(self.grid.lines), self._periods))
        shadow[self._watched] = -duals[self._limit_rows]
        return energy - self._factors.T @ shadow[self._watched], energy, shadow
