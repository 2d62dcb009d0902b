"""Each household's best plan at given weights on its figures."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agents.drp.day import Budgets, Day
from agents.drp.model import Shape, household_family
from optimization.program import Part, Program
from optimization.solver import Bounds, InfeasibleError, Solution, Solver
from optimization.template import Template

_INTEGRAL = 1e-6
_CHOICES = ("event", "selling")


@dataclass(frozen=True, eq=False)
class Responses:
    """By household, its columns and its figures; and a bound on the weighted figures of all."""

    values: list[np.ndarray]
    figures: np.ndarray
    bound: float


def _settle_one(columns: Mapping[str, np.ndarray], values: np.ndarray, bounds: Bounds) -> bool:
    """Fix a home's most nearly chosen event or hour of selling, or else its battery's direction.

    False if all is whole.
    """
    lower, upper = bounds
    for name in filter(columns.__contains__, _CHOICES):
        choices = columns[name].ravel()
        open_choices = choices[np.abs(values[choices] - values[choices].round()) > _INTEGRAL]
        if open_choices.size:
            lower[open_choices[values[open_choices].argmax()]] = 1
            return True
    if "battery.charge" not in columns:
        return False
    charge = values[columns["battery.charge"]]
    discharge = values[columns["battery.discharge"]]
    both = np.minimum(charge, discharge) > _INTEGRAL
    switches = columns["battery.charging"][both]
    lower[switches] = upper[switches] = (charge > discharge)[both]
    return bool(both.any())


def rounded(solver: Solver, homes: Sequence[Part], solution: Solution) -> Solution:
    """From a relaxed solution to whole events, by one choice for each household at a time."""
    bounds = solver.program.lower.copy(), solver.program.upper.copy()
    while sum(_settle_one(home.columns, solution.values, bounds) for home in homes):
        solution = solver.solve_continuous(bounds, duals=False)
    return solution


def fix_choices(home: Part, values: np.ndarray, bounds: Bounds) -> None:
    """Hold a home's choices and its battery's directions as they are in `values`, which are its own."""
    own, (lower, upper) = home.template.columns, bounds
    for name in filter(own.__contains__, _CHOICES):
        lower[home.columns[name]] = upper[home.columns[name]] = values[own[name]].round()
    if "battery.charge" in own:
        switches = home.columns["battery.charging"]
        lower[switches] = upper[switches] = values[own["battery.charge"]] > values[own["battery.discharge"]]


class Homes:
    def __init__(self, day: Day, budgets: Budgets) -> None:
        self.day, members = day, defaultdict(list)
        for row, home in enumerate(day.homes):
            members[Shape.of(home)].append(row)
        self._families = {shape: household_family(day.only(rows), budgets) for shape, rows in members.items()}
        self._place = {row: (shape, at) for shape, rows in members.items() for at, row in enumerate(rows)}

    def template(self, row: int) -> Template:
        shape, position = self._place[row]
        return self._families[shape].member(position)

    def columns(self, row: int) -> dict[str, np.ndarray]:
        return self._families[self._place[row][0]].template.columns

    def _solver(self, row: int, weights: np.ndarray, like: Solver | None = None) -> Solver:
        program = Program([template := self.template(row)])
        terms = template.expressions["figure"]
        program.cost = -np.bincount(terms.col, terms.data * weights[terms.row], terms.shape[1])
        return Solver(program, like)

    @staticmethod
    def _rounded(solver: Solver, relaxed: Solution) -> Solution:
        try:
            return rounded(solver, solver.program.parts, relaxed)
        except InfeasibleError:
            return solver.solve_integer(0.01)

    def respond(self, weights: np.ndarray, gap: float) -> Responses:
        """All are solved relaxed and then rounded. Those furthest from their bounds are then solved
        exactly."""
        count, solver = len(self._place), None
        values, bounds, found = [np.zeros(0)] * count, np.zeros(count), np.zeros(count)
        figures = np.zeros((count, len(weights)))

        def keep(row: int, solver: Solver, solution: Solution) -> None:
            values[row], found[row] = solution.values, -solution.objective
            figures[row] = solver.program.parts[0].template.expressions["figure"] @ solution.values

        for row, (_, position) in self._place.items():
            solver = self._solver(row, weights, solver if position else None)
            try:
                relaxed = solver.solve_continuous(duals=False)
                keep(row, solver, self._rounded(solver, relaxed))
            except InfeasibleError:
                raise InfeasibleError(
                    f"household '{self.day.homes[row].name}': {solver.conflict()}"
                ) from None
            bounds[row] = max(-relaxed.objective, found[row])
        for row in np.argsort(found - bounds, kind="stable").tolist():
            if bounds.sum() - found.sum() <= gap * abs(found.sum()) or bounds[row] - found[row] < 1e-7:
                break
            solver = self._solver(row, weights)
            exact = solver.solve_integer(gap / 2)
            if -exact.objective > found[row]:
                keep(row, solver, exact)
            bounds[row] = max(min(bounds[row], -exact.bound), found[row])
        return Responses(values, figures, float(bounds.sum()))
