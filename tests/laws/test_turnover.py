"""Seeded random markets in which plants enter, grow and leave."""

import os
from datetime import date, timedelta

import numpy as np
import pytest

from tests.agents.test_capacity_upgrades import stopped_and_resumed
from tests.laws.markets import pick
from tests.simulation.test_random_markets import random_market, with_random_hours, with_random_policy
from tests.support import same_tables, simulate

STRATEGIES = ("learning", "price_learning", None, "deterministic", "price_maker", None)


def with_turnover(market, seed):
    """The need for capacity starts near what the old plants give, and then grows."""
    rng = np.random.default_rng(seed + 9000)
    start, plants = date.fromisoformat(str(market["start"])), [*market["units"], *market["storage"]]
    plants += [plant for plant in market["renewables"] if plant.get("max_mw")]
    costs, standing_mw = [], 10.0
    for number, plant in enumerate(plants):
        plant["life_years"] = pick(rng, None, None, 2 / 365, 3 / 365)
        plant["fixed_cost_per_mw_year"] = pick(rng, 0, 20_000, 90_000)
        entry = {"assets": plant["name"], "investment_cost": pick(rng, 0, 100, 3000)}
        if number and rng.random() < 0.7:
            entry |= {"candidate": True, "divisible": rng.random() < 0.7, "build_days": pick(rng, 0, 0, 1)}
        else:
            standing_mw += 0.85 * plant.get("max_mw", 0)
        costs.append(entry)
    period_days = pick(rng, 1, 1, 2)
    market["capacity"] = {
        "rules": pick(rng, "nested", "nested", "flat"),
        "areas": [{"area": "all", "net_cone": 5000, "requirement_mw": standing_mw}],
        "period_days": period_days,
        "lead_days": pick(rng, 0, 1),
        "revisions": [
            {"date": str(start + timedelta(day)), "scale": pick(rng, 0.8, 1.2, 1.5)} for day in (1, 3)
        ],
        "retire_uncleared": rng.random() < 0.6,
        "costs": costs,
        "credits": [{"share": 0.5}],
    }
    return market | {"days": 4}


def turnover_market(seed):
    market = random_market(seed)
    if seed % 2:
        market = with_random_policy(market, seed)
    if seed % 5 == 2:
        market = with_random_hours(market, seed)
    market["real_time"] |= {"enabled": seed % 4 == 1, "minutes": 15 if seed % 8 == 5 else 60}
    if strategy := STRATEGIES[seed % len(STRATEGIES)]:
        market["agents"][0].update(assets="unit*", strategy=strategy)
    elif not seed % 2:
        market["real_time"]["enabled"] = True
        market["day_ahead"].update(clearing="stochastic", stochastic={"scenarios": 2, "samples": 10})
    if market["storage"] and seed % 3 == 0:
        market["agents"].append({"name": "store", "kind": "storage", "strategy": "arbitrage"})
    if seed % 7 < 2:
        market["policy"] = market.get("policy", {}) | {"mitigation": {}}
    if seed % 7 in (1, 3):
        market["forecast"] = {"method": "merit_order"}
    return with_turnover(market, seed)


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 20)) // 10))
def test_a_market_with_turnover_passes_the_audit_and_resumes(seed, tmp_path, monkeypatch):
    run = simulate(tmp_path, **turnover_market(seed))
    assert same_tables(run, stopped_and_resumed(run, 1 + seed % 3, tmp_path / "again", monkeypatch))
    offers = run.table("capacity_offers")
    stakes = run.table("capacity_stakes").query("lumpy").merge(offers.drop_duplicates(list(offers)[:4]))
    paid = stakes["cleared_mw"] * stakes["paid_price"] + stakes["make_whole"]
    assert (paid >= stakes["cleared_mw"] * stakes["price"] - 1e-6).all()


def plant(table, size):
    if table == "storage":
        return {
            "discharge_mw": size,
            "charge_mw": size / 2,
            "max_mwh": 5 * size,
            "inflow_mw": [size / 9] * 24,
        }
    if table == "renewables":
        return {"max_mw": size, "mw": [size / 2] * 12 + [size] * 12, "min_mw": size / 4}
    return {
        "max_mw": size,
        "min_mw": [size / 4] * 12 + [size / 2] * 12,
        "quadratic_cost": 4 / size,
        "no_load_cost": 3 * size,
        "fuel_curve": [[size / 4, size], [size, 3 * size]],
        "fuel_price": 9,
        "starts": [{"cost": 7 * size, "fuel": size}],
        "shut_down_cost": size,
        "ramp_up_mw_per_hour": size / 5,
        "start_up_mw": 0.6 * size,
    }


@pytest.mark.parametrize("table", ["units", "renewables", "storage"])
def test_a_plant_built_in_part_trades_and_is_forecast_as_one_of_that_size(table, tmp_path):
    def run(size, **entry):
        market = {
            "days": 2,
            "real_time": {"enabled": False},
            "forecast": {"method": "offers"},
            "units": [{"name": "old", "bus": "a", "max_mw": 100, "marginal_cost": 5, "quadratic_cost": 0.4}],
            "loads": [{"name": "town", "bus": "a", "mw": [20] * 8 + [95] * 12 + [45] * 4}],
            "capacity": {
                "areas": [{"area": "all", "points": [[120, 90_000]]}],
                "costs": [{"assets": "new", "investment_cost": 9000, **entry}],
                "credits": [{"share": 0.5}] if table == "renewables" else [],
            },
        }
        market[table] = [*market.get(table, []), {"name": "new", "bus": "a", **plant(table, size)}]
        return simulate(tmp_path / str(size), **market)

    built = run(80, candidate=True, divisible=True)
    (size,) = built.table("fleet_changes")["installed_mw"].tolist()
    assert 0 < size < 80
    given = run(size)
    assert built.prices()["a"].tolist() == pytest.approx(given.prices()["a"].tolist())
    assert built.table("forecasts")["price"].tolist() == pytest.approx(
        given.table("forecasts")["price"].tolist()
    )
    for key in ("production_cost", "investment_cost"):
        assert built.summary[key] == pytest.approx(given.summary[key])


def test_the_forecast_expects_an_extended_plant_at_its_new_size(tmp_path):
    units = [
        {"name": "old", "bus": "a", "max_mw": 100, "marginal_cost": 90},
        {"name": "new", "bus": "a", "max_mw": 500, "marginal_cost": 10},
    ]
    capacity = {
        "areas": [{"area": "all", "points": [[120, 90_000]]}],
        "costs": [{"assets": "new", "investment_cost": 9000, "candidate": True, "divisible": True}],
        "revisions": [{"date": "2030-01-08", "scale": 1.5}],
    }
    loads, forecast = [{"name": "town", "bus": "a", "mw": 50}], {"method": "offers"}
    run = simulate(tmp_path, days=2, units=units, loads=loads, capacity=capacity, forecast=forecast)
    assert run.prices()["a"].tolist() == pytest.approx([90] * 24 + [10] * 24)
    assert run.table("forecasts")["price"].tolist() == pytest.approx([90] * 24 + [10] * 24)
