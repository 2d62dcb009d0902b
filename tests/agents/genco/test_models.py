"""The eight self-scheduling models against SCIP on the printed formulation, and against theorems."""

import numpy as np
import pytest
from pydantic import TypeAdapter

from agents.forecast import PriceInterval
from agents.genco.curves import offer_curves
from agents.genco.delivery import nearest_run
from agents.genco.deterministic import deterministic_schedule
from agents.genco.fleet import fleet_of
from agents.genco.procedures import info_gap_search, offer_blocks
from agents.genco.robust import robust_schedule
from agents.genco.stochastic import cvar_schedules
from benchmarks import genco_printed as printed
from optimization.uncertainty import UncertaintySet
from scenarios.assets import ThermalUnit
from scenarios.fleets import built_in_fleet
from scenarios.kinds.genco import CurveStrategy
from simulation.studies.genco_robustness.settings import ROBUST

HOURS = 6
SEEDS = range(4)


def case(seed):
    """Three awkward units. Odd seeds have a negative price."""
    rng, units = np.random.default_rng(seed), []
    for index in range(3):
        low, on = float(rng.choice([10, 30])), bool(rng.random() < 0.5)
        units.append(
            ThermalUnit(
                name=f"u{index}", bus="a", min_mw=low, max_mw=80, marginal_cost=rng.uniform(10, 25),
                quadratic_cost=0.08, quadratic_steps=2, no_load_cost=rng.uniform(0, 100),
                starts=[{"cost": 60}, {"after_hours": 3, "cost": 250}],
                ramp_up_mw_per_hour=rng.choice([20, 60]), ramp_down_mw_per_hour=rng.choice([25, 60]),
                start_up_mw=low + rng.choice([0, 15]), min_up_hours=rng.integers(1, 4),
                min_down_hours=rng.integers(1, 3), initial_on=on, initial_hours=rng.integers(1, 5),
            )
        )  # fmt: skip
    prices = rng.uniform(15, 60, HOURS)
    if seed % 2:
        prices[rng.integers(HOURS)] = -12
    return units, fleet_of(units, HOURS), prices, rng.uniform(2, 12, HOURS)


def scip(model):
    answer = printed.solve_with_scip(model, gap=1e-7, seconds=60)
    assert answer.finished
    return pytest.approx(answer.objective, rel=1e-5, abs=1e-5)


def guaranteed(seed, name, robustness):
    _, fleet, prices, width = case(seed)
    return robust_schedule(fleet, prices, width, UncertaintySet.named(name, HOURS, robustness), gap=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_deterministic_optimum_is_scips(seed):
    units, fleet, prices, _ = case(seed)
    assert deterministic_schedule(fleet, prices).proof.objective == scip(printed.deterministic(units, prices))


@pytest.mark.parametrize("name", ROBUST)
@pytest.mark.parametrize("seed", SEEDS)
def test_each_robust_optimum_is_scips(seed, name):
    units, _, prices, width = case(seed)
    size = 0.7 * (1 if name == "box" else HOURS**0.5 if name.endswith("ellipsoidal") else HOURS)
    found = guaranteed(seed, name, 0.7).proof
    assert found.status == "optimal"
    assert found.objective == scip(printed.robust(name, units, prices, width, size))


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_cvar_optimum_is_scips(seed, ordered):
    units, fleet, forecast, width = case(seed)
    moves = (
        np.linspace(-1.5, 1.5, 4)[:, None] if ordered else np.random.default_rng(seed).normal(size=(4, HOURS))
    )
    prices, probability = forecast + moves * width, np.array([0.1, 0.2, 0.3, 0.4])
    if not ordered:
        prices[1, :3] = prices[0, :3]
    schedules, proof = cvar_schedules(fleet, prices, probability, 0.75, 2.0, gap=0)
    assert proof.objective == scip(printed.cvar(units, prices, probability, 0.75, 2.0))
    assert proof.gap < 1e-6
    if not ordered:
        assert schedules[0].mw[:, :3] == pytest.approx(schedules[1].mw[:, :3])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_info_gap_radius_is_scips(seed):
    units, fleet, prices, _ = case(seed)
    search = info_gap_search(fleet, prices, 1e-7)
    for share in (0.8, 0.3):
        target = share * search.forecast_plan.nominal
        assert search.radius(target).radius == scip(printed.info_gap(units, prices, target, 2))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_theorems_on_robustness_hold(seed):
    _, fleet, prices, _ = case(seed)
    full = {name: guaranteed(seed, name, 1).proof.objective for name in ROBUST}
    assert [full["box_ellipsoidal"], full["box_polyhedral"]] == pytest.approx([full["box"]] * 2, rel=1e-5)
    for degree in (0.4, 1):
        box, ellipsoid, polyhedron = (guaranteed(seed, name, degree).proof for name in ROBUST[:3])
        assert box.bound >= ellipsoid.objective - 1e-6 and ellipsoid.bound >= polyhedron.objective - 1e-6
    certain = deterministic_schedule(fleet, prices).proof.objective
    assert [guaranteed(seed, name, 0).proof.objective for name in ROBUST] == pytest.approx([certain] * 5)


@pytest.mark.parametrize("name", ROBUST)
def test_no_price_in_the_set_earns_less_than_the_guarantee(name):
    _, _, prices, width = case(1)
    found, shape = guaranteed(1, name, 0.5), UncertaintySet.named(name, HOURS, 0.5)
    moves = np.random.default_rng(0).normal(0.7, 1, (3000, HOURS)) ** 3
    moves /= np.maximum(
        np.abs(moves).max(axis=1) / shape.box, np.linalg.norm(moves, shape.norm, axis=1) / shape.radius
    )[:, None]
    assert min(found.schedule.profit(prices - move * width) for move in moves) >= found.proof.objective - 1e-6


@pytest.mark.parametrize("outside", ["flat", "at_cost"])
@pytest.mark.parametrize("name", ["deterministic", *ROBUST, "cvar", "info_gap"])
def test_curves_never_fall_and_stay_within_the_unit(name, outside):
    _, fleet, prices, width = case(3)
    strategy = TypeAdapter(CurveStrategy).validate_python({"name": name})
    curves = offer_curves(fleet, offer_blocks(strategy, fleet, PriceInterval(prices, width)), outside)
    for unit, curve in zip(fleet, curves, strict=True):
        assert (np.diff(curve.step_price) >= 0).all() and (curve.step_mw >= 0).all()
        assert (curve.firm_mw + curve.step_mw.sum(axis=1)).max() <= unit.limits.max_mw + 1e-6
    assert sum(curve.cleared_mw(prices + width).sum() for curve in curves) > 0


def test_an_award_that_breaks_the_minimum_time_is_made_deliverable():
    unit = ThermalUnit(name="u", bus="a", min_mw=10, max_mw=50, marginal_cost=20, min_up_hours=3)
    run = nearest_run(fleet_of([unit], 5)[0], np.array([0, 50.0, 0, 0, 0]), np.array([5, 40, 15, 18, 1.0]))
    assert run.mw.tolist() == [0, 50, 10, 10, 0]


def test_the_built_in_fleets_have_the_sizes_of_their_systems():
    small, large = built_in_fleet("ieee_30"), built_in_fleet("ieee_118")
    assert (len(small), sum(u.max_mw for u in small), len(large)) == (6, 435, 54)
