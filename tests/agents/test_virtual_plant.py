import numpy as np
import pyscipopt
import pytest

from agents.vpp.model import Outlook, PlantState
from agents.vpp.scheduling import Strategist
from optimization.solver import InfeasibleError
from scenarios.kinds.vpp import PlantStrategy, VirtualPlant
from simulation.studies.synthetic import DAILY_SHAPE
from tests.support import caught, column, simulate

HOURS = 5


def outlook(price, load, reserve_price=0.0):
    same = np.ones(len(price))
    return Outlook(
        clock_hours=np.arange(len(price)),
        load_mw=load * same,
        price=price,
        reserve_price=reserve_price * same,
        tariff=45 * same,
    )


def small(seed):
    rng = np.random.default_rng(seed)
    units = [
        {
            "name": f"g{n}",
            "min_mw": 2,
            "max_mw": 6,
            "marginal_cost": rng.uniform(25, 45),
            "start_cost": 20,
            "min_up_hours": 2,
            "ramp_up_mw_per_hour": 12,
        }
        for n in range(2)
    ]
    contracts = [
        {"name": side, "side": side, "counterparty": "outside:x", "mw": 1, "price": price}
        for side, price in (("buy", 33), ("sell", 37))
    ]
    store = {"name": "s", "discharge_mw": 1, "max_mwh": 2, "charge_efficiency": 0.9, "gives_reserve": False}
    plant = VirtualPlant(
        name="p", bus="a", import_mw=30, export_mw=30, generators=units, contracts=contracts, stores=[store]
    )
    return plant, outlook(
        rng.permutation(np.array([-8, 15, 35, 60, 70]) + rng.uniform(0, 5, HOURS)),
        rng.uniform(4, 8, HOURS),
        3.0,
    )


def strategist(plant, week, name, **settings):
    return Strategist(
        plant,
        PlantState.initial(plant),
        week,
        PlantStrategy(name=name, **{"gap": 0, "tolerance": 1e-6} | settings),
    )


def radius_by_scip(plant, week, target, sign):
    """The paper's form: the radius is a variable, and multiplies the pool's trade."""
    model, hours = pyscipopt.Model(), range(HOURS)
    model.hideOutput()
    radius, profit, pool = model.addVar(ub=5), week.tariff @ week.load_mw, list(-week.load_mw)
    for unit in plant.generators:
        on = [0, *(model.addVar(vtype="B") for _ in hours)]
        for t in hours:
            mw, reserve, start = model.addVar(), model.addVar(ub=2), model.addVar()
            model.addCons(mw >= 2 * on[t + 1])
            model.addCons(mw + reserve <= 6 * on[t + 1])
            model.addCons(start >= on[t + 1] - on[t])
            model.addCons(on[min(t + 2, HOURS)] >= on[t + 1] - on[t])
            pool[t], profit = pool[t] + mw, profit + 3 * reserve - unit.marginal_cost * mw - 20 * start
    level = 1
    for t in hours:
        bought, sold, charge, discharge = (model.addVar(ub=1) for _ in range(4))
        charging, size = model.addVar(vtype="B"), model.addVar(ub=30)
        model.addCons(charge <= charging)
        model.addCons(discharge <= 1 - charging)
        level = level + 0.9 * charge - discharge
        model.addCons(level >= (1 if t == HOURS - 1 else 0))
        model.addCons(level <= 2)
        net = pool[t] + bought - sold + discharge - charge
        model.addCons(size == abs(net))
        profit = (
            profit + 37 * sold - 33 * bought + week.price[t] * net + sign * abs(week.price[t]) * radius * size
        )
    model.addCons(profit >= target)
    model.setObjective(radius, "minimize" if sign > 0 else "maximize")
    model.setParams({"limits/gap": 1e-6, "limits/time": 100})
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize(("name", "sign"), [("robust", -1), ("opportunistic", 1)])
@pytest.mark.parametrize("seed", range(3))
def test_both_radii_agree_with_scip_and_mean_what_they_say(seed, name, sign):
    plant, week = small(seed)
    search = strategist(plant, week, name)
    found, target = search.radius(0.25), search.target(0.25)
    plan, size = found.plan.decision, np.abs(week.price)
    assert plan.pool_mw.min() < -0.1 and plan.pool_mw.max() > 0.1
    assert found.radius == pytest.approx(radius_by_scip(plant, week, target, sign), abs=1e-5)
    edge = sign * found.radius * size * np.sign(plan.pool_mw)
    assert plan.profit(week.price + edge) == pytest.approx(target)
    if sign < 0:
        inside = np.random.default_rng(0).uniform(-1, 1, (500, HOURS)) * found.radius * size
        assert (
            min(plan.profit(week.price + move) for move in inside)
            >= target
            > plan.profit(week.price + 1.001 * edge)
        )
    radii = [search.radius(factor).radius for factor in (0, 0.1, 0.25, 0.4)]
    assert radii[0] < 1e-5 and (np.diff(radii) > 0).all()


def test_targets_without_a_radius_get_plain_answers():
    plant, week = small(0)
    assert strategist(plant, week, "robust").radius(5).status == "unbounded"
    assert strategist(plant, outlook(0 * week.price, 5), "opportunistic").radius(0.2).status == "unreachable"


def test_an_impossible_plant_names_its_limits():
    plant, week = small(0)
    with pytest.raises(InfeasibleError, match="p: import_limit"):
        strategist(plant, outlook(week.price, 60), "deterministic")


def test_the_feeder_matches_pandapower_under_reverse_flow_and_negative_prices():
    import pandapower
    import pandapower.networks

    net = pandapower.networks.case33bw()
    loads, lines = net.load.set_index("bus"), net.line[net.line["in_service"]]
    rows = [
        {
            "from_node": x.from_bus,
            "to_node": x.to_bus,
            "resistance_ohm": x.r_ohm_per_km * x.length_km,
            "reactance_ohm": x.x_ohm_per_km * x.length_km,
        }
        | {
            "load_weight": loads.p_mw[x.to_bus],
            "reactive_ratio": loads.q_mvar[x.to_bus] / loads.p_mw[x.to_bus],
            "limit_mva": 2 if x.to_bus == 24 else None,
        }
        for x in lines.itertuples()
    ]
    units = [{"name": f"g{bus}", "bus": bus, "max_mw": 4, "marginal_cost": 30} for bus in (17, 24, 32)]
    plant = VirtualPlant(
        name="p",
        bus="a",
        import_mw=10,
        export_mw=10,
        generators=units,
        feeder={"kilovolts": 12.66, "lines": rows},
    )
    week = outlook(np.array([-60.0, -5, 20, 31, 90]), 3.715 * np.array([1, 0.5, 1, 0.7, 0.4]), 4.0)
    plan = strategist(plant, week, "deterministic", gap=1e-4).search.forecast_plan.decision
    assert plan.meter_mw[-1] > 1 and plan.meter_mw[0] < -1 and plan.reserve_mw.max() > 1
    assert (np.abs(plan.loss_error_mw) <= 0.01 * plan.flow.loss_mw).all()
    for bus in (17, 24, 32):
        pandapower.create_sgen(net, bus, 0)
    for flow, given in ((plan.flow, plan.injection_mw), (plan.called_flow, plan.injection_mw + plan.held_mw)):
        for hour in range(HOURS):
            net.sgen["p_mw"], net.load["scaling"] = given[:, hour], week.load_mw[hour] / 3.715
            pandapower.runpp(net, numba=False)
            voltage, at_limit = net.res_bus["vm_pu"], net.res_line.loc[lines.index[lines["to_bus"] == 24][0]]
            assert flow.voltage[:, hour] == pytest.approx(voltage[lines["to_bus"]].to_numpy(), abs=1e-6)
            assert flow.loss_mw[hour] == pytest.approx(net.res_line["pl_mw"].sum(), rel=1e-4)
            assert voltage.min() >= 0.95 - 1e-7 and voltage.max() <= 1.05 + 1e-7
            assert np.hypot(at_limit["p_to_mw"], at_limit["q_to_mvar"]) <= 2 + 1e-6
    assert plan.flow.voltage.min() < 0.9501 and plan.called_flow.voltage.max() > 1.049


def market(strategy, minutes=60):
    line = {"resistance_ohm": 0.6, "reactance_ohm": 0.5, "load_weight": 1, "reactive_ratio": 0.2}
    plant = {
        "name": "plant", "bus": "a", "import_mw": 30, "export_mw": 30, "tariff": 70, "reserve_price": 1,
        "customers": {"mw": (10 * DAILY_SHAPE).tolist(), "error_sd": 0.05},
        "generators": [{"name": "g", "bus": "far", "min_mw": 2, "max_mw": 12, "marginal_cost": 45,
        "ramp_up_mw_per_hour": 18, "co2_t_per_mwh": 0.4, "min_up_hours": 2}],
        "stores": [{"name": "s", "bus": "near", "discharge_mw": 2, "max_mwh": 6, "charge_efficiency": 0.9}],
        "curtailable_loads": [{"name": "c", "bus": "far", "max_mw": 2, "marginal_cost": 80,
        "quadratic_cost": 10}],
        "contracts": [{"name": "supply", "side": "sell", "counterparty": "town", "mw": 3, "price": 50,
        "hours": [0, 1, 2]}],
        "feeder": {"kilovolts": 20, "lines": [{"from_node": "top", "to_node": "near", **line},
        {"from_node": "near", "to_node": "far", **line}]},
    }  # fmt: skip
    town = 150 * DAILY_SHAPE**2
    return {
        "days": 2,
        "day_ahead": {"lookahead_hours": 2},
        "real_time": {"minutes": minutes, "lookahead_intervals": 1},
        "units": [
            {
                "name": "fleet",
                "bus": "a",
                "max_mw": 200,
                "quadratic_cost": 0.2,
                "quadratic_steps": 8,
                "reserve_price": 6,
            }
        ],
        "loads": [
            {
                "name": "town",
                "bus": "a",
                "mw": town.tolist(),
                "actual_mw": np.where(np.arange(24) == 4, 230, town).tolist(),
            }
        ],
        "reserves": [{"name": "up", "mw": 10}],
        "virtual_plants": [plant],
        "agents": [
            {
                "name": "plant",
                "kind": "vpp",
                "strategy": {"name": strategy, "horizon_days": 2, "gap": 0.005, "tolerance": 0.05},
            }
        ],
    }


@pytest.mark.parametrize(
    ("strategy", "minutes"), [("deterministic", 15), ("robust", 60), ("opportunistic", 60)]
)
def test_in_the_market_it_delivers_reserve_and_settles_its_contract(strategy, minutes, tmp_path):
    run = simulate(tmp_path, **market(strategy, minutes))
    called = run.table("deployment").query("resource == 'plant' and time.dt.hour == 4")
    assert called["deployed_mw"].min() > 1 and called["undelivered_mw"].max() < 0.1
    traded = run.table("devices").query("device == 'supply'")["value"].to_numpy()
    difference = traded @ (50 - run.prices()["a"].to_numpy())
    assert run.statements()["contract"][["plant", "town"]].tolist() == pytest.approx(
        [difference, -difference]
    )
    assert difference > 0 and column(run, "plant", "mw", "day_ahead", "reserves").max() > 1
    assert "virtual plants" in caught(run, "devices", "value", "quantity == 'loss_mw'", by=0.01)
