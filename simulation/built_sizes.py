"""The sizes at which the plants of a stored run stood."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from scenarios.fixed_costs import installed_mw
from simulation.results import Run


def built_shares(run: Run, days: Sequence[date]) -> dict[str, np.ndarray]:
    """By day, the share that stands of each unit or store that may enter or has left, outages aside."""
    scenario, rules = run.scenario, run.scenario.capacity
    if not scenario.has_turnover or run.summary.get("fixed_costs_from") != str(scenario.start):
        return {}
    changes, shares = run.table("fleet_changes"), {}
    for plant in (*scenario.units, *scenario.storage):
        own = changes[changes["resource"] == plant.name]
        full_mw = installed_mw(scenario, plant)
        if full_mw and (len(own) or (rules and rules.costs_of(plant).candidate)):
            opening_mw = (own["installed_mw"] - own["mw"]).iloc[0] if len(own) else 0.0
            so_far = np.searchsorted(own["day"].tolist(), [str(day) for day in days], side="right")
            shares[plant.name] = np.append(opening_mw, own["installed_mw"])[so_far] / full_mw
    return shares
