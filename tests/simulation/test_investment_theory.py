"""Investors in the real market, against the least-cost fleet. benchmarks/investors.py tries more systems.

The value of lost load is low, so that a few days hold several scarce hours.
"""

import pytest

import gridagora
from tests.investment_theory import capped, peaker_hours, through_the_study
from tests.least_cost import least_cost_mix, random_system

pytestmark = pytest.mark.usefixtures("tasks_run_here", "no_study_report")
ALL_DAYS = {"all_days": True, "draws": 1}


def test_free_prices_bring_the_least_cost_fleet_a_cap_too_little_and_a_capacity_market_restores_it():
    system = random_system(0, days=4, value_of_lost_load=250)
    best, variants = least_cost_mix(system), [{"name": "free"}, *capped(system, 130)]
    found = through_the_study(system, (best / 2).astype(int), 1, variants, divisible=True, **ALL_DAYS)
    free, cap, capacity = found["free"], found["cap"], found["capacity"]
    assert free.blocks[0] == pytest.approx(best, abs=0.3)
    assert 0 <= free.profit_share < 0.1
    assert free.loss_of_load_hours == pytest.approx(peaker_hours(system), rel=0.5)
    assert cap.blocks[0] == pytest.approx(least_cost_mix(system, shed_price=130), abs=1)
    assert cap.firm_mw < free.firm_mw - 50
    assert cap.loss_of_load_hours > 3 * free.loss_of_load_hours
    assert capacity.blocks[0] == pytest.approx(best, abs=1)


def test_too_much_of_everything_settles_within_a_block_of_the_least_cost_mix_with_wind_and_sun():
    system = random_system(3, days=4, green=True, value_of_lost_load=600, without="store")
    best = least_cost_mix(system)
    assert best[3:].min() > 1
    free = through_the_study(system, (best * 1.5).astype(int), 1, **ALL_DAYS)["free"]
    assert free.blocks[0] == pytest.approx(best, abs=1)


def test_with_wind_sun_and_stores_entrants_earn_what_they_expect_and_no_more_would_pay():
    """Stores carry wind over midnight here, so an outlook of single days expects other prices."""
    system = random_system(0, green=True, value_of_lost_load=600, block_mw=25)
    study = {
        "kind": "investment",
        "scenario": system.scenario([0] * 6),
        "technologies": system.technologies(lead_years=0),
        "years": 1,
        **ALL_DAYS,
    }
    found = gridagora.run_study(study)
    fleet = found.table("fleet").set_index("technology").loc[[block.name for block in system.blocks]]
    expected = found.table("changes").groupby("technology")["expected_profit"].mean()[fleet.index]
    assert (abs(fleet["profit_per_mw"] - expected) < 0.1 * fleet["cost_per_mw"]).all()
    assert 0 <= fleet["profit_per_mw"] @ fleet["mw"] < 0.2 * fleet["cost_per_mw"] @ fleet["mw"]
    assert found.table("expectations")["profit"].max() < 0


def test_a_cautious_fund_and_a_large_incumbent_build_less_than_free_entrants():
    system = random_system(2, days=3, outages=True, block_mw=100)
    fund = {"name": "fund", "objective": "cvar", "cvar_weight": 1, "confidence": 0.95}
    investors = {"free": [], "cautious": [fund], "large": [{"name": "old unit", "strategic": True}]}
    study = {
        "kind": "investment",
        "scenario": system.scenario([5, 0, 0], sunk_share=1),
        "technologies": system.technologies(lead_years=0, divisible=True),
        "variants": [{"name": name, "set": {"investors": own}} for name, own in investors.items()],
        "years": 1,
        **ALL_DAYS,
    }
    mw = gridagora.run_study(study).table("fleet").groupby("variant")["mw"].sum()
    assert mw["free"] > mw["cautious"] > mw["large"]
