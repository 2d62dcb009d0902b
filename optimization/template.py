"""Compile a Pyomo model to matrices, once, so that many programs can use it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn import generate_standard_repn
from scipy import sparse

# Turns a formula in mutable parameters into the number that stands for it.
Number = Callable[[Any], float]


@dataclass(frozen=True, eq=False)
class Template:
    """A linear model in matrix form: minimise `cost @ x + offset` within column and row bounds.

    `columns` and `rows` map a Pyomo component's name to its positions, shaped like its index
    sets. A skipped constraint has position -1. `expressions` holds each named Expression as a
    matrix with a row for each index.
    """

    matrix: sparse.csr_array
    cost: np.ndarray
    offset: float
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    columns: dict[str, np.ndarray]
    rows: dict[str, np.ndarray]
    expressions: dict[str, sparse.coo_array]


class _Rows:
    """Collects linear expressions as the rows of a sparse matrix."""

    def __init__(self, position: dict[int, int], number: Number | None = None) -> None:
        self._position, self._number = position, number
        self._starts = [0]
        self._columns: list[int] = []
        self._values: list[float] = []
        self.constants: list[float] = []

    def add(self, expression: Any, component: Any) -> int:
        terms = generate_standard_repn(expression, quadratic=False, compute_values=self._number is None)
        if terms.nonlinear_expr is not None:
            raise ValueError(f"{component.name} is not linear")
        self._columns.extend(self._position[id(variable)] for variable in terms.linear_vars)
        self._values.extend(map(self._number, terms.linear_coefs) if self._number else terms.linear_coefs)
        self._starts.append(len(self._columns))
        self.constants.append(terms.constant)
        return len(self.constants) - 1

    def matrix(self) -> sparse.csr_array:
        data = (np.array(self._values, float), np.array(self._columns, np.int32), self._starts)
        return sparse.csr_array(data, shape=(len(self.constants), len(self._position)))


def _shaped(component: Any, positions: dict[Any, int]) -> np.ndarray:
    if not component.is_indexed():
        return np.array(positions.get(None, -1))
    index = component.index_set()
    shape = [len(axis) for axis in index.subsets()]
    return np.array([positions.get(key, -1) for key in index], dtype=np.intp).reshape(shape)


def _bounds(pairs: list[tuple[Any, Any]], number: Number) -> tuple[np.ndarray, np.ndarray]:
    lower = np.array([-np.inf if low is None else number(low) for low, _ in pairs], float)
    upper = np.array([np.inf if high is None else number(high) for _, high in pairs], float)
    return lower, upper


def compile_model(model: pyo.ConcreteModel, number: Number | None = None) -> Template:
    """Turn a linear Pyomo model into a template. A maximised objective is negated."""
    with PauseGC():
        variables = list(model.component_data_objects(pyo.Var))
        position = {id(variable): column for column, variable in enumerate(variables)}
        columns = {
            family.name: _shaped(family, {key: position[id(item)] for key, item in family.items()})
            for family in model.component_objects(pyo.Var)
        }
        ends = [
            (v.value, v.value) if v.fixed else (v.lower, v.upper) if number else v.bounds for v in variables
        ]
        lower, upper = _bounds(ends, number or float)

        body, limits, rows = _Rows(position, number), [], {}
        for family in model.component_objects(pyo.Constraint, active=True):
            placed = {}
            for key, constraint in family.items():
                if constraint.active:
                    low, expression, high = constraint.to_bounded_expression(evaluate_bounds=number is None)
                    placed[key] = body.add(expression, constraint)
                    shift = body.constants[-1]
                    limits.append(
                        (None if low is None else low - shift, None if high is None else high - shift)
                    )
            rows[family.name] = _shaped(family, placed)
        row_lower, row_upper = _bounds(limits, number or float)

        expressions = {}
        for family in model.component_objects(pyo.Expression):
            terms = _Rows(position, number)
            for item in family.values():
                terms.add(item.expr, item)
            if any(terms.constants):
                raise ValueError(f"{family.name} has a constant term, which a matrix cannot hold")
            expressions[family.name] = terms.matrix().tocoo()

        goal = _Rows(position)
        for objective in model.component_data_objects(pyo.Objective, active=True):
            goal.add(objective.expr if objective.is_minimizing() else -objective.expr, objective)

    return Template(
        matrix=body.matrix(),
        cost=goal.matrix().toarray().sum(axis=0),
        offset=float(sum(goal.constants)),
        lower=lower,
        upper=upper,
        integer=np.array([variable.is_integer() for variable in variables], bool),
        row_lower=row_lower,
        row_upper=row_upper,
        columns=columns,
        rows=rows,
        expressions=expressions,
    )
