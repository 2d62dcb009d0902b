"""The solves of the study."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal

import pandas as pd
from pydantic import Field

from markets.bids import StandbyOffer
from markets.outcome import Outcome
from optimization.pareto import efficient, epsilon_front, weighted_points
from scenarios.base import Input, NonNegative, Share
from scenarios.kinds.stochastic import BALANCING, Confidence
from simulation.studies.kind import Frames, Inputs, Task
from simulation.studies.risk_frontier.island import Response, island_auction

#: The hours, the scenarios and the points of the two main fronts.
SIZES = {"small": (8, 6, 7), "full": (24, 20, 11)}


#: The names of the fronts that every study has.
EPSILON, WEIGHTED = "epsilon constraint", "weighted sum"
NO_PROVIDERS, USUAL, ONE_PROVIDER = "no providers", "usual providers", "one provider"


class RiskFrontier(Input):
    size: Literal["small", "full"] = "small"
    """`small` has the evening's 8 hours and 6 scenarios; `full` has 24 hours and 20."""
    gap: Annotated[float, Field(ge=0, le=0.5)] = 0.002
    confidence: Confidence = 0.99
    responsive_share: Annotated[float, Field(gt=0, le=1)] = 0.47
    """Of the island's load, under providers that offer a tenth of it as reserve."""
    sweep_points: Annotated[int, Field(ge=2, le=50)] = 3
    """Of each front with demand-side reserve."""
    recovery_rates: tuple[Annotated[float, Field(ge=0, le=10)], ...] = (0.5, 1.2)
    """Beside the usual 0.9."""
    price_multiples: tuple[NonNegative, ...] = (4, 10)
    """Of the providers' capacity price of 5 and exercise price of 10."""
    confidences: tuple[Confidence, ...] = (0.5, 0.8)
    demand_shares: tuple[Share, ...] = (0.1, 0.2, 0.3)
    """Caps on the providers' share of the up-reserve."""
    error_correlation: Annotated[float, Field(ge=0, le=0.99)] = 0.92
    """Of the wind's forecast error from one hour to the next. The lower it is, the more scenarios cross."""
    seed: Annotated[int, Field(ge=0)] = 0


@dataclass(frozen=True)
class Variant:
    """One front. `setting` is the value of what its sweep varies."""

    sweep: str
    name: str
    confidence: float
    response: Response | None = None
    demand_share: float = 1.0
    setting: float = math.nan


def _reserve(outcome: Outcome) -> dict[str, float]:
    """The volumes over all hours, and what they cost at their offers."""
    figures = {f"{name}_mwh": result.requirement_mw.sum() for name, result in outcome.reserves.items()}
    loads = [outcome.awards[bid.resource] for bid in outcome.book.bids if isinstance(bid, StandbyOffer)]
    for column, product in (
        ("demand_side_mwh", BALANCING["up"]),
        ("demand_side_down_mwh", BALANCING["down"]),
    ):
        figures[column] = math.fsum(award.reserve_mw[product].sum() for award in loads)
    figures["reserve_cost"] = (outcome.awards.reserve_mw * outcome.book.reserve_price).sum()
    return figures


def _front(settings: RiskFrontier, variant: Variant) -> Frames:
    hours, scenarios, count = SIZES[settings.size]
    auction = island_auction(
        hours,
        scenarios,
        settings.gap,
        variant.confidence,
        variant.response,
        variant.demand_share,
        settings.seed,
        settings.error_correlation,
    )
    frames = {}
    if variant.name == WEIGHTED:
        solved = weighted_points(auction, count)
        frames["weights"] = pd.DataFrame(
            {"risk_weight": p.goal.risk_weight, "expected_cost": p.cost, "cvar": p.risk, "gap": p.gap}
            for p in solved
        )
        points = efficient(solved)
    else:
        points = epsilon_front(auction, count if variant.name == EPSILON else settings.sweep_points)
    rows, costs = [], []
    for number, point in enumerate(points, 1):
        outcome, cases = auction.outcome(point, time.perf_counter())
        key = {"sweep": variant.sweep, "variant": variant.name, "point": number}
        rows.append(
            key
            | {
                "setting": variant.setting,
                "expected_cost": point.cost,
                "cvar": point.risk,
                **_reserve(outcome),
                "spilled_mwh": sum(c.case.probability * c.spilled_mwh for c in cases),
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
    return {"fronts": pd.DataFrame(rows), "scenarios": pd.DataFrame(costs), **frames}


def _variants(settings: RiskFrontier) -> Iterator[Variant]:
    usual, confidence = Response(load_share=settings.responsive_share), settings.confidence
    yield Variant("method", EPSILON, confidence)
    yield Variant("method", WEIGHTED, confidence)
    yield Variant("providers", NO_PROVIDERS, confidence, setting=0)
    yield Variant("providers", ONE_PROVIDER, confidence, Response(), setting=Response().load_share)
    yield Variant("providers", USUAL, confidence, usual, setting=usual.load_share)
    for rate in settings.recovery_rates:
        yield Variant(
            "recovery", f"rate {rate:g}", confidence, replace(usual, recovery_rate=rate), setting=rate
        )
    yield Variant(
        "recovery", "once, within 2 hours", confidence, replace(usual, recovery_hours=2, interruptions=1)
    )
    for times in settings.price_multiples:
        priced = replace(
            usual, capacity_price=times * usual.capacity_price, exercise_price=times * usual.exercise_price
        )
        yield Variant("prices", f"prices x {times:g}", confidence, priced, setting=times)
    for level in settings.confidences:
        yield Variant("confidence", f"confidence {level:g}", level, usual, setting=level)
    for share in settings.demand_shares:
        yield Variant("share cap", f"cap {100 * share:g}%", confidence, usual, share, setting=share)


def tasks(settings: RiskFrontier, inputs: Inputs) -> Mapping[str, Task]:
    return {variant.name: partial(_front, settings, variant) for variant in _variants(settings)}
