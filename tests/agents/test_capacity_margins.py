"""What each kind of seller expects of a delivery period, against cases solved on paper and brute force."""

from itertools import groupby, product

import numpy as np
import pytest

import simulation
from agents.capacity.prices import LocalPrices, sample_by_size
from agents.capacity.sellers import Sellers
from agents.capacity.thermal_margins import UnitDays, thermal_takings
from agents.long_run import LongRunOutlook

BASE = {"name": "base", "bus": "a", "max_mw": 1000, "marginal_cost": 20}
PEAKER = {"name": "peaker", "bus": "a", "max_mw": 1000, "marginal_cost": 100}


def day_with(usual, special, hours):
    values = np.full(24, float(usual))
    values[list(hours)] = special
    return values.tolist()


def scenario_of(peak_mw=1500, hours=range(16, 20), units=(), capacity=None, **tables):
    """The price is 20, and in these hours 100, or the value of lost load for a peak far above 2,000 MW."""
    town = {"name": "town", "bus": "a", "mw": day_with(500, peak_mw, hours)}
    document = {"name": "paper", "start": "2030-01-07", "buses": [{"name": "a"}], "loads": [town]}
    return simulation.load_scenario(
        document | {"units": [BASE, PEAKER, *units], "capacity": capacity or {}} | tables
    )


def quote(name, scenario):
    return Sellers(scenario, scenario.capacity).quotes(scenario.start, scenario.start, {}, [name])[name]


def parts(name, scenario):
    found = quote(name, scenario)
    return pytest.approx((found.mw, found.margin, found.penalty, found.duty_cost), rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "margin"),
    [
        ({}, 4 * 10 * 60),
        ({"start_cost": 500}, 2400 - 500),
        ({"start_cost": 500, "min_up_hours": 7}, 2400 - 500 - 3 * 5 * 20),
        ({"start_cost": 500, "shut_down_cost": 100}, 2400 - 600),
        ({"start_cost": 5000}, 2400 - 20 * 5 * 20),  # It is cheaper to run through the night.
        ({"min_down_hours": 21}, 2400 - 10 * 60),  # An hour of the peak is cheaper than the night.
        ({"start_cost": 5000, "min_mw": 10}, 0),
        # An hour's run in the night keeps both starts hot.
        ({"starts": [{"cost": 100}, {"after_hours": 18, "cost": 900}]}, 2400 - 2 * 100 - 5 * 20),
        ({"must_run": True, "min_mw": 10}, 2400 - 20 * 10 * 20),
        ({"available_mw": day_with(10, 6, [16, 17])}, (6 + 6 + 10 + 10) * 60),
    ],
)
def test_a_unit_expects_what_it_would_earn_with_its_starts_and_minimum_times(keys, margin):
    unit = {"name": "own", "bus": "a", "max_mw": 10, "min_mw": 5, "marginal_cost": 40} | keys
    assert quote("own", scenario_of(units=[unit])).margin == pytest.approx(margin)


def best_schedule(earnings, up, down, start_cost):
    """Of all the ways to be on and off in these blocks, after a long run."""
    best = -np.inf
    for on in product((0, 1), repeat=len(earnings)):
        spells = [(status, len(list(run))) for status, run in groupby((1,) * up + on)]
        if all(length >= (up if status else down) for status, length in spells[:-1]):
            best = max(best, earnings @ on - start_cost * sum(status for status, _ in spells[1:]))
    return best


@pytest.mark.parametrize("seed", range(8))
def test_a_units_margin_is_what_a_second_like_day_adds_to_the_best_of_all_schedules(seed):
    rng = np.random.default_rng(seed)
    price, start_cost = rng.uniform(0, 90, 6), float(rng.choice([200, 800]))
    up, down = rng.integers(1, 4, 2).tolist()
    unit = {"name": "own", "bus": "a", "max_mw": 10, "min_mw": 6, "marginal_cost": 40, "no_load_cost": 30}
    unit |= {"start_cost": start_cost, "min_up_hours": 4 * up, "min_down_hours": 4 * down}
    scenario, hourly = scenario_of(units=[unit]), price.repeat(4)[None]
    prices = LocalPrices(np.zeros(1, int), np.ones(1), hourly, hourly, (-np.inf, np.inf), 1000)
    (own,) = (unit for unit in scenario.units if unit.name == "own")
    found = thermal_takings([UnitDays(own, LongRunOutlook(scenario, {scenario.start: 1}), prices, 10)])
    earnings = 4 * (np.maximum(10 * (price - 40), 6 * (price - 40)) - 30)
    one, two = (best_schedule(np.tile(earnings, days), up, down, start_cost) for days in (1, 2))
    assert found["own"].margin == pytest.approx(max(two - one, 0))


def test_a_unit_expects_no_rent_from_the_scarcity_that_its_own_outage_brings():
    """It is out on a tenth of the days, and only then is the peak short. The cap hides no scarcity."""
    unit = {"name": "own", "bus": "a", "max_mw": 100, "marginal_cost": 40, "outage_rate": 0.1}
    scenario = scenario_of(
        2050, units=[unit], forced_outages=True, policy={"price_cap": 500}, real_time={"enabled": False}
    )
    found = quote("own", scenario)
    assert found.mw == 90
    assert found.margin == pytest.approx(0.9 * 4 * 100 * 60, rel=0.01)
    assert found.penalty == pytest.approx(0.1 * 4 * 90 * 3000, rel=0.06)
    assert quote("base", scenario).margin == pytest.approx(4000 * (0.9 * 80 + 0.1 * 480), rel=0.02)


def test_an_outage_that_begins_in_the_day_is_bought_back_and_brings_no_rent_to_those_that_had_sold():
    """Each outage lasts an hour, so none is known a day ahead."""
    unit = {
        "name": "own",
        "bus": "a",
        "max_mw": 100,
        "marginal_cost": 40,
        "outage_rate": 0.1,
        "repair_hours": 1,
    }
    scenario = scenario_of(2050, units=[unit], forced_outages=True, policy={"price_cap": 500})
    assert quote("own", scenario).margin == pytest.approx(400 * (0.9 * 60 - 0.1 * 400), abs=400 * 3)
    assert quote("base", scenario).margin == pytest.approx(4000 * 80)


def test_a_renewable_plant_counts_its_support_and_the_scarce_hours_in_which_it_falls_short():
    wind = {"name": "wind", "bus": "a", "mw": day_with(5, [10, 20, 20, 30], range(16, 20))}
    policy = {"price_cap": 500, "support": [{"price": 7}]}
    expected = 20, 100 * 27 + 80 * 507, 10 * 3000, 0
    assert expected == parts("wind", scenario_of(3000, renewables=[wind], policy=policy))


def test_a_store_expects_the_spread_less_its_losses_and_wear():
    store = {"name": "own", "bus": "a", "discharge_mw": 10, "max_mwh": 20, "charge_efficiency": 0.8}
    expected = 5, 20 * (100 - 3) - 25 * 20, 0, 0
    assert expected == parts("own", scenario_of(storage=[store | {"marginal_cost": 3}]))


def test_a_store_under_a_cap_loses_money_to_keep_its_duty_unless_the_penalty_is_less():
    store = {"name": "own", "bus": "a", "discharge_mw": 10, "max_mwh": 40, "marginal_cost": 300}
    keys = {"storage": [store], "policy": {"price_cap": 200}}
    assert parts("own", scenario_of(3000, **keys)) == (10, 0, 0, 40 * (300 + 20 - 200))
    assert parts("own", scenario_of(3000, capacity={"penalty": 100}, **keys)) == (10, 0, 40 * 100, 0)


def test_a_reservoir_puts_its_water_into_the_dearest_hours():
    dam = {"name": "dam", "bus": "a", "max_mw": 10, "max_mwh": 5000, "inflow_mw": 2.5, "marginal_cost": 1}
    assert parts("dam", scenario_of(reservoirs=[dam])) == (10, 40 * 99 + 20 * 19, 0, 0)
    assert parts("dam", scenario_of(reservoirs=[dam | {"min_mw": 1}])) == (
        10,
        24 * 19 + 4 * 80 + 36 * 99,
        0,
        0,
    )


PLANT = {
    "name": "own",
    "bus": "a",
    "import_mw": 50,
    "export_mw": 50,
    "customers": {"mw": 30},
    "tariff": 70,
    "generators": [{"name": "engine", "max_mw": 10, "min_mw": 10, "marginal_cost": 60, "start_cost": 100}],
}


def test_a_virtual_plant_expects_what_its_devices_add_and_not_what_its_customers_pay():
    assert parts("own", scenario_of(virtual_plants=[PLANT])) == (10, 4 * 10 * 40 - 100, 0, 0)
    capped = scenario_of(3000, virtual_plants=[PLANT], policy={"price_cap": 50})
    assert parts("own", capped) == (10, 0, 0, 4 * 10 * 10 + 100)


def test_what_a_site_must_run_for_its_own_customers_is_no_margin():
    """It can import only 25 of their 30 MW."""
    engine = {"name": "engine", "max_mw": 10, "marginal_cost": 60}
    plant = PLANT | {"import_mw": 25, "generators": [engine]}
    assert parts("own", scenario_of(virtual_plants=[plant])) == (10, 4 * 5 * 40, 0, 0)


def test_a_hub_expects_what_its_store_and_its_shifting_save():
    hub = {"name": "own", "bus": "a", "import_mw": 100, "electricity_demand": {"mw": 30}}
    hub["shifting"] = {"share": 0.1, "up_cost": 2, "down_cost": 3}
    hub["hydrogen_store"] = {"charge_mw": 5, "discharge_mw": 5, "max_mwh": 20}
    hub["hydrogen_store"] |= {"charge_efficiency": 0.5, "discharge_efficiency": 1}
    assert parts("own", scenario_of(hubs=[hub])) == (5, 12 * (80 - 5) + 20 * (100 - 40), 0, 0)


def homes(count):
    home = {"load_kw": 2, "curtailable_share": 0.5, "min_event_hours": 1, "max_event_hours": 4}
    home |= {"max_events": 1, "least_share": 1, "shiftable_share": 0, "comfort": [1, 1, 1]}
    rows = [home | {"name": f"home{number}"} for number in range(count)]
    return {"name": "own", "bus": "a", "households": rows, "tariff": 50, "incentive_price": 20}


@pytest.mark.parametrize("count", [2, 50])
def test_households_earn_by_a_cut_at_a_high_price_and_lose_by_standing_by_at_a_low_one(count):
    """A MWh that is cut costs the provider 20 in incentive and 50 in lost tariff."""
    mw = count / 1000
    for peak_mw, margin, duty_cost in ((1500, 4 * mw * 30, 0), (600, 0, 4 * mw * 50)):
        found = quote("own", scenario_of(peak_mw, household_groups=[homes(count)]))
        assert (found.mw, found.margin, found.duty_cost) == pytest.approx((mw, margin, duty_cost), abs=1e-6)


@pytest.mark.parametrize(
    ("exercise_price", "hours", "expected"),
    [
        (200, 4, (10, 40 * (500 - 200 - 20), 0, 0)),
        (2000, 4, (10, 0, 0, 40 * (2000 + 20 - 500))),
        (5000, 4, (10, 0, 40 * 3000, 0)),
        (200, 6, (10, 40 * 280, 20 * 3000, 0)),
    ],
)
def test_an_interruptible_load_weighs_its_cuts_against_the_penalty(exercise_price, hours, expected):
    works = {"name": "own", "bus": "a", "mw": 50, "curtailable_share": 0.2, "max_interruptions": 4}
    keys = {"interruptible_loads": [works | {"exercise_price": exercise_price}], "policy": {"price_cap": 500}}
    assert expected == parts(
        "own", scenario_of(3000, range(8, 8 + hours), capacity={"credits": [{}]}, **keys)
    )


@pytest.mark.parametrize("seed", range(5))
def test_typical_days_keep_the_chance_of_scarcity_and_the_mean_price(seed):
    rng = np.random.default_rng(seed)
    price = rng.lognormal(3, 0.5, (500, 24)) + 5000 * (rng.random((500, 24)) < 0.01)
    prices = LocalPrices(np.arange(500), rng.dirichlet(np.ones(500)), price, price, (-500, 3000), 1000)
    few = prices.typical(10)
    assert len(few.weight) <= 20
    assert few.weight @ few.scarce.any(axis=1) == pytest.approx(prices.weight @ prices.scarce.any(axis=1))
    assert few.mean(few.price) == pytest.approx(prices.mean(prices.price), rel=0.02)
    size = price.max(axis=1)
    taken, weight = sample_by_size(prices.weight, size, 7)
    assert weight @ size[taken] == pytest.approx(prices.weight @ size)
