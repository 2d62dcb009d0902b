from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from agents.retailer.pricing import set_prices
from agents.retailer.problem import RetailProblem
from agents.retailer.sampling import classify, draw_days, draw_spreads, fit_spreads
from benchmarks.retail import solve_with_scip
from simulation.studies.synthetic import DAILY_SHAPE
from tests.support import caught, column, shared, simulate


def test_the_one_scenario_optimum_of_the_reference():
    table = {
        name: values.to_numpy()
        for name, values in pd.read_csv(shared("reference/retail_pricing.csv")).items()
    }
    price = table["day_ahead_price"]
    problem = RetailProblem(
        base_price=price + 70,
        day_ahead_price=price + 30,
        contract_mwh=table["contract_mwh"],
        load_mwh=table["load_mwh"][None],
        spot_price=price[None] + 30,
        excess_multiplier=table["excess_multiplier"],
    )
    change = set_prices(problem, 1e-6).change
    assert (problem.profits(0 * change)[0], problem.profits(change)[0]) == pytest.approx(
        (70.446, 147.956), abs=1e-3
    )
    assert problem.bills(change)[0] == pytest.approx(411.77, abs=0.01)
    assert (np.flatnonzero(change > 0.5 - 1e-6) + 1).tolist() == [14, 15, 16, 20]


def random_problem(seed, hours=6, count=3, **changes):
    rng = np.random.default_rng(seed)
    price, contract = rng.uniform(20, 60, hours), rng.uniform(1, 2, hours)
    fields = {
        "base_price": price + 70,
        "day_ahead_price": price + 30,
        "contract_mwh": contract,
        "load_mwh": contract * rng.uniform(0.85, 1.25, (count, hours)),
        "spot_price": price + 30 + rng.normal(0, 12, (count, hours)),
        "excess_multiplier": rng.choice([1, 4], hours),
        "surplus_multiplier": 0.5,
    }
    return RetailProblem(**fields | changes)


def agrees_with_scip(problem):
    found, (best, bound) = set_prices(problem, 5e-4), solve_with_scip(problem, seconds=60)
    assert found.status == "optimal" and found.cvar == pytest.approx(best, rel=1e-3) and best > 1
    assert found.bound >= best * (1 - 1e-5) and found.cvar <= bound * (1 + 1e-5)
    assert problem.load(found.change).sum(axis=1) == pytest.approx(problem.load_mwh.sum(axis=1))
    return found


@pytest.mark.parametrize("regime", ["excess", "both", "reward"])
@pytest.mark.parametrize("seed", range(3))
def test_each_regime_agrees_with_scip(seed, regime):
    agrees_with_scip(random_problem(seed, regime=regime))


@pytest.mark.parametrize("seed", range(3))
def test_negative_spot_prices_agree_with_scip(seed):
    problem = random_problem(seed)
    agrees_with_scip(replace(problem, spot_price=problem.spot_price - 200 * (np.arange(6) % 2)))


@pytest.mark.parametrize("seed", range(3))
def test_a_binding_bill_cap_agrees_with_scip(seed):
    problem = random_problem(seed, count=2, elasticity=-0.2, ramp_limit=0.08)
    steep = replace(problem, base_price=np.linspace(40, 200, 6), excess_multiplier=np.linspace(1, 5, 6))
    assert agrees_with_scip(steep).bill_cap_binds


def test_as_many_shapes_as_hours_pin_the_prices_unless_there_is_a_tolerance():
    problem = random_problem(0, count=8)
    pinned, free = set_prices(problem), set_prices(replace(problem, energy_tolerance=0.002))
    assert pinned.change == pytest.approx(0, abs=1e-7) and pinned.tolerance_binds
    assert free.cvar > 1 and free.tolerance_binds


def test_spikes_are_left_out_of_the_fit_and_the_draws():
    assert fit_spreads(np.array([[3.0], [-4], [900], [0], [0]]), 100) == pytest.approx([2.5])
    drawn = draw_spreads(np.random.default_rng(0), np.array([5.0, 80]), 100, 20_000)
    assert np.abs(drawn).max() <= 100 and drawn[:, 0].std() == pytest.approx(5, rel=0.02)


def test_days_are_drawn_by_group_as_in_the_thesis():
    halves = np.repeat(
        [[1.2, 1.2], [0.76, 0.76], [1, 1], [1.1, 0.9], [0.9, 1.1]], [39, 32, 6, 13, 19], axis=0
    )
    days, rng = np.repeat(halves, 12, axis=1), np.random.default_rng(0)
    assert np.bincount(classify(days)).tolist() == [39, 32, 6, 13, 19]
    for sampling, counts in (("proportional", [4, 3, 0, 1, 2]), ("equal", [2] * 5)):
        drawn = draw_days(rng, days, 10, sampling)[:, 0]
        assert [(drawn == first).sum() for first in (1.2, 0.76, 1, 1.1, 0.9)] == counts
    assert sorted(draw_days(rng, days, 109, "uniform")[:, 0]) == sorted(days[:, 0])


def test_in_the_market_load_moves_to_cheap_hours_and_the_deviation_settles_in_real_time(tmp_path):
    forecast = 50 * DAILY_SHAPE
    run = simulate(
        tmp_path,
        days=4,
        day_ahead={"lookahead_hours": 0},
        units=[{"name": "fleet", "bus": "a", "max_mw": 200, "quadratic_cost": 0.4, "quadratic_steps": 20}],
        loads=[{"name": "town", "bus": "a", "mw": (100 * DAILY_SHAPE**2).tolist()}],
        retail_books=[{"name": "shop", "bus": "a", "mw": forecast.tolist(), "error_sd": 0.05}],
    )
    bought, taken = (-column(run, "shop", "injection_mw", market) for market in ("day_ahead", "real_time"))
    assert bought[:24].sum() == pytest.approx(forecast.sum())
    assert bought[18] < forecast[18] - 1 and bought[3] > forecast[3] + 1
    deviation = (bought - taken) @ run.prices("real_time")["a"].to_numpy()
    assert run.statements().loc["shop", "real_time_energy"] == pytest.approx(deviation)
    assert "retail prices" in caught(run, "devices", "value", "quantity == 'price'", by=5)
