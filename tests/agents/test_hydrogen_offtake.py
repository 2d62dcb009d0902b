"""Hydrogen that a hub sells to industrial customers, in its model alone and in the market."""

import numpy as np
import pyscipopt
import pytest
from pydantic import ValidationError

from agents.mes.hub import HubState, Outcome
from agents.mes.planning import Site, plan_day
from scenarios.kinds.mes import Hub, PriceTaker
from tests.support import caught, column, simulate

ONE_SCENARIO = {"gap": 0, "scenarios_drawn": 1, "scenarios_kept": 1}
# At 50 for hydrogen, power is worth 0.8 * 50 - 1 = 39 to it.
ELECTROLYSER = {
    "max_mwh": 100,
    "charge_mw": 10,
    "discharge_mw": 0,
    "charge_efficiency": 0.8,
    "charge_cost": 1,
}


def plant(max_mw=8, price=50, **store):
    devices = {"hydrogen_store": ELECTROLYSER | store, "hydrogen_offtake": {"max_mw": max_mw, "price": price}}
    return {"name": "hub", "bus": "a", "import_mw": 20, **devices}


def plan(document, prices):
    hub = Hub(**document)
    site = Site(hub, HubState.initial(hub), Outcome(np.zeros(len(prices))))
    return plan_day([site], PriceTaker(**ONE_SCENARIO), {"a": np.array(prices)}, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("max_mw", "bought", "cost"),
    [(6, [10, 0, 10, 0], 210 + 310 - 16 * 50), (3, [10, 0, 5, 0], 210 + 155 - 12 * 50)],
)
def test_it_makes_hydrogen_in_the_cheapest_hours_as_far_as_that_pays_and_sells(max_mw, bought, cost):
    found = plan(plant(max_mw), [20.0, 40.0, 30.0, 60.0])
    assert found.purchase_mw[0] == pytest.approx(bought)
    assert found.cost == pytest.approx(cost)


@pytest.mark.parametrize("seed", range(5))
def test_the_plan_costs_what_scip_finds_for_the_papers_equations(seed):
    """(21) to (27), with the sales' revenue."""
    rng = np.random.default_rng(seed)
    prices, most, worth = rng.uniform(-20, 120, 8), rng.uniform(1, 9), rng.uniform(10, 110)
    model, level, cost = pyscipopt.Model(), 12, 0
    model.hideOutput()
    for price in prices:
        making, burning = model.addVar(vtype="B"), model.addVar(vtype="B")
        charge, discharge, sold = model.addVar(), model.addVar(), model.addVar(ub=most)
        level = level + 0.8 * charge - discharge / 0.75 - sold
        model.addConss([level >= 10, level <= 30, making + burning <= 1])
        model.addConss([charge >= 4 * making, charge <= 10 * making])
        model.addConss([discharge >= 3 * burning, discharge <= 9 * burning])
        cost = cost + price * (charge - discharge) + charge - worth * sold
    model.addCons(level >= 12)
    model.setObjective(cost)
    model.optimize()
    store = {"min_mwh": 10, "initial_mwh": 12, "max_mwh": 30, "discharge_mw": 9, "discharge_efficiency": 0.75}
    found = plan(plant(most, worth, **store, min_charge_mw=4, min_discharge_mw=3), prices)
    assert found.cost == pytest.approx(model.getObjVal(), abs=1e-4)


@pytest.mark.parametrize(
    ("left_out", "cause"),
    [("hydrogen_store", "needs a hydrogen_store"), ("hydrogen_offtake", "nothing can leave the store")],
)
def test_an_offtake_needs_a_store_and_a_store_needs_an_outlet(left_out, cause):
    with pytest.raises(ValidationError, match=cause):
        Hub(**plant() | {left_out: None})


def market(strategy, actual_mw=None, days=1):
    """Power costs 20 up to 100 MW and 80 beyond. The town needs 50 MW for 12 hours, and then 150."""
    town = {"name": "town", "bus": "a", "mw": [50] * 12 + [150] * 12}
    return {
        "days": days,
        "day_ahead": {"lookahead_hours": 0},
        "units": [
            {"name": "cheap", "bus": "a", "max_mw": 100, "marginal_cost": 20},
            {"name": "dear", "bus": "a", "max_mw": 200, "marginal_cost": 80},
        ],
        "loads": [town | {"actual_mw": actual_mw}],
        "hubs": [plant(max_mwh=4)],
        "agents": [{"name": "hub", "kind": "mes", "strategy": {"name": strategy, **ONE_SCENARIO}}],
    }


@pytest.mark.parametrize(
    ("strategy", "real_time"), [("price_taker", {"enabled": False}), ("price_maker", {"minutes": 15})]
)
def test_it_earns_the_margin_of_the_cheap_hours_each_day(strategy, real_time, tmp_path):
    run = simulate(tmp_path, **market(strategy, days=2), real_time=real_time)
    assert run.statements().loc["hub", "hydrogen_sales"] == pytest.approx(2 * 12 * 8 * 50)
    assert run.summary["agents"]["hub"]["profit"] == pytest.approx(2 * 12 * 10 * (39 - 20))


def test_a_price_maker_holds_back_and_its_firm_curves_still_bid_what_hydrogen_is_worth(tmp_path):
    """Only 5 MW are left at 20. A price taker would bid the price up to 39, and earn nothing."""
    document = market("price_maker") | {"real_time": {"enabled": False}}
    document["loads"][0]["mw"] = [95] * 12 + [150] * 12
    run = simulate(tmp_path, **document)
    assert run.summary["agents"]["hub"]["profit"] == pytest.approx(12 * 5 * (39 - 20), abs=0.5)
    dear_hours = run.table("bid_steps").query("resource == 'hub' and mw > 0 and time.dt.hour >= 12")
    assert dear_hours[["mw", "price"]].to_numpy() == pytest.approx(np.tile([10, 39], (12, 1)))


def test_it_stops_for_a_real_time_spike_at_a_gain_and_the_audit_follows_the_hydrogen(tmp_path):
    run = simulate(tmp_path, **market("price_taker", [50] * 5 + [150] + [50] * 6 + [150] * 12))
    assert column(run, "hub", "injection_mw")[:12] == pytest.approx([-10] * 5 + [0] + [-10] * 6)
    plans = run.table("plans").set_index("resource").loc["hub"]
    assert plans["profit"] - plans["planned_profit"] == pytest.approx(10 * (80 - 39))
    assert plans["forecast_error_cost"] == 0
    failures = caught(run, "devices", "value", "market == 'real_time' and quantity == 'offtake_mw'", by=9)
    assert "the hydrogen sold" in failures["hub devices"][0]
    assert "storage levels" in failures
    assert "hydrogen_sales" in str(caught(run, "ledger", "amount", "item == 'hydrogen_sales'"))
