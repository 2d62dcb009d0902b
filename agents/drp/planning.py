"""The plan of a group of households that guarantees most.

Only the budgets tie households together. A master program picks among the plans found so far and
prices each hour's exposure; every household answers those prices alone, which also bounds the
optimum (Dantzig and Wolfe's decomposition). A large group starts from the prices of a sample.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from agents.drp.adaptive import AdaptivePlan, read_rules
from agents.drp.day import Budgets, Day
from agents.drp.fitting import fit_rules
from agents.drp.plan import GroupPlan, read_plan
from agents.drp.points import RulePoints, add_budgets
from agents.drp.responses import Homes, Responses, fix_choices, rounded
from optimization.program import Program
from optimization.solver import InfeasibleError, Solution, Solver
from optimization.template import Template, compile_model
from optimization.uncertainty import add_budget

_MOST_CHUNKS = 150
_SAMPLED_ABOVE, _SAMPLE_STEP = 120, 8
_MOST_PASSES = 40
# Up to this size one program of all households is quick to round. They are too few to average out, so it
# also closes any gap that the decomposition leaves.
_FEW = 60
_MOST_NODES = 300
_MOST_TURNS = 3
_EXACT = 1e-7


def _separate_protection(model: pyo.ConcreteModel, exposures: np.ndarray, budgets: Budgets) -> Any:
    model.selling, model.buying, model.pv = pyo.Block(), pyo.Block(), pyo.Block()
    return (
        add_budget(model.selling, exposures[:1], [1.0], budgets.selling)
        + add_budget(model.buying, exposures[1:2], [1.0], budgets.buying)
        + add_budget(model.pv, exposures[2:], budgets.breakpoints[1:].tolist(), budgets.pv)
    )


def _joint_protection(model: pyo.ConcreteModel, exposures: np.ndarray, budgets: Budgets) -> Any:
    count = len(budgets.breakpoints)
    selling, buying, to_pv = np.split(exposures, [count, 2 * count])
    value = np.vstack([np.zeros(exposures.shape[1]), -to_pv])
    points = RulePoints(budgets, on_prices=False)
    return add_budgets(model, points, points.losses(value, selling, buying))


@lru_cache(16)
def _guarantee_template(hours: int, budgets: Budgets) -> Template:
    """`total` holds the group's figures, and the objective is minus its guaranteed value."""
    model, points = pyo.ConcreteModel(), len(budgets.breakpoints)
    price_rows = 2 * points if budgets.follow_prices else 2
    model.total = pyo.Var(range(2 + hours * (price_rows + points - 1)))
    exposures = np.array(list(model.total.values())[2:], object).reshape(-1, hours)
    protection = _joint_protection if budgets.follow_prices else _separate_protection
    model.loss = pyo.Objective(expr=protection(model, exposures, budgets) - model.total[0] - model.total[1])
    return compile_model(model)


def _joined(
    guarantee: Template, templates: Sequence[Template], figures: sparse.sparray
) -> tuple[Program, np.ndarray]:
    """The templates, whose columns have these figures, under the group's guarantee."""
    program = Program([*templates, guarantee])
    totals = program.select(program.parts[-1].columns["total"])
    padding = sparse.csr_array((figures.shape[0], guarantee.matrix.shape[1]))
    return program, program.add_rows(totals - sparse.hstack([figures, padding]), 0, 0)


class _Planner:
    def __init__(self, day: Day, budgets: Budgets, gap: float) -> None:
        if budgets.follow_prices:
            # Rules that follow the PV in a straight line guarantee as much as any others do.
            budgets = replace(budgets, pieces=1)
        self._day, self._budgets, self._gap = day, budgets, max(gap, _EXACT)
        self.homes, self._guarantee = Homes(day, budgets), _guarantee_template(day.hours, budgets)
        self._chunk = np.arange(len(day.homes)) % _MOST_CHUNKS
        self._passes: list[Responses] = []
        self.weights = np.zeros(len(self._guarantee.columns["total"]))
        self.weights[:2], self.bound, self.value = 1, np.inf, -np.inf
        if budgets.follow_prices and len(budgets.breakpoints) > 1:
            # With some weight on both ends of a rule, no household leaves either to chance.
            self.weights[-day.hours :] = -min(budgets.pv, day.hours) / day.hours / 2
        self.values: list[np.ndarray] = []

    def guaranteed(self, figures: np.ndarray) -> float:
        program = Program([self._guarantee])
        program.parts[0].set_bounds("total", figures, figures)
        return -Solver(program).solve_continuous().objective

    def _keep(self, values: list[np.ndarray], figures: np.ndarray) -> None:
        if (value := self.guaranteed(figures)) > self.value:
            self.values, self.figures, self.value = values, figures, value

    @property
    def proven(self) -> bool:
        return self.bound - self.value <= self._gap * max(abs(self.value), 1000.0) < np.inf

    def _master(self) -> tuple[np.ndarray, float]:
        """Keeps the best choice of one pass for each chunk, and returns the weights and value of a blend."""
        chunks, passes = self._chunk.max() + 1, len(self._passes)
        model = pyo.ConcreteModel()
        model.chosen = pyo.Var(range(passes), range(chunks), domain=pyo.Binary)
        model.one_each = pyo.Constraint(range(chunks), rule=lambda m, c: sum(m.chosen[:, c]) == 1)
        summing = sparse.csr_array((np.ones(len(self._chunk)), (self._chunk, np.arange(len(self._chunk)))))
        figures = np.vstack([summing @ responses.figures for responses in self._passes])
        program, rows = _joined(self._guarantee, [compile_model(model)], sparse.csr_array(figures.T))
        blend = Solver(program).solve_continuous()
        assert blend.duals is not None
        if self.bound + blend.objective <= self._gap * abs(blend.objective) or passes in (1, _MOST_PASSES):
            chosen = Solver(program).solve_integer(self._gap / 10, max_nodes=50).values[: passes * chunks]
            picks = chosen.reshape(passes, chunks).argmax(axis=0)[self._chunk]
            self._keep([self._passes[at].values[row] for row, at in enumerate(picks)], chosen @ figures)
        return -blend.duals[rows], -blend.objective

    def decompose(self) -> None:
        budgets, count = self._budgets, len(self._day.homes)
        if count > _SAMPLED_ABOVE and budgets.selling + budgets.buying + budgets.pv:
            sample = _Planner(self._day.only(range(0, count, _SAMPLE_STEP)), budgets, self._gap / 2)
            sample.decompose()
            self.weights = sample.weights
        weights, bound = self.weights, np.inf
        for _ in range(_MOST_PASSES):
            self._passes.append(responses := self.homes.respond(weights, self._gap / 2))
            if improved := responses.bound < bound:
                bound, self.weights = responses.bound, weights
                self.bound = min(self.bound, bound)
            priced, blend = self._master()
            if self.proven or self.bound - blend <= self._gap * abs(blend) * 0.6:
                return
            # The master's prices swing widely, so the next ones stay nearer to the best so far.
            weights = self.weights + (priced - self.weights) * (0.4 if improved else 0.2)

    @cached_property
    def _whole(self) -> tuple[Program, np.ndarray, sparse.sparray]:
        """All households in one program, its rows that sum the figures, and the figures of their columns."""
        templates = [self.homes.template(row) for row in range(len(self._day.homes))]
        figures = sparse.hstack([template.expressions["figure"] for template in templates])
        return *_joined(self._guarantee, templates, figures), figures

    def _keep_whole(self, solution: Solution) -> None:
        program, _, figures = self._whole
        values = [solution.values[part.span] for part in program.parts[:-1]]
        self._keep(values, figures @ np.concatenate(values))

    def round_whole(self) -> None:
        """The relaxation of the one program is a bound, and mostly has whole events already."""
        solver = Solver(self._whole[0])
        with suppress(InfeasibleError):  # The decomposition then finds a plan, or names the household.
            relaxed = solver.solve_continuous()
            self.bound = min(self.bound, -relaxed.objective)
            with suppress(InfeasibleError):
                self._keep_whole(rounded(solver, solver.program.parts[:-1], relaxed))
            if self._budgets.follow_prices:
                self._alternate(solver, relaxed)

    def _alternate(self, solver: Solver, solution: Solution) -> None:
        """Households answer the one program's prices, and it then finds the best flows for their events."""
        program, rows, _ = self._whole
        for _ in range(_MOST_TURNS):
            if self.proven:
                return
            assert solution.duals is not None
            self.weights = -solution.duals[rows]
            self._passes.append(responses := self.homes.respond(self.weights, self._gap / 2))
            self.bound = min(self.bound, responses.bound)
            lower, upper = program.lower.copy(), program.upper.copy()
            for part, values in zip(program.parts[:-1], responses.values, strict=True):
                fix_choices(part, values, (lower, upper))
            solution = solver.solve_continuous((lower, upper))
            self._keep_whole(solution)

    def solve_whole(self, gap: float, seconds: float = np.inf, max_nodes: int | None = None) -> None:
        solution = Solver(self._whole[0]).solve_integer(gap, seconds, max_nodes=max_nodes)
        self.bound = min(self.bound, -solution.bound)
        self._keep_whole(solution)

    def solve(self) -> None:
        if len(self._day.homes) > _FEW:
            self.decompose()
            return
        self.round_whole()
        if not self.proven:
            self.decompose()
        if not self.proven:
            self.solve_whole(self._gap, max_nodes=_MOST_NODES)

    def _solved(self) -> list[tuple[dict[str, np.ndarray], np.ndarray]]:
        return [(self.homes.columns(row), values) for row, values in enumerate(self.values)]

    def plan(self) -> GroupPlan:
        money = self.figures * (np.arange(len(self.figures)) != 1)
        return read_plan(
            self._day,
            self._budgets,
            self._solved(),
            status="optimal" if self.proven else "stopped",
            objective=self.value / 1000,
            bound=max(self.bound, self.value) / 1000,
            guaranteed_profit=self.guaranteed(money) / 1000,
        )

    def adaptive_plan(self) -> AdaptivePlan:
        return read_rules(self.plan(), self._solved())


def plan_schedule(day: Day, budgets: Budgets, gap: float) -> AdaptivePlan:
    """The events, shifting and charging under rules that follow prices, which `fit_rules` then completes."""
    planner = _Planner(day, replace(budgets, follow_prices=True), gap)
    planner.solve()
    return planner.adaptive_plan()


def plan_households(day: Day, budgets: Budgets | None = None, gap: float = 0.01) -> GroupPlan:
    budgets = budgets or Budgets()
    if budgets.follow_prices:
        return fit_rules(plan_schedule(day, budgets, gap), budgets.pieces)
    planner = _Planner(day, budgets, gap)
    planner.solve()
    return planner.plan()


def plan_undivided(day: Day, budgets: Budgets, gap: float, seconds: float = np.inf) -> GroupPlan:
    """All households in one model."""
    planner = _Planner(day, budgets, gap)
    planner.solve_whole(gap, seconds)
    return fit_rules(planner.adaptive_plan(), budgets.pieces) if budgets.follow_prices else planner.plan()
