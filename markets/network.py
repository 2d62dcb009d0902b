"""The grid inside an auction: a balance for each island, and line limits as they are needed.

With x the program's columns, the injection at bus b in period t is `(G x)[b, t] + fixed[b, t]`.

    balance:     sum of injections over an island's buses = 0
    line limit:  lowest <= loop flow + sum over buses of shift factor * injection <= highest

A bus's price is the dual of its island's balance, plus its shift factors times the duals of the
line limits. Few lines ever bind, so a limit enters the program only once a flow comes near it.
After an outage a line carries its own flow and a fixed share of the lost line's, so an emergency
limit is one more row of the same form.
"""

from collections.abc import Collection, Iterable

import numpy as np
from scipy import sparse

from markets.grid import Grid
from markets.outcome import SecurityResult
from optimization.precision import SMALLEST_ENTRY
from optimization.program import Program
from optimization.sharing import longest_step

_OVERLOAD_MW = 1e-6
_NEAR_LIMIT = 0.9
_MOST_NEW_LINES = 100
# A limit has a dense row in every period, so with this many buses times periods only a few enter at once.
_MANY_BUS_PERIODS = 10_000
_FEW_NEW_LINES = 12
_INTACT = -1

# A line limit: the line's name, and the outage after which the limit applies (None for the intact grid).
Limit = tuple[str, str | None]


class Network:
    """`injection` is G: a row for each bus and period, periods running fastest."""

    def __init__(self, program: Program, grid: Grid, injection: sparse.csr_array, periods: int) -> None:
        self._program, self.grid, self.injection, self._periods = program, grid, injection, periods
        buses = len(grid.buses)
        self._islands = np.equal.outer(np.arange(len(grid.references)), grid.island).astype(float)
        balance = self._by_period(self._islands)
        #: By bus and period: 0, or NaN where no column reaches the bus's island.
        self._no_price = np.where(np.diff(balance.indptr), 0.0, np.nan).reshape(-1, periods)[grid.island]
        self._balance_rows = program.add_rows(balance, 0, 0).reshape(-1, periods)
        self._bus_rows = self._balance_rows[grid.island]
        self.widened = False
        self.fixed_mw = np.zeros((buses, periods))
        #: For each limit in the program: its line, and its position among the grid's outages.
        self._lines, self._outages = np.zeros(0, int), np.zeros(0, int)
        self._factors, self._loop_mw = np.zeros((0, buses)), np.zeros(0)
        self._limit_rows = np.zeros((0, periods), int)

    def _by_period(self, weights: np.ndarray) -> sparse.csr_array:
        """For each row of weights by bus, and each period, the weighted sum of injections."""
        periods, (row, bus) = self._periods, weights.nonzero()
        places = tuple((index[:, None] * periods + np.arange(periods)).ravel() for index in (row, bus))
        shape = len(weights) * periods, self.injection.shape[0]
        return sparse.csr_array((weights[row, bus].repeat(periods), places), shape=shape) @ self.injection

    def _states(self, flow_mw: np.ndarray) -> np.ndarray:
        """One period's flows: a column for each outage, and a last one for the intact grid."""
        return np.column_stack([self.grid.after_outages(flow_mw), flow_mw])

    def set_fixed(self, fixed_mw: np.ndarray) -> None:
        """Set the injections that no column changes, by bus and period."""
        program, self.fixed_mw = self._program, fixed_mw
        balance = -(self._islands @ fixed_mw)
        program.row_lower[self._balance_rows] = program.row_upper[self._balance_rows] = balance
        if not len(self._lines):
            return
        middle, limit = (mw[self._lines, self._outages][:, None] for mw in self.grid.limits(self.widened))
        base = self._factors @ fixed_mw + self._loop_mw[:, None] - middle
        program.row_lower[self._limit_rows], program.row_upper[self._limit_rows] = -limit - base, limit - base

    def flows(self, values: np.ndarray) -> np.ndarray:
        if not self.grid.lines:
            return np.zeros((0, self._periods))
        return self.grid.flows((self.injection @ values).reshape(self.fixed_mw.shape) + self.fixed_mw)

    def longest_step(self, flow_mw: np.ndarray, change_mw: np.ndarray) -> float:
        """The largest share of a change in one period's flows, up to all of it, that breaks no limit."""
        middle, limits = self.grid.limits(self.widened)
        return longest_step(self._states(flow_mw) - middle, self._states(change_mw), -limits, limits)

    def add_violated_limits(self, values: np.ndarray) -> bool:
        """If any limit left out is broken, add those of the most heavily loaded lines."""
        grid = self.grid
        if not grid.lines:
            return False
        (middle, limits), flows = self.grid.limits(self.widened), self.flows(values)
        peak = np.zeros(limits.shape)
        peak[:, _INTACT] = np.abs(flows - middle[:, _INTACT:]).max(axis=1)
        for flow_mw in flows.T if len(grid.outages) else ():
            np.maximum(peak[:, :_INTACT], np.abs(grid.after_outages(flow_mw)), out=peak[:, :_INTACT])
        peak[self._lines, self._outages] = 0
        if not (peak > limits + _OVERLOAD_MW).any():
            return False
        loading = peak / limits
        worst, highest = loading.argmax(axis=1), loading.max(axis=1)
        rows_are_costly = self._periods > 1 and self.fixed_mw.size > _MANY_BUS_PERIODS
        lines = np.argsort(-highest, kind="stable")[: _FEW_NEW_LINES if rows_are_costly else _MOST_NEW_LINES]
        lines = lines[highest[lines] > _NEAR_LIMIT]
        self._add(lines, np.where(worst[lines] == len(self.grid.outages), _INTACT, worst[lines]))
        return True

    @property
    def watched(self) -> list[Limit]:
        """The limits that are in the program, in the order of their rows."""
        lines, lost = self.grid.lines, self.grid.outages
        return [
            (lines[line].name, None if outage == _INTACT else lines[lost[outage]].name)
            for line, outage in zip(self._lines, self._outages, strict=True)
        ]

    def watch(self, limits: Iterable[Limit]) -> None:
        """Add limits that are likely to bind, unless they are in already or this grid lacks them."""
        grid, watched = self.grid, set(self.watched)
        if not (limits := [limit for limit in limits if limit not in watched]):
            return
        line = {row.name: position for position, row in enumerate(grid.lines)}
        outage = {None: _INTACT} | {grid.lines[k].name: position for position, k in enumerate(grid.outages)}
        found = [(line[name], outage[lost]) for name, lost in limits if name in line and lost in outage]
        if found:
            self._add(*np.array(found).T)

    def keep(self, limits: Collection[Limit], rows: np.ndarray) -> np.ndarray:
        """Drop all limits but these and those with a row in the mask. Returns the rows that stay."""
        kept = np.array([limit in limits for limit in self.watched], bool) | rows[self._limit_rows].any(
            axis=1
        )
        staying = np.ones(len(rows), bool)
        staying[self._limit_rows[~kept]] = False
        if not kept.all():
            self._program.keep_rows(staying)
            self._limit_rows = staying.cumsum()[self._limit_rows[kept]] - 1
            self._lines, self._outages = self._lines[kept], self._outages[kept]
            self._factors, self._loop_mw = self._factors[kept], self._loop_mw[kept]
        return staying

    def _add(self, lines: np.ndarray, outages: np.ndarray) -> None:
        grid, after = self.grid, outages != _INTACT
        factors, loop_mw = grid.shift_factors(lines), grid.loop_flow_mw[lines]
        lost, share = grid.outages[outages[after]], grid.outage_factors[lines[after], outages[after]]
        factors[after] += share[:, None] * grid.shift_factors(lost)
        factors[np.abs(factors) < SMALLEST_ENTRY] = 0
        loop_mw[after] += share * grid.loop_flow_mw[lost]
        rows = self._program.add_rows(self._by_period(factors), -np.inf, np.inf)
        self._lines, self._outages = np.append(self._lines, lines), np.append(self._outages, outages)
        self._factors, self._loop_mw = np.vstack([self._factors, factors]), np.append(self._loop_mw, loop_mw)
        self._limit_rows = np.vstack([self._limit_rows, rows.reshape(-1, self._periods)])
        self.set_fixed(self.fixed_mw)

    def widen_for_loop_flows(self) -> bool:
        """Let lines carry what phase shifters alone drive through them; true if any limit rose."""
        before = self.grid.limits(self.widened)[1]
        self.widened = True
        self.set_fixed(self.fixed_mw)
        return bool((self.grid.limits(self.widened)[1] > before).any())

    def prices(self, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each bus's price and its energy part, and each line's shadow price in the intact grid."""
        energy = duals[self._bus_rows] + self._no_price
        shadow = np.zeros((len(self.grid.lines), self._periods))
        if not len(self._lines):
            return energy.copy(), energy, shadow
        of_limits, intact = -duals[self._limit_rows], self._outages == _INTACT
        shadow[self._lines[intact]] = of_limits[intact]
        return energy - self._factors.T @ of_limits, energy, shadow

    def security(self, values: np.ndarray, duals: np.ndarray) -> list[SecurityResult]:
        """The emergency limits that bind in some period."""
        if not len(self.grid.outages):
            return []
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
