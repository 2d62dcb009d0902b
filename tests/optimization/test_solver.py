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
