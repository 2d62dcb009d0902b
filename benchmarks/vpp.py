"""A week's radius curves for 14 deviation factors: `python -m benchmarks.vpp`.

The plain approach bisects to the same tolerance and builds the model anew for each step. It is timed
on two of the factors and scaled up.
"""

import time
from collections.abc import Iterator
from typing import Any

from agents.vpp.model import PlantState, plant_template
from agents.vpp.scheduling import Scheduler, Strategist
from benchmarks.measure import measure, print_table
from scenarios.kinds.vpp import PlantStrategy
from simulation.studies.vpp_info_gap.curves import InfoGapWeek
from simulation.studies.vpp_info_gap.system import paper_plant, synthetic_week

SETTINGS, SAMPLED = InfoGapWeek(), (0.1, 0.3)


def ours(name: Any) -> list[float]:
    plant, strategy = paper_plant(), PlantStrategy(name=name, gap=SETTINGS.gap, tolerance=SETTINGS.tolerance)
    strategist = Strategist(plant, PlantState.initial(plant), synthetic_week(), strategy)
    radii = {factor: strategist.radius(factor).radius for factor in SETTINGS.deviation_factors}
    return [radii[factor] for factor in SAMPLED]


def plain(name: str) -> tuple[float, list[float]]:
    plant, sign = paper_plant(), 1 if name == "opportunistic" else -1

    def profit(radius: float) -> float:
        plant_template.cache_clear()
        plan = Scheduler(
            plant, PlantState.initial(plant), synthetic_week(), SETTINGS.gap, sign > 0 < radius
        ).best(radius)
        return plan.nominal + sign * radius * plan.exposure

    expected, radii, began = profit(0), [], time.perf_counter()
    for factor in SAMPLED:
        low, high = 0.0, 1.0
        while high - low > SETTINGS.tolerance:
            middle = (low + high) / 2
            low, high = (
                (low, middle) if sign * (profit(middle) - expected) >= factor * expected else (middle, high)
            )
        radii.append(high if sign > 0 else low)
    return (time.perf_counter() - began) * (len(SETTINGS.deviation_factors) - 1) / len(SAMPLED), radii


def _rows() -> Iterator[tuple[Any, ...]]:
    for name in ("robust", "opportunistic"):
        own, (seconds, radii) = measure(ours, name), measure(plain, name).value
        apart = max(abs(a - b) for a, b in zip(own.value, radii, strict=True))
        yield (
            name,
            f"{own.seconds:.1f}",
            f"{own.peak_mb:.0f}",
            f"{seconds:.0f}",
            f"{seconds / own.seconds:.1f}",
            f"{apart:.3f}",
        )


if __name__ == "__main__":
    print_table(
        ("curve", "seconds", "peak MB", "bisection, seconds", "times faster", "radii differ by"), _rows()
    )
