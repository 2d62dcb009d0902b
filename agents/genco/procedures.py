"""How each strategy turns a forecast interval into the blocks of an offer curve."""

import math
from collections.abc import Sequence

import numpy as np

from agents.forecast import PriceInterval
from agents.genco.curves import Blocks
from agents.genco.deterministic import PriceLine, deterministic_schedule
from agents.genco.fleet import Optimum, Proof, Schedule, Unit
from agents.genco.robust import RobustModel
from agents.genco.stochastic import cvar_schedules
from optimization.info_gap import InfoGapSearch, Plan
from optimization.uncertainty import UncertaintySet
from scenarios.kinds.genco import (
    BoxedRobustStrategy,
    CostStrategy,
    CurveStrategy,
    CvarStrategy,
    DeterministicStrategy,
    InfoGapStrategy,
    IntervalStrategy,
    RobustStrategy,
)

_USUAL_CONFIDENCE = 0.9
_FINEST_RADIUS = 1e-7


def confidence_of(strategy: CurveStrategy | CostStrategy) -> float:
    return getattr(strategy, "confidence", _USUAL_CONFIDENCE)


def block_depths(strategy: IntervalStrategy) -> np.ndarray:
    """How far each block's price lies below the top of the interval, as a share of its width."""
    return np.arange(strategy.blocks, 0, -1) / strategy.blocks


def _blocks(prices: np.ndarray, optima: Sequence[Optimum]) -> Blocks:
    return Blocks(prices, [optimum.schedule for optimum in optima], [optimum.proof for optimum in optima])


def _robust_optima(
    strategy: RobustStrategy | BoxedRobustStrategy,
    fleet: Sequence[Unit],
    interval: PriceInterval,
    depths: np.ndarray,
    least_profit: float,
) -> list[Optimum]:
    """Each block's set is centred on the part of the interval that lies above the block's price."""
    high, half_width = interval.high, interval.half_width
    if strategy.name == "box":
        return PriceLine(fleet, high, (1 + strategy.robustness) * half_width).sweep(depths.tolist())
    box = strategy.box_robustness if isinstance(strategy, BoxedRobustStrategy) else 1.0
    uncertainty = UncertaintySet.named(strategy.name, len(high), strategy.robustness, box)
    model = RobustModel(fleet, half_width, uncertainty, strategy.gap, least_profit)
    return [model.solve(high - depth * half_width, depth) for depth in depths]


def info_gap_search(fleet: Sequence[Unit], forecast: np.ndarray, tolerance: float) -> InfoGapSearch[Schedule]:
    """At a radius r, each price may fall by r times its size."""
    line = PriceLine(fleet, forecast, np.abs(forecast))

    def best(radius: float) -> Plan[Schedule]:
        found = line.best(radius)
        exposure = float(np.abs(forecast) @ found.schedule.total_mw)
        return Plan(found.schedule, found.schedule.profit(forecast), exposure, found.proof.bound)

    return InfoGapSearch(best, max(tolerance, _FINEST_RADIUS))


def _info_gap_blocks(
    strategy: InfoGapStrategy, fleet: Sequence[Unit], interval: PriceInterval, depths: np.ndarray
) -> Blocks:
    """Each target's schedule is offered at the prices that it just withstands."""
    high, search = interval.high, info_gap_search(fleet, interval.high, strategy.gap)
    most, least = search.forecast_plan.nominal, deterministic_schedule(fleet, interval.low).proof.objective
    found = [search.radius(most - depth * (most - least)) for depth in depths[::-1]][::-1]
    prices = [
        high - one.radius * np.abs(high) if math.isfinite(one.radius) else interval.low for one in found
    ]
    proofs = [
        Proof(one.radius, one.bound, one.status) if math.isfinite(one.bound) else Proof(0.0, 0.0)
        for one in found
    ]
    schedules = [one.plan.decision for one in found]
    return Blocks(np.minimum.accumulate(prices[::-1])[::-1], schedules, proofs, found)


def offer_blocks(
    strategy: CurveStrategy, fleet: Sequence[Unit], interval: PriceInterval, least_profit: float = 1.0
) -> Blocks:
    """A robust block's gap is a share of its own profit, or of `least_profit` if that is larger."""
    if isinstance(strategy, DeterministicStrategy):
        return _blocks(interval.low[None], [deterministic_schedule(fleet, interval.forecast)])
    depths = block_depths(strategy)
    prices = interval.high - np.outer(depths, 2 * interval.half_width)
    if isinstance(strategy, InfoGapStrategy):
        return _info_gap_blocks(strategy, fleet, interval, depths)
    if isinstance(strategy, CvarStrategy):
        equal = np.full(len(depths), 1 / len(depths))
        schedules, proof = cvar_schedules(
            fleet, prices, equal, strategy.alpha, strategy.risk_weight, strategy.gap
        )
        return Blocks(prices, schedules, [proof])
    return _blocks(prices, _robust_optima(strategy, fleet, interval, depths, least_profit))
