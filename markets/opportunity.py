"""Lost opportunity cost: the best profit that a bid could make at given prices, less its award's.

Profits are at the bid's own costs. The look-ahead stays as awarded, so no hour counts on two days.

Any duals of a bid's own rows bound what it can gain: no more than if each of its columns and rows
moved to whichever limit pays best at its reduced cost. At the auction's own duals and prices that
bound is zero for every convex bid, and only the other bids need a solve.
"""

from functools import cached_property

import numpy as np

from markets.assembly import Assembly
from markets.outcome import Outcome
from optimization.program import Part, Program
from optimization.solver import Solver
from optimization.store_recursion import is_plain, least_cost

# Reduced costs and gains below these are rounding error.
_NO_COST = 1e-9
_NO_GAIN = 1e-7


def _look_ahead(part: Part, periods: int) -> np.ndarray:
    columns = part.columns
    held = [columns[name][periods:] for name in ("on", "step", "charge", "discharge") if name in columns]
    held += [columns["reserve"][:, periods:], columns.get("shed", np.zeros(0, int))]
    return np.concatenate([block.ravel() for block in held])


def _most_saved(cost: np.ndarray, now: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    best = np.where(cost > _NO_COST, lower, np.where(cost < -_NO_COST, upper, now))
    return np.asarray(np.maximum(cost * (now - best), 0))


def _undecided(part: Part, values: np.ndarray) -> bool:
    if "charging" in part.columns:
        return bool(
            np.minimum(values[part.columns["charge"]], values[part.columns["discharge"]]).max() > 1e-7
        )
    integers = values[part.span][part.program.integer[part.span]]
    return bool((np.abs(integers - integers.round()) > 1e-6).any())


class Opportunities:
    """Finds the lost opportunities of an assembly's bids, with whatever numbers it has at the time."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        rows, columns = np.array([part.template.matrix.shape for part in assembly.parts]).T
        self._bid_of_row = np.arange(len(rows)).repeat(rows)
        self._bid_of_column = np.arange(len(rows)).repeat(columns)
        self._rows, self._columns = slice(rows.sum()), slice(columns.sum())
        self._matrix = assembly.program.matrix[self._rows, self._columns]
        self._by_column = self._matrix.T
        self._injection_by_column = assembly.network.injection.T
        self._held: dict[int, np.ndarray] = {}

    @cached_property
    def solver(self) -> Solver:
        """For the bids side by side, with nothing to link them."""
        return Solver(Program([part.template for part in self._assembly.parts]))

    def lost(
        self, awarded: np.ndarray, priced: Outcome, periods: int, duals: np.ndarray | None = None
    ) -> np.ndarray:
        """One amount for each bid. The `duals` of the assembly's rows only save time."""
        program, parts = self._assembly.program, self._assembly.parts
        awarded, cost = awarded[self._columns], self._net_cost(priced)
        if periods not in self._held:
            self._held[periods] = np.concatenate([_look_ahead(part, periods) for part in parts])
        held = self._held[periods]
        lower, upper = program.lower[self._columns].copy(), program.upper[self._columns].copy()
        lower[held] = upper[held] = awarded[held]
        activity = self._matrix @ awarded  # Feasible only to the solver's tolerance.
        row_lower = np.minimum(program.row_lower[self._rows], activity)
        row_upper = np.maximum(program.row_upper[self._rows], activity)

        duals = np.zeros(len(activity)) if duals is None else duals[self._rows]
        by_column = _most_saved(cost - self._by_column @ duals, awarded, lower, upper)
        by_row = _most_saved(duals, activity, row_lower, row_upper)
        most = np.bincount(self._bid_of_column, by_column, len(parts))
        most += np.bincount(self._bid_of_row, by_row, len(parts))
        if not (may_gain := most > _NO_GAIN).any():
            return np.zeros(len(parts))

        alone, free = self.solver.program, may_gain[self._bid_of_column]
        alone.cost, alone.integer = cost, program.integer[self._columns].copy()
        alone.lower, alone.upper = np.where(free, lower, awarded), np.where(free, upper, awarded)
        alone.row_lower, alone.row_upper = row_lower, row_upper
        saved = np.bincount(self._bid_of_column, cost * awarded, len(parts))
        saved -= self._least_costs(may_gain, periods)
        return np.asarray(np.maximum(saved, 0) * may_gain)

    def _net_cost(self, priced: Outcome) -> np.ndarray:
        assembly = self._assembly
        income = self._injection_by_column @ np.where(np.isnan(priced.price), 0, priced.price).ravel()
        for name, columns in assembly.reserve.items():
            income[columns] += priced.reserves[name].price
        return np.asarray((assembly.program.cost - income * assembly.terms.period_hours)[self._columns])

    def _least_costs(self, wanted: np.ndarray, periods: int) -> np.ndarray:
        """Only the bids that a joint LP leaves undecided need a recursion or a MILP."""
        program, best = self.solver.program, self.solver.solve_continuous().values
        self.solver.restart()  # HiGHS's memory is free until tomorrow.
        costs = np.bincount(self._bid_of_column, program.cost * best, len(wanted))
        for bid in np.flatnonzero(wanted):
            if not _undecided(part := program.parts[bid], best):
                continue
            if is_plain(part.template):
                costs[bid] = least_cost(part.as_template(), periods)
                continue
            if "charging" in part.columns:
                program.integer[part.columns["charging"]] = True
            values = Solver(Program([part.as_template()])).solve_integer(gap=0.0).values
            costs[bid] = program.cost[part.span] @ values
        return costs


def lost_opportunities(assembly: Assembly, awarded: np.ndarray, priced: Outcome, periods: int) -> list[float]:
    """One amount for each of the bids of an assembly that is cleared only once."""
    return list(Opportunities(assembly).lost(awarded, priced, periods).tolist())
