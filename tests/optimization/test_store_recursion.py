"""The recursion over a store's levels against a MILP of the same store."""

import math

import numpy as np
import pytest

from markets.placement.storage import storage_template
from optimization.program import Program
from optimization.solver import Solver
from optimization.storage import EndValue, StorageLimits, set_level
from optimization.store_recursion import is_plain, least_cost


@pytest.mark.parametrize("seed", range(16))
def test_it_finds_the_cost_that_a_milp_proves(seed):
    rng = np.random.default_rng(seed)
    charge_mw, discharge_mw = rng.uniform(5, 40, 2)
    limits = StorageLimits(charge_mw, discharge_mw, rng.uniform(30, 90), 10, *rng.uniform(0.6, 1, 2))
    program = Program([storage_template(limits, 9, 1.0, (), False)])
    (part,) = program.parts
    level, value = rng.uniform(10, limits.max_mwh), rng.uniform(-20, 40)
    end = EndValue(level, math.inf if seed % 5 == 0 else value + 30, value)
    set_level(part, limits, level, end)
    part.set_cost("charge", earlier := rng.normal(10, 30, 9))
    part.set_cost("discharge", -earlier)
    awarded = Solver(program).solve_integer(gap=0.0).values
    free = 9 if seed % 3 == 0 else 6
    held = np.concatenate([part.columns[way][free:] for way in ("charge", "discharge")])
    program.lower[held] = program.upper[held] = awarded[held]
    part.set_cost("charge", price := rng.normal(-15, 25, 9))
    part.set_cost("discharge", 1 - price)

    assert is_plain(part.template)
    best = Solver(program).solve_integer(gap=0.0).objective
    assert least_cost(part.as_template(), free) == pytest.approx(best, abs=1e-3)


def test_a_store_with_more_to_it_is_left_to_the_milp():
    assert not is_plain(storage_template(StorageLimits(1, 1, 2, standing_loss=0.1), 3, 1.0, (), False))
    assert not is_plain(storage_template(StorageLimits(1, 1, 2), 3, 1.0, (), True))
