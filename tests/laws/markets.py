"""Seeded random markets with every flexible kind of agent, under random market options. All is synthetic."""

import numpy as np

from simulation.studies.synthetic import DAILY_SHAPE

ONE_SCENARIO = {"scenarios_drawn": 1, "scenarios_kept": 1, "gap": 0}
OPTIONS = (
    {},
    {"policy": {"price_cap": 55}},
    {"day_ahead": {"network": "zonal"}},
    {"day_ahead": {"pricing": "relaxed"}},
    {"security": {"n_minus_1": True, "emergency_factor": 1.3}},
    {"day_ahead": {"network": "copper_plate"}},
    {"day_ahead": {"pricing": "pay_as_bid"}},
    {
        "day_ahead": {
            "clearing": "stochastic",
            "stochastic": {"supplied": [{"name": "sure", "probability": 1, "mw": {}}]},
        }
    },
    {"policy": {"offer_cap": 150, "carbon_price": 20}},
)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def some(rng, **devices):
    return {name: device for name, device in devices.items() if rng.random() < 0.6}


def hub(rng, size=1.0):
    def store(mwh, mw):
        sizes = {"max_mwh": mwh * size, "charge_mw": mw * size, "discharge_mw": mw * size}
        return sizes | {"charge_efficiency": pick(rng, 0.8, 0.95)}

    chp = {
        "region": (size * np.array([(0, 20), (15, 16), (8, 5), (0, 6)])).tolist(),
        "efficiency": 0.4,
        "start_gas_mwh": pick(rng, 0, 5) * size,
        "min_up_hours": pick(rng, 0, 3),
        **dict.fromkeys(("ramp_up_mw_per_hour", "ramp_down_mw_per_hour"), pick(rng, None, 4 * size)),
    }
    return {
        "name": "hub",
        "bus": pick(rng, "north", "south"),
        "import_mw": 45 * size,
        "electricity_demand": {"mw": (20 * size * DAILY_SHAPE).tolist()},
        "heat_demand": {"mw": 10 * size},
        "chp": chp,
        "boiler": {"max_mw": 8 * size, "efficiency": 2},
        "fuel_price": float(rng.uniform(12, 30)),
        "co2_t_per_fuel": 0.2,
        "tariffs": {"electricity": 70, "heat": 30},
    } | some(
        rng, hydrogen_store=store(20, 5), heat_store=store(20, 6), shifting={"share": 0.15, "up_cost": 1}
    )


def virtual_plant(rng, size=1.0):
    engine = {
        "name": "engine",
        "min_mw": pick(rng, 0, 3) * size,
        "max_mw": 10 * size,
        "marginal_cost": float(rng.uniform(25, 70)),
        "start_cost": pick(rng, 0, 40) * size,
        "ramp_up_mw_per_hour": pick(rng, None, 3 * size),
    }
    battery = {"name": "battery", "discharge_mw": 4 * size, "max_mwh": 10 * size, "charge_efficiency": 0.85}
    labs = {"name": "labs", "max_mw": 2 * size, "marginal_cost": pick(rng, 60, 400)}
    return {
        "name": "plant",
        "bus": pick(rng, "north", "south"),
        "import_mw": 25 * size,
        "export_mw": 25 * size,
        "customers": {"mw": (8 * size * DAILY_SHAPE).tolist()},
        "tariff": 70,
        "generators": [engine],
    } | some(rng, stores=[battery], curtailable_loads=[labs])


def store(rng):
    mw = pick(rng, 5, 20)
    return {
        "name": "store",
        "bus": pick(rng, "north", "south"),
        "discharge_mw": mw,
        "max_mwh": mw * pick(rng, 2, 5),
        "charge_efficiency": pick(rng, 0.8, 1.0),
        "marginal_cost": pick(rng, 0, 2),
    }


def system(rng):
    """Cheap power in the north, most load in the south, and lines between them that bind at the peak."""
    mid = {
        "name": "mid",
        "bus": "south",
        "min_mw": pick(rng, 0, 20),
        "max_mw": 60,
        "marginal_cost": float(rng.uniform(35, 50)),
        "quadratic_cost": pick(rng, 0, 0.15),
        "start_cost": pick(rng, 0, 300),
        "min_up_hours": pick(rng, 0, 4),
        "ramp_up_mw_per_hour": pick(rng, None, 15),
        "co2_t_per_mwh": 0.4,
    }
    lines = [
        {
            "name": name,
            "from_bus": "north",
            "to_bus": "south",
            "reactance": 0.1,
            "limit_mw": pick(rng, 55, 70),
        }
        for name in ("east", "west")
    ]
    return {
        "buses": [{"name": name, "region": name} for name in ("north", "south")],
        "lines": lines,
        "units": [
            {"name": "base", "bus": "north", "max_mw": 190, "marginal_cost": 12, "quadratic_cost": 0.05},
            mid,
            {"name": "peak", "bus": "south", "max_mw": 150, "marginal_cost": float(rng.uniform(90, 140))},
        ],
        "renewables": [
            {
                "name": "wind",
                "bus": "south",
                "fuel": "wind",
                "max_mw": 40,
                "mw": np.repeat(rng.uniform(15, 40, 6), 4).tolist(),
            }
        ],
        "loads": [
            {"name": "town", "bus": "south", "mw": (rng.uniform(170, 230) * DAILY_SHAPE**2).tolist()},
            {"name": "works", "bus": "north", "mw": 20, "responsive": [{"share": 0.5, "price": 30}]},
        ],
    }


def flexible_market(seed, kinds=None, takers=False):
    """One or more of a hub, a virtual plant and a store, with nothing uncertain. Seeds take turns with the
    market options."""
    rng = np.random.default_rng(seed)
    option = OPTIONS[seed % len(OPTIONS)]
    market = system(rng) | option | {"seed": seed, "agents": []}
    market["day_ahead"] = {"lookahead_hours": pick(rng, 0, 4), **option.get("day_ahead", {})}
    market["real_time"] = {"lookahead_intervals": pick(rng, 0, 2)}
    market["reserves"] = pick(
        rng, [], [], [{"name": "up", "mw": 12, "held_in_real_time": rng.random() < 0.5}]
    )
    hub_strategy = "price_taker" if takers else pick(rng, "price_taker", "price_maker")
    plant_strategy = "deterministic" if takers else pick(rng, "deterministic", "robust", "opportunistic")
    owners = {
        "hubs": (hub(rng), "mes", {"name": hub_strategy, **ONE_SCENARIO}),
        "virtual_plants": (
            virtual_plant(rng),
            "vpp",
            {"name": plant_strategy, "horizon_days": 1, "deviation_factor": 0.05},
        ),
        "storage": (store(rng), "storage", {"name": pick(rng, "offer", "arbitrage")}),
    }
    for table in kinds or [*some(rng, **owners)] or ["storage"]:
        asset, kind, strategy = owners[table]
        market[table] = [asset]
        market["agents"].append({"name": asset["name"], "kind": kind, "strategy": strategy})
    return market
