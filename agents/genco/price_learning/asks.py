"""The prices that a firm may ask, and what a plant offers when it asks one."""

import numpy as np

from agents.copies import with_fields
from agents.genco.price_learning.blocks import (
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


def asked(cost: np.ndarray, price: np.ndarray | float) -> np.ndarray:
    return np.asarray(cost + FOLLOWS * np.maximum(price - cost, 0))


class PriceLevels:
    """The rising `prices` from which a firm chooses. The first is below any cost, and so means "at cost".

    The others run from 0 to `highest`. They are `step` times `small_price` apart below that price, and a
    share of `step` apart above it. `offset`, from 0 to 1, shifts them so that no two firms ask the same.
    """

    def __init__(self, highest: float, step: float, offset: float, scarcity: Scarcity) -> None:
        self.is_capped = highest < scarcity.value_of_lost_load
        self.small_price = min(scarcity.value_of_lost_load / 1000, max(highest, 1.0) / 10)
        top = highest - offset * (1 - FOLLOWS) * abs(highest)
        steps = np.arange(offset, np.arcsinh(top / self.small_price) / step)
        between = self.small_price * np.sinh(step * steps)
        self.prices = np.array([min(scarcity.surplus_price, top - 1), *between[between < top], top])
        self.top = len(self.prices) - 1

    def nearest(self, price: float) -> int:
        return int(np.abs(self.prices - price).argmin())


class PlantCosts:
    """A plant's day-ahead offer at cost. `run_hours` and `on_share` spread a start, as in `start_share`.

    `prices` has the cost of each of its parts, by hour. A unit's are those of `unit_prices`.
    """

    def __init__(
        self, offer: Bid, run_hours: np.ndarray, on_share: float, pays_as_bid: bool, scarcity: Scarcity
    ) -> None:
        self.offer, self.name = offer, offer.resource
        #: By hour, the least that it must give if the auction chooses to run it.
        self.least_mw = np.zeros(len(run_hours))
        if isinstance(offer, UnitOffer):
            # Paid as bid, output that must run could ask anything. It asks only what would have cleared.
            self._forced = np.zeros_like(offer.must_run) if pays_as_bid else offer.must_run
            self.least_mw = offer.least_mw * ~self._forced
            self._start_share = start_share(offer, run_hours, on_share)
            self.blocks = unit_blocks(offer, self.prices_of(offer), self._forced, scarcity)
        elif isinstance(offer, CurveBid):
            self.blocks = curve_blocks(offer, scarcity)
        else:
            assert isinstance(offer, SelfSchedule)
            self.blocks = fixed_blocks(offer.injection_mw, scarcity)
        self.prices = self.blocks.price[:, 1:-1]
        self.lowest_price = self.prices[:, 0] if self.prices.size else np.zeros(len(run_hours))

    def prices_of(self, offer: Bid) -> np.ndarray:
        """As `prices`, for another offer of the same plant."""
        if isinstance(offer, UnitOffer):
            return unit_prices(offer, self._start_share, self._forced)
        return offer.step_price if isinstance(offer, CurveBid) else self.prices

    def asking(self, levels: PriceLevels, level: np.ndarray | int) -> Bid:
        """Each part that costs less than the price of each hour's `level` is raised by the difference."""
        offer, level = self.offer, np.reshape(level, (-1, 1))
        if not isinstance(offer, UnitOffer | CurveBid) or not level.any():
            return offer
        price = levels.prices[level]
        markups = asked(self.prices, price) - self.prices
        if isinstance(offer, UnitOffer):
            least_mw = offer.limits.min_mw
            if levels.is_capped:
                # The cap limits each price by itself, and leaves a start to be paid on top.
                own = np.column_stack([offer.min_output_cost / (least_mw or 1), offer.step_price])
                markups = np.where(level == levels.top, asked(own, price) - own, markups)
            offer = with_fields(offer, min_output_cost=offer.min_output_cost + markups[:, 0] * least_mw)
            markups = markups[:, 1:]
        return with_fields(offer, step_price=np.maximum.accumulate(offer.step_price + markups, axis=1))


def no_cheaper_than(bid: Bid, day_ahead: Bid, hours: np.ndarray) -> Bid:
    """A real-time offer that asks at least what the day-ahead one did in each period's hour."""
    if isinstance(bid, UnitOffer) and isinstance(day_ahead, UnitOffer):
        bid = with_fields(
            bid, min_output_cost=np.maximum(bid.min_output_cost, day_ahead.min_output_cost[hours])
        )
    if isinstance(bid, UnitOffer | CurveBid) and isinstance(day_ahead, UnitOffer | CurveBid):
        return with_fields(bid, step_price=np.maximum(bid.step_price, day_ahead.step_price[hours]))
    return bid
