"""What a strategy's aversion to risk adds to the price of each megawatt.

A block's schedule is made for the prices from the block's own up to the top of the interval, and so
expects their middle. A megawatt's premium is the expected price from which the strategy's schedules
include it, less that from which the same model with no aversion to risk does.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.forecast import PriceInterval
from agents.genco.curves import Blocks
from agents.genco.deterministic import PriceLine, deterministic_schedule
from agents.genco.fleet import Unit
from agents.genco.procedures import block_depths, offer_blocks
from optimization.unit_limits import UnitLimits
from scenarios.kinds.genco import CurveStrategy, CvarStrategy, DeterministicStrategy, InfoGapStrategy


def _risk_neutral_mw(
    strategy: CurveStrategy, fleet: Sequence[Unit], interval: PriceInterval, blocks: Blocks
) -> np.ndarray:
    """By block, unit and hour, the output that is best for the expected profit alone."""
    if isinstance(strategy, DeterministicStrategy):
        return blocks.mw
    if isinstance(strategy, CvarStrategy):
        # Once committed, it dispatches each scenario at cost. So its caution bears on the minimum alone.
        neutral = offer_blocks(strategy.model_copy(update={"risk_weight": 0.0}), fleet, interval)
        minimum_mw = np.array([[unit.limits.min_mw] for unit in fleet])
        return np.asarray(np.maximum(blocks.mw, np.minimum(neutral.mw, minimum_mw)))
    if isinstance(strategy, InfoGapStrategy):
        optima = [deterministic_schedule(fleet, (row + interval.high) / 2) for row in blocks.prices]
    else:
        optima = PriceLine(fleet, interval.high, interval.half_width).sweep(block_depths(strategy).tolist())
    return np.maximum.accumulate([optimum.schedule.mw for optimum in optima])


@dataclass(frozen=True, eq=False)
class Caution:
    """By block, unit and hour: a strategy's output beside the risk-neutral one.

    `price_rise`, by block and hour, is how far the expected price rises from each block to the next.
    """

    own_mw: np.ndarray
    neutral_mw: np.ndarray
    price_rise: np.ndarray

    @classmethod
    def of(
        cls, strategy: CurveStrategy, fleet: Sequence[Unit], interval: PriceInterval, blocks: Blocks
    ) -> "Caution":
        prices = np.clip([*blocks.prices, interval.high], interval.low, interval.high)
        return cls(
            blocks.mw, _risk_neutral_mw(strategy, fleet, interval, blocks), np.diff(prices, axis=0) / 2
        )

    def premiums(self, unit: int, limits: UnitLimits) -> np.ndarray:
        """By hour, the mean premium for a MWh of the minimum output and then of each step."""
        widths = np.array([limits.min_mw, *limits.step_mw])
        starts = np.cumsum(widths) - widths
        own, neutral = (
            np.clip(mw[:, unit, :, None] - starts, 0, widths) for mw in (self.own_mw, self.neutral_mw)
        )
        held_back = ((neutral - own) * self.price_rise[:, :, None]).sum(axis=0)
        return np.asarray(np.maximum(held_back, 0) / np.where(widths > 0, widths, 1))
