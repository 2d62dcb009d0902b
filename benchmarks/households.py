"""Groups of households, all different, to a gap of 1%: `python -m benchmarks.households`."""

from collections.abc import Iterator
from typing import Any

from agents.drp.day import Budgets
from agents.drp.planning import plan_households, plan_undivided
from benchmarks.measure import measure, print_table
from optimization.solver import SolveError
from scenarios.households import Population
from simulation.studies.household_flexibility import Flexibility, synthetic_day

STRATEGIES = {
    "deterministic": Budgets(),
    "piecewise_rules": Budgets(6, 6, 6, 0.2, 0.5, 2),
    "piecewise_rules, prices_and_pv": Budgets(6, 6, 6, 0.2, 0.5, 2, follow_prices=True),
}
CUT_OFF_SECONDS = 420


def solve(count: int, strategy: str, whole: bool = False) -> float | None:
    """The proven gap, or None if the time ran out."""
    day, budgets = synthetic_day(Population(count=count).households(), Flexibility()), STRATEGIES[strategy]
    try:
        plan = plan_undivided(day, budgets, 0.01, CUT_OFF_SECONDS) if whole else plan_households(day, budgets)
    except SolveError:
        return None
    return None if whole and plan.status != "optimal" else plan.bound / plan.objective - 1


def _rows() -> Iterator[tuple[Any, ...]]:
    for strategy in STRATEGIES:
        finishes = True
        for count in (750, 2500, 7500):
            own = measure(solve, count, strategy)
            whole = measure(solve, count, strategy, True) if finishes and count < 7500 else None
            finishes = whole is not None and whole.value is not None
            versus = (
                (f"{whole.seconds:.0f}", f"{whole.seconds / own.seconds:.1f}")
                if whole and finishes
                else ("unfinished" if whole else "not tried", "")
            )
            yield strategy, count, f"{own.seconds:.1f}", f"{own.value:.2%}", f"{own.peak_mb:.0f}", *versus


if __name__ == "__main__":
    print_table(
        ("strategy", "households", "seconds", "gap", "peak MB", "one model, seconds", "times faster"), _rows()
    )
