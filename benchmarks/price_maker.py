"""A price maker's day with 10 scenarios, to a gap of 1%: `python -m benchmarks.price_maker`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from agents.mes.planning import plan_day
from benchmarks.measure import measure, print_table
from optimization.solver import SolveError
from scenarios.kinds.mes import PriceMaker
from simulation.studies.price_maker.system import paper_site, system

CUT_OFF_SECONDS = 120


def solve(buses: int, form: Any) -> str:
    market, strategy = (
        system(buses),
        PriceMaker(form=form, max_nodes=10**9, time_limit_seconds=CUT_OFF_SECONDS),
    )
    try:
        plan = plan_day(
            [paper_site(market.bus, peak_demand_mw=170)], strategy, market.market(), np.random.default_rng(0)
        )
    except SolveError:
        return "no plan"
    return f"{1 - plan.bound / plan.cost:.2%}"


def _rows() -> Iterator[tuple[Any, ...]]:
    for buses in (24, 118):
        own, kkt = (measure(solve, buses, form) for form in ("auto", "kkt"))
        ratio = f"{'over ' * (kkt.seconds > CUT_OFF_SECONDS)}{kkt.seconds / own.seconds:.1f}"
        yield (
            buses,
            f"{own.seconds:.1f}",
            own.value,
            f"{own.peak_mb:.0f}",
            f"{kkt.seconds:.0f}",
            kkt.value,
            ratio,
        )


if __name__ == "__main__":
    print_table(
        ("buses", "price steps, seconds", "gap", "peak MB", "KKT form, seconds", "its gap", "times faster"),
        _rows(),
    )
