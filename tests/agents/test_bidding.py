"""Flexible agents in small markets that are worked out on paper."""

import numpy as np
import pytest

import simulation
from agents.bidding.marginal import MarginalCurve
from agents.bidding.portfolio import Portfolio
from agents.bidding.price_steps import PriceSteps
from agents.storage.model import store_portfolio
from optimization.storage import EndValue
from scenarios.storage import Storage
from tests.agents.test_plugins import TEMPLATE
from tests.laws.markets import ONE_SCENARIO, flexible_market
from tests.scenarios.test_cases import written
from tests.simulation.test_days import plant, town
from tests.support import caught, column, same_tables, simulate, write_scenario

NO_LOOKAHEAD = {"lookahead_hours": 0}


def steps(run, resource, market):
    rows = run.table("bid_steps").query("resource == @resource and market == @market and mw > 0")
    return rows.loc[rows["time"] == rows["time"].min(), ["mw", "price"]].to_numpy()


def virtual_plant(strategy="deterministic", **devices):
    site = {"name": "vpp", "bus": "a", "import_mw": 30, "export_mw": 30, "customers": {"mw": 6}, **devices}
    agent = {"name": "vpp", "kind": "vpp", "strategy": {"name": strategy, "horizon_days": 1}}
    return {"virtual_plants": [site], "agents": [agent], "day_ahead": NO_LOOKAHEAD}


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_hub_keeps_its_plan_where_leaving_it_would_raise_the_price(minutes, tmp_path):
    """It buys the 15 MW that are left at 25, and makes the other 25 at 60."""
    hub = {"name": "hub", "bus": "a", "import_mw": 50, "electricity_demand": {"mw": 40}, "fuel_price": 24}
    run = simulate(
        tmp_path,
        real_time={"minutes": minutes},
        units=[plant("base", 25, 95), plant("peak", 300)],
        loads=town(80),
        hubs=[hub | {"chp": {"region": [[0, 2], [0, 40]], "efficiency": 0.4}}],
        agents=[{"name": "hub", "kind": "mes", "strategy": {"name": "price_maker", **ONE_SCENARIO}}],
    )
    figures = run.summary["agents"]["hub"]
    assert [figures["planned_profit"], figures["profit"]] == pytest.approx(
        [-24 * (15 * 25 + 25 * 60)] * 2, rel=1e-4
    )
    assert run.summary["warnings"] == []


def test_a_plant_offers_each_device_at_its_own_cost_in_both_markets(tmp_path):
    run = simulate(
        tmp_path,
        units=[plant("base", 20, 100), plant("peak", 150)],
        loads=town(60, actual_mw=140),
        **virtual_plant(
            generators=[{"name": "engine", "max_mw": 8, "marginal_cost": 45}],
            curtailable_loads=[{"name": "lab", "max_mw": 0.02, "marginal_cost": 700}],
        ),
    )
    for market in ("day_ahead", "real_time"):
        assert steps(run, "vpp", market) == pytest.approx(np.array([[8, 45], [0.02, 700]]))
    figures = run.summary["agents"]["vpp"]
    assert figures["profit"] - figures["planned_profit"] == pytest.approx(24 * 8 * (150 - 45))


@pytest.mark.parametrize(("missing_mw", "runs"), [(40, True), (2, False)])
def test_an_idle_engine_starts_in_real_time_only_if_the_price_then_still_pays(missing_mw, runs, tmp_path):
    """With 2 MW missing, its least output of 5 MW would bring the price back down to 20."""
    run = simulate(
        tmp_path,
        units=[plant("base", 20, 100), plant("peak", 150)],
        loads=town(60, actual_mw=[60] * 10 + [94 + missing_mw] * 2 + [60] * 12),
        **virtual_plant(
            generators=[{"name": "g", "min_mw": 5, "max_mw": 8, "marginal_cost": 45, "start_cost": 100}]
        ),
    )
    figures = run.summary["agents"]["vpp"]
    gain = runs * (2 * 8 * (150 - 45) - 100)
    assert figures["profit"] - figures["planned_profit"] == pytest.approx(gain, abs=1e-6)


@pytest.mark.parametrize(("cap", "load", "injection"), [(80, 60, -6), (500, 300, 2), (80, 300, 2)])
def test_under_an_offer_cap_a_plant_runs_only_where_the_price_pays(cap, load, injection, tmp_path):
    run = simulate(
        tmp_path,
        policy={"offer_cap": cap},
        units=[plant("base", 20, 50), plant("peak", 150)],
        loads=town(load),
        **virtual_plant(generators=[{"name": "g", "max_mw": 8, "marginal_cost": 400}]),
    )
    assert column(run, "vpp", "injection_mw") == pytest.approx(injection, abs=1e-6)
    assert column(run, "vpp", "curtailed_mw") == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("strategy", ["offer", "arbitrage"])
@pytest.mark.parametrize(
    "design", [{}, {"policy": {"price_cap": 90}}, {"day_ahead": {"network": "copper_plate", **NO_LOOKAHEAD}}]
)
def test_a_store_keeps_its_energy_for_the_hours_that_need_it_at_any_settled_price(strategy, design, tmp_path):
    """Behind the line, the last 9 MW of the evening can come only from the store."""
    load = [30] * 7 + [62] * 11 + [74] * 2 + [30] * 4
    run = simulate(
        tmp_path,
        buses=[{"name": "a"}, {"name": "b"}],
        lines=[{"name": "ab", "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 50}],
        units=[plant("base", 12), plant("peak", 240, 15, bus="b")],
        loads=town(load, bus="b"),
        storage=[{"name": "store", "bus": "b", "discharge_mw": 9, "max_mwh": 20, "initial_mwh": 0}],
        agents=[{"name": "store", "kind": "storage", "strategy": strategy}],
        **{"day_ahead": NO_LOOKAHEAD} | design,
    )
    from_peak = 11 * 12 + 2 * 24 - 20
    assert run.summary["unserved_mwh"] == pytest.approx(0, abs=1e-6)
    assert run.summary["production_cost"] == pytest.approx(240 * from_peak + 12 * (sum(load) - from_peak))


def test_a_store_sells_into_a_surprise_that_it_can_refill_before_the_peak(tmp_path):
    load = [50] * 18 + [130] * 2 + [50] * 4
    run = simulate(
        tmp_path,
        day_ahead=NO_LOOKAHEAD,
        units=[plant("base", 10, 100), plant("mid", 60, 15), plant("peak", 300)],
        loads=town(load, actual_mw=[112, *load[1:]]),
        storage=[
            {
                "name": "store",
                "bus": "a",
                "discharge_mw": 5,
                "max_mwh": 10,
                "initial_mwh": 10,
                "marginal_cost": 1,
            }
        ],
    )
    assert column(run, "store", "injection_mw")[[0, 18, 19]] == pytest.approx([5, 5, 5])
    figures = run.summary["agents"]["store"]
    assert figures["profit"] - figures["planned_profit"] == pytest.approx(5 * (60 - 10 - 1))


@pytest.mark.parametrize("seed", range(3))
def test_a_curve_gives_the_cost_of_solving_the_model_at_each_injection(seed):
    rng = np.random.default_rng(seed)
    asset = Storage(name="s", bus="a", discharge_mw=4, max_mwh=6, charge_efficiency=0.8, marginal_cost=1)
    portfolio: Portfolio = store_portfolio(asset, 3.0, EndValue(3.0, 80.0, 5.0), np.zeros(6), 2)
    prices = PriceSteps.flat(rng.uniform(10, 70, 6), -4, 4).around(np.zeros(6), 3.0, 3.0)
    portfolio.trade(prices, np.zeros(6))
    lower, upper = portfolio.holding(portfolio.best().values)
    curve = MarginalCurve(portfolio, 2, (lower, upper), (0.1, 1000.0), 30.0)
    columns, costs = portfolio.purchase_columns[2], []
    portfolio.program.cost[columns] = 0
    tried = np.linspace(0, curve.step_mw.sum(), 15)
    for more in tried:
        lower[columns] = upper[columns] = np.clip(4 - curve.least_mw - more - np.array([0, 4]), 0, 4)
        costs.append(portfolio.relax((lower, upper)).objective)
    ends, offered = (np.cumsum([0, *values]) for values in (curve.step_mw, curve.step_mw * curve.step_price))
    assert len(curve.step_mw) > 1
    assert np.subtract(costs, costs[0]) == pytest.approx(np.interp(tried, ends, offered), abs=1e-4)


def test_an_award_that_sells_a_stores_energy_twice_is_cleared_again(tmp_path):
    """Past prices know nothing of the second day's load, so its first curves sell in every hour."""
    run = simulate(
        tmp_path,
        days=2,
        forecast={"method": "history"},
        series={"load": {"minutes": 60, "values": [50] * 24 + [130] * 26}},
        units=[plant("base", 10, 100), plant("peak", 90)],
        loads=town("load"),
        **virtual_plant(stores=[{"name": "s", "discharge_mw": 3, "max_mwh": 6, "charge_efficiency": 0.9}]),
    )
    sold = column(run, "vpp", "injection_mw", "day_ahead")
    assert sold[24:].sum() + 24 * 6 <= 6 + 1e-6
    assert column(run, "vpp", "injection_mw") == pytest.approx(sold, abs=1e-6)


def test_a_strategy_that_dumps_its_store_is_said_to_have_left_its_plan_at_a_loss(tmp_path):
    cheaper = "b.discharge_price - 900 * (notice.market == 'real_time')"
    bids = f"[replace(b, discharge_price={cheaper}) for b in default]"
    scenario = write_scenario(
        tmp_path,
        day_ahead=NO_LOOKAHEAD,
        real_time={"lookahead_intervals": 0},
        units=[plant("base", 10, 100), plant("peak", 80)],
        loads=town([50] * 18 + [130] * 2 + [50] * 4),
        storage=[{"name": "store", "bus": "a", "discharge_mw": 5, "max_mwh": 10, "charge_efficiency": 0.7}],
        agents=[{"name": "store", "kind": "storage", "strategy": "mine"}],
    )
    plugin = written(tmp_path, "mine.py", TEMPLATE.format(bids))
    run = simulation.run(scenario, tmp_path / "run", plugins=[plugin], report=False)
    assert simulation.check(run.folder).passed
    assert [text for text in run.summary["warnings"] if "'store' left its day-ahead plan at a loss" in text]


@pytest.mark.parametrize("kind", ["hubs", "virtual_plants", "storage"])
def test_a_plug_in_gets_the_kinds_of_bid_that_it_was_written_for(kind, tmp_path):
    market = flexible_market(0, [kind])
    market["agents"][0] |= {"plugin": {"name": "mine"}} | (
        {"strategy": "arbitrage"} if kind == "storage" else {}
    )
    ahead, now = ("SelfSchedule", "StorageOffer") if kind == "storage" else ("CurveBid", "CurveBid")
    wanted = f"({ahead!r} if notice.market == 'day_ahead' else {now!r})"
    bids = f"[b for b in default if type(b).__name__ == {wanted}]"
    plugin = written(tmp_path, "mine.py", TEMPLATE.format(bids))
    run = simulation.run(write_scenario(tmp_path, **market), tmp_path / "run", plugins=[plugin], report=False)
    assert simulation.check(run.folder).failures == {}


@pytest.fixture(scope="module")
def everybody(tmp_path_factory):
    market = flexible_market(8, ["hubs", "virtual_plants", "storage"], takers=True) | {"days": 2}
    market["loads"][0] |= {"error_sd": 0.05, "retail_price": 60}
    market["hubs"][0]["heat_demand"]["error_sd"] = 0.1
    market["policy"] = {"carbon_price": 20, "support": [{"kind": "premium", "price": 5}]}
    return simulate(tmp_path_factory.mktemp("everybody"), **market)


@pytest.mark.parametrize(
    ("table", "name", "where", "check"),
    [
        ("plans", "planned_profit", "resource == 'hub'", "planned profits"),
        ("plans", "profit", "resource == 'wind'", "planned profits"),
        ("decisions", "value", "figure == 'missed_mwh'", "awards can be delivered"),
    ],
)
def test_the_audit_catches_a_changed_plan(everybody, table, name, where, check):
    assert check in caught(everybody, table, name, where)


def test_a_resumed_run_of_flexible_agents_equals_an_unbroken_one(everybody, tmp_path):
    def stop(days):
        if days > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulation.run(everybody.scenario, tmp_path, progress=stop, report=False)
    assert same_tables(everybody, simulation.run(everybody.scenario, tmp_path, resume=True, report=False))
