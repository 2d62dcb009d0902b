"""The solves of the study."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field

from optimization.pareto import epsilon_front, weighted_front
from scenarios.base import Input, NonNegative, Share
from scenarios.kinds.stochastic import Confidence
from simulation.studies.kind import Frames, Inputs, Task
from simulation.studies.risk_frontier.island import Response, island_auction

#: The hours, the scenarios and the points of the two main fronts.
SIZES = {"small": (8, 6, 7), "full": (24, 20, 11)}


class RiskFrontier(Input):
    size: Literal["small", "full"] = "small"
    """`small` has the evening's 8 hours and 6 scenarios; `full` has 24 hours and 20."""
    gap: Annotated[float, Field(ge=0, le=0.5)] = 0.001
    confidence: Confidence = 0.99
    sweep_points: Annotated[int, Field(ge=2, le=50)] = 3
    """Of each front with demand-side reserve."""
    recovery_rates: tuple[Annotated[float, Field(ge=0, le=10)], ...] = (0.5, 0.9, 1.2)
    price_multiples: tuple[NonNegative, ...] = (4, 10)
    """Of the provider's capacity price of 5 and exercise price of 10."""
    confidences: tuple[Confidence, ...] = (0.5, 0.8)
    demand_shares: tuple[Share, ...] = (0.05, 0.15)
    seed: Annotated[int, Field(ge=0)] = 0


def _front(settings: RiskFrontier, sweep: str, variant: str, changes: dict[str, Any]) -> Frames:
    hours, scenarios, points = SIZES[settings.size]
    chosen: dict[str, Any] = {"confidence": settings.confidence, **changes}
    auction = island_auction(hours, scenarios, settings.gap, seed=settings.seed, **chosen)
    method = weighted_front if variant == "weighted sum" else epsilon_front
    rows, costs = [], []
    for number, point in enumerate(
        method(auction, points if sweep == "method" else settings.sweep_points), 1
    ):
        (outcome, cases), key = (
            auction.outcome(point, time.perf_counter()),
            {"sweep": sweep, "variant": variant, "point": number},
        )
        held = {f"{name}_mwh": result.requirement_mw.sum() for name, result in outcome.reserves.items()}
        held["demand_side_mwh"] = sum(mw.sum() for mw in outcome.awards["provider"].reserve_mw.values())
        rows.append(
            key
            | {
                "expected_cost": point.cost,
                "cvar": point.risk,
                **held,
                "gap": point.gap,
                "status": point.status,
                "repaired": point.repaired,
            }
        )
        costs += [
            key
            | {
                "probability": c.case.probability,
                "cost": c.cost,
                "shed_mwh": c.shed_mw.sum(),
                "spilled_mwh": c.spilled_mwh,
            }
            for c in cases
        ]
    return {"fronts": pd.DataFrame(rows), "scenarios": pd.DataFrame(costs)}


def tasks(settings: RiskFrontier, inputs: Inputs) -> Mapping[str, Task]:
    usual = Response()
    cases: list[tuple[str, str, dict[str, Any]]] = [
        ("method", name, {}) for name in ("epsilon constraint", "weighted sum")
    ]
    cases += [
        ("recovery", f"rate {rate:g}", {"response": replace(usual, recovery_rate=rate)})
        for rate in settings.recovery_rates
    ]
    cases.append(
        ("recovery", "once, within 2 hours", {"response": replace(usual, recovery_hours=2, interruptions=1)})
    )
    cases += [
        (
            "prices",
            f"prices x {n:g}",
            {"response": replace(usual, capacity_price=5 * n, exercise_price=10 * n)},
        )
        for n in settings.price_multiples
    ]
    cases += [
        ("confidence", f"confidence {level:g}", {"response": usual, "confidence": level})
        for level in settings.confidences
    ]
    cases += [
        ("share cap", f"cap {share:.0%}", {"response": usual, "share": share})
        for share in settings.demand_shares
    ]
    return {case[1]: partial(_front, settings, *case) for case in cases}
