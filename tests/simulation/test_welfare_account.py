"""The welfare account, on cases solved on paper and on random markets. All data are synthetic."""

import os

import pytest
import yaml

import simulation
from simulation.studies import account
from simulation.studies.account import account_of
from simulation.studies.comparison import compare_runs
from simulation.studies.measures import measure_run
from tests.agents import test_capacity_upgrades as upgrades
from tests.laws.markets import flexible_market
from tests.laws.test_hydrogen_sellers import sales, selling
from tests.simulation import test_random_markets as random_markets
from tests.support import changed, shared

DAY = {"start": "2030-01-07", "day_ahead": {"lookahead_hours": 0, "gap": 0}, "real_time": {"enabled": False}}
TIE = {"name": "tie", "from_bus": "north", "to_bus": "south", "limit_mw": 60}


def two_buses(**keys):
    """Coal sends 60 MW south at 20, and gas makes the other 40 MW at 50."""
    return {
        **DAY,
        "buses": [{"name": "north"}, {"name": "south"}],
        "lines": [TIE | {"reactance": 0.1}],
        "units": [
            {"name": "coal", "bus": "north", "max_mw": 200, "marginal_cost": 20, "co2_t_per_mwh": 1},
            {"name": "gas", "bus": "south", "max_mw": 50, "marginal_cost": 50},
        ],
        "loads": [{"name": "town", "bus": "south", "mw": 100}],
    } | keys


def sides(run):
    rows = account_of(run)["account"]
    return (rows[rows["side"] == side].set_index("item")["value"] for side in ("party", "cost"))


def hourly(scenario, **overrides):
    """The items of both sides that are not zero, for an hour."""
    run = simulation.run(scenario, overrides={key.replace("__", "."): v for key, v in overrides.items()})
    return [(side[side.abs() > 1e-6] / 24).to_dict() for side in sides(run)]


@pytest.fixture(autouse=True)
def no_report(monkeypatch, tasks_run_here):
    monkeypatch.setattr("simulation.studies.conclusion.write_study_report", lambda study: None)


def test_rent_and_carbon_revenue_are_transfers():
    gains, costs = hourly(two_buses(), policy__carbon_price=10, loads__town__retail_price=80)
    assert gains == pytest.approx({"consumers": -5000, "grid_owner": 60 * 20, "government": 600})
    assert costs == pytest.approx({"production": 60 * 20 + 40 * 50})


def test_the_grid_owner_bears_the_cost_of_a_link():
    scenario = two_buses(lines=[], dc_links=[TIE | {"marginal_cost": 4, "loss_share": 0.1}])
    gains, costs = hourly(scenario)
    assert gains == pytest.approx({"consumers": -5000, "grid_owner": 54 * 50 - 60 * (20 + 4)})
    assert costs == pytest.approx({"production": 60 * 20 + 46 * 50, "grid": 60 * 4})
    welfare = measure_run(simulation.run(scenario)).query("measure == 'welfare'")["value"].item()
    assert welfare == pytest.approx(-24 * sum(costs.values()))


def test_consumers_bear_lost_load_and_what_they_forgo():
    """Of 150 MW, 110 are served. The 30 MW that are worth 70 go first, and 10 more are shed."""
    town = {"name": "town", "bus": "south", "mw": 150, "responsive": [{"share": 0.2, "price": 70}]}
    gains, costs = hourly(two_buses(loads=[town]), scarcity__value_of_lost_load=2000, policy__price_cap=60)
    assert costs == pytest.approx({"production": 3700, "lost_load": 10 * 2000, "forgone": 30 * 70})
    assert gains == pytest.approx(
        {"consumers": -110 * 60 - 20_000 - 2100, "producers": 50 * 10, "grid_owner": 60 * 40}
    )


def test_fixed_costs_support_and_imports():
    wind = {"name": "wind", "bus": "south", "mw": 10, "max_mw": 20, "fixed_cost_per_mw_year": 8760}
    border = {"name": "abroad", "bus": "south", "import_limit_mw": 5, "export_limit_mw": 0, "price": 30}
    support = [{"kind": "premium", "price": 7}]
    gains, costs = hourly(two_buses(renewables=[wind], interconnectors=[border]), policy__support=support)
    assert costs == pytest.approx({"production": 1200 + 25 * 50, "fixed": 20, "imports": 150})
    assert gains == pytest.approx(
        {"consumers": -5000, "producers": 570 - 20, "traders": 100, "grid_owner": 1800, "government": -70}
    )


def test_a_store_gains_the_spread_and_its_wear_is_a_cost():
    """It takes 10 MWh at 20 while the line is free, and gives them at 50."""
    store = {"name": "store", "bus": "south", "discharge_mw": 5, "max_mwh": 10, "initial_mwh": 0}
    store |= {"marginal_cost": 2, "charge_efficiency": 1, "discharge_efficiency": 1}
    scenario = two_buses(storage=[store])
    gains, costs = hourly(scenario, loads__town__mw=[40] * 12 + [100] * 12)
    assert 24 * gains["flexible"] == pytest.approx(10 * (50 - 20 - 2))
    assert 24 * costs["production"] == pytest.approx(12 * (800 + 3200) - 280)


def test_a_new_reservoir_that_is_emptied_gains_with_a_caution():
    """It begins with 10 MWh, and sells them at 50."""
    lake = {"name": "lake", "bus": "south", "max_mw": 5, "max_mwh": 20, "final_mwh": 0, "plan_days": 1}
    variants = [{"name": "today"}, {"name": "wet", "set": {"reservoirs": [lake | {"expected_price": 1}]}}]
    study = simulation.run_study({"scenario": two_buses(), "variants": variants, "replications": 1})
    assert study.table("winners").set_index("agent")["difference"]["lake"] == pytest.approx(500)
    (caution,) = study.summary["cautions"]
    assert "with 'wet', stores and reservoirs" in caution and "up to 500 $" in caution


def test_a_site_that_sheds_its_own_load_saves_nothing():
    plant = {"name": "site", "bus": "north", "import_mw": 5, "export_mw": 0, "customers": {"mw": 9}}
    plant["generators"] = [{"name": "engine", "max_mw": 1, "marginal_cost": 7}]
    _, costs = hourly(two_buses(virtual_plants=[plant]), scarcity__value_of_lost_load=1000)
    assert costs == pytest.approx({"production": 3200 + 5 * 20 + 7, "lost_load": 3 * 1000})


def test_load_that_a_retailer_moves_is_valued_on_its_demand_curve():
    book = {"name": "shops", "bus": "north", "mw": 10, "base_price": 100, "elasticity": -0.5}
    coal_cost = {"units.coal.marginal_cost": [10] * 12 + [45] * 12}
    agents = [{"name": "shops", "kind": "retailer", "strategy": "cvar"}]
    run = simulation.run(two_buses(retail_books=[book], agents=agents), overrides=coal_cost)
    mw = -run.table("dispatch").query("resource == 'shops'")["injection_mw"]
    # The price at which they buy q MW is 300 - 20 q, and this is the area under it from q to 10.
    lost = 300 * (10 - mw) - 10 * (100 - mw**2)
    assert mw.std() > 0.1 and list(sides(run))[1]["forgone"] == pytest.approx(lost.sum())


@pytest.mark.parametrize("lines", ["tie", []])
def test_an_upgrade_costs_what_it_was_offered_for(lines):
    """From the second day, 60 MW are needed at 60 for a day."""
    market = upgrades.market(upgrade={"lines": lines}, revisions=upgrades.GROWTH) | DAY
    gains, costs = sides(simulation.run(market))
    assert costs["grid"] == pytest.approx(2 * 60 * 60)
    assert gains.sum() == pytest.approx(-costs.sum())


def test_hydrogen_is_worth_what_its_buyers_pay():
    market = selling(flexible_market(0, ["hubs"], takers=True), 0) | DAY
    run = simulation.run(
        market, overrides={"hubs.hub.hydrogen_offtake.price": 200, "loads.works.responsive": []}
    )
    assert list(sides(run))[1]["forgone"] == pytest.approx(-sales(run, "day_ahead")) != 0


def everything(seed):
    """Each kind of agent, with firms, borders, policy and a capacity market in turn."""
    if seed % 2:
        market = flexible_market(seed // 2, ["hubs", "virtual_plants", "storage"], takers=True) | {
            "start": "2030-01-07"
        }
        market = selling(market, seed)
        deal = {"name": "deal", "side": "sell", "counterparty": "outside:bank", "mw": 1, "price": 70}
        market["virtual_plants"][0]["contracts"] = [deal]
        market["retail_books"] = [{"name": "shops", "bus": "south", "mw": 5}]
        market["interruptible_loads"] = [{"name": "mill", "bus": "south", "mw": 5, "retail_price": 60}]
        market["household_groups"] = [
            {"name": "homes", "bus": "south", "generate": {"count": 2, "mean_kw": 500}, "incentive_price": 4}
        ]
        market["household_groups"][0]["solar"] = {"mw": 0.2}
    else:
        market = random_markets.random_market(seed) | {"days": 1}
        for more in ("losses", "reservoir", "borders", "policy", "firms"):
            market = getattr(random_markets, f"with_random_{more}")(market, seed)
        market["policy"].pop("changes", None)
        market["real_time"]["minutes"] = max(market["real_time"]["minutes"], 15)
    market["units"][0]["fixed_cost_per_mw_year"] = 30_000
    market["real_time"]["enabled"] = seed % 3 == 0
    return market | ({"capacity": {}} if seed % 4 < 2 else {})


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 20)) // 6))
def test_the_parts_sum_to_the_total_in_a_random_market(seed):
    gains, costs = sides(simulation.run(everything(seed)))
    assert costs["fixed"] > 0 and gains.sum() == pytest.approx(-costs.sum(), rel=1e-9)


def test_the_gap_is_what_the_solves_leave_open(tmp_path):
    run = simulation.run(two_buses(), tmp_path, report=False)
    with changed(run, "solves", lambda rows: rows.assign(bound=rows["objective"] - 123)):
        assert account_of(run)["facts"]["gap_amount"].item() == pytest.approx(123)


def test_a_payment_that_lands_nowhere_is_told(tmp_path, monkeypatch):
    for price in (0, 10):
        simulation.run(two_buses(policy={"carbon_price": price}), tmp_path / str(price), report=False)
    folders = [tmp_path / "0", tmp_path / "10"]
    found = compare_runs(folders, social_cost_of_carbon=7)
    assert found.cautions == [] and "7 $ a tonne" in found.opening.note
    assert list(found.tables["welfare_account"]["total_welfare"]) == pytest.approx(
        [-24 * (3200 + 60 * 7)] * 2
    )
    monkeypatch.delitem(account.PARTY_OF_ACCOUNT, "outside:government")
    (caution,) = compare_runs(folders).cautions
    assert "does not add up" in caution and "14,400.00" in caution


def test_the_grid_owner_and_the_government_are_among_the_winners_and_losers():
    path = shared("faults/studies/who-pays/pol.yaml")
    variants = yaml.safe_load(path.read_text())["variants"]
    kept = [own for own in variants if own["name"] in ("today", "carbon 60", "line")]
    study = simulation.run_study(path, overrides={"variants": kept})
    gains = study.table("winners").set_index(["variant", "agent"])["difference"]
    assert gains["line", "Grid owner"] == pytest.approx(-146_250)
    assert gains["line", "Beta"] == pytest.approx(-48_000)
    assert gains["carbon 60", "Government"] == pytest.approx(345_576, abs=0.5)
    said = " ".join(study.summary["answer"])
    assert "grid owner 146,250 (line)" in said and "government 345,576 (carbon 60)" in said
    cells = study.table("account_by_party").pivot(index="row", columns="column", values="value")
    assert list(cells.drop(columns="Welfare").sum(axis=1)) == pytest.approx(list(cells["Welfare"]), abs=1e-4)
