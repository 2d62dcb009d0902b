"""An 11-point front of the full island: `python -m benchmarks.risk_front [GAP]`.

The plain approach builds each sub-problem afresh and gives it whole to HiGHS. It is timed on three of
the thirteen, each cut off after two minutes, which only flatters it, and scaled up.
"""

import sys
import time
from contextlib import suppress

from benchmarks.measure import measure, print_table
from optimization.pareto import Goal, epsilon_front
from optimization.solver import SolveError
from simulation.studies.risk_frontier.fronts import SIZES
from simulation.studies.risk_frontier.island import island_auction

HOURS, SCENARIOS, POINTS = SIZES["full"]
CUT_OFF_SECONDS = 120


def ours(gap: float) -> list[tuple[float, float]]:
    return [(point.risk, point.gap) for point in epsilon_front(island_auction(HOURS, SCENARIOS, gap), POINTS)]


def plain(gap: float, middle_risk: float) -> tuple[float, bool]:
    began, finished = time.perf_counter(), 0
    goals = Goal(1, 0), Goal(0, 1), Goal(1, 1e-3, most_risk=middle_risk)
    for goal in goals:
        with suppress(SolveError):
            solver = island_auction(HOURS, SCENARIOS, gap).aim_at(goal)
            finished += solver.solve_integer(gap, CUT_OFF_SECONDS).status == "optimal"
    return (time.perf_counter() - began) * (POINTS + 2) / len(goals), finished == len(goals)


if __name__ == "__main__":
    asked = float(sys.argv[1]) if sys.argv[1:] else 0.005
    own = measure(ours, asked)
    risks, gaps = zip(*own.value, strict=True)
    seconds, complete = measure(plain, asked, (min(risks) + max(risks)) / 2).value
    over = "" if complete else "over "
    row = (
        f"{own.seconds:.0f}",
        len(risks),
        f"{max(gaps):.2%}",
        f"{own.peak_mb:.0f}",
        f"{over}{seconds:,.0f}",
        f"{over}{seconds / own.seconds:.1f}",
    )
    print_table(
        ("seconds", "efficient points", "largest gap", "peak MB", "from scratch, seconds", "times faster"),
        [row],
    )
