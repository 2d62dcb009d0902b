"""A store that counts what it does to prices, through the real auction."""

import numpy as np
import pytest

from tests.agents.strategic.markets import audited, figure, plant, price, profit, sold

# Twelve steps of 20 MW, at 10, 20, ... 120.
SUPPLY = [plant(f"unit{k}", 20, 10.0 * (k + 1)) for k in range(12)]
# Half MWh come within 0.01 MW of each step in price, on the side that the store prefers.
NIGHT_MW, PEAK_MW = 44.99, 215.01


def two_hours(strategy, stores=(("store", "a", 100),), peak_mw=PEAK_MW, **more):
    """Nights and peaks of one hour take turns, and a store can hold what it trades in one."""
    return {
        "start": "2030-01-07",
        "buses": [{"name": "a"}],
        "units": SUPPLY,
        "loads": [{"name": "load", "bus": "a", "owner": "buyer", "mw": [NIGHT_MW, peak_mw] * 12}],
        "storage": [
            {
                "name": name,
                "bus": bus,
                "owner": "firm",
                "discharge_mw": mw,
                "max_mwh": mw,
                "initial_mwh": 0,
                "marginal_cost": 1,
            }
            for name, bus, mw in stores
        ],
        "agents": [{"name": "firm", "kind": "storage", "strategy": strategy}],
        "day_ahead": {"gap": 0, "lookahead_hours": 0},
        "real_time": {"enabled": False},
        **more,
    }


def merit_order_price(mw):
    return 10.0 * np.ceil(mw / 20)


def most_profit(forward_mw=0.0, peak_mw=PEAK_MW):
    """By dynamic programming over levels half a MWh apart."""
    levels = np.arange(0, 100.5, 0.5)
    sale, worth = np.subtract.outer(levels, levels), np.zeros(len(levels))
    for load_mw, sold_ahead_mw in [(peak_mw, forward_mw), (NIGHT_MW, 0.0)] * 12:
        paid = merit_order_price(load_mw - sale)
        earned = np.where(sale < load_mw, paid * (sale - sold_ahead_mw) - sale.clip(min=0), -np.inf)
        worth = np.where(load_mw - sale < 240, earned + worth, -np.inf).max(axis=1)
    return worth[0]


def assert_best(run, best):
    """The store is not tied to half MWh, which is worth at most 0.02 MWh in each cycle."""
    assert best - 1 <= profit(run) <= best + 12 * 0.02 * 120


def test_a_price_making_store_trades_less_than_a_price_taker_and_earns_more():
    maker, taker = (audited(two_hours(strategy)) for strategy in ("price_maker", "offer"))
    assert_best(maker, most_profit())
    assert np.abs(sold(maker, "store")).sum() < 0.8 * np.abs(sold(taker, "store")).sum()
    assert profit(maker) > 1.5 * profit(taker)
    assert figure(maker, "proven_best") == [1]


def test_a_store_that_has_sold_the_peak_forward_counts_what_it_owes():
    contract = {
        "name": "peak",
        "seller": "firm",
        "buyer": "buyer",
        "bus": "a",
        "price": 0,
        "mw": [0, 200] * 12,
    }
    run = audited(two_hours("price_maker", peak_mw=214.99, policy={"forward_contracts": [contract]}))
    assert_best(run, most_profit(forward_mw=200, peak_mw=214.99))
    assert price(run)[1::2].max() < 80


@pytest.mark.parametrize("bus", ["a", "b"])
def test_two_stores_of_one_firm_do_not_compete(bus):
    line = {"name": "ab", "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 500}
    stores = ("one", "a", 50), ("other", bus, 50)
    run = audited(two_hours("price_maker", stores, buses=[{"name": "a"}, {"name": "b"}], lines=[line]))
    assert_best(run, most_profit())


def test_a_price_making_store_keeps_its_plan_in_real_time():
    run = audited(two_hours("price_maker", real_time={"gap": 0}))
    assert sold(run, "store", "real_time") == pytest.approx(sold(run, "store"), abs=1e-4)
    assert price(run, market="real_time") == pytest.approx(price(run))
    assert run.table("warnings").empty
