"""What a plant offers when it asks a price."""

from dataclasses import dataclass

import numpy as np

from agents.copies import with_fields
from agents.genco.price_learning.blocks import (
    Blocks,
    curve_blocks,
    fixed_blocks,
    start_share,
    unit_blocks,
    unit_prices,
)
from markets.bids import Bid, CurveBid, SelfSchedule, UnitOffer
from scenarios.rules import Scarcity

#: An offer goes this share of the way from its cost to the price asked. So of a firm's plants that ask the
#: same, the cheapest runs first, and none ties with lost load.
FOLLOWS = 1 - 1e-4
# Levels are evenly spaced below this share of the value of lost load, and in proportion above it.
_EVEN_SHARE = 1e-3


def price_levels(highest: float, step: float, offset: float, scarcity: Scarcity) -> np.ndarray:
    """The prices that a firm may ask. The first is below any cost, and so means an offer at cost.

    `offset`, from 0 to 1, shifts the others by a part of a step, so that no two firms ask exactly the same.
    """
    scale = _EVEN_SHARE * min(scarcity.value_of_lost_load, 100 * max(highest, 1.0))
    top = highest - offset * (1 - FOLLOWS) * abs(highest)
    between = scale * np.sinh(step * np.arange(offset, np.arcsinh(top / scale) / step))
    return np.array([min(scarcity.surplus_price, top - 1), *between[between < top], top])


def asked(cost: np.ndarray, level: np.ndarray) -> np.ndarray:
    return np.asarray(cost + FOLLOWS * np.maximum(level - cost, 0))


@dataclass(frozen=True, eq=False)
class PlantCosts:
    """A plant's day-ahead offer at cost. `prices` has, by hour, the cost of each part that can ask more.

    For a unit these are its least output and its steps, as `unit_prices` has them.
    """

    offer: Bid
    prices: np.ndarray
    blocks: Blocks

    @classmethod
    def of(
        cls, offer: Bid, run_hours: np.ndarray, on_share: float, pays_as_bid: bool, scarcity: Scarcity
    ) -> "PlantCosts":
        """`run_hours` and `on_share` spread a unit's start cost, as `start_share` says."""
        if isinstance(offer, UnitOffer):
            # Paid as bid, output that must run could ask anything. It asks only what would have cleared.
            forced = np.zeros_like(offer.must_run) if pays_as_bid else offer.must_run
            share = start_share(offer, run_hours, on_share)
            prices = unit_prices(offer, share, forced)
            return cls(offer, prices, unit_blocks(offer, prices, forced, scarcity))
        if isinstance(offer, CurveBid):
            return cls(offer, offer.step_price, curve_blocks(offer, scarcity))
        assert isinstance(offer, SelfSchedule)
        blocks = fixed_blocks(offer.injection_mw, scarcity)
        return cls(offer, blocks.price[:, 1:-1], blocks)

    def markups(self, level: np.ndarray) -> np.ndarray:
        """By hour and part, what is added for each MWh to reach each hour's `level`."""
        return np.asarray(asked(self.prices, level[:, None]) - self.prices)


def raised(offer: Bid, markups: np.ndarray, highest: float) -> Bid:
    """The offer with `PlantCosts.markups` added, but no step above `highest` unless it costs more."""
    if not markups.any():
        return offer
    if isinstance(offer, UnitOffer):
        least = offer.min_output_cost + markups[:, 0] * offer.limits.min_mw
        offer, markups = with_fields(offer, min_output_cost=least), markups[:, 1:]
    assert isinstance(offer, UnitOffer | CurveBid)
    price = np.minimum(offer.step_price + markups, np.maximum(offer.step_price, highest))
    return with_fields(offer, step_price=np.maximum.accumulate(price, axis=1))
