from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from agents.drp.day import Budgets
from agents.drp.planning import plan_households, plan_undivided
from optimization.solver import InfeasibleError
from scenarios.households import Household, Population
from scenarios.kinds.drp import Preferences
from simulation.studies.household_flexibility import Flexibility, synthetic_day
from simulation.studies.synthetic import DAILY_SHAPE, SUN
from tests.support import caught, shared, simulate

ROBUST = Budgets(5, 3.5, 2.5, 0.3, 0.5, 2)


def group(seed, count=4, **settings):
    homes = Population(
        count=count, seed=seed, pv_share=0.7, battery_share=0.4, vehicle_share=0.4
    ).households()
    return synthetic_day(homes, Flexibility(**settings))


def test_one_household_on_paper():
    """Three blocks of 0.1 kW at 33, 42 and 51 go in the dear hours, and one event lasts three hours at
    most."""
    home = Household(name="h", shiftable_share=0, min_event_hours=2, max_event_hours=3)
    price = np.full(24, 20.0)
    price[[17, 18, 19, 20]] = 45, 100, 60, 40
    plan = plan_households(replace(synthetic_day([home], Flexibility()), price=price), gap=0)
    assert np.flatnonzero(plan.in_event[0, 0]).tolist() == [17, 18, 19]
    assert plan.guaranteed_profit == pytest.approx((12 + 3 + 67 + 58 + 49 + 27 + 18 + 9) * 0.1 / 1000)


@pytest.mark.parametrize("seed", range(2))
def test_a_zero_budget_gives_the_deterministic_profit(seed):
    day = group(seed)
    certain = plan_households(day, gap=0)
    assert plan_households(day, Budgets(0, 0, 0, 0.3, 0.5, 2), 0).objective == pytest.approx(
        certain.objective
    )
    assert plan_undivided(day, Budgets(), 0).objective == pytest.approx(certain.objective, rel=1e-6)
    assert sum(certain.profit(day.price, day.price, day.solar).values()) == pytest.approx(certain.objective)


@pytest.mark.parametrize("seed", range(2))
def test_piecewise_rules_are_never_worse_than_linear_ones(seed):
    day = group(seed, 3, preferences=Preferences(restored=70))
    linear, piecewise = (plan_undivided(day, replace(ROBUST, pieces=n), 1e-4) for n in (1, 2))
    assert piecewise.bound >= linear.objective
    assert piecewise.objective >= linear.objective * (1 - 1e-4)


def test_the_decomposition_alone_comes_within_its_gap_of_the_single_model(monkeypatch):
    monkeypatch.setattr("agents.drp.planning._FEW", 0)
    day = group(0, 12)
    divided, whole = plan_households(day, ROBUST, 0.01), plan_undivided(day, ROBUST, 0.002)
    assert divided.objective <= whole.bound + 1e-9 and whole.objective <= divided.bound + 1e-9
    assert divided.objective == pytest.approx(whole.objective, rel=0.01)


def move(rng, budget, vertex):
    """A point of the set; a vertex has all hours but one at an end."""
    if vertex:
        return rng.permutation(np.clip(budget - np.arange(24), 0, 1))
    point = rng.random(24) ** 4
    return point * min(1, budget / point.sum())


@pytest.mark.parametrize("pieces", [1, 2])
def test_everywhere_in_the_set_the_limits_hold_and_the_guarantee_is_met(pieces):
    day, rng = group(3, 6, preferences=Preferences(restored=50), feed_in_price=60), np.random.default_rng(0)
    plan = plan_households(day, replace(ROBUST, pieces=pieces))
    busy, moved = plan.in_event.any(axis=1), plan.payback + (plan.charge - plan.discharge).sum(axis=1)
    assert np.ptp(plan.sale, axis=1).max() > 0.1
    for trial in range(200):
        selling, buying, cloud = (move(rng, budget, trial % 2) for budget in (5, 3.5, 2.5))
        selling, solar = day.price * (1 - 0.3 * selling), SUN * (1 - 0.5 * cloud)
        purchase, sale, restored = plan.follow(np.arange(24), solar)
        assert purchase + np.outer(day.each("pv_kw"), solar) - sale == pytest.approx(
            moved + restored, abs=1e-6
        )
        assert purchase[busy] == pytest.approx(0, abs=1e-6)
        assert (restored <= plan.curtailment_at(selling).sum(axis=1) + 1e-6).all()
        assert (
            sum(plan.profit(selling, day.price * (1 + 0.3 * buying), solar).values())
            >= plan.guaranteed_profit - 1e-9
        )
    for events in plan.in_event.reshape(-1, 24):
        lengths = [len(list(hours)) for on, hours in groupby(events) if on]
        assert len(lengths) <= 1 and all(3 <= length <= 6 for length in lengths)
    used, away = day.trip_kwh
    efficiency = day.each("efficiency")[:, None, None]
    change = plan.charge * efficiency - plan.discharge / efficiency - np.stack([0 * used, used], axis=1)
    assert day.levels_kwh[:, :, None] + change.cumsum(axis=2) == pytest.approx(plan.level_kwh, abs=1e-5)
    assert np.minimum(plan.charge, plan.discharge).max() < 1e-5 and plan.charge[:, 1][away].max() < 1e-9
    assert plan.payback.sum(axis=1) == pytest.approx(plan.shifted.sum(axis=(1, 2)), abs=1e-6)


def test_an_impossible_trip_names_the_household_and_its_limits():
    home = Household(name="far", vehicle_kwh=20, trips=[{"leaves": 8, "returns": 10, "kwh": 30}])
    with pytest.raises(InfeasibleError, match=r"household 'far'.*vehicle\.level"):
        plan_households(synthetic_day([home], Flexibility()))


def market(strategy, **homes):
    return {
        "days": 2,
        "day_ahead": {"lookahead_hours": 2},
        "real_time": {"minutes": 15, "lookahead_intervals": 1},
        "units": [{"name": "fleet", "bus": "a", "max_mw": 200, "quadratic_cost": 0.3, "quadratic_steps": 10}],
        "loads": [{"name": "town", "bus": "a", "mw": (120 * DAILY_SHAPE**2).tolist()}],
        "household_groups": [
            {"name": "homes", "bus": "a", "solar": {"mw": SUN.tolist(), "error_sd": 0.4}, **homes}
        ],
        "agents": [{"name": "homes", "kind": "drp", "strategy": strategy}],
    }


@pytest.mark.parametrize("strategy", ["deterministic", "linear_rules", "piecewise_rules"])
def test_in_the_market_a_reduction_is_paid_once(strategy, tmp_path):
    generate = {"count": 5, "mean_kw": 500, "pv_share": 0.6, "battery_share": 0.5, "vehicle_share": 0.5}
    run = simulate(tmp_path, **market(strategy, generate=generate))
    now = (
        run.table("devices")
        .query("market == 'real_time'")
        .pivot(index="time", columns="quantity", values="value")
    )
    ahead, actual = (
        run.prices(m)["a"].reindex(now.index, method="ffill") for m in ("day_ahead", "real_time")
    )
    sold = (
        run.table("dispatch")
        .query("resource == 'homes' and market == 'day_ahead'")
        .set_index("time")["injection_mw"]
    )
    net = now["reduction_mw"] + now["sale_mw"] - now["purchase_mw"]
    deviation = net - now["baseline_mw"] - sold.reindex(now.index, method="ffill")
    tariff = (ahead * now["baseline_mw"]).groupby(now.index.date).transform("sum")
    tariff /= now["baseline_mw"].groupby(now.index.date).transform("sum")
    used = now["baseline_mw"] - now["reduction_mw"] + now["shifted_mw"] + now["restored_mw"]
    margin = (
        (net - now["baseline_mw"]) * ahead + deviation * (actual - ahead) + tariff * used - 25 * now["pv_mw"]
    )
    homes = Population(**generate).households()
    driven_mwh = 2 * sum(trip.kwh / home.efficiency for home in homes for trip in home.trips) / 1000
    statement = run.statements().loc["homes"]
    assert now["reduction_mw"].max() > 0.3
    assert statement["profit"] == pytest.approx(margin.sum() / 4 + 60 * driven_mwh + statement["incentive"])
    assert "households" in caught(run, "devices", "value", "quantity == 'level_mwh'", by=0.5, day=1)


def test_metered_homes_can_bid(tmp_path):
    files = [shared(f"data/households/Building_{n}.csv") for n in (1, 2, 7)]
    rows = [{"file": str(file), "start": "2030-01-06 23:00"} for file in files]
    homes = [
        {"name": f"h{n}", "load_kw": row | {"column": "non_shiftable_load"}, "pv_kw": 4}
        for n, row in enumerate(rows)
    ]
    solar = {"mw": rows[0] | {"column": "solar_generation"}, "scale": 0.001}
    document = market("linear_rules", households=homes)
    document["household_groups"][0]["solar"] = solar
    assert simulate(tmp_path, **document).statements().loc["homes", "incentive"] < 0
