"""The recursion against the same plan as a linear program."""

import numpy as np
import pytest
from scipy.optimize import linprog

from optimization.water_value import Stage, Uses, water_values

SHORTFALL = 1e4


def best_earnings(stages, level_mwh, final_mwh):
    """Over each stage's three uses, its spill and its closing level. None if a floor cannot be kept."""
    count = len(stages)
    balance = np.kron(np.eye(count), np.ones(5)) - np.kron(np.eye(count, k=-1), [0, 0, 0, 0, 1])
    bounds = [
        limits
        for stage in stages
        for limits in (*((0, mwh) for mwh in stage.uses.mwh), (0, None), (stage.floor_mwh, stage.ceiling_mwh))
    ]
    bounds[-1] = max(final_mwh, bounds[-1][0]), bounds[-1][1]
    water = [stage.inflow_mwh + level_mwh * (stage is stages[0]) for stage in stages]
    cost = np.concatenate([[*-stage.uses.price, 0, 0] for stage in stages])
    found = linprog(cost, A_eq=balance, b_eq=water, bounds=bounds)
    return -found.fun if found.success else None


@pytest.mark.parametrize("seed", range(20))
def test_the_value_of_water_is_the_slope_of_the_best_earnings(seed):
    rng = np.random.default_rng(seed)
    stages = [
        Stage(
            Uses(rng.uniform(0, 20, 3), rng.uniform(-20, 90, 3)),
            inflow_mwh=rng.uniform(5, 45),
            floor_mwh=rng.choice([0, 40]),
            ceiling_mwh=rng.uniform(70, 120),
        )
        for _ in range(6)
    ]
    values = water_values(stages, 30, SHORTFALL)
    for level in rng.uniform(1, 130, 4):
        less, more = (best_earnings(stages, mwh, 30) for mwh in (level - 1e-3, level))
        slope = SHORTFALL if less is None else (more - less) / 1e-3
        assert values.value_at(level) == pytest.approx(slope, abs=1e-3)
