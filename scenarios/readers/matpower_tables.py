"""A MATPOWER case as the tables of a scenario."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from scenarios.errors import Located
from scenarios.readers.matpower import Generator, read_matpower

_QUADRATIC_STEPS = 4


def _unit(generator: Generator) -> Located:
    low, high = max(generator.min_mw, 0), generator.max_mw
    unit = Located(generator.place, name=generator.name, bus=generator.bus, min_mw=low, max_mw=high)
    unit.update(start_cost=generator.start_cost, shut_down_cost=generator.shut_down_cost)
    if generator.curve:
        unit["cost_curve"] = [(mw, generator.cost(mw)) for mw in generator.corners(low, high)]
    else:
        unit.update(
            zip(("no_load_cost", "marginal_cost", "quadratic_cost"), generator.polynomial, strict=True)
        )
    return unit


def _dispatchable_load(generator: Generator) -> Located:
    """The negative part of a generator's range buys at the cost that it saves."""
    low, high = generator.min_mw, min(generator.max_mw, 0)
    corners = generator.corners(low, high)
    if generator.polynomial[2] and low < high:
        corners = np.linspace(low, high, _QUADRATIC_STEPS + 1).tolist()
    steps = [
        {"share": (b - a) / -low, "price": (generator.cost(b) - generator.cost(a)) / (b - a)}
        for a, b in pairwise(corners)
    ]
    return Located(
        generator.place, name=f"{generator.name}_load", bus=generator.bus, mw=-low, responsive=steps
    )


def matpower_tables(path: Path, load_profile: str | None = None, angle_limits: bool = True) -> Located:
    """Generators become committable units. Bus demand is constant, or follows the named series."""
    case = read_matpower(path, angle_limits)
    tables = case.grid
    tables["notes"] = [note.replace(str(path), path.name) for note in case.notes]
    if any(generator.has_ramp_rate for generator in case.generators):
        tables["notes"].append(
            f"{path.name}: the ramp rates in mpc.gen are not used; give ramp_up_mw_per_hour and "
            "ramp_down_mw_per_hour under `units` to limit ramps"
        )
    tables["units"] = [_unit(generator) for generator in case.generators if generator.max_mw > 0]
    tables["loads"] = [_dispatchable_load(generator) for generator in case.generators if generator.min_mw < 0]
    tables["renewables"] = []
    for label, shape, amounts in (("load", load_profile, case.demand_mw), ("shunt", None, case.shunt_mw)):
        for bus, mw in amounts.items():
            row = Located(str(path), name=f"{label}_{bus}", bus=bus, mw=shape or 1.0, scale=abs(mw))
            if mw > 0:
                tables["loads"].append(row)
            elif mw < 0:
                row["must_take"] = True
                tables["renewables"].append(row)
    return tables
