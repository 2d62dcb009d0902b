"""The schedule with the highest profit at the worst prices of an uncertainty set.

A box only lowers the prices. The other sets tie the units together through the hourly total, so the
fleet is one program. Its relaxation gives the bound, and ever larger searches look for a schedule
within the gap of it.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from agents.genco.deterministic import PriceLine, is_integral
from agents.genco.fleet import Optimum, Proof, Schedule, Unit
from optimization.program import Program
from optimization.solver import Bounds, InfeasibleError, SolveError, Solver
from optimization.template import Template, compile_model
from optimization.uncertainty import Norm, UncertaintySet, add_protection, add_tangents, set_protection

# Gaps below this are rounding error.
_EXACT = 1e-7
# The share of the gap that the tangents to a cone may use up.
_CONE_SHARE = 0.1
# Below this many units of exposure the solver's own tolerance decides.
_FINEST_CONE = 2e-6
_MOST_TANGENT_ROUNDS = 100
_NEARBY_NODES = 200
# Limits on work and not on time, so that results do not depend on the machine.
_MOST_NODES = 2_000
_MOST_SEARCHES = 30


@lru_cache(16)
def _protection_template(hours: int, norm: Norm) -> Template:
    model = pyo.ConcreteModel()
    add_protection(model, hours, norm)
    return compile_model(model)


class RobustModel:
    """One program for all forecasts and all multiples of `half_width`, which change only its costs.

    The `gap` is a share of each optimum, or of `least_profit` if that is larger.
    """

    def __init__(
        self,
        fleet: Sequence[Unit],
        half_width: np.ndarray,
        uncertainty: UncertaintySet,
        gap: float,
        least_profit: float = 1.0,
    ) -> None:
        self._least_profit = least_profit
        self._fleet, self._half_width, self._uncertainty = fleet, half_width, uncertainty
        self._gap, hours = max(gap, _EXACT), len(half_width)
        self._program = Program([*(u.template for u in fleet), _protection_template(hours, uncertainty.norm)])
        *self._parts, self._protection = self._program.parts
        for unit, part in zip(fleet, self._parts, strict=True):
            unit.load(part)
        exposure = sparse.eye_array(hours, self._protection.template.matrix.shape[1])
        outputs = sparse.hstack([unit.template.expressions["output"] for unit in fleet])
        self._program.add_rows(sparse.hstack([sparse.diags_array(half_width) @ outputs, -exposure]), 0, 0)
        self._on = np.array([part.columns["on"] for part in self._parts])
        # Each keeps the basis that suits its job.
        self._relaxing, self._dispatching = Solver(self._program), Solver(self._program)
        self._last_on: np.ndarray | None = None

    def solve(self, forecast: np.ndarray, scale: float = 1.0) -> Optimum:
        """The optimum for prices within `scale * half_width` of the forecast."""
        self._forecast, self._scale = forecast, scale
        for unit, part in zip(self._fleet, self._parts, strict=True):
            unit.set_prices(part, forecast)
        set_protection(self._protection, self._uncertainty, scale)
        relaxed, self._bound = self._within_cone(self._relaxing)
        self._best: tuple[float, Schedule, np.ndarray] | None = None
        for values in self._candidates(relaxed):
            self._consider(values)
            if self._proven():
                break
        if self._best is None:
            raise SolveError("no schedule was found within the limit on nodes")
        profit, schedule, _ = self._best
        self._last_on = schedule.on
        status = "optimal" if self._proven() else "stopped"
        return Optimum(schedule, Proof(profit, max(self._bound, profit), status, self._least_profit))

    def _proven(self) -> bool:
        if self._best is None:
            return False
        return Proof(self._best[0], self._bound, least_size=self._least_profit).gap <= self._gap

    def _within_cone(self, solver: Solver, bounds: Bounds | None = None) -> tuple[np.ndarray, float]:
        """The continuous optimum and its profit, once the tangents follow the cone closely enough."""
        for _ in range(_MOST_TANGENT_ROUNDS):
            solution = solver.solve_continuous(bounds)
            if not self._tighten(solution.values, solution.objective):
                break
        return solution.values, -solution.objective

    def _tighten(self, values: np.ndarray, objective: float) -> bool:
        weight = self._uncertainty.radius * self._scale
        allowed = _CONE_SHARE * self._gap * max(abs(objective), self._least_profit)
        return weight > 0 and add_tangents(self._protection, values, max(allowed / weight, _FINEST_CONE))

    def _holding(self, on: np.ndarray, held: np.ndarray | slice = slice(None)) -> Bounds:
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        lower[self._on[held]] = upper[self._on[held]] = on[held].round()
        return lower, upper

    def _dispatched(self, on: np.ndarray) -> Iterator[np.ndarray]:
        try:
            yield self._within_cone(self._dispatching, self._holding(on))[0]
        except InfeasibleError:
            return

    def _candidates(self, relaxed: np.ndarray) -> Iterator[np.ndarray]:
        status = relaxed[self._on]
        decided = is_integral(status)
        if decided.all():
            yield relaxed
        yield from self._dispatched(status)
        if self._last_on is not None:
            yield from self._dispatched(self._last_on)
        yield from self._searched(self._holding(status, np.asarray(decided.all(axis=1))))
        for _ in range(_MOST_SEARCHES):
            rows, self._out_of_nodes = self._program.matrix.shape[0], True
            yield from self._searched(None)
            if self._out_of_nodes or rows == self._program.matrix.shape[0]:
                return  # Another search would end the same way.

    def _searched(self, bounds: Bounds | None) -> Iterator[np.ndarray]:
        """Branch and bound within `bounds`; or over everything, which also lowers the bound."""
        everything = bounds is None
        # The solver takes its gap of the profit that it has found, which is no larger than this.
        size = max(abs(self._bound), abs(self._best[0]) if self._best else 0.0, 1.0)
        gap = self._gap * max(1.0, self._least_profit / size) / 2
        try:
            found = self._dispatching.solve_integer(
                gap,
                bounds=bounds,
                start=self._best[2] if everything and self._best else None,
                good_enough=-np.inf if everything else -self._bound + abs(self._bound) * gap,
                max_nodes=_MOST_NODES if everything else _NEARBY_NODES,
            )
        except SolveError:
            if everything and self._best is None:
                raise
            return
        if everything:
            self._bound, self._out_of_nodes = min(self._bound, -found.bound), found.status != "optimal"
        self._tighten(found.values, found.objective)
        yield from self._dispatched(found.values[self._on])

    def _consider(self, values: np.ndarray) -> None:
        """The profit counted is that at the true worst prices, whatever the tangents say."""
        schedule = Schedule.of(
            [u.read(part, values) for u, part in zip(self._fleet, self._parts, strict=True)]
        )
        profit = guaranteed_profit(
            schedule, self._forecast, self._scale * self._half_width, self._uncertainty
        )
        if self._best is None or profit > self._best[0]:
            self._best = profit, schedule, values


def guaranteed_profit(
    schedule: Schedule, forecast: np.ndarray, half_width: np.ndarray, uncertainty: UncertaintySet
) -> float:
    return schedule.profit(forecast) - uncertainty.protection(half_width * schedule.total_mw)


def robust_schedule(
    fleet: Sequence[Unit],
    forecast: np.ndarray,
    half_width: np.ndarray,
    uncertainty: UncertaintySet,
    gap: float = 0.001,
) -> Optimum:
    """The proof's objective is the guaranteed profit."""
    if math.isinf(uncertainty.radius):
        return PriceLine(fleet, forecast, half_width).best(uncertainty.box)
    return RobustModel(fleet, half_width, uncertainty, gap).solve(forecast)
