"""Seeded random markets, awkward on purpose: each must run to its end and pass the audit."""

import os
from datetime import date, timedelta

import numpy as np
import pytest

from simulation.explanation import explain_days
from tests.support import simulate


def random_unit(rng, name, bus):
    high = float(rng.choice([40, 80, 150]))
    low = high * float(rng.choice([0, 0.3, 0.6, 1.0], p=[0.2, 0.4, 0.3, 0.1]))
    unit = {
        "name": name,
        "bus": bus,
        "min_mw": low,
        "max_mw": high,
        "marginal_cost": float(rng.choice([10, 20, 20, 45, 90])),
        "quadratic_cost": float(rng.choice([0, 0.05])),
        "quadratic_steps": 2,
        "no_load_cost": float(rng.choice([0, 150])),
        "starts": [{"cost": 100}, {"after_hours": float(rng.choice([2, 5.5])), "cost": 700}],
        "shut_down_cost": float(rng.choice([0, 40])),
        "min_up_hours": float(rng.choice([0, 1, 2.2, 7])),
        "min_down_hours": float(rng.choice([0, 1, 4.5])),
        "fast_start": bool(rng.random() < 0.4),
        "must_run": bool(rng.random() < 0.1),
        "outage_rate": 0.15,
        "repair_hours": 4,
        "reserve_price": float(rng.choice([0, 3])),
        "co2_t_per_mwh": 0.5,
    }
    for field in ("ramp_up_mw_per_hour", "ramp_down_mw_per_hour"):
        unit[field] = [None, 12, 50][rng.integers(3)]
    for field in ("start_up_mw", "shut_down_mw"):
        unit[field] = [None, low, low + 20][rng.integers(3)]
    if rng.random() < 0.5:
        on = bool(rng.random() < 0.5)
        unit.update(initial_on=on, initial_hours=float(rng.choice([0.5, 30])), initial_mw=high * on)
    return unit


def random_market(seed):
    rng = np.random.default_rng(seed)
    buses = [f"b{index}" for index in range(rng.integers(1, 5))]

    def anywhere():
        return buses[rng.integers(len(buses))]

    def profile(low, high):
        return np.repeat(rng.uniform(low, high, 8).round(int(rng.choice([-1, 2]))), 3).tolist()

    def ends():
        return dict(zip(("from_bus", "to_bus"), rng.choice(buses, 2, replace=False).tolist(), strict=True))

    lines = [
        {
            "name": f"line{index}",
            **ends(),
            "reactance": float(rng.uniform(0.05, 0.3)),
            "limit_mw": [None, 40, 90][rng.integers(3)],
            "tap": float(rng.choice([1, 1.05])),
            "shift_degrees": float(rng.choice([0, 0, 1])),
        }
        for index in range(rng.integers(2 * len(buses) - 1))
    ]
    everyone = ["unit", "storage", "renewable", "load"]
    products = [
        {"name": "spin", "mw": 15, "response_minutes": 10, "held_in_real_time": True, "providers": everyone},
        {
            "name": "slow",
            "mw": profile(0, 30),
            "regions": ["r0"],
            "response_minutes": 30,
            "shortfall_price": 200,
        },
        {
            "name": "down",
            "mw": 10,
            "direction": "down",
            "providers": everyone,
            "held_in_real_time": bool(seed % 2),
        },
    ]
    return {
        "start": str(rng.choice(["2030-01-07", "2030-03-30", "2030-10-26"])),
        "timezone": "Europe/Berlin",
        "days": 2,
        "seed": seed,
        "forced_outages": bool(rng.random() < 0.5),
        "day_ahead": {"lookahead_hours": int(rng.choice([0, 4])), "gap": 0.05},
        "real_time": {
            "minutes": int(rng.choice([60, 15, 5], p=[0.6, 0.3, 0.1])),
            "lookahead_intervals": int(rng.choice([0, 1, 3])),
            "gap": 0.01,
        },
        "buses": [{"name": bus, "region": f"r{index % 2}"} for index, bus in enumerate(buses)],
        "lines": lines,
        "dc_links": [{"name": "link", **ends(), "limit_mw": 30}]
        if len(buses) > 1 and rng.random() < 0.5
        else [],
        "units": [random_unit(rng, f"unit{index}", anywhere()) for index in range(rng.integers(1, 5))],
        "renewables": [
            {
                "name": "wind",
                "bus": anywhere(),
                "mw": profile(0, 90),
                "error_sd": 0.4,
                "max_mw": 100,
                "marginal_cost": -5,
            },
            {"name": "river", "bus": anywhere(), "mw": profile(0, 20), "must_take": True},
        ],
        "loads": [
            {"name": "town", "bus": anywhere(), "mw": profile(20, 140), "error_sd": 0.1, "retail_price": 50},
            {"name": "works", "bus": anywhere(), "mw": 30, "responsive": [{"share": 0.5, "price": 40}]},
        ],
        "storage": [
            {
                "name": "store",
                "bus": anywhere(),
                "discharge_mw": 15,
                "max_mwh": 30,
                "charge_efficiency": 0.9,
                "marginal_cost": 1,
            }
        ][: int(rng.random() < 0.6)],
        "reserves": [product for product in products if rng.random() < 0.5],
        "agents": [
            {
                "name": "firm",
                "kind": "genco",
                "assets": "unit0",
                "strategy": {"name": "markup", "spread": 0.2},
            }
        ],
    }


def with_random_borders(market, seed):
    rng = np.random.default_rng(seed + 2000)

    def series(low, high):
        return np.repeat(rng.uniform(low, high, 8).round(), 3).tolist()

    limits = {"import_limit_mw": series(0, 60), "export_limit_mw": 25, "price": series(-10, 100)}
    borders = {
        "fixed": {"export_mw": series(-20, 20)},
        "flat": limits,
        "curve": limits | {"export_mw": series(-40, 40), "mw_per_price": 0.8, "step_mw": 15},
    }
    market["interconnectors"] = [
        {"name": name, "bus": str(rng.choice([bus["name"] for bus in market["buses"]])), **keys}
        for name, keys in borders.items()
        if rng.random() < 0.6
    ]
    for product in market["reserves"]:
        product["providers"] = [*product.get("providers", ["unit", "storage"]), "interconnector"]
    return market


def with_random_losses(market, seed):
    rng = np.random.default_rng(seed + 3000)
    for link in market["dc_links"]:
        link.update(loss_share=float(rng.choice([0, 0.1, 0.1])), marginal_cost=float(rng.choice([0, 2])))
    for store in market["storage"]:
        store.update(
            inflow_mw=[0, 2, np.repeat(rng.uniform(0, 25, 8), 3).tolist()][rng.integers(3)],
            standing_loss=float(rng.choice([0, 0.05])),
            charge_cost=float(rng.choice([0, 2])),
            min_mwh=float(rng.choice([0, 6])),
        )
    return market


def with_random_reservoir(market, seed):
    rng = np.random.default_rng(seed + 4000)

    def series(low, high):
        return np.repeat(rng.uniform(low, high, 4).round(), 6).tolist()

    size = float(rng.choice([200, 20_000]))
    lake = {"name": "lake", "bus": market["loads"][0]["bus"], "max_mw": 40, "max_mwh": size, "plan_days": 30}
    keys = {
        "inflow_mw": series(0, 50),
        "min_mw": series(0, 10),
        "min_level_mwh": series(0, 0.55 * size),
        "max_level_mwh": series(0.55 * size, size),
        "expected_price": series(-10, 80),
        "efficiency": 0.9,
        "marginal_cost": 2,
    }
    for product in market["reserves"]:
        product["providers"] = [*product.get("providers", ["unit", "storage"]), "reservoir"]
    return market | {"reservoirs": [lake | {key: value for key, value in keys.items() if rng.random() < 0.7}]}


def with_random_policy(market, seed):
    rng = np.random.default_rng(seed + 1000)
    market["day_ahead"]["network"] = str(rng.choice(["nodal", "zonal", "copper_plate"]))
    market["day_ahead"]["pricing"] = str(rng.choice(["lmp", "relaxed", "pay_as_bid"]))
    market["security"] = {"n_minus_1": bool(rng.random() < 0.5), "emergency_factor": 1.2}
    second_day = str(date.fromisoformat(market["start"]) + timedelta(1))
    names = ["unit0", "wind", *(line["name"] for line in market["lines"])]
    names += [
        row["name"] for key in ("storage", "interconnectors", "reservoirs") for row in market.get(key, ())
    ]
    levers = {
        "carbon_price": 30,
        "offer_cap": 60,
        "offer_floor": -2,
        "price_cap": 300,
        "price_floor": -20,
        "load_scale": 1.2,
        "renewable_scale": 1.5,
        "support": [{"kind": str(rng.choice(["premium", "contract_for_difference"])), "price": 35}],
        "changes": [
            {"action": str(rng.choice(["add", "retire", "outage"])), "assets": str(name), "date": second_day}
            for name in rng.choice(names, 2)
        ],
    }
    return market | {"policy": {name: value for name, value in levers.items() if rng.random() < 0.5}}


def with_random_firms(market, seed):
    """The firm takes over a rival, may sell a unit, and has sold power ahead."""
    rng = np.random.default_rng(seed + 5000)
    load = market["loads"][0]
    contract = {"name": "deal", "seller": "wind", "buyer": load.get("owner", load["name"]), "price": 40}
    contract.update(bus=str(rng.choice([bus["name"] for bus in market["buses"]])), mw=[10] * 12 + [30] * 12)
    levers = {"mergers": [{"firm": "firm", "takes_over": "wind"}], "forward_contracts": [contract]}
    if rng.random() < 0.5:
        levers["divestitures"] = [{"assets": "unit0", "to": "newcomer"}]
    return market | {"policy": market.get("policy", {}) | levers}


def with_random_hours(market, seed):
    """Units get hourly limits and costs, and plants outages for part of a day."""
    rng = np.random.default_rng(seed + 2000)

    def spells(values, size=1.0):
        return (size * np.repeat(rng.choice(values, 24), rng.integers(1, 5, 24))[:24]).tolist()

    for unit in market["units"]:
        size = unit["max_mw"]
        keys = {
            "available_mw": spells([1.5, 1, 1, 0.8, 0.4, 0], size),
            "must_run_mw": spells([0, 0, 0, 0.1, 0.5, 1], size),
            "min_mw": spells([0, 0.2, 0.7], size),
            "marginal_cost": spells([-10, 20, 60]),
            "start_cost_per_mw": 2,
        }
        unit.update({key: value for key, value in keys.items() if rng.random() < 0.5})
    gas = {"fuel": "gas", "efficiency": 0.5, "co2_t_per_fuel": 0.2}
    market["units"][-1].update(gas, starts=[{"fuel": 10}, {"after_hours": 3, "fuel": 30, "cost_per_mw": 1}])
    market["renewables"][0]["marginal_cost"] = spells([-5, 0, 25])
    policy = market.setdefault("policy", {})
    policy.update(fuel_prices={"gas": spells([5, 20])}, carbon_price=spells([10, 40]))
    policy["price_period"] = "hour" if rng.random() < 0.7 else "day"
    for plant in ("unit0", "wind"):
        begins = int(rng.integers(24))
        outage = {"action": "outage", "assets": plant, "date": market["start"], "from_time": begins}
        if begins < 20:
            outage["until_time"] = f"{begins + rng.integers(1, 5):02}:00"
        policy["changes"] = [*policy.get("changes", []), outage][: None if rng.random() < 0.6 else -1]
    return market


def parts_agree(found):
    """A price's parts come from the lines' shadow prices and from offers. They must leave no rest."""
    rest = sum(part.amount for part in found.parts if part.kind == "rest")
    return abs(rest) < 0.005


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 20))))
def test_a_random_market_runs_and_passes_the_audit(seed, tmp_path):
    market = random_market(seed)
    if seed % 7 < 4:
        market = with_random_losses(market, seed)
    if seed % 3 == 1:
        market = with_random_reservoir(market, seed)
    if seed % 5 < 2:
        market = with_random_borders(market, seed)
    if seed % 4:
        market = with_random_policy(market, seed)
    if seed % 3 == 2:
        market = with_random_firms(market, seed)
    if market["storage"] and seed % 3 == 0:
        market["agents"].append({"name": "store", "kind": "storage", "strategy": "arbitrage"})
    run = simulate(tmp_path, **market)
    assert run.summary["status"] == "complete"
    for name in run.markets:
        for found in explain_days(run, run.days[-1:], name):
            assert found.price is None or parts_agree(found), found


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 20)) // 2))
def test_a_random_market_runs_without_real_time_and_does_as_it_planned(seed, tmp_path):
    market = with_random_policy(random_market(seed), seed) | {"days": 3, "output": {"days_per_file": 2}}
    market["real_time"]["enabled"] = False
    if seed % 7 < 4:
        market = with_random_losses(market, seed)
    if seed % 3:
        market = with_random_reservoir(market, seed)
    if seed % 5 < 3:
        market = with_random_borders(market, seed)
    if seed % 4 < 2:
        market = with_random_firms(market, seed)
    if seed % 2:
        market["capacity"] = {}
    summary = simulate(tmp_path, **market).summary
    assert summary["production_cost"] == pytest.approx(summary["day_ahead_cost"])
    for agent in summary["agents"].values():
        assert agent["profit"] == pytest.approx(agent["planned_profit"], abs=1e-6)


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 20)) // 4))
def test_a_random_market_with_hourly_limits_and_costs_passes_the_audit(seed, tmp_path):
    market = random_market(seed)
    market = with_random_hours(with_random_policy(market, seed) if seed % 2 else market, seed)
    if seed % 5 == 1:
        market["real_time"]["enabled"] = False
        market["capacity"] = {}
    elif seed % 5 == 2:
        market["agents"][0]["strategy"] = [
            "deterministic",
            {"name": "box", "blocks": 2, "outside_interval": "flat"},
            {"name": "cvar", "blocks": 2},
        ][seed // 5 % 3]
    elif seed % 10 == 0:
        market["agents"][0].update(assets="unit*", strategy="exchange")
    elif seed % 10 == 4:
        market["day_ahead"].update(clearing="stochastic", stochastic={"scenarios": 2, "samples": 10})
    assert simulate(tmp_path, **market).summary["status"] == "complete"
