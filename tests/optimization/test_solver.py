"""Every solve ends: at its limit, or soon after Ctrl-C."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyomo.core as pyo
import pytest
from scipy import sparse

from optimization import solver
from optimization.program import Program
from optimization.solution import Basis
from optimization.solver import InfeasibleError, SolveError, Solver
from optimization.template import compile_model


def hard_program(kind):
    """Each would take HiGHS far longer than a test waits."""
    rng, model = np.random.default_rng(0), pyo.ConcreteModel()
    rows, columns = (6, 60) if kind == "integer" else (5000, 10_000)
    model.x = pyo.Var(range(columns), bounds=(0, 1))
    program = Program([compile_model(model)])
    program.cost[:] = rng.random(columns)
    if kind == "integer":  # A market split problem.
        matrix = sparse.csr_array(rng.integers(100, size=(rows, columns)).astype(float))
        program.integer[:] = True
    else:
        places = np.repeat(np.arange(rows), 20), rng.integers(columns, size=20 * rows)
        matrix = sparse.csr_array((rng.normal(size=20 * rows), places), shape=(rows, columns))
    sums = np.floor(matrix.sum(axis=1) / 2) if kind == "integer" else matrix.sum(axis=1) / 2
    program.add_rows(matrix, sums, sums)
    program.quadratic[:100] = kind == "quadratic"
    return program


def solve(kind, program):
    one = Solver(program)
    return (
        one.conflict()
        if kind == "conflict"
        else one.solve_integer(0)
        if kind == "integer"
        else one.solve_continuous()
    )


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("kind", ["integer", "quadratic", "conflict"])
def test_ctrl_c_ends_a_long_solve_within_two_seconds(kind):
    script = f"""
import signal
from tests.optimization.test_solver import hard_program, solve
signal.signal(signal.SIGINT, signal.default_int_handler)
program = hard_program({kind!r})
try:
    print("solving", flush=True)
    solve({kind!r}, program)
except KeyboardInterrupt:
    print("interrupted")
    raise SystemExit(1)
"""
    root = Path(__file__).parents[2]
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, cwd=root
    ) as child:
        try:
            assert child.stdout.readline() == "solving\n"
            time.sleep(0.7)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=2)[0] == "interrupted\n"
            assert child.returncode == 1
        finally:
            child.kill()


@pytest.mark.parametrize("kind", ["linear", "integer", "quadratic"])
def test_a_solve_without_a_limit_of_its_own_fails_at_the_general_one(kind, monkeypatch):
    monkeypatch.setattr(solver, "MOST_SECONDS", 0.1)
    with pytest.raises(SolveError, match="time limit"):
        solve(kind, hard_program(kind))


def small_program():
    model = pyo.ConcreteModel()
    model.coal, model.gas, model.idle = (pyo.Var(bounds=(0, 40)) for _ in range(3))
    model.demand = pyo.Constraint(expr=model.coal + model.gas >= 70)
    model.emissions = pyo.Constraint(expr=2 * model.coal + model.gas <= 105)
    model.unrelated = pyo.Constraint(expr=model.idle + model.coal <= 75)
    model.cost = pyo.Objective(expr=model.coal + 3 * model.gas)
    return Program([compile_model(model)])


def test_a_small_program_that_needs_many_steps_is_still_solved(monkeypatch):
    program = hard_program("integer")
    expected = Solver(program).solve_continuous().objective
    monkeypatch.setattr(solver, "_FEW_STEPS", 1)
    assert Solver(program).solve_continuous().objective == pytest.approx(expected)


def test_a_conflict_names_only_the_limits_that_take_part():
    program = small_program()
    program.parts[0].set_limit("emissions", 90)
    with pytest.raises(InfeasibleError) as failure:
        Solver(program).solve_continuous()
    assert str(failure.value) == "these cannot all hold: demand, emissions, the limits of gas"


def random_program(rng, rows=25, columns=40):
    """Whole numbers, so that many optima are degenerate."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(columns), bounds=(0, 2))
    program = Program([compile_model(model)])
    program.cost[:] = rng.integers(-2, 3, columns)
    matrix = rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.2)
    program.add_rows(sparse.csr_array(matrix.astype(float)), matrix.sum(axis=1) - 1, matrix.sum(axis=1) + 1)
    return program


def random_bounds(rng, program):
    held, value = rng.random(len(program.cost)) < 0.12, rng.integers(3, size=len(program.cost))
    return np.where(held, value, program.lower), np.where(held, value, program.upper)


def optimum(solver, bounds, cutoff=np.inf):
    try:
        return solver.solve_continuous(bounds, cutoff).objective
    except InfeasibleError:
        return np.inf


@pytest.mark.parametrize("seed", range(3))
def test_a_reused_solver_agrees_with_a_fresh_one_through_failures_cutoffs_and_bookmarks(seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    program.offset = 7.0
    reused, optima = Solver(program, primal=seed == 2), []
    root = reused.solve_continuous().objective
    bookmark = reused.bookmark()
    for step in range(60):
        bounds, cutoff = random_bounds(rng, program), root + rng.choice([3.123, 8.123, np.inf])
        if step % 7 == 0:
            reused.return_to(bookmark)
        if step == 30:
            program.add_rows(program.select([0, 1]), 1, 1)
        optima.append(optimum(Solver(program), bounds))
        assert optimum(reused, bounds, cutoff) == pytest.approx(optima[-1] if optima[-1] < cutoff else np.inf)
    assert 0 < np.isinf(optima).sum() < len(optima)


def test_only_a_true_proof_of_infeasibility_is_accepted():
    program = small_program()
    twice_demand_less_emissions = np.array([2.0, -1.0, 0.0])  # So gas >= 140 - emissions, and gas <= 40.
    assert not program.is_refuted_by(twice_demand_less_emissions, program.lower, program.upper)
    program.parts[0].set_limit("emissions", 100)
    assert not program.is_refuted_by(twice_demand_less_emissions, program.lower, program.upper)
    program.parts[0].set_limit("emissions", 99)
    assert program.is_refuted_by(twice_demand_less_emissions, program.lower, program.upper)
    assert program.is_refuted_by(-twice_demand_less_emissions, program.lower, program.upper)


@pytest.mark.parametrize("seed", range(3))
def test_a_restarted_solver_does_exactly_what_one_given_its_stored_basis_does(seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    unbroken = Solver(program)
    unbroken.solve_continuous()
    for _ in range(5):
        resumed = Solver(program)
        resumed.start_from(Basis.from_text(unbroken.basis().as_text()))
        unbroken.restart()
        for _ in range(4):
            program.cost[:] = rng.integers(-1, 2, len(program.cost))
            one, other = unbroken.solve_continuous(), resumed.solve_continuous()
            assert np.array_equal(one.values, other.values) and np.array_equal(one.duals, other.duals)
