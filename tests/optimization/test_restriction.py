"""A restriction has the optimum of the whole program, at any costs."""

import numpy as np
import pyomo.core as pyo
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from optimization.program import Program
from optimization.restriction import Restriction
from optimization.solver import InfeasibleError
from optimization.template import compile_model


def empty_program(columns):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(columns), bounds=(0, 1))
    return Program([compile_model(model)])


@pytest.mark.parametrize("seed", range(20))
def test_it_agrees_with_the_whole_program(seed):
    rng, program = np.random.default_rng(seed), empty_program(30)
    matrix = rng.normal(size=(20, 30)) * (rng.random((20, 30)) < 0.1)
    point = rng.random(30)
    below, above = rng.choice([0, 0.2, np.inf], (2, 20))
    program.add_rows(sparse.csr_array(matrix), matrix @ point - below, matrix @ point + above)
    held = rng.random(30) < (seed + 1) / 20
    bounds = np.where(held, point, 0), np.where(held, point, 1)
    restriction, rows = (
        Restriction(program, bounds),
        LinearConstraint(matrix, program.row_lower, program.row_upper),
    )
    for _ in range(3):
        program.cost = rng.normal(size=30)
        found = restriction.solve(bounds)
        assert found.objective == pytest.approx(milp(program.cost, bounds=bounds, constraints=rows).fun)
        assert found.objective == pytest.approx(program.cost @ found.values)
        assert np.min(rows.residual(found.values)) > -1e-7
        assert found.values[held] == pytest.approx(point[held])


@pytest.mark.parametrize("second_upper", [0.0, 0.4])
def test_bounds_that_break_a_row_stay_infeasible(second_upper):
    program = empty_program(3)
    program.add_rows(sparse.csr_array([[1.0, 1.0, 0.0]]), 1, 1)
    bounds = np.array([0.5, 0, 0]), np.array([0.5, second_upper, 1])
    with pytest.raises(InfeasibleError):
        Restriction(program, bounds).solve(bounds)
