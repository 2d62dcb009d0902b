import math

import numpy as np
import pytest

from optimization.cvar import cvar, cvar_template, value_at_risk
from optimization.info_gap import InfoGapSearch, Plan
from optimization.program import Program
from optimization.solver import Solver


def test_cvar_splits_the_outcome_at_the_edge_of_the_tail():
    losses, probabilities = [10, 100, 40], [0.7, 0.1, 0.2]
    assert cvar(losses, probabilities, 0.8) == pytest.approx((0.1 * 100 + 0.1 * 40) / 0.2)
    assert value_at_risk(losses, probabilities, 0.8) == 40
    assert cvar(losses, probabilities, 0) == pytest.approx(25)


@pytest.mark.parametrize("seed", range(5))
def test_the_linear_form_gives_the_same_cvar(seed):
    rng = np.random.default_rng(seed)
    losses, probabilities, confidence = rng.normal(size=9), rng.dirichlet(np.ones(9)), rng.random()
    program = Program([cvar_template(probabilities, confidence)])
    program.parts[0].set_bounds("loss", losses, losses)
    program.parts[0].set_cost("risk", 1)
    assert Solver(program).solve_continuous().objective == pytest.approx(
        cvar(losses, probabilities, confidence)
    )


def search_among(plans, sign):
    def best(radius):
        nominal, exposure = max(plans, key=lambda plan: plan[0] + sign * radius * plan[1])
        return Plan(None, nominal, exposure, nominal + sign * radius * exposure)

    return InfoGapSearch(best, 1e-6, opportunistic=sign > 0)


@pytest.mark.parametrize("seed", range(10))
def test_both_radii_are_those_of_the_best_listed_plan(seed):
    plans = np.random.default_rng(seed).uniform(1, 100, (40, 2))
    robust, hopeful = search_among(plans.tolist(), -1), search_among(plans.tolist(), 1)
    for share in (0.1, 0.6, 0.3):
        low, high = (1 - share) * plans[:, 0].max(), (1 + share) * plans[:, 0].max()
        safe, lucky = robust.radius(low), hopeful.radius(high)
        largest, smallest = (
            ((plans[:, 0] - low) / plans[:, 1]).max(),
            ((high - plans[:, 0]) / plans[:, 1]).min(),
        )
        assert safe.radius - 1e-12 <= largest <= safe.bound + 1e-12 <= safe.radius + 2e-6
        assert lucky.radius + 1e-12 >= smallest >= lucky.bound - 1e-12 >= lucky.radius - 2e-6


def test_targets_without_a_radius_get_a_plain_answer():
    robust = search_among([(100, 50), (20, 0)], -1)
    assert robust.radius(101).status == "unreachable"
    assert (robust.radius(20).status, robust.radius(20).radius) == ("unbounded", math.inf)
    assert search_among([(20, 0)], 1).radius(30).status == "unreachable"
    assert search_among([(20, 0), (5, 10)], 1).radius(30).radius == pytest.approx(2.5)
