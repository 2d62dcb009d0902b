"""A 24-hour dispatch with nodal prices, against PyPSA: `python -m benchmarks.dispatch`.

Both read one JSON file: a PGLib grid without its phase shifts and minimum outputs, under a synthetic
daily shape of load.
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import print_table
from benchmarks.processes import answer, peer, timed
from markets.auction import Auction
from markets.bids import Bid, CurveBid, SelfSchedule
from markets.grid import Grid
from markets.terms import AuctionTerms
from scenarios.grid import Bus, Line
from scenarios.ieee_grids import pglib_case
from scenarios.readers.matpower import read_matpower

SHAPE = (0.85 - 0.15 * np.cos((np.arange(24) - 4) * np.pi / 12)).round(3).tolist()


def _plain_case(name: str) -> dict[str, Any]:
    case = read_matpower(pglib_case(name))
    lines = [Line(**row) for row in case.grid["lines"]]
    return {
        "shape": SHAPE,
        "buses": list(case.demand_mw),
        "lines": [
            line.model_dump(include={"name", "from_bus", "to_bus", "limit_mw"})
            | {"reactance": line.reactance * line.tap}
            for line in lines
        ],
        "units": [
            {"name": unit.name, "bus": unit.bus, "mw": unit.max_mw, "price": unit.polynomial[1]}
            for unit in case.generators
        ],
        "loads": [{"name": f"load {bus}", "bus": bus, "mw": mw} for bus, mw in case.demand_mw.items() if mw],
    }


def ours(case: dict[str, Any]) -> dict[str, float]:
    shape, grid = (
        np.array(case["shape"]),
        Grid([Bus(name=n) for n in case["buses"]], [Line(**x) for x in case["lines"]]),
    )
    bids: list[Bid] = [
        SelfSchedule(resource=load["name"], bus=load["bus"], injection_mw=-load["mw"] * shape)
        for load in case["loads"]
    ]
    for unit in case["units"]:
        steps = {f"step_{key}": np.full((len(shape), 1), unit[key]) for key in ("mw", "price")}
        bids.append(
            CurveBid(
                resource=unit["name"], bus=unit["bus"], side="sell", firm_mw=0 * shape, reserves=(), **steps
            )
        )
    outcome = Auction(grid, AuctionTerms(len(shape))).clear(bids)
    return {"objective": outcome.report.objective, "mean_price": outcome.price.mean()}


def _rows() -> Iterator[tuple[Any, ...]]:
    for name in ("case1354_pegase", "case2869_pegase"):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "case.json").write_text(json.dumps(_plain_case(name)))
            own, other = (
                timed(sys.executable, "-m", "benchmarks.dispatch", path),
                peer("pypsa_dispatch", path),
            )
        apart = (f"{abs(value / answer(other)[key] - 1):.0e}" for key, value in answer(own).items())
        yield name, f"{own.seconds:.1f}", f"{other.seconds:.0f}", f"{other.seconds / own.seconds:.1f}", *apart


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(ours(json.loads(Path(sys.argv[1]).read_text()))))
    else:
        headers = (
            "grid",
            "seconds",
            "PyPSA, seconds",
            "times faster",
            "costs differ by",
            "mean prices differ by",
        )
        print_table(headers, _rows())
