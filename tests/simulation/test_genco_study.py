"""The GenCo backtest: its baseline, its intervals, and what it allows itself to say."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from agents.forecast import PriceInterval
from agents.genco.curves import cost_curve
from agents.genco.fleet import fleet_of
from agents.genco.procedures import offer_blocks
from scenarios.assets import ThermalUnit
from scenarios.fleets import built_in_fleet
from scenarios.kinds.genco import CostStrategy, RobustStrategy
from simulation.studies.genco_robustness.backtest import marginal_hours, tasks, trade
from simulation.studies.genco_robustness.days import stretches, synthetic_stretches
from simulation.studies.genco_robustness.findings import conclude
from simulation.studies.genco_robustness.intervals import batch_interval, batches, differences
from simulation.studies.genco_robustness.settings import Backtest, Period
from simulation.studies.kind import Inputs
from simulation.studies.synthetic import synthetic_prices
from tests.support import shared


def unit_of(hours=1, **fields):
    return fleet_of([ThermalUnit(name="u", bus="a", **fields)], hours)[0]


def test_the_offer_at_cost_is_the_one_found_on_paper():
    """A start costs 100 for each of 4 hours. The mean costs at 20, 60 and 100 MW are 25, 15 and 21."""
    curve = [(20, 400), (60, 800), (100, 2000)]
    unit = unit_of(4, min_mw=20, max_mw=100, cost_curve=curve, start_cost=400, min_up_hours=4)
    assert cost_curve(unit).cleared_mw(np.array([14.99, 15.01, 29.99, 30.01])).tolist() == [0, 60, 60, 100]
    assert marginal_hours(unit, np.array([13.4, 13.6, 32.9, 33.1, -5])) == 2
    forced = replace(unit, must_run=True)
    assert cost_curve(forced).cleared_mw(np.array([-50, 9.99, 10.01, 31])).tolist() == [20, 20, 60, 100]


@pytest.mark.parametrize("seed", range(8))
def test_without_start_costs_the_offer_at_cost_sells_what_brute_force_would(seed):
    rng = np.random.default_rng(seed)
    fields = {"min_mw": rng.choice([0, 30, 80]), "max_mw": 80, "quadratic_cost": 0.1, "quadratic_steps": 5}
    no_load, marginal = rng.choice([0, 300]), rng.uniform(-10, 20)
    unit, prices = (
        unit_of(50, no_load_cost=no_load, marginal_cost=marginal, **fields),
        rng.uniform(-20, 50, 50),
    )
    mw = np.linspace(fields["min_mw"], 80, 6)
    profits = np.outer(prices - marginal, mw) - no_load - 0.1 * mw**2
    best = np.where(profits.max(axis=1) > 0, mw[profits.argmax(axis=1)], 0)
    assert cost_curve(unit).cleared_mw(prices) == pytest.approx(best)


@pytest.mark.parametrize("strategy", [CostStrategy(), RobustStrategy(blocks=2)])
def test_costs_and_prices_three_times_as_high_triple_the_profit(strategy):
    units, series = built_in_fleet("ieee_118_six")[:2], synthetic_prices(9, 24)

    def profits(multiple):
        (stretch,) = stretches(replace(series, values=multiple * series.values), (), "UTC")
        days = trade(strategy, units, stretch, cost_multiple=multiple)
        return np.array([day.delivered.profit(day.day.prices) for day in days])

    assert profits(3) == pytest.approx(3 * profits(1)) and profits(1).min() > 1000


def test_a_gap_taken_of_a_larger_profit_still_bounds_the_optimum():
    forecast = synthetic_prices(1, 24).values[8:18]
    fleet, interval = (
        fleet_of(built_in_fleet("ieee_118_six")[:3], 10),
        PriceInterval(forecast, 0.3 * forecast),
    )
    exact = offer_blocks(RobustStrategy(name="polyhedral", blocks=3, gap=0), fleet, interval)
    loose = offer_blocks(RobustStrategy(name="polyhedral", blocks=3, gap=0.01), fleet, interval, 50_000)
    for best, found in zip(exact.proofs, loose.proofs, strict=True):
        assert best.objective - 500 <= found.objective <= best.bound + 1e-3
        assert found.bound >= best.objective - 1e-3 and found.gap <= 0.01


def test_the_default_prices_often_lie_near_the_default_units_costs():
    prices = np.concatenate(
        [day.prices for stretch in synthetic_stretches((), "UTC") for day in stretch.days]
    )
    hours = [marginal_hours(unit, prices) for unit in fleet_of(built_in_fleet("ieee_118_six"), 1)]
    assert len(prices) == 42 * 24 and len(hours) == 6 and np.mean(hours) > 0.25 * len(prices)


def test_equal_batches_give_students_interval_over_their_means():
    values = np.random.default_rng(0).normal(3, 2, 42)
    expected = stats.ttest_1samp(values.reshape(6, 7).mean(axis=1), 0).confidence_interval(0.9)
    assert batch_interval(values, batches(42), 0.9) == pytest.approx(tuple(expected))
    assert np.isnan(batch_interval(values[:27], batches(27), 0.9)).all()


def test_equal_strategies_are_seldom_told_apart_though_their_days_come_in_spells():
    """Each day keeps half of the day before, which fools most sets of plain intervals over single days."""
    rng, fooled, plainly_fooled = np.random.default_rng(0), 0, 0
    pairs = [(str(number), "base") for number in range(8)]
    for _ in range(60):
        noise = signal.lfilter([1], [1, -0.5], rng.normal(size=(62, 8)), axis=0)[20:]
        daily = pd.DataFrame(noise, columns=[name for name, _ in pairs]).assign(base=0.0)
        rows = differences(daily, pairs, 0.95, 0)
        fooled += ((rows["low"] > 0) | (rows["high"] < 0)).any()
        plainly_fooled += (stats.ttest_1samp(noise, 0).pvalue < 0.05).any()
    assert fooled <= 7 and plainly_fooled >= 45


def findings(leads, days=42, noise=1.0, failed=None, **settings):
    """Of made-up days, on which each strategy earns 1,000 and its lead. Price surprises take turns."""
    backtest, rng, rows = (
        Backtest(**{"robustness": [1], "forecast_errors": [], **settings}),
        np.random.default_rng(0),
        [],
    )
    for name, robustness, error in backtest.variants():
        for number in range(days - (name == failed)):
            surprise = number % 3 - 1
            lead = leads.get((name, surprise), leads.get(name, 0))
            profit = 1000 + lead + rng.normal(0, noise)
            rows.append({
                "strategy": name, "robustness": robustness, "forecast_error": error, "period": "first",
                "day": str(date(2030, 1, 1) + timedelta(number)), "paper_profit": profit,
                "deliverable_profit": profit, "awarded_mwh": profit, "missed_mwh": 0.0,
                "price_surprise": surprise, "gap": 0.0, "status": "optimal",
            })  # fmt: skip
    best = {
        "period": "first",
        "perfect_foresight_profit": 2e3 * days,
        "unit_hours": 100,
        "marginal_unit_hours": 5,
    }
    return conclude(backtest, {"days": pd.DataFrame(rows), "perfect_foresight": pd.DataFrame([best])})


def verdict(found, words):
    (claim,) = [claim for claim in found.claims if words in claim.claim]
    return claim.verdict


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "cvar earned most"),
        ({"days": 27}, "too few days"),
        ({"noise": 300}, "None of the strategies can be named best"),
        ({"gap": 0.06}, "None of the strategies can be named best"),
    ],
)
def test_a_winner_needs_enough_days_and_a_lead_beyond_noise_and_gap(changes, words):
    answer = " ".join(findings({"cvar": 50}, **changes).answer)
    assert words in answer and ("earned most" in answer) == (not changes)


def test_each_strategy_is_set_against_offers_at_cost():
    found = findings({"cvar": 50, "box": -50})
    said = found.tables["differences"].set_index("strategy")["verdict"]
    assert said[["cvar", "box", "info_gap"]].tolist() == ["earns more", "earns less", "tie"]
    assert found.figures["marginal_share"] == 0.05 and "cost_multiple" in found.warnings[0]


def test_the_verdicts_follow_the_days():
    claim = "Over many days, box earns most"
    assert verdict(findings({"box": 50}), claim) == "agrees"
    assert verdict(findings({"box": 50, "cvar": 50}), claim) == "tie"
    assert verdict(findings({"box": 50, "cvar": 90}), claim) == "disagrees"
    assert verdict(findings({"box": 50}, failed="cvar"), claim) == "not tested"
    assert verdict(findings({"box": 50}, robustness=[0.5]), claim) == "not tested"
    found = findings({("polyhedral", -1): 50, ("polyhedral", 1): 50})
    assert [verdict(found, f"turn out {way}") for way in ("below", "near", "above")] == [
        "agrees",
        "tie",
        "disagrees",
    ]
    assert verdict(findings({}, noise=0), "earn the same") == "agrees"
    assert verdict(findings({"box": 5}, noise=0), "earn the same") == "disagrees"
    assert verdict(findings({"cvar": 50}), "half the") == "not tested"
    assert verdict(findings({"cvar": 50}, forecast_errors=[0.5]), "half the") == "agrees"


def test_real_prices_on_a_day_with_negative_ones_and_on_a_day_of_23_hours():
    settings = Backtest(
        prices={"file": str(shared("data/prices/exports/smard_2019.csv")), "column": "Deutschland/Luxemburg"},
        timezone="Europe/Berlin",
        periods=[Period(start=date(2019, 3, 17), days=1), Period(start=date(2019, 3, 31), days=1)],
        fleet="ieee_118_six", cost_multiple=2, strategies=["box"], robustness=[1], forecast_errors=[],
        blocks=2,
    )  # fmt: skip
    done = [task() for task in tasks(settings, Inputs()).values()]
    frames = {
        name: pd.concat([one[name] for one in done if name in one]) for name in ("days", "perfect_foresight")
    }
    found = conclude(settings, frames)
    assert frames["days"]["hours"].tolist() == [24, 24, 23, 23]
    periods = found.tables["periods"]
    assert (periods["deliverable_profit"] <= periods["perfect_foresight_profit"] + 1e-6).all()
    assert "too few days" in found.answer[-1]
