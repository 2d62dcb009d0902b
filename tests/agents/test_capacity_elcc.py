"""Simulated credits against the effective load-carrying capability, worked out here from first principles.

That is the load which can be added with a plant while the expected unserved energy stays as it was. Outages
come from the binomial distribution, and the stores run hour by hour. All data are synthetic.
"""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom

import simulation
from agents.capacity.sellers import Sellers

DAYS, UNITS, UNIT_MW, OUTAGE_RATE = 28, 22, 50, 0.08
HOUR = np.tile(np.arange(24), DAYS)
_RNG = np.random.default_rng(5)
LOAD = (600 + 330 * np.exp(-(((HOUR - 16) / 5) ** 2))) * _RNG.uniform(0.9, 1.05, DAYS).repeat(24)
SUN = np.sin(np.pi * (HOUR - 6) / 13).clip(min=0) * (HOUR < 19) * _RNG.uniform(0.6, 1, DAYS).repeat(24)
WIND = _RNG.uniform(0.05, 0.6, DAYS).repeat(24)


def unserved_mwh(net_mw, stores):
    """`stores` are (MW, MWh), and the one that would last longest goes first."""
    working = np.arange(UNITS + 1)
    short_mw = net_mw.reshape(DAYS, 24) - UNIT_MW * working[:, None, None]
    levels = [np.full(short_mw.shape[:2], float(mwh)) for _, mwh in stores]
    unserved = 0.0
    for need_mw in short_mw.clip(min=0).transpose(2, 0, 1):
        for level, (mw, _) in zip(levels, stores, strict=True):
            given = np.minimum(np.minimum(need_mw, mw), level)
            level -= given
            need_mw = need_mw - given
        unserved += binom.pmf(working, UNITS, 1 - OUTAGE_RATE) @ need_mw.sum(axis=1)
    return unserved


def carried_mw(net_mw, stores, output_mw=0.0, more_stores=()):
    before = unserved_mwh(net_mw, stores)
    return brentq(lambda mw: unserved_mwh(net_mw + mw - output_mw, [*stores, *more_stores]) - before, -1, 10)


def credit_shares(solar_mw=1.0, stores=(), load=LOAD, forced_outages=True):
    unit = {"bus": "a", "max_mw": UNIT_MW, "marginal_cost": 30, "outage_rate": OUTAGE_RATE}
    scenario = simulation.load_scenario(
        {
            "name": "synthetic",
            "start": "2030-06-01",
            "days": DAYS,
            "forced_outages": forced_outages,
            "day_ahead": {"lookahead_hours": 0},
            "real_time": {"enabled": False, "lookahead_intervals": 0},
            "buses": [{"name": "a"}],
            "units": [unit | {"name": f"unit{number}"} for number in range(UNITS)],
            "loads": [{"name": "town", "bus": "a", "mw": load}],
            "renewables": [
                {"name": "sun", "bus": "a", "mw": SUN * solar_mw},
                {"name": "wind", "bus": "a", "mw": WIND},
            ],
            "storage": [
                {"name": f"store{number}", "bus": "a", "discharge_mw": mw, "max_mwh": mwh}
                for number, (mw, mwh) in enumerate(stores)
            ],
            "capacity": {},
        }
    )
    sizes = {"sun": solar_mw, "wind": 1} | {f"store{number}": mw for number, (mw, _) in enumerate(stores)}
    quotes = Sellers(scenario, scenario.capacity).quotes(scenario.start, scenario.start, {}, sizes)
    return {name: quotes[name].mw / mw for name, mw in sizes.items()}


def test_renewables_are_credited_with_the_load_that_they_can_carry_and_solar_with_less_as_it_grows():
    solar = []
    for solar_mw in (1, 100, 300):
        net_mw, found = LOAD - SUN * solar_mw - WIND, credit_shares(solar_mw)
        assert found["sun"] == pytest.approx(carried_mw(net_mw, [], SUN), abs=0.03)
        assert found["wind"] == pytest.approx(carried_mw(net_mw, [], WIND), abs=0.03)
        solar.append(found["sun"])
    assert solar[0] > solar[1] + 0.05 > solar[2] + 0.1


def test_a_short_store_counts_for_less_than_a_long_one():
    stores = [(1, 8), (1, 4), (1, 2), (1, 1)]
    shares = credit_shares(stores=stores)
    found = [shares[f"store{number}"] for number in range(4)]
    assert found == pytest.approx([carried_mw(LOAD - SUN - WIND, [], 0, [own]) for own in stores], abs=0.05)
    assert (np.diff(found) < -0.05).all()


def test_stores_count_for_less_as_more_are_built():
    shares = []
    for mw in (1, 60, 150):
        shares.append(credit_shares(stores=[(mw, 2 * mw)])["store0"])
        assert shares[-1] == pytest.approx(
            carried_mw(LOAD - SUN - WIND, [(mw, 2 * mw)], 0, [(1, 2)]), abs=0.05
        )
    assert (np.diff(shares) < -0.03).all()


def test_a_store_that_ends_a_long_shortage_is_still_credited_for_its_length():
    """Eight hours are 20 MW short, and 160 MWh cover them."""
    load = np.where((HOUR >= 10) & (HOUR < 18), UNITS * UNIT_MW + 20.0, 500.0)
    for mw in (10, 100):
        share = credit_shares(stores=[(mw, 4 * mw)], load=load + WIND + SUN, forced_outages=False)["store0"]
        assert share == pytest.approx(4 / 8)
