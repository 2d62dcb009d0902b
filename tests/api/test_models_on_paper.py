"""Each model alone, on cases that are solved by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from gridagora import RunError, models

UNITS = pd.DataFrame({"max_mw": [80, 50], "marginal_cost": [20, 45]}, ["coal", "gas"])
GRID = {
    "units": UNITS.assign(bus=["mine", "town"]),
    "lines": [{"name": "tie", "from_bus": "mine", "to_bus": "town", "reactance": 0.1, "limit_mw": 70}],
}
ENGINE = {"name": "engine", "max_mw": 10, "marginal_cost": 30}
PLANT = {"import_mw": 10, "export_mw": 10, "generators": [ENGINE]}
CHP_SITE = {
    "import_mw": 30,
    "electricity_demand": {"mw": 10},
    "heat_demand": {"mw": 10},
    "boiler": {"max_mw": 10},
    "chp": {"region": [[10, 10]], "efficiency": 0.5, "initial_mw": 0},
    "fuel_price": 10,
    "co2_t_per_fuel": 0.2,
}


# At full output the unit earns 5,000 at the forecast, and a full move of the hours' prices costs 400 and 300.
@pytest.mark.parametrize(
    ("strategy", "objective"),
    [
        ({"name": "deterministic"}, 5000),
        ({"name": "box", "robustness": 0.5}, 5000 - 350),
        ({"name": "ellipsoidal", "robustness": 0.5}, 5000 - math.sqrt(0.5) * 500),
        ({"name": "polyhedral", "robustness": 0.5}, 5000 - 400),
        (
            {"name": "box_ellipsoidal", "robustness": 0.5, "box_robustness": 0.55},
            5000 - 0.55 * 400 - math.sqrt(0.5 - 0.55**2) * 300,
        ),
        ({"name": "box_polyhedral", "robustness": 0.5, "box_robustness": 0.75}, 5000 - 300 - 75),
        ({"name": "cvar", "blocks": 2, "alpha": 0.5, "risk_weight": 2}, (4300 + 5000) / 2 + 2 * 4300),
        ({"name": "info_gap"}, (5700 - 4300) / (4400 + 5300)),
    ],
    ids=lambda value: value["name"] if isinstance(value, dict) else "",
)
def test_each_genco_strategy_reaches_its_own_objective(strategy, objective):
    found = models.genco({"max_mw": 100, "marginal_cost": 20}, [40, 50], strategy, half_width=[4, 3])
    assert (found.status, found.sense) == ("optimal", "maximise")
    assert found.objective == approx(objective)
    assert found.objective <= found.bound <= objective + 1e-3 * max(objective, 1)
    assert found.summary["profit"] == approx(5000)


def test_a_box_firm_offers_from_the_first_block_that_covers_its_cost():
    """The blocks' prices are 10, 15, 20 and 25."""
    unit = {"name": "gas", "max_mw": 100, "marginal_cost": 18}
    flat = models.genco(unit, [20], {"name": "box", "blocks": 4, "outside_interval": "flat"}, half_width=10)
    assert flat.table("block_prices").loc[0].tolist() == [10, 15, 20, 25]
    assert flat.table("block_mw").loc[0].tolist() == [0, 0, 100, 100]
    assert flat.table("curves").to_numpy().tolist() == [["gas", 100, 20]]


def test_a_unit_offers_each_hours_own_cost_and_no_more_than_is_available():
    units = [
        {"name": "gas", "max_mw": 100, "marginal_cost": [30, 70]},
        {"name": "derated", "max_mw": 100, "marginal_cost": 10, "available_mw": [60, 40]},
    ]
    found = models.genco(units, [50, 50])
    assert found.objective == approx(20 * 100 + 40 * 100)
    curves = found.table("curves")
    assert curves.loc[curves["unit"] == "gas", "price"].tolist() == [30, 70]
    assert curves.loc[curves["unit"] == "derated", "mw"].tolist() == [60, 40]
    assert "'derated' are flat" in found.warnings[0]


def test_an_info_gap_target_that_needs_no_unit_is_unbounded():
    found = models.genco({"max_mw": 100, "marginal_cost": 45}, [50], "info_gap", half_width=10)
    assert (found.status, found.objective) == ("unbounded", math.inf)


@pytest.mark.parametrize(
    ("strategy", "accounts", "margin"),
    [("deterministic", "contract", 450), ("deterministic", "paper", 500), ("linear_rules", "contract", 350)],
)
def test_a_household_curtails_three_blocks_at_a_spike(strategy, accounts, margin):
    """Each block has 0.5 kW, and they are paid 22, 28 and 34. A robust plan expects a fifth less."""
    home = {
        "name": "flat",
        "load_kw": 3,
        "curtailable_share": 0.5,
        "shiftable_share": 0,
        "min_event_hours": 1,
    }
    plan = models.households(
        {"households": [home], "tariff": 50}, [0, 0, 500, 0], strategy, accounts=accounts
    )
    profit = 0.5 * (3 * margin - 84) / 1000
    assert plan.summary == approx({"guaranteed_profit": profit, "incentives": 0.042})
    assert plan.objective == approx(profit, abs=2e-5)  # It breaks ties by a cent for each MWh reduced.
    assert plan.schedule["injection_mw"].tolist() == approx([-0.003, -0.003, -0.0015, -0.003])


def test_a_households_vehicle_opens_a_day_as_it_closed_the_last():
    """It is paid to take 5 kWh before midnight, and then has no room for more."""
    home = {"name": "flat", "max_events": 0, "vehicle_kwh": 10, "vehicle_kw": 5, "efficiency": 1}
    prices = pd.Series(-100.0, pd.date_range("2030-01-07 23:00", periods=2, freq="h"))
    plan = models.households({"households": [home], "tariff": 50}, prices)
    assert plan.table("vehicle_kwh")["flat"].tolist() == approx([10, 10])
    assert plan.table("solves")["objective"].to_dict() == approx({"2030-01-07": 0.5, "2030-01-08": 0})


def test_retail_prices_balance_the_saving_against_the_lost_revenue():
    """A change of -a and +a saves 300 a on purchases, and takes 1,000 a squared off the bill."""
    book = {"mw": 10, "base_price": 100, "elasticity": -0.5, "ramp_limit": 0.1}
    found = models.retail_pricing(book, [20, 80], {"gap": 1e-6})
    assert found.objective <= 22.5 + 1e-9 <= found.bound + 2e-9 <= found.objective + 1e-4
    assert found.schedule["change"].tolist() == approx([-0.15, 0.15], abs=2e-4)
    assert found.summary["flat_profit"] == approx(10 * (200 - 100 - 2 * 30))
    assert found.summary["bill"] == approx(2000 - 22.5, abs=0.1)


def test_a_retailer_draws_its_spreads_from_the_days_before():
    hours = pd.date_range("2030-01-01", periods=4 * 24, freq="h")
    prices = pd.Series(np.tile([20.0, 80.0], 12), hours[-24:])
    book, strategy = {"mw": 10, "spread_history": pd.Series(0.0, hours)}, {"buys": "forecast"}
    calm = models.retail_pricing(book, prices, strategy)
    assert np.ptp(calm.table("scenarios")["gain"]) == approx(0, abs=1e-6) and not calm.warnings
    assumed = models.retail_pricing({"mw": 10}, prices, strategy)
    assert np.ptp(assumed.table("scenarios")["gain"]) > 1 and "spread_history" in assumed.warnings[0]


@pytest.mark.parametrize(("carbon_price", "chp_hour"), [(0, 200), (10, 240)])
def test_a_hub_runs_its_chp_where_power_is_dearer_than_gas(carbon_price, chp_hour):
    plan = models.hub(CHP_SITE, [5, 50], scenario={"policy": {"carbon_price": carbon_price}})
    assert (plan.sense, plan.objective, plan.bound) == (
        "minimise",
        approx(100 + chp_hour),
        approx(plan.objective),
    )
    assert plan.schedule[["purchase_mw", "boiler_mw", "chp_on"]].to_numpy().tolist() == [
        [20, 10, 0],
        [0, 0, 1],
    ]


def test_a_hubs_least_run_crosses_midnight():
    site = CHP_SITE | {"chp": CHP_SITE["chp"] | {"min_up_hours": 3}}
    plan = models.hub(site, [5] * 23 + [50] + [5] * 24)
    assert np.flatnonzero(plan.schedule["chp_on"]).tolist() == [23, 24, 25]
    assert plan.objective == approx(45 * 100 + 3 * 200)


def test_a_hub_that_cannot_serve_its_demand_says_so():
    plan = models.hub({"import_mw": 5, "electricity_demand": {"mw": 8}}, [20])
    assert plan.objective == approx(5 * 20 + 3 * 10_000)
    assert plan.summary["unserved_power_mwh"] == approx(3) and "go unserved" in plan.warnings[0]


@pytest.mark.parametrize("form", ["auto", "kkt"])
def test_a_price_maker_stops_short_of_the_line_that_would_raise_its_price(form):
    """Beyond 40 MW in the first hour the tie is full, and all its purchase would cost 45."""
    site = {"bus": "town", "import_mw": 50, "electricity_demand": {"mw": 30}, "shifting": {"share": 0.5}}
    demand = pd.DataFrame({"town": [30, 80]})
    plan = models.hub(site, strategy={"form": form, "gap": 0}, market=GRID, demand=demand)
    assert plan.objective == approx(40 * 20 + 20 * 45)
    assert plan.schedule["purchase_mw"].tolist() == approx([40, 20], abs=2e-3)
    assert plan.schedule["price"].tolist() == plan.schedule["auction_price"].tolist() == [20, 45]
    assert not plan.warnings


def test_a_price_maker_plans_again_around_the_unit_that_it_starts():
    """The first plan expects that unit's mean cost of 55. The auction asks its marginal cost."""
    units = UNITS.assign(start_cost=[0, 500], min_mw=[0, 1], initial_on=[True, False])
    plan = models.hub({"import_mw": 40, "electricity_demand": {"mw": 30}}, market=units, demand=[70])
    assert plan.schedule.loc[0, ["price", "auction_price"]].tolist() == [45, 45]
    assert plan.objective == approx(30 * 45) and not plan.warnings


def test_a_price_maker_is_told_when_the_auction_prices_its_plan_otherwise(monkeypatch):
    """Each hour alone has cheap coal to spare, but coal cannot ramp, so any purchase is served by gas."""
    units = UNITS.assign(ramp_up_mw_per_hour=[1, None], initial_on=True, initial_mw=[10, 0])
    site = {"import_mw": 40, "electricity_demand": {"mw": 30}}
    monkeypatch.setattr("gridagora.models._hub._MOST_TRIALS", 1)
    plan = models.hub(site, market=units, demand=[10])
    assert plan.schedule.loc[0, ["price", "auction_price"]].tolist() == [20, 45]
    assert plan.summary["auction_payment"] == approx(30 * 45, abs=0.1) and "differs" in plan.warnings[0]


@pytest.mark.parametrize(
    ("name", "sense", "objective"),
    [("deterministic", "maximise", 200), ("robust", "maximise", 0.12), ("opportunistic", "minimise", 0.12)],
)
def test_a_virtual_plant_has_500_at_stake_for_its_profit_of_200(name, sense, objective):
    found = models.virtual_plant(PLANT, [20, 50], {"name": name, "deviation_factor": 0.3})
    assert (found.status, found.sense, found.objective) == ("optimal", sense, approx(objective))
    assert 0 <= (found.bound - found.objective) * (1 if sense == "maximise" else -1) <= 0.01
    assert found.table("output_mw")["engine"].tolist() == found.schedule["pool_mw"].tolist() == [0, 10]


@pytest.mark.parametrize(("balances", "profit"), [("merged", 3 * (50 - 20)), ("separate", 3 * (50 - 30))])
def test_a_virtual_plant_serves_a_contract_from_the_pool_or_its_engine(balances, profit):
    contracts = pd.DataFrame({"side": "sell", "mw": 3, "price": 50}, ["mill"])
    found = models.virtual_plant(PLANT | {"contracts": contracts, "balances": balances}, [20])
    assert found.objective == approx(profit) and found.table("contract_mw").loc[0, "mill"] == 3


def test_a_virtual_plant_that_cannot_serve_its_customers_is_infeasible():
    with pytest.raises(RunError, match=r"plant: no schedule is feasible.*import_limit"):
        models.virtual_plant(PLANT | {"customers": {"mw": 21}}, [20])


def test_a_target_that_no_price_can_bring_shows():
    islanded = PLANT | {"import_mw": 0, "export_mw": 0, "customers": {"mw": 1}}
    found = models.virtual_plant(islanded, [20], "opportunistic")
    assert (found.status, found.objective, found.summary["profit"]) == ("unreachable", math.inf, approx(-30))


def test_a_full_line_parts_the_prices():
    cleared = models.energy_auction(GRID, pd.DataFrame({"town": [60, 100]}))
    assert (cleared.objective, cleared.bound) == approx((130 * 20 + 30 * 45,) * 2)
    assert cleared.table("prices").to_dict("list") == {"mine": [20, 20], "town": [20, 45]}
    assert cleared.table("flow_mw")["tie"].tolist() == [60, 70]
    assert cleared.table("shadow_prices")["tie"].tolist() == [0, 25]


def test_a_store_ends_where_it_began_and_reserve_costs_the_margin_given_up():
    store = {"name": "battery", "discharge_mw": 10, "max_mwh": 10, "initial_mwh": 0}
    stored = models.energy_auction({"units": UNITS, "storage": [store]}, [60, 100])
    assert stored.schedule["battery"].tolist() == [-10, 10] and stored.objective == approx(150 * 20 + 10 * 45)
    spinning = {"name": "spinning", "mw": 10, "providers": ["steam"]}
    market = {"units": UNITS.assign(technology=["steam", None]), "reserves": [spinning]}
    held = models.energy_auction(market, [100])
    assert held.table("reserve_mw").loc[0, ("spinning", "coal")] == 10
    assert held.table("reserve_prices").loc[0, "spinning"] == 25


def test_shed_demand_and_an_assumed_opening_state_show():
    cleared = models.energy_auction(UNITS.assign(start_cost=[100, 0]), [140])
    assert cleared.objective == approx(80 * 20 + 50 * 45 + 10 * 10_000)
    assert cleared.summary["offer_cost"] == approx(80 * 20 + 50 * 45) and cleared.summary["shed_mwh"] == 10
    assert "are shed" in cleared.warnings[0] and "running already: 'coal'" in cleared.warnings[1]


@pytest.mark.parametrize(("risk_aversion", "reserve_mw"), [(0, 40), (0.5, 20), (1, 0)])
def test_each_mw_of_reserve_trades_15_of_expected_cost_for_5_of_risk(risk_aversion, reserve_mw):
    """It costs 5, and saves 40 of fuel in the gale. Without any, gas runs at 70 MW in both scenarios."""
    market = {
        "units": [{"name": "gas", "max_mw": 100, "marginal_cost": 40, "reserve_price": 5}],
        "renewables": [{"name": "wind", "mw": 30}],
    }
    winds = [{"name": n, "probability": 0.5, "mw": {"wind": [mw]}} for n, mw in (("calm", 10), ("gale", 50))]
    rules = {"supplied": winds, "risk_aversion": risk_aversion, "gap": 0}
    cleared = models.stochastic_clearing(market, [80], rules, points=3)
    expected_cost, risk = 2800 - 15 * reserve_mw, 2800 + 5 * reserve_mw
    # Reserve counts 0.001 above its offer.
    assert [cleared.summary["expected_cost"], cleared.summary["cvar"]] == approx(
        [expected_cost, risk], abs=0.05
    )
    assert expected_cost - 0.05 <= cleared.bound <= cleared.objective <= expected_cost + 2
    assert cleared.table("scenario_mw").loc[0, ("gale", "gas")] == approx(70 - reserve_mw, abs=1e-3)
    front = cleared.table("front")[["expected_cost", "cvar"]].to_numpy()
    assert front == approx(np.array([[2200, 3000], [2500, 2900], [2800, 2800]]), abs=0.05)


def test_capacity_clears_where_the_dearer_offer_meets_the_curve():
    offers = pd.DataFrame({"mw": [100, 50], "price": [40, 150]}, ["old", "new"])
    cleared = models.capacity_auction(offers, {"points": [[100, 300], [130, 0]]})
    assert cleared.schedule["cleared_mw"].to_dict() == approx({"old": 100, "new": 15})
    assert cleared.objective == approx(100 * 40 + 15 * 150 - 100 * 300 - 15 * (300 + 150) / 2)
    assert cleared.summary["payment"] == approx(115 * 150)


def test_an_area_behind_its_import_limit_has_its_own_capacity_price():
    areas = pd.DataFrame(
        {
            "parent": [None, "all"],
            "cetl_mw": [0, 20],
            "points": [[[200, 300], [200, 0]], [[50, 300], [50, 0]]],
        },
        ["all", "city"],
    )
    offers = pd.DataFrame({"area": ["all", "city"], "mw": [500, 100], "price": [40, 150]})
    cleared = models.capacity_auction(offers, areas)
    assert cleared.table("areas")["price"].to_dict() == {"all": 40, "city": 150}
    assert cleared.schedule["cleared_mw"].tolist() == approx([170, 30])
