"""Synthetic markets whose equilibria are known, and a study of them in this process."""

import pandas as pd

from scenarios.plugins import Plugins
from simulation.studies.definition import define_study
from simulation.studies.equilibrium import conclude


def market(costs, capacity_mw, load, **more):
    """A firm with one unit for each cost, at one bus, for a day of equal hours."""
    sizes = capacity_mw if isinstance(capacity_mw, list) else [capacity_mw] * len(costs)
    units = [
        {"name": f"unit {n}", "bus": "a", "owner": f"firm {n}", "max_mw": mw, "marginal_cost": cost}
        for n, (cost, mw) in enumerate(zip(costs, sizes, strict=True), 1)
    ]
    return {
        "name": "game",
        "start": "2030-01-07",
        "buses": [{"name": "a"}],
        "day_ahead": {"lookahead_hours": 0, "gap": 0},
        "units": units,
        "loads": [{"name": "town", "bus": "a", **load}],
        **more,
    }


def linear_demand(steps=200):
    """A staircase around the line on which the price is 100 less a tenth of the MW."""
    prices = [100 * (1 - (n + 0.5) / steps) for n in range(steps)]
    return {"mw": 1000, "responsive": [{"share": 1 / steps, "price": price} for price in prices]}


def studied(scenario, **settings):
    study = define_study({"kind": "equilibrium", "scenario": scenario, **settings}, {}, Plugins())
    done = [task() for task in study.tasks.values()]
    frames = {name: pd.concat([one[name] for one in done], ignore_index=True) for name in done[0]}
    return conclude(study.settings, frames)
