"""Time and memory as a run grows, on synthetic markets: `python -m benchmarks.growth [large]`."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.daily_loop import four_units
from benchmarks.dispatch import SHAPE
from benchmarks.measure import print_table
from benchmarks.processes import audited_run
from scenarios.ieee_grids import pglib_case


def market(agents: int, days: int) -> dict[str, Any]:
    """Four in five agents own a unit, each different, and the others serve load."""
    rng, gencos = np.random.default_rng(0), agents * 4 // 5
    units = [
        {"name": f"unit{n}", "bus": "a", "max_mw": mw, "min_mw": 0.3 * mw, "marginal_cost": price}
        | {"start_cost": 10 * mw, "min_up_hours": 3, "ramp_up_mw_per_hour": mw / 2}
        for n, (mw, price) in enumerate(rng.uniform([60, 10], [140, 60], (gencos, 2)).tolist())
    ]
    loads = [
        {"name": f"load{n}", "bus": "a", "mw": SHAPE, "scale": 280, "error_sd": 0.02}
        for n in range(agents - gencos)
    ]
    return {"start": "2030-01-07", "days": days, "buses": [{"name": "a"}], "units": units, "loads": loads}


def large_grid() -> dict[str, Any]:
    case = {"path": str(pglib_case("case2000_goc")), "load_profile": "shape"}
    commitment = {"start_cost": 2000, "min_up_hours": 4, "min_down_hours": 4}
    units = [{"name": name, **commitment} for name in _unit_names()]
    return {"start": "2030-01-07", "case": case, "series": {"shape": SHAPE}, "units": units}


def _unit_names() -> list[str]:
    from scenarios.readers.matpower import read_matpower

    return [unit.name for unit in read_matpower(pglib_case("case2000_goc")).generators if unit.max_mw > 0]


def _rows(work: dict[str, dict[str, Any]]) -> Iterator[tuple[Any, ...]]:
    for name, scenario in work.items():
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "scenario.yaml").write_text(yaml.safe_dump(scenario))
            own, _, in_highs = audited_run(path)
        yield name, f"{own.cpu_seconds:.1f}", f"{in_highs / own.cpu_seconds:.0%}", f"{own.peak_mb:.0f}"


def _ten_years() -> dict[str, dict[str, Any]]:
    small = four_units() | {"output": {"days_per_file": 30}}
    return {f"four units, {days} days": small | {"days": days} for days in (365, 3650)}


if __name__ == "__main__":
    sizes = {f"{n} agents, {days} days": market(n, days) for n, days in ((10, 30), (100, 30))}
    large = {f"2,000 buses, {len(_unit_names())} units, 1 day": large_grid()} if sys.argv[1:] else {}
    print_table(("work", "CPU seconds", "in HiGHS", "peak MB"), _rows(large or sizes | _ten_years()))
