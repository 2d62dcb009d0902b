from itertools import product

import numpy as np
import pytest

from agents.mes.hub import HubState, Outcome
from agents.mes.market import Market
from agents.mes.picture import as_supply
from agents.mes.planning import Site, plan_day
from markets.auction import Auction
from markets.bids import SelfSchedule
from markets.terms import Terms
from scenarios.kinds.mes import Hub, PriceMaker, PriceTaker
from scenarios.rules import Scarcity
from simulation.studies.price_maker.system import System
from simulation.studies.synthetic import DAILY_SHAPE
from tests.support import caught, curve, demand, simulate, triangle

EXACT = {"gap": 0, "scenarios_drawn": 1, "scenarios_kept": 1, "max_nodes": 10**6}
STORE = {"max_mwh": 60, "charge_mw": 20, "discharge_mw": 20, "charge_efficiency": 0.9}


def congested(seed, hours=2):
    """Line ac binds, so the price at c can lie beyond every offer."""
    rng = np.random.default_rng(seed)
    offers = [
        curve(bus, [40, 30, 60], np.sort(rng.uniform(low, 60, 3)), bus, periods=hours)
        for bus, low in zip("abc", (5, 15, 30), strict=True)
    ]
    return System(triangle(40), [*offers, demand(*rng.integers(5, 11, hours) * 10, bus="c")], "c")


def site(hours=2, bus="c", wind=0.0, **devices):
    """It needs 30 MW, which it can also make at 35."""
    chp = {"region": [(0, 0), (0, 70)], "efficiency": 0.5}
    hub = Hub(
        name=bus,
        bus=bus,
        import_mw=50,
        electricity_demand={"mw": 30, "error_sd": 0.1},
        **{"chp": chp} | devices,
    )
    return Site(
        hub,
        HubState.initial(hub),
        Outcome(np.full(hours, 17.5), wind, {"electricity_demand": np.full(hours, 30.0)}),
    )


def plan(market, one=None, **strategy):
    return plan_day(
        [one or site()], PriceMaker(**EXACT | strategy), market.market(50), np.random.default_rng(0)
    )


@pytest.mark.parametrize("seed", range(4))
def test_both_forms_agree_with_brute_force_in_the_real_auction(seed):
    market = congested(seed)
    tried = [mw + by for mw in range(-40, 31, 5) for by in (-1e-4, 1e-4) if -40 <= mw + by <= 30]
    least = np.min([market.prices(np.full(2, mw)) * mw + 35 * (30 - mw) for mw in tried], axis=0).sum()
    assert [plan(market, form=form).cost for form in ("auto", "kkt")] == pytest.approx([least] * 2, abs=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_the_kkt_form_agrees_with_brute_force_at_two_buses(seed):
    bids, limits = congested(seed, 1).bids, np.full(2, 50.0)
    picture = Market(
        triangle(40),
        [as_supply(b, np.ones(1, bool), np.zeros(1)) for b in bids],
        Scarcity(),
        "bc",
        -limits,
        limits,
    )
    found = plan_day([site(1, "b"), site(1, "c")], PriceMaker(**EXACT), picture, np.random.default_rng(0))
    points = np.array(list(product(range(-40, 31, 5), repeat=2)))[:, None] + 1e-4 * np.array(
        [[1, 3], [-1, -3], [3, 1], [-3, -1], [1, -3], [-1, 3], [3, -1], [-3, 1]]
    )
    costs = [
        picture.clear(0, mw).price @ mw + 35 * (60 - mw.sum())
        for mw in points.reshape(-1, 2)
        if mw.min() >= -40 and mw.max() <= 30
    ]
    assert found.cost == pytest.approx(min(costs), abs=0.1)
    own = [
        SelfSchedule(resource=f"hub {bus}", bus=bus, injection_mw=-mw)
        for bus, mw in zip("bc", found.purchase_mw, strict=True)
    ]
    assert Auction(triangle(40), Terms(1)).clear([*bids, *own]).price[1:] == pytest.approx(
        np.array(found.price)
    )


@pytest.mark.parametrize("seed", range(4))
def test_bids_clear_as_expected_and_cost_no_more_than_a_price_takers(seed):
    market, one = congested(seed, 4), site(4, hydrogen_store=STORE)
    maker = plan(market, one)
    assert market.prices(maker.purchase_mw[0]) == pytest.approx(maker.price[0])
    taker = plan_day([one], PriceTaker(**EXACT), {"c": market.prices(np.zeros(4))}, np.random.default_rng(0))
    assert (
        maker.cost
        <= taker.cost + (market.prices(taker.purchase_mw[0]) - taker.price[0]) @ taker.purchase_mw[0] + 1e-6
    )


@pytest.mark.parametrize("seed", range(2))
def test_options_never_raise_the_cost_and_gamma_never_lowers_it(seed):
    market, drawn = congested(seed, 4), {"scenarios_drawn": 50, "scenarios_kept": 3}
    options = [
        {},
        {"hydrogen_store": STORE},
        {"hydrogen_store": STORE, "shifting": {"share": 0.2, "up_cost": 0.1}},
    ]
    assert (np.diff([plan(market, site(4, **devices), **drawn).cost for devices in options]) <= 1e-6).all()
    windy = site(4, wind=np.full(4, 20.0))
    windy = Site(Hub(**windy.hub.model_dump() | {"wind": {"mw": 20}}), windy.state, windy.forecast)
    assert (np.diff([plan(market, windy, gamma=gamma, **drawn).cost for gamma in (0, 0.5, 1)]) > 1).all()


def market(*strategies):
    hub = {
        "bus": "a",
        "import_mw": 60,
        "electricity_demand": {"mw": (40 * DAILY_SHAPE).tolist(), "error_sd": 0.05},
        "heat_demand": {"mw": 25, "error_sd": 0.1},
        "gas_demand": {"mw": 5},
        "wind": {"mw": 8, "error_sd": 0.3},
        "chp": {
            "region": [(0, 45), (30, 36), (20, 12), (0, 15)],
            "ramp_up_mw_per_hour": 15,
            "ramp_down_mw_per_hour": 15,
            "start_gas_mwh": 9,
        },
        "boiler": {"max_mw": 15, "efficiency": 2},
        "shifting": {"share": 0.1, "up_cost": 1},
        **dict.fromkeys(("hydrogen_store", "heat_store", "gas_store"), STORE),
        "fuel_price": 12,
        "co2_t_per_fuel": 0.2,
        "tariffs": {"electricity": 70, "heat": 30},
    }
    few = {"scenarios_drawn": 20, "scenarios_kept": 2, "gap": 0.02}
    return {
        "days": 2,
        "day_ahead": {"lookahead_hours": 2},
        "policy": {"carbon_price": 10},
        "units": [{"name": "fleet", "bus": "a", "max_mw": 400, "quadratic_cost": 0.12, "quadratic_steps": 8}],
        "loads": [{"name": "town", "bus": "a", "mw": (220 * DAILY_SHAPE**2).tolist()}],
        "hubs": [{"name": f"hub{n}", **hub} for n in range(len(strategies))],
        "agents": [
            {"name": f"hub{n}", "kind": "mes", "strategy": few | one} for n, one in enumerate(strategies)
        ],
    }


def test_with_true_offers_it_gets_the_price_that_it_expected_and_its_balances_are_audited(tmp_path):
    run = simulate(tmp_path, **market({"name": "price_maker", "information": "true_offers"}))
    prices = (
        run.table("devices")
        .query("device == 'market'")
        .pivot(index="time", columns="quantity", values="value")
    )
    assert prices["price"].tolist() == pytest.approx(prices["expected_price"].tolist())
    for carrier, quantity in (
        ("electricity", "wind_mw"),
        ("heat", "vented_heat_mw"),
        ("gas", "gas_bought_mw"),
    ):
        failures = caught(run, "devices", "value", f"market == 'real_time' and quantity == '{quantity}'")
        assert f"supply of {carrier}" in failures["hub balances"][0]


def test_two_price_makers_and_a_price_taker_share_a_market(tmp_path):
    document = market({"name": "price_maker"}, {"name": "price_maker"}, {"name": "price_taker"})
    run = simulate(tmp_path, **document | {"real_time": {"minutes": 15, "lookahead_intervals": 1}})
    assert (run.statements().loc[["hub0", "hub1", "hub2"], "carbon_cost"] < 0).all()
