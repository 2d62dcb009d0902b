"""The laws of behaviour for self-scheduling GenCos, over seeded random markets."""

import os

import numpy as np
import pytest

import simulation
from simulation.model import MarketModel
from simulation.studies.genco_robustness.settings import ROBUST
from simulation.studies.synthetic import DAILY_SHAPE
from tests.support import write_scenario

CAUTIOUS = [{"name": name} for name in ("deterministic", *ROBUST, "cvar", "info_gap")]
RISK_NEUTRAL = [
    {"name": "deterministic"},
    {"name": "cvar", "risk_weight": 0},
    *({"name": name, "robustness": 0} for name in ROBUST),
]
MARKETS = ("day_ahead", "real_time")
SEEDS = range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 4)))


def firms(strategies, seed):
    """Two firms, which take the next two strategies for each seed."""
    agents = []
    for index, assets in enumerate([["unit0", "unit2"], ["unit1"]]):
        strategy = strategies[(2 * seed + index + seed // 4) % len(strategies)]
        if strategy["name"] not in ("cost", "deterministic"):
            strategy = {"blocks": 3, "gap": 0.02, **strategy}
        agents.append({"name": f"firm{index}", "kind": "genco", "assets": assets, "strategy": strategy})
    return agents


def random_market(seed, strategies, days):
    """Identical days with nothing uncertain, and a base, a middle and a peak unit."""
    rng = np.random.default_rng(seed)
    units = [
        {
            "name": f"unit{index}",
            "bus": bus,
            "min_mw": float(rng.choice([20, 40])),
            "max_mw": 100,
            "marginal_cost": cost * rng.uniform(0.8, 1.2),
            "quadratic_cost": 0.03,
            "quadratic_steps": 2,
            "no_load_cost": rng.uniform(0, 150),
            "start_cost": rng.uniform(0, 800),
            "min_up_hours": float(rng.choice([1, 4])),
            "co2_t_per_mwh": 0.5,
        }
        for index, (bus, cost) in enumerate([("a", 18), ("a", 28), ("b", 45)])
    ]
    return {
        "days": days,
        "seed": seed,
        "day_ahead": {
            "lookahead_hours": 2,
            "gap": 0,
            "network": str(rng.choice(["nodal", "zonal", "copper_plate"])),
            "pricing": str(rng.choice(["lmp", "relaxed", "pay_as_bid"])),
        },
        "real_time": {"lookahead_intervals": 0},
        "policy": [{}, {"price_cap": 500}, {"offer_cap": 200, "carbon_price": 20}][rng.integers(3)],
        "security": {"n_minus_1": bool(rng.random() < 0.3)},
        "buses": [{"name": "a", "region": "west"}, {"name": "b", "region": "east"}],
        "lines": [
            {"name": name, "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": limit}
            for limit in [float(rng.choice([75, 200]))]
            for name in ("one", "other")
        ],
        "units": [*units, {"name": "import", "bus": "b", "max_mw": 100, "marginal_cost": 80}],
        "loads": [{"name": "town", "bus": "b", "mw": (rng.uniform(170, 250) * DAILY_SHAPE**2).tolist()}],
        "reserves": [{"name": "up", "mw": 15}][: rng.integers(2)],
        "agents": firms(strategies, seed),
    }


def days_of(folder, document):
    model = MarketModel(simulation.load_scenario(write_scenario(folder, **document)))
    days = []
    for _ in range(document["days"]):
        model.step()
        days.append(model.tables)
    return days


def with_extra_load(seed, mw):
    """For one hour of the first of three days."""
    document = random_market(seed, CAUTIOUS, days=3)
    document["series"] = {"extra": {"minutes": 60, "values": [0] * 18 + [mw] + [0] * 77}}
    document["loads"].append({"name": "one_off", "bus": "b", "mw": "extra"})
    return document


@pytest.fixture(scope="module", params=SEEDS)
def seed(request):
    return request.param


@pytest.fixture(scope="module")
def calm(seed, tmp_path_factory):
    return days_of(tmp_path_factory.mktemp("calm"), with_extra_load(seed, 0))


def test_real_time_has_no_higher_offered_cost_and_sheds_nothing(calm):
    for day in calm:
        offered = day["dispatch"].groupby("market")["offer_cost"].sum()
        assert offered["real_time"] <= offered["day_ahead"] + 0.01
        assert day["dispatch"].query("market == 'real_time'")["curtailed_mw"].min() > -1e-6


def test_no_unit_deviates_at_a_loss(calm, seed):
    """What a move adds or saves is worked out from the scenario's costs."""
    document = with_extra_load(seed, 0)
    carbon = 0.5 * document["policy"].get("carbon_price", 0)
    for day in calm:
        for unit in document["units"][:3]:
            rows = day["dispatch"][day["dispatch"]["resource"] == unit["name"]]
            sold, given = (rows.loc[rows["market"] == m, "output_mw"].to_numpy() for m in MARKETS)
            prices = day["prices"].query(f"market == 'real_time' and bus == '{unit['bus']}'")["price"]
            corners = np.linspace(unit["min_mw"], unit["max_mw"], 3)
            cost = (unit["marginal_cost"] + carbon) * corners + unit["quadratic_cost"] * corners**2
            added = np.interp(given, corners, cost) - np.interp(sold, corners, cost)
            assert (prices.to_numpy() * (given - sold) >= added - 0.01).all()
            assert ((sold == 0) | (sold >= unit["min_mw"])).all()


def test_prices_forget_a_shock_within_two_days(calm, seed, tmp_path):
    shocked = days_of(tmp_path, with_extra_load(seed, 400))
    assert shocked[0]["prices"]["price"].max() >= 500
    assert shocked[2]["prices"]["price"].to_numpy() == pytest.approx(calm[2]["prices"]["price"], rel=0.1)


def test_risk_neutral_firms_produce_at_the_cost_of_cost_based_offers(seed, tmp_path):
    def costs(strategies):
        days = days_of(tmp_path, random_market(seed, strategies, days=1 + 2 * (seed % 4 == 0)))
        return np.array([day["operations"][["day_ahead_cost", "production_cost"]].sum() for day in days])

    assert costs(RISK_NEUTRAL) == pytest.approx(costs([{"name": "cost"}]), rel=0.03)
