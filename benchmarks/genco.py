"""Offer curves of 100 blocks for 54 units: `python -m benchmarks.genco [STRATEGY...]`.

The plain approach is timed on a sample of the blocks and scaled up. Each of its solves is cut off
after a minute, which only flatters it.
"""

import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from agents.forecast import PriceInterval
from agents.genco.deterministic import deterministic_schedule
from agents.genco.fleet import fleet_of
from agents.genco.procedures import offer_blocks
from benchmarks import genco_printed as printed
from benchmarks.measure import measure, print_table
from scenarios.fleets import built_in_fleet
from scenarios.kinds.genco import CurveStrategy
from simulation.studies.synthetic import synthetic_prices

BLOCKS, GAP, SAMPLED_DEPTHS, CUT_OFF_SECONDS = 100, 0.001, (0.3, 0.8), 60.0
# The printed CVaR model links every pair of scenarios, so it grows faster than the scaling used here.
SAMPLED_SCENARIOS = 10
STRATEGIES = ("box", "ellipsoidal", "polyhedral", "box_ellipsoidal", "box_polyhedral", "cvar", "info_gap")


def _interval() -> PriceInterval:
    forecast = synthetic_prices(1).values
    return PriceInterval(forecast, 0.25 * forecast)


def ours(name: str) -> float:
    strategy: CurveStrategy = TypeAdapter(CurveStrategy).validate_python(
        {"name": name, "blocks": BLOCKS, "gap": GAP}
    )
    return offer_blocks(strategy, fleet_of(built_in_fleet("ieee_118"), 24), _interval()).weakest_proof.gap


def plain(name: str) -> tuple[float, bool]:
    """Seconds for all blocks, and whether every sampled solve finished."""
    units, interval = built_in_fleet("ieee_118"), _interval()
    high, half_width = interval.high, interval.half_width
    most, least = (
        deterministic_schedule(fleet_of(units, 24), p).proof.objective for p in (high, interval.low)
    )
    solve = printed.solve_with_scip if name.endswith(("ellipsoidal", "gap")) else printed.solve_with_highs
    size = 1.0 if name == "box" else 24 ** (0.5 if name.endswith("ellipsoidal") else 1)
    began, count = time.perf_counter(), SAMPLED_SCENARIOS if name == "cvar" else len(SAMPLED_DEPTHS)
    if name == "cvar":
        prices = high - np.outer(np.arange(1, count + 1) / count, 2 * half_width)
        models = [printed.cvar(units, prices, np.full(count, 1 / count), 0.99, 100)]
    elif name == "info_gap":
        models = [printed.info_gap(units, high, most - d * (most - least), 1) for d in SAMPLED_DEPTHS]
    else:
        models = [
            printed.robust(name, units, high - d * half_width, d * half_width, size) for d in SAMPLED_DEPTHS
        ]
    answers = [solve(model, GAP, CUT_OFF_SECONDS) for model in models]
    return (time.perf_counter() - began) * BLOCKS / count, all(answer.finished for answer in answers)


def _rows() -> Iterator[tuple[Any, ...]]:
    for name in sys.argv[1:] or STRATEGIES:
        own, (seconds, finished) = measure(ours, name), measure(plain, name).value
        over = "" if finished else "over "
        ratio = f"{over}{seconds / own.seconds:,.0f}"
        yield (
            name,
            f"{own.seconds:.1f}",
            f"{own.value:.3%}",
            f"{own.peak_mb:.0f}",
            f"{over}{seconds:,.0f}",
            ratio,
        )


if __name__ == "__main__":
    print_table(("strategy", "seconds", "largest gap", "peak MB", "plain, seconds", "times faster"), _rows())
