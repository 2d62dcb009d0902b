"""Rules that follow both prices and the PV, against cases on paper, samples of the set and SCIP."""

from dataclasses import replace
from itertools import chain, product

import numpy as np
import pyscipopt
import pytest

from agents.drp.adaptive import PURCHASE, RESTORED, SALE
from agents.drp.day import BLOCKS, Budgets, Day, initial_levels
from agents.drp.fitting import fit_rules
from agents.drp.planning import plan_households, plan_schedule, plan_undivided
from scenarios.households import Household, Population
from scenarios.kinds.drp import Preferences
from simulation.studies.household_flexibility import Flexibility, synthetic_day


def short_day(homes, price, solar, **changes):
    hours = len(price)
    prices = {"retail_price": 60.0, "feed_in_price": 25.0, "incentive_price": 30.0}
    day = Day(
        homes=homes,
        baseline_kw=np.array([[home.load_kw] * hours for home in homes]),
        levels_kwh=initial_levels(homes),
        clock_hours=np.arange(hours),
        solar=np.array(solar, float),
        price=np.array(price, float),
        **{name: np.full(hours, value) for name, value in prices.items()},
    )
    return replace(day, **changes)


def street(**fields):
    """It can curtail three blocks of 1 MW, which are paid 33, 42 and 51."""
    home = {"load_kw": 10_000, "shiftable_share": 0, "min_event_hours": 1, "max_event_hours": 3}
    return Household(name="street", **home | fields)


def earned(plan, selling, buying=None, solar=None):
    day = plan.day
    given = (selling, day.price if buying is None else buying, day.solar if solar is None else solar)
    return sum(plan.profit(*(np.array(values, float) for values in given)).values())


def test_piecewise_rules_earn_strictly_more_than_linear_ones_with_the_same_guarantee():
    """The price falls from 100 to 60 at most, and the dearest block is paid 70.

    All blocks at a price of 60 would lose 10, so the guarantee of 40 wants the dearest one off there. A
    line then has half of it on at 80, where the broken line still has all of it.
    """
    day = short_day([street(comfort=(1, 1, 0.25))], [100], [0], incentive_price=np.array([40.0]))
    budgets = Budgets(1, 0, 0, 0.4, 0, follow_prices=True)
    linear, piecewise = (plan_households(day, replace(budgets, pieces=n), 0) for n in (1, 2))
    assert linear.guaranteed_profit == piecewise.guaranteed_profit == pytest.approx(40)
    assert [earned(linear, [price]) for price in (100, 80, 60)] == pytest.approx([150, 80 + 5, 40])
    assert [earned(piecewise, [price]) for price in (100, 80, 60)] == pytest.approx([150, 80 + 10, 40])


def test_with_half_an_hour_of_budget_left_the_worst_day_of_piecewise_rules_is_strictly_better():
    """In each of two hours 3 MW are curtailed, and 4 MW of PV can fall to 0. Restored load is billed at
    100, and PV is sold at 20. One hour fails in full and the other by half, which leaves 2 MW. The broken
    line restores both, and the straight one restores 1.5 and sells 0.5."""
    home = street(pv_kw=4000, least_share=1, comfort=(1, 1, 1))
    day = short_day([home], [20, 20], [1, 1], tariff=np.full(2, 100.0), standby_hours=range(2))
    day = replace(day, feed_in_price=np.zeros(2), incentive_price=np.zeros(2))
    budgets = Budgets(0, 0, 1.5, 0, 1, follow_prices=True)
    suns = [
        1 - np.array(move) for move in product(np.linspace(0, 1, 21), repeat=2) if sum(move) <= 1.5 + 1e-9
    ]
    plans = [plan_households(day, replace(budgets, pieces=n), 0) for n in (1, 2)]
    worst = [min(earned(plan, day.price, solar=sun) for sun in suns) for plan in plans]
    assert worst == pytest.approx([-480 + 160, -480 + 200])
    assert [plan.guaranteed_profit for plan in plans] == pytest.approx([-480 + 160] * 2)


def test_purchase_and_sale_follow_each_price_on_paper():
    """A vehicle needs 1 MW, and the PV makes 1 MW. Buying the one at 50 for 60 and selling the other, which
    is paid 45, at 50 earns 15. After a full move of either price, of 20, it would lose 5."""
    home = street(max_events=0, pv_kw=1000, vehicle_kwh=2000, vehicle_kw=1000, efficiency=1)
    day = short_day([home], [50], [1], feed_in_price=np.array([45.0]), levels_kwh=np.zeros((1, 2)))
    for budgets, prices in ((Budgets(1, 0), ([30], [50])), (Budgets(0, 1), ([50], [70]))):
        plan = plan_households(day, replace(budgets, price_deviation=0.4, pieces=2, follow_prices=True), 0)
        at_forecast = plan.respond(day.price, day.price, day.solar)
        moved = plan.respond(*np.array(prices, float), day.solar)
        assert [at_forecast.purchase.item(), at_forecast.sale.item()] == pytest.approx([1000, 1000])
        assert [moved.purchase.item(), moved.sale.item()] == pytest.approx([0, 0], abs=1e-6)
        assert plan.guaranteed_profit == pytest.approx(0, abs=1e-9)


def test_curtailment_follows_the_pv_on_paper():
    """At a price of 10 no block pays, except as far as the PV serves it, which the household likes."""
    day = short_day([street(pv_kw=2000)], [10], [1], preferences=Preferences(restored=100))
    plan = plan_households(day, Budgets(0, 0, 1, 0, 0.5, follow_prices=True), 0)
    cut = [plan.respond(day.price, day.price, np.array([sun])).curtailed.sum() for sun in (1, 0.5)]
    assert cut == pytest.approx([2000, 1000])
    assert plan.objective == pytest.approx(100 + 10 - 33)
    assert plan.guaranteed_profit == pytest.approx(20 - 33 - 42)


@pytest.mark.parametrize("follow_prices", [False, True])
@pytest.mark.parametrize(("retail", "liking"), [(100, 2 * (100 - 50)), (40, 0)])
def test_a_battery_s_output_is_liked_for_the_margin_that_it_saves(follow_prices, retail, liking):
    """A full battery can serve a vehicle's 1 MWh. Buying it earns the margin once, and the weight is 2."""
    sizes = {"battery_kwh": 2000, "battery_kw": 1000, "vehicle_kwh": 2000, "vehicle_kw": 1000}
    day = replace(
        short_day([street(max_events=0, efficiency=1, **sizes)], [50], [0]),
        levels_kwh=np.array([[2000.0, 0.0]]),
        retail_price=np.array([float(retail)]),
        preferences=Preferences(discharge_margin=2),
    )
    plan = plan_households(day, Budgets(follow_prices=follow_prices), 0)
    assert plan.discharge[0, 0, 0] == pytest.approx(1000 if liking else 0, abs=1e-6)
    assert plan.objective == pytest.approx(liking or retail - 50)
    assert plan.guaranteed_profit == pytest.approx(0 if liking else retail - 50, abs=1e-9)
    if follow_prices and liking:
        robust = plan_households(day, Budgets(0, 1, 0, 0.2, follow_prices=True), 0)
        assert robust.objective == pytest.approx(2 * (100 - 60))


def random_case(seed, hours=3, liked=False):
    """Prices lie near the blocks' costs, and some are negative."""
    rng = np.random.default_rng(seed)
    sizes = {"payback_kw": 2000, "least_share": 0.3, "shiftable_share": 0.1}
    homes = [
        street(pv_kw=3000, **sizes),
        street(pv_kw=2000, battery_kwh=2000, battery_kw=800, **sizes),
        street(vehicle_kwh=3000, vehicle_kw=1000, **sizes),
    ]
    day = short_day(homes, rng.uniform(-15, 90, hours), rng.uniform(-0.2, 1, hours).clip(min=0))
    if seed % 2:
        day = replace(day, tariff=rng.uniform(0, 50, hours), incentive_price=np.full(hours, 8.0))
    if liked:
        weights = dict(zip(("restored", "shifted", "kept"), rng.uniform(0, 40, 3), strict=True))
        day = replace(day, preferences=Preferences(**weights, discharge_margin=1), one_meter=seed % 4 == 2)
    return day, Budgets(*rng.choice([0.6, 1, 1.5, 2], 3), 0.5, 0.7, 1 + seed // 2 % 2, follow_prices=True)


def moves_in_the_set(rng, budget, hours, vertex):
    if vertex:
        return rng.permutation(
            np.clip(rng.choice([0, 1, budget], p=[0.1, 0.1, 0.8]) - np.arange(hours), 0, 1)
        )
    point = rng.random(hours) ** 2
    return point * min(1, budget / point.sum())


@pytest.mark.parametrize("seed", range(8))
def test_everywhere_in_the_set_the_limits_hold_and_the_guarantee_is_met(seed, monkeypatch):
    monkeypatch.setattr("agents.drp.fitting._MOST_HOMES", 2)
    (day, budgets), rng = random_case(seed, 5, liked=seed % 3 != 1), np.random.default_rng(seed)
    plan = plan_households(day, budgets, 0.3)
    size = (day.block_kw("curtailable_share") * plan.in_event[:, 0])[:, None]
    moved = plan.payback + (plan.charge - plan.discharge).sum(axis=1)
    assert np.ptp(plan.rules_kw, axis=1).max() > 100
    for trial in range(100):
        fall, rise, cloud = (
            np.minimum(moves_in_the_set(rng, budget, 5, trial % 2), budget)
            for budget in (budgets.selling, budgets.buying, budgets.pv)
        )
        selling, buying = day.price - 0.5 * abs(day.price) * fall, day.price + 0.5 * abs(day.price) * rise
        solar = day.solar * (1 - 0.7 * cloud)
        curtailed, purchase, sale, restored = plan.respond(selling, buying, solar)
        pv = np.outer(day.each("pv_kw"), solar)
        assert np.abs(purchase + pv - sale - moved - restored).max() < 1e-4
        assert (purchase[plan.in_event.any(axis=1)] < 1e-4).all()
        margins = [
            curtailed, size - curtailed, curtailed.sum(axis=1) - 0.3 * BLOCKS * size[:, 0],
            curtailed.sum(axis=1) - restored, pv - sale,
        ]  # fmt: skip
        assert min(margin.min() for margin in margins) > -1e-4
        if day.one_meter:
            assert np.minimum(sale, purchase + restored + plan.payback).max() < 1e-4
        assert earned(plan, selling, buying, solar) >= plan.guaranteed_profit - 1e-6


def hour_s_profit(day, plan, t, kw, selling, buying, sun):
    """The dissertation's objective or the contract's, from flows in kW by household."""
    total = 0
    for home, flows in enumerate(kw):
        for block in range(BLOCKS):
            total += (selling - day.rates[home, block, t]) * (flows[block] + plan.shifted[home, block, t])
        total += selling * flows[SALE] - buying * flows[PURCHASE]
        if day.tariff is None:
            total += day.retail_price[t] * flows[PURCHASE] - day.feed_in_price[t] * flows[SALE]
        else:
            total -= day.tariff[t] * (sum(flows[:BLOCKS]) - flows[RESTORED])
            total -= day.feed_in_price[t] * day.homes[home].pv_kw * sun
    return total / 1000


def worst_day_by_scip(plan):
    """The least profit of the rules anywhere in the set, which is not a convex problem."""
    day, budgets, model = plan.day, plan.budgets, pyscipopt.Model()
    model.hideOutput()
    limits, total, spent = (budgets.pv, budgets.selling, budgets.buying), 0, [0, 0, 0]
    for t in range(day.hours):
        kw, moves, point = plan.rules_kw[:, 0, :, t].astype(object), [], 0
        for number, limit in enumerate(limits):
            width = min(limit, 1) / budgets.pieces
            pieces = [model.addVar(ub=1) for _ in range(budgets.pieces)]
            if budgets.pieces == 2:
                model.addCons(pieces[1] <= (first_is_full := model.addVar(vtype="B")))
                model.addCons(first_is_full <= pieces[0])
            for piece, share in enumerate(pieces):
                point += 1
                slope = plan.rules_kw[:, point, :, t] - plan.rules_kw[:, point - 1 if piece else 0, :, t]
                kw = kw + np.array([[step * share for step in row] for row in slope.round(9).tolist()])
            moves.append(width * sum(pieces))
            spent[number] += moves[-1]
        price, full = day.price[t], budgets.price_deviation * abs(day.price[t])
        sun = day.solar[t] * (1 - budgets.pv_deviation * moves[0])
        total += hour_s_profit(day, plan, t, kw, price - full * moves[1], price + full * moves[2], sun)
    for used, limit in zip(spent, limits, strict=True):
        model.addCons(used <= limit)
    model.addCons((profit := model.addVar(lb=None)) >= total)
    model.setObjective(profit)
    model.optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal()


@pytest.mark.parametrize("seed", range(4))
def test_scip_finds_no_day_below_the_guarantee_and_in_a_box_finds_one_at_it(seed):
    day, budgets = random_case(seed, liked=seed == 2)
    plan = plan_households(day, budgets, 0.3)
    assert worst_day_by_scip(plan) >= plan.guaranteed_profit - 1e-4
    box = plan_households(
        replace(day, preferences=Preferences()), replace(budgets, selling=3, buying=3, pv=3), 0.3
    )
    assert worst_day_by_scip(box) == pytest.approx(box.guaranteed_profit, abs=1e-3)


def turning_points(day, budgets, t):
    """The moves at which some household's best flows change, with the ends of each move's range."""
    full, most_fall, most_rise = 0.5 * abs(day.price[t]), min(budgets.selling, 1), min(budgets.buying, 1)
    # Buying and selling at once earns 60 - 25, less both prices' moves.
    both = 35 / full
    falls = [0, 1, both, both - most_rise, *((day.price[t] - cost) / full for cost in (25, 33, 42, 51))]
    for fall in np.unique(np.clip(falls, 0, most_fall)):
        for rise in np.unique(np.clip([0, 1, both - fall], 0, most_rise)):
            for cloud in np.linspace(0, min(budgets.pv, 1), 3):
                yield t, cloud, fall, rise


def best_guarantee_by_scip(plan):
    """For the plan's schedule, with flows that are free at each turning point of each hour's moves.

    No rule of any form has a better guarantee from the dual of the budgets.
    """
    day, budgets, model = plan.day, plan.budgets, pyscipopt.Model()
    model.hideOutput()
    limits = budgets.pv, budgets.selling, budgets.buying
    prices, hours = [model.addVar() for _ in limits], [model.addVar(lb=None) for _ in range(day.hours)]
    moved = plan.payback + (plan.charge - plan.discharge).sum(axis=1)
    may_buy = (plan.payback + plan.charge.sum(axis=1)) * ~plan.in_event.any(axis=1)
    for t, cloud, fall, rise in chain(*(turning_points(day, budgets, t) for t in range(day.hours))):
        sun, full, kw = day.solar[t] * (1 - 0.7 * cloud), 0.5 * abs(day.price[t]), []
        for row, home in enumerate(day.homes):
            size = 1000.0 * plan.in_event[row, 0, t]
            most = [size] * BLOCKS + [may_buy[row, t], home.pv_kw * sun, None]
            kw.append(flows := [model.addVar(ub=upper) for upper in most])
            model.addCons(sum(flows[:BLOCKS]) >= 0.3 * BLOCKS * size)
            model.addCons(sum(flows[:BLOCKS]) >= flows[RESTORED])
            model.addCons(flows[PURCHASE] + home.pv_kw * sun - flows[SALE] == moved[row, t] + flows[RESTORED])
        profit = hour_s_profit(day, plan, t, kw, day.price[t] - full * fall, day.price[t] + full * rise, sun)
        model.addCons(hours[t] <= profit + cloud * prices[0] + fall * prices[1] + rise * prices[2])
    model.setObjective(
        sum(hours) - sum(p * limit for p, limit in zip(prices, limits, strict=True)), "maximize"
    )
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_no_rule_of_any_form_has_a_better_guarantee(seed):
    day, budgets = random_case(seed)
    schedule = plan_schedule(day, budgets, 0.3)
    best = best_guarantee_by_scip(schedule)
    for pieces in (1, 2):
        assert fit_rules(schedule, pieces).guaranteed_profit == pytest.approx(best, abs=1e-3)
    assert plan_households(day, replace(budgets, follow_prices=False), 0.3).objective <= schedule.bound + 1e-6


@pytest.mark.parametrize("few", [0, 60])
def test_a_plan_and_its_bound_enclose_the_optimum_of_the_single_model(few, monkeypatch):
    monkeypatch.setattr("agents.drp.planning._FEW", few)
    homes = Population(count=3, seed=1, pv_share=0.7, battery_share=0).households()
    day = synthetic_day(homes, Flexibility(preferences=Preferences(restored=200, kept=200)))
    budgets = Budgets(5, 3.5, 2.5, 0.3, 0.5, 2, follow_prices=True)
    found, whole = plan_households(day, budgets, 0.01), plan_undivided(day, budgets, 0.005)
    assert found.objective <= whole.bound + 1e-9 and whole.objective <= found.bound + 1e-9
    assert found.objective == pytest.approx(whole.objective, rel=0.011)


def test_one_meter_on_paper():
    """A vehicle needs 1 MW beside 1 MW of PV. With two meters it buys the one and sells the other."""
    home = street(max_events=0, pv_kw=1000, vehicle_kwh=2000, vehicle_kw=1000, efficiency=1)
    day = short_day([home], [50], [1], levels_kwh=np.zeros((1, 2)))
    assert plan_households(day, gap=0).guaranteed_profit == pytest.approx(10 + 25)
    assert plan_households(replace(day, one_meter=True), gap=0).guaranteed_profit == pytest.approx(0)
