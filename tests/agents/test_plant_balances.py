"""A virtual plant whose contracts are kept apart from the pool, alone and in the market."""

from dataclasses import replace

import numpy as np
import pyscipopt
import pytest

import simulation
from agents.vpp.agent import VirtualPowerPlant
from optimization.solver import SolveError
from scenarios.kinds.vpp import VirtualPlant
from simulation import RunError
from tests.agents.test_plugins import TEMPLATE
from tests.agents.test_virtual_plant import outlook, strategist
from tests.laws.markets import OPTIONS, flexible_market, pick
from tests.laws.test_flexible_agents import MORE, TICKS, assert_delivered, offered_cost, without_real_time
from tests.scenarios.test_cases import written
from tests.support import caught, changed, same_tables, simulate, write_scenario

HOURS = 4
STORE = {"name": "s", "discharge_mw": 2, "max_mwh": 4, "charge_efficiency": 0.9, "gives_reserve": False}


def contract(side, mw, price, **more):
    return {"name": side, "side": side, "counterparty": "outside:x", "mw": mw, "price": price, **more}


def engine(cost, **more):
    return {"name": "g", "max_mw": 10, "marginal_cost": cost, **more}


def plant(balances="separate", **parts):
    return {"name": "p", "bus": "a", "import_mw": 30, "export_mw": 30, "balances": balances, **parts}


def best_plan(parts, week):
    return strategist(VirtualPlant(**parts), week, "deterministic").search.forecast_plan


@pytest.mark.parametrize(
    ("cost", "price", "load", "contracts", "merged", "separate"),
    [
        (45, 30, 0, [("sell", 3, 50)], 60, 15),
        (55, 30, 0, [("sell", 3, 50)], 60, 0),
        (45, 48, 0, [("sell", 3, 50)], 36, 36),
        (55, 30, 1, [("buy", 3, 20)], 45, 25),
        (55, 30, 4, [("buy", 3, 20)], 90, 90),
        (55, 30, 0, [("buy", 3, 20), ("sell", 3, 50)], 90, 90),
    ],
)
def test_the_hours_that_the_manual_solves_on_paper(cost, price, load, contracts, merged, separate):
    parts = {"generators": [engine(cost)], "contracts": [contract(*terms) for terms in contracts]}
    hour = outlook(np.array([float(price)]), load)
    profits = [best_plan(plant(balances, **parts), hour).nominal for balances in ("merged", "separate")]
    assert profits == pytest.approx([merged, separate])


def test_a_store_cannot_pass_the_pools_power_to_a_contract_within_an_hour():
    """It buys 2 MWh at 10, and sells the 1.8 that are left under the contract an hour later."""
    parts = plant(stores=[STORE], contracts=[contract("sell", 5, 100)])
    assert best_plan(parts, outlook(np.array([10.0]), 0)).nominal == pytest.approx(0, abs=1e-6)
    assert best_plan(parts, outlook(np.array([10.0, 11]), 0)).nominal == pytest.approx(180 - 20)


def test_only_the_first_periods_keep_a_store_to_one_way_if_the_outlook_says_so():
    """In the second hour, it charges for 10/19 of the time and discharges for the rest."""
    parts = plant(stores=[STORE], contracts=[contract("sell", 5, 100, hours=[1])])
    week = replace(outlook(np.array([2000.0, 10]), 0), one_way_periods=1)
    plan = best_plan(parts | {"stores": [STORE | {"initial_mwh": 0}]}, week)
    assert plan.decision.two_way_mw == pytest.approx([0, 18 / 19])
    assert plan.nominal == pytest.approx((100 * 18 - 10 * 20) / 19)


def random_plant(seed):
    rng, mw = np.random.default_rng(seed), (6, 4, 1)[seed % 3]
    parts = plant(
        customers={"mw": 0},
        generators=[engine(rng.uniform(35, 60), min_mw=1, max_mw=4, no_load_cost=5)],
        stores=[STORE],
        curtailable_loads=[{"name": "c", "max_mw": 1, "marginal_cost": 48}],
        contracts=[contract("buy", mw, 30, hours=[0, 1, 2]), contract("sell", mw, 52, hours=[2, 3])],
    )
    return parts, outlook(rng.uniform(-10, 70, HOURS), rng.uniform(1, 4, HOURS))


def by_scip(parts, week, target=None, sign=0):
    """Equations (2), (3) and (5) to (8) as printed: two variables for each device and for the load.

    Returns the best profit, or the radius of a target.
    """
    model = pyscipopt.Model()
    model.hideOutput()
    radius, profit, level = model.addVar(ub=20), week.tariff @ week.load_mw, 2
    for t, price in enumerate(week.price):
        made, cut, charge, discharge, load = ([model.addVar(), model.addVar()] for _ in range(5))
        on, charging = model.addVar(vtype="B"), model.addVar(vtype="B")
        bought, sold = (model.addVar(ub=c["mw"] if t in c["hours"] else 0) for c in parts["contracts"])
        pool, size = model.addVar(lb=-30, ub=30), model.addVar(ub=30)
        model.addCons(-pool + made[0] + discharge[0] - charge[0] + cut[0] == load[0])
        model.addCons(bought - sold + made[1] + discharge[1] - charge[1] + cut[1] == load[1])
        model.addCons(sum(load) == week.load_mw[t])
        model.addCons(sum(made) >= on)
        model.addCons(sum(made) <= 4 * on)
        model.addCons(sum(cut) <= 1)
        model.addCons(sum(charge) <= 2 * charging)
        model.addCons(sum(discharge) <= 2 - 2 * charging)
        level = level + 0.9 * sum(charge) - sum(discharge)
        model.addCons(level >= (2 if t == HOURS - 1 else 0))
        model.addCons(level <= 4)
        costs = parts["generators"][0]["marginal_cost"] * sum(made) + 5 * on + 48 * sum(cut)
        profit = profit + price * pool + 52 * sold - 30 * bought - costs
        if sign:
            model.addCons(size == abs(pool))
            profit = profit + sign * abs(price) * radius * size
    if sign:
        model.addCons(profit >= target)
        model.setObjective(radius, "minimize" if sign > 0 else "maximize")
    else:
        model.setObjective(profit, "maximize")
    model.setParams({"limits/gap": 1e-6, "limits/time": 100})
    model.optimize()
    return model.getObjVal()


def test_the_profit_is_that_of_the_printed_equations_and_falls_only_where_the_merged_plan_breaks_them():
    losses = []
    for seed in range(3, 9):
        parts, week = random_plant(seed)
        separate, merged = best_plan(parts, week), best_plan(parts | {"balances": "merged"}, week)
        assert separate.nominal == pytest.approx(by_scip(parts, week), abs=1e-3)
        mw, (bought, sold) = merged.decision.injection_mw, merged.decision.contract_mw
        resold = bought - sold > week.load_mw - mw.clip(max=0).sum(axis=0) + 1e-6
        unmade = sold - bought > mw.clip(min=0).sum(axis=0) + 1e-6
        losses.append(merged.nominal - separate.nominal)
        assert (losses[-1] > 1e-4) == (resold | unmade).any()
    assert min(losses) == pytest.approx(0, abs=1e-6) and max(losses) > 50


@pytest.mark.parametrize(("name", "sign"), [("robust", -1), ("opportunistic", 1)])
@pytest.mark.parametrize("seed", range(2))
def test_both_radii_are_those_of_the_printed_equations(seed, name, sign):
    parts, week = random_plant(seed)
    search = strategist(VirtualPlant(**parts), week, name)
    assert search.radius(0.05).radius == pytest.approx(
        by_scip(parts, week, search.target(0.05), sign), abs=1e-5
    )


def market(parts, **more):
    """The price is 30 in every hour, unless `more` has other units."""
    return {
        "days": 1,
        "day_ahead": {"lookahead_hours": 0},
        "units": [{"name": "fleet", "bus": "a", "max_mw": 200, "marginal_cost": 30}],
        "loads": [{"name": "town", "bus": "a", "mw": 100}],
        "virtual_plants": [parts],
        "agents": [{"name": "p", "kind": "vpp", "strategy": {"name": "deterministic", "horizon_days": 1}}],
    } | more


def quantity(run, name, market="real_time"):
    return run.table("devices").query("quantity == @name and market == @market")["value"].to_numpy()


@pytest.mark.parametrize("real_time", [{}, {"enabled": False}])
def test_in_the_market_it_earns_what_the_hour_on_paper_does(real_time, tmp_path):
    for balances, profit in (("merged", 60), ("separate", 15)):
        parts = plant(balances, generators=[engine(45)], contracts=[contract("sell", 3, 50, hours=[5, 6])])
        run = simulate(tmp_path / balances, **market(parts, real_time=real_time))
        assert run.summary["agents"]["p"]["profit"] == pytest.approx(2 * profit)
        assert run.summary["warnings"] == []
        assert quantity(run, "unbacked_mw", "day_ahead").tolist() == pytest.approx(
            [] if balances == "merged" else [0] * 24
        )


@pytest.mark.parametrize("side", ["sell", "buy"])
def test_a_store_on_which_a_contract_rests_keeps_to_it_through_a_price_spike(side, tmp_path):
    """The spike in hour 3 tempts it to sell the energy that it owes in hour 4, or to stop charging."""
    terms = contract("sell", 2, 90, hours=[4]) if side == "sell" else contract("buy", 2, 5, hours=[3])
    scenario = market(plant(stores=[STORE | {"max_mwh": 2, "initial_mwh": 0}], contracts=[terms]))
    scenario["units"].append({"name": "peak", "bus": "a", "max_mw": 100, "marginal_cost": 300})
    scenario["loads"][0]["actual_mw"] = [250 if hour == 3 else 100 for hour in range(24)]
    run = simulate(tmp_path, **scenario)
    assert run.prices("real_time")["a"].iloc[3] == pytest.approx(300)
    assert quantity(run, "traded_mw", "day_ahead").sum() == pytest.approx(2)
    flow = quantity(run, "discharge_mw")[4] if side == "sell" else quantity(run, "charge_mw")[3]
    assert flow == pytest.approx(2) and quantity(run, "discharge_mw")[3] < 1e-6
    assert run.summary["warnings"] == []


@pytest.mark.parametrize("terms", [contract("sell", 1, 90, hours=[4]), contract("buy", 1, 5, hours=[4])])
def test_a_store_spreads_its_duty_over_the_whole_hour(terms, tmp_path):
    """The price swings within hour 4, and the store has only the energy, or the room, that it owes."""
    store = STORE | {"max_mwh": 1, "initial_mwh": 0, "charge_efficiency": 1, "marginal_cost": 1}
    scenario = market(
        plant(stores=[store], contracts=[terms]), real_time={"minutes": 15, "lookahead_intervals": 0}
    )
    scenario["units"] += [
        {"name": "peak", "bus": "a", "max_mw": 100, "marginal_cost": 300},
        {"name": "river", "bus": "a", "max_mw": 50, "marginal_cost": 1},
    ]
    swing = 300 if terms["side"] == "sell" else 20
    scenario["series"] = {"town": {"minutes": 15, "values": [swing if t == 16 else 100 for t in range(100)]}}
    scenario["loads"][0]["actual_mw"] = "town"
    run = simulate(tmp_path, **scenario)
    flow = quantity(run, "discharge_mw" if terms["side"] == "sell" else "charge_mw")
    assert flow[16:20] == pytest.approx([1] * 4)


def test_a_purchase_for_load_that_does_not_come_is_an_imbalance_and_moves_no_store(tmp_path):
    parts = plant(customers={"mw": 3, "actual_mw": 2}, stores=[STORE], contracts=[contract("buy", 3, 20)])
    run = simulate(tmp_path, **market(parts))
    assert quantity(run, "charge_mw").max() < 1e-6 and run.summary["warnings"] == []


def test_a_contract_that_a_slow_unit_cannot_back_at_once_is_shown_and_audited(tmp_path):
    """It ramps by 0.75 MW in a quarter of an hour, towards the 3 MW that it has sold."""
    slow = engine(45, ramp_up_mw_per_hour=3, initial_on=True, initial_mw=0)
    parts = plant(generators=[slow], contracts=[contract("sell", 3, 50, hours=[0])])
    run = simulate(tmp_path, **market(parts, real_time={"minutes": 15}))
    assert quantity(run, "unbacked_mw")[:5] == pytest.approx([2.25, 1.5, 0.75, 0, 0], abs=1e-6)
    assert "left a part of its contracts" in run.summary["warnings"][0]
    assert "virtual plants" in caught(run, "devices", "value", "quantity == 'unbacked_mw'", by=0.01)
    with changed(run, "warnings", lambda rows: rows.assign(message="nothing")):
        assert "with no warning" in str(simulation.check(run.folder).failures)


def test_a_plug_in_that_buys_what_the_plant_should_make_leaves_the_contract_unbacked(tmp_path):
    parts = plant(generators=[engine(45)], contracts=[contract("sell", 3, 50, hours=[5])])
    scenario = market(parts, real_time={"enabled": False})
    scenario["agents"][0]["plugin"] = {"name": "mine"}
    plugin = written(
        tmp_path, "mine.py", TEMPLATE.format("[replace(b, firm_mw=0 * b.firm_mw) for b in default]")
    )
    run = simulation.run(
        write_scenario(tmp_path, **scenario), tmp_path / "run", plugins=[plugin], report=False
    )
    assert quantity(run, "unbacked_mw", "day_ahead")[5] == pytest.approx(3)
    assert "left a part of its contracts" in run.summary["warnings"][0]
    assert simulation.check(run.folder).failures == {}


def with_contracts(seed):
    """A random market whose plant would like to buy more, and to sell more, than its devices can back."""
    scenario, rng = flexible_market(seed, ["virtual_plants"]), np.random.default_rng([seed, 1])
    scenario["agents"][0]["strategy"] |= {"gap": 0.02, "tolerance": 0.2}
    scenario["virtual_plants"][0] |= {
        "balances": "separate",
        "contracts": [
            contract("sell", pick(rng, 5, 14), 75, hours=list(range(pick(rng, 0, 8), 14))),
            contract("buy", pick(rng, 6, 12), 10, hours=list(range(12, 24))),
        ],
    }
    return scenario


@pytest.mark.parametrize("seed", range(0, len(OPTIONS) * MORE, 2))
def test_in_random_markets_its_devices_back_its_contracts(seed, tmp_path):
    scenario = with_contracts(seed)
    if seed % 3 == 2:
        run = simulate(tmp_path, **without_real_time(scenario))
        assert_delivered(run)
    else:
        run = simulate(tmp_path, **scenario)
        stored = run.table("plans")["stored_value"].sum()
        assert offered_cost(run, "real_time") - stored <= offered_cost(run, "day_ahead") + TICKS
    assert quantity(run, "traded_mw", "day_ahead").sum() > 50
    assert run.table("devices").query("quantity == 'unbacked_mw'")["value"].max() < 1e-5


def test_it_resumes_to_the_same_results_on_a_day_of_23_hours(tmp_path, monkeypatch):
    parts = plant(generators=[engine(45)], contracts=[contract("sell", 3, 50, hours=[1, 2, 3])])
    whole = simulate(
        tmp_path / "whole", **market(parts, start="2030-03-30", timezone="Europe/Berlin", days=2)
    )
    assert whole.summary["agents"]["p"]["profit"] == pytest.approx((3 + 2) * 15)
    path, bids = tmp_path / "whole" / "scenario.yaml", VirtualPowerPlant.day_ahead_bids

    def only_a_whole_day(agent, notice):
        if notice.binding_periods == 23:
            raise SolveError("interrupted")
        return bids(agent, notice)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="interrupted"):
        patch.setattr(VirtualPowerPlant, "day_ahead_bids", only_a_whole_day)
        simulation.run(path, tmp_path / "parts", report=False)
    assert same_tables(whole, simulation.run(path, tmp_path / "parts", resume=True, report=False))
