"""What a firm owns and owes, what it may offer, and what it is paid."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from agents.bidding.curves import TICK
from agents.copies import with_fields
from agents.notices import Notice
from agents.participant import Design
from markets.bids import Bid, SelfSchedule, UnitOffer

Offers = Literal["prices", "quantities", "both"]


class Firm:
    """`at_cost` are its offers at true cost, less any support at its largest."""

    def __init__(self, notice: Notice, design: Design, at_cost: Sequence[Bid], offers: Offers) -> None:
        self.notice, self.design = notice, design
        self.sets_prices = offers != "quantities"
        self.withholds = offers != "prices"
        self.highest_ask = design.highest_offer(notice.scarcity)
        self._risks_penalty = False
        if notice.capacity and any(map(self.has_duty, at_cost)):
            self._risks_penalty = self.highest_ask >= notice.capacity.scarcity_price
            # From that price on, it pays a penalty for each MW of its duty that it does not deliver.
            self.highest_ask = min(self.highest_ask, notice.capacity.scarcity_price - TICK)
        self.lowest_ask = max(design.offer_floor, notice.scarcity.surplus_price)
        # A unit states its quantity on every day, so that the auction can keep its program.
        self.at_cost = [
            with_fields(bid, most_mw=notice.constant(bid.limits.max_mw))
            if isinstance(bid, UnitOffer) and self.withholds
            else bid
            for bid in at_cost
        ]
        self.sold_forward_mw = notice.sold_forward_mw()
        #: By hour: its forward contracts at their agreed prices, and support on output that has no price.
        self.fixed_income = notice.constant(0.0)
        for bid in at_cost:
            if isinstance(bid, SelfSchedule) and (support := notice.conditions.support.get(bid.resource)):
                self.fixed_income += support.price * bid.injection_mw
        for contract, sign in notice.forward_contracts:
            mw, price = (notice.series.ahead(key, notice.horizon) for key in (contract.mw, contract.price))
            self.fixed_income += sign * contract.scale * mw * price

    def has_duty(self, bid: Bid) -> bool:
        return bool(self.notice.capacity_duty_mw.get(bid.resource))

    def may_withhold(self, bid: Bid) -> np.ndarray:
        """By hour. A plant that has sold capacity, or that is mitigated, must be offered at some price."""
        free = np.full(self.notice.horizon.periods, self.withholds and not self.has_duty(bid))
        limit = self.notice.mitigation.get(bid.resource)
        return free & ~limit.must_offer if limit else free

    def admissible(self, bids: list[Bid]) -> list[Bid]:
        """The bids after mitigation.

        Where no cap keeps the firm's asks below the scarcity price, a unit with a capacity obligation (a
        duty) also offers its minimum output at cost. A unit that is priced out of the commitment cannot
        deliver when it is called.
        """
        costs = {bid.resource: bid for bid in self.at_cost if self._risks_penalty and self.has_duty(bid)}
        kept = [
            with_fields(bid, min_output_cost=np.minimum(bid.min_output_cost, true.min_output_cost))
            if isinstance(bid, UnitOffer) and isinstance(true := costs.get(bid.resource), UnitOffer)
            else bid
            for bid in bids
        ]
        return self.notice.mitigated(kept)

    def is_hedged(self, bid: Bid) -> bool:
        """Whether a contract for difference takes back any positive price that the plant is paid."""
        support = self.notice.conditions.support.get(bid.resource)
        return support is not None and support.kind == "contract_for_difference"

    def published(self, marginal_price: np.ndarray) -> np.ndarray:
        return np.asarray(marginal_price.clip(self.design.price_floor, self.design.price_cap))
