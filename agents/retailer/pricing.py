"""The price changes with the highest CVaR of gain, to a proven gap.

A relaxation with chords gives the bound. Where its answer would raise a bill, restrictions lead
from there to one that does not, and the chords are halved where they misled.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from agents.retailer.model import chords_template, retail_template
from agents.retailer.problem import RetailProblem
from optimization.cvar import cvar, cvar_template
from optimization.program import Program
from optimization.solver import Solution, SolveError, Solver
from optimization.template import Template

# Loads are scaled to this mean bill, so that tolerances mean the same for any retailer.
_BILL = 1000.0
_FIRST_TANGENTS = 17
_MOST_ROUNDS = 12
_MOST_STEPS = 25
_MOST_NODES = 500


@dataclass(frozen=True, eq=False)
class RetailPrices:
    """No prices have a CVaR of gain above `bound`. The flags say which limits are met exactly."""

    change: np.ndarray
    cvar: float
    bound: float
    status: str
    bill_cap_binds: bool
    tolerance_binds: bool


class _Search:
    def __init__(self, problem: RetailProblem, gap: float) -> None:
        self._problem, self._gap, (count, hours) = problem, gap, problem.load_mwh.shape
        self._templates = [
            retail_template(problem),
            cvar_template(np.full(count, 1 / count), problem.confidence),
        ]
        self._tangents = [np.full(hours, at) for at in np.linspace(*problem.change_range, _FIRST_TANGENTS)]
        self._weights = -problem.elasticity * problem.load_mwh.max(axis=0) * problem.base_price
        self.change, self.value, self.bound = np.zeros(hours), 0.0, np.inf

    def _solver(self, *more: Template) -> Solver:
        program = Program([*self._templates, *more])
        retail, risk = program.parts[:2]
        program.add_rows(program.select(retail.columns["gain"]) + program.select(risk.columns["loss"]), 0, 0)
        risk.set_cost("risk", 1)
        self._columns = retail.columns
        self._add_tangents(program, "square", np.array(self._tangents))
        return Solver(program)

    def _add_tangents(self, program: Program, name: str, points: np.ndarray) -> np.ndarray:
        at, count = points.ravel(), points.size // len(self.change)
        held, change = (program.select(np.tile(self._columns[column], count)) for column in (name, "change"))
        limits = (-(at**2), np.inf) if name == "square" else (-np.inf, -(at**2))
        return program.add_rows(held - sparse.diags_array(2 * at) @ change, *limits)

    def _allowance(self, value: float) -> float:
        return self._gap * max(abs(value), _BILL * 1e-4)

    @property
    def proven(self) -> bool:
        return self.bound - self.value <= self._allowance(self.value)

    def _solve(self, solver: Solver) -> Solution:
        """Tangents are added until the squares are nearly exact."""
        for _ in range(_MOST_STEPS):
            solution = solver.solve_integer(self._gap / 4, max_nodes=_MOST_NODES)
            change, square = (solution.values[self._columns[name]] for name in ("change", "square"))
            if self._weights @ np.maximum(change**2 - square, 0) <= self._allowance(solution.objective) / 4:
                break
            points = [np.clip(change + by, *self._problem.change_range) for by in (-0.01, 0, 0.01)]
            self._tangents += points
            self._add_tangents(solver.program, "square", np.array(points))
        return solution

    def _consider(self, change: np.ndarray) -> float:
        problem = self._problem
        if (problem.bills(change) > problem.bills(0 * change) + 1e-9 * _BILL).any():
            return -np.inf
        value = -cvar(-problem.gains(change), 1 / len(problem.load_mwh), problem.confidence)
        if value > self.value:
            self.change, self.value = change, value
        return value

    def _climb(self, change: np.ndarray) -> None:
        solver, reached = self._solver(), -np.inf
        for _ in range(_MOST_STEPS):
            rows = self._add_tangents(solver.program, "credited", change)
            try:
                change = self._solve(solver).values[self._columns["change"]]
            except SolveError:
                return
            solver.program.row_upper[rows], value = np.inf, self._consider(change)
            if self.proven or value <= reached + self._allowance(value) / 20:
                return
            reached = value

    def run(self) -> None:
        breakpoints = [np.array(self._problem.change_range) for _ in self.change]
        for round_number in range(_MOST_ROUNDS):
            solver = self._solver(chords_template(breakpoints))
            program, chords = solver.program, solver.program.parts[-1].columns
            program.add_rows(program.select(self._columns["change"]) - program.select(chords["change"]), 0, 0)
            program.add_rows(
                program.select(self._columns["square"]) - program.select(chords["chord"]), -np.inf, 0
            )
            solution = self._solve(solver)
            change, square = (solution.values[self._columns[name]] for name in ("change", "square"))
            self.bound = min(self.bound, -solution.bound)
            self._consider(change)
            for start in (change, 0 * change)[: 1 if round_number else 2]:
                if not self.proven:
                    self._climb(start)
            if self.proven or not (misled := np.flatnonzero(square - change**2 > 1e-7)).size:
                return
            for hour in misled:
                breakpoints[hour] = np.union1d(breakpoints[hour], change[hour])


def set_prices(problem: RetailProblem, gap: float = 0.001) -> RetailPrices:
    none = np.zeros(len(problem.base_price))
    if not (scale := problem.bills(none).mean() / _BILL) or not problem.ramp_limit:
        return RetailPrices(none, 0.0, 0.0, "optimal", False, False)
    search = _Search(
        replace(problem, load_mwh=problem.load_mwh / scale, contract_mwh=problem.contract_mwh / scale), gap
    )
    search.run()
    change, energy = search.change, problem.load_mwh.sum(axis=1)
    moved = np.abs(problem.load(change).sum(axis=1) - energy) >= (problem.energy_tolerance - 1e-7) * energy
    pinned = np.linalg.matrix_rank(problem.load_mwh) == len(change)
    return RetailPrices(
        change,
        search.value * scale,
        max(search.bound, search.value) * scale,
        "optimal" if search.proven else "stopped",
        bool(change.any() and (problem.bills(change) >= problem.bills(none) * (1 - 1e-4)).any()),
        bool(moved.any() and (problem.energy_tolerance or pinned)),
    )
