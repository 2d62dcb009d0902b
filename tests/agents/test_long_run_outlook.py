"""The long-run outlook, against a linear program, the binomial law and the real market."""

from datetime import date

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import binom

import simulation
from agents.long_run import LongRunOutlook
from tests.support import simulate

VOLL = 10_000


def document(load_mw, units, **tables):
    return {
        "start": "2030-01-07",
        "days": round(len(load_mw) / 24),
        "buses": [{"name": "a"}],
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"enabled": False},
        "loads": [{"name": "town", "bus": "a", "mw": [float(mw) for mw in load_mw]}],
        "units": [
            {"name": f"unit_{n}", "bus": "a", "max_mw": mw, "marginal_cost": cost, **dict(*more)}
            for n, (mw, cost, *more) in enumerate(units)
        ],
        **tables,
    }


def prospect_of(given):
    scenario = simulation.load_scenario(given)
    outlook = LongRunOutlook(scenario, dict.fromkeys(scenario.dates, 1.0))
    return scenario, outlook.cases, outlook.prospect(scenario.assets)


def dispatch_with_store(load_mw, units, mw, mwh, efficiency, wear):
    """One cycle in any order of hours. Returns the least cost, and the prices."""
    sizes, costs = zip(*units, (1e6, VOLL), strict=True)
    eye, ones = np.eye(24), np.ones((1, 24))
    none = np.zeros((1, 24 * len(sizes)))
    result = linprog(
        np.repeat([*costs, wear, 0], 24),
        A_ub=np.hstack([none, ones, 0 * ones]),
        b_ub=[mwh],
        A_eq=np.vstack(
            [np.hstack([*[eye] * len(sizes), eye, -eye]), np.hstack([none, ones, -efficiency * ones])]
        ),
        b_eq=[*load_mw, 0],
        bounds=[(0, size) for size in np.repeat([*sizes, mw, mw], 24)],
    )
    return result.fun, result.eqlin.marginals[:24]


@pytest.mark.parametrize("seed", range(25))
def test_prices_and_the_margin_of_a_store_are_those_of_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    units = [(rng.uniform(20, 50), rng.uniform(5, 150)) for _ in range(4)]
    load_mw = sum(mw for mw, _ in units) * rng.uniform(0.2, rng.uniform(0.7, 1.3), 24)
    mw, hours, efficiency, wear = rng.uniform([5, 1, 0.6, 0], [40, 8, 0.95, 5])
    store = {"name": "store", "bus": "a", "discharge_mw": mw, "max_mwh": mw * hours}
    store |= {"charge_efficiency": efficiency, "marginal_cost": wear}
    scenario, _, prospect = prospect_of(document(load_mw, units, storage=[store]))
    cost, price = dispatch_with_store(load_mw, units, mw, mw * hours, efficiency, wear)
    assert prospect.price[0] == pytest.approx(price)
    assert prospect.scarce[0].tolist() == (price > VOLL - 1e-6).tolist()
    larger, _ = dispatch_with_store(load_mw, units, mw * 1.0001, mw * hours * 1.0001, efficiency, wear)
    assert prospect.margin(scenario.storage[0]) == pytest.approx((cost - larger) / 0.0001, rel=1e-4, abs=1e-3)


def test_loss_of_load_follows_the_binomial_law_and_a_cap_lowers_only_the_price():
    units = [(10, 30, {"outage_rate": 0.1})] * 12
    given = document([50] * 20 + [95] * 4, units, forced_outages=True, policy={"price_cap": 500})
    scenario, _, prospect = prospect_of(given)
    assert prospect.loss_of_load_hours == pytest.approx(4 * binom.cdf(9, 12, 0.9), rel=0.1)
    assert (prospect.price.max(), prospect.uncapped_price.max()) == (500, VOLL)
    # A unit earns in the hours that are short although it is in order itself.
    margins = [prospect.margin(unit) for unit in scenario.units]
    assert np.mean(margins) == pytest.approx(10 * 470 * 4 * 0.9 * binom.cdf(8, 11, 0.9), rel=0.15)
    failed = [prospect.undelivered_mwh(unit, 9, 1000) for unit in scenario.units]
    assert np.mean(failed) == pytest.approx(9 * 4 * 0.1 * binom.cdf(9, 11, 0.9), rel=0.1)


def test_the_contribution_of_sun_and_storage_falls_as_more_is_built():
    load_mw = [60] * 12 + [100] * 4 + [90] * 4 + [60] * 4
    sun = np.array([0] * 10 + [1] * 6 + [0.1] * 4 + [0] * 4)

    def share(**tables):
        scenario, _, prospect = prospect_of(document(load_mw, [(200, 30)], **tables))
        return prospect.contribution_mw((scenario.renewables + scenario.storage)[0])

    for mw, expected in ((5, 1), (50, 0.1)):
        plant = {"name": "sun", "bus": "a", "mw": (mw * sun).tolist()}
        assert share(renewables=[plant]) / mw == pytest.approx(expected)
    for mw, expected in ((5, 1), (20, 0.5)):
        store = {"name": "store", "bus": "a", "discharge_mw": mw, "max_mwh": 4 * mw}
        assert share(storage=[store]) / mw == pytest.approx(expected)


def test_it_agrees_with_the_real_market_where_nothing_links_the_hours(tmp_path):
    rng = np.random.default_rng(3)
    gas = {"fuel": "gas", "heat_rate": 2, "fuel_price": 1, "co2_t_per_fuel": 0.2}
    given = document(
        rng.uniform(30, 230, 48),
        [(50, 20), (40, 2, gas), (40, 90), (10, 70, {"must_run": True, "min_mw": 10})],
        renewables=[{"name": "wind", "bus": "a", "mw": rng.uniform(0, 70, 48).tolist()}],
        interconnectors=[
            {"name": "tie", "bus": "a", "price": 40, "import_limit_mw": 9, "export_limit_mw": 7}
        ],
        reserves=[{"name": "spin", "mw": 12, "shortfall_price": 800, "providers": ["unit"]}],
        policy={
            "carbon_price": 30,
            "fuel_prices": {"gas": [20] * 24 + [26] * 24},
            "price_cap": 3000,
            "support": [{"price": 5}],
        },
    )
    given["loads"][0]["responsive"] = [{"share": 0.05, "price": 300}]
    scenario, cases, prospect = prospect_of(given)
    real = simulate(tmp_path, **given).table("prices")["price"].to_numpy()
    price = cases.hourly(prospect.price)
    assert {-5, 20, 40, 90, 300, 3000} <= set(real.round(6))
    short_of_reserve = (real > 800) & (real < 3000)
    assert short_of_reserve.any()
    assert price == pytest.approx(real)
    wind = scenario.renewables[0]
    earned = scenario.scaled(wind, wind.mw, scenario.settled_hours) @ (real + 5)
    assert 2 * prospect.margin(wind) == pytest.approx(earned)


@pytest.mark.parametrize(("day", "hours"), [(date(2030, 3, 31), 23), (date(2030, 10, 27), 25)])
def test_days_on_which_the_clocks_change_keep_their_peak(day, hours):
    load_mw = [10] * (hours - 5) + [30] + [10] * 4
    _, cases, prospect = prospect_of(document(load_mw, [(20, 30)], start=day, timezone="Europe/Berlin"))
    assert cases.hourly(prospect.scarce).tolist() == [mw > 20 for mw in load_mw]
    assert prospect.scarce[0, 19]
