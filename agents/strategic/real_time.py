"""What a price maker offers in real time, once its day-ahead sales are fixed.

A higher price no longer raises what it is paid for those, and it would have to buy back any of them that it
did not deliver. So it offers them at no more than cost, and asks its day-ahead prices only for the rest.
"""

from dataclasses import replace

import numpy as np

from agents.copies import with_fields
from agents.strategic.asks import CLEARANCE_MW
from agents.strategic.firm import Firm
from agents.strategic.ladders import least_output_cost, with_least_output_cost
from markets.bids import Bid, CurveBid, UnitOffer
from markets.outcome import Award

_NOTHING_MW = 1e-6
_SAME_PRICE = 1e-9


class DayAheadPosition:
    """One plant's day-ahead offer beside its offer at cost, its award, and the price at its bus.

    What it withheld comes back at its highest ask. It stays withheld from a firm that sets no prices, and in
    the hours in which withholding lifted the price beyond that ask.
    """

    def __init__(self, firm: Firm, at_cost: Bid, offered: Bid, award: Award, price: np.ndarray) -> None:
        self._highest = firm.highest_ask
        self._releases = firm.sets_prices & (price <= firm.highest_ask + _SAME_PRICE)
        self._sold_mw = award.injection_mw + award.curtailed_mw
        self._offered, self._at_cost, self._on = offered, at_cost, award.on
        if isinstance(offered, UnitOffer) and isinstance(at_cost, UnitOffer):
            self._split(offered, at_cost)

    def _split(self, offered: UnitOffer, at_cost: UnitOffer) -> None:
        """Divide the unit's steps wherever its price changes in some hour, so that they last for the day."""
        limits = at_cost.limits
        ends = limits.min_mw + np.cumsum([0, *limits.step_mw])
        self._most_mw = np.full(len(self._sold_mw), limits.max_mw)
        if offered.most_mw is not None:
            self._most_mw = np.maximum(offered.most_mw, self._sold_mw)
        self._withheld = self._most_mw < limits.max_mw - _NOTHING_MW
        # All but the last sliver of its sale is offered at no more than cost. That sliver keeps its day-ahead
        # ask, so the real-time price repeats the day-ahead one unless something has changed.
        self._cheap_mw = self._sold_mw - CLEARANCE_MW
        marked = offered.step_price > at_cost.step_price + _SAME_PRICE
        inside = (ends[:-1] < self._cheap_mw[:, None]) & (self._cheap_mw[:, None] < ends[1:])
        cuts = np.append(self._cheap_mw[(marked & inside).any(axis=1)], self._most_mw[self._releases])
        apart = (np.abs(cuts[:, None] - ends) > _NOTHING_MW).all(axis=1)
        cuts = np.unique(cuts[apart & (ends[0] < cuts) & (cuts < ends[-1])].round(6))
        edges = np.sort(np.append(ends, cuts))
        self._limits = replace(limits, step_mw=tuple(np.diff(edges).tolist())) if cuts.size else limits
        self._middle_mw = (edges[:-1] + edges[1:]) / 2
        self._step = np.searchsorted(ends[1:-1], self._middle_mw)

    def _unit_offer(self, now: UnitOffer, hours: np.ndarray) -> UnitOffer:
        offered, at_cost, on = self._offered, self._at_cost, self._on
        assert isinstance(offered, UnitOffer) and isinstance(at_cost, UnitOffer) and on is not None
        markup = (offered.step_price - at_cost.step_price)[hours][:, self._step]
        markup = np.where(self._middle_mw < self._cheap_mw[hours, None], markup.clip(max=0), markup)
        price = now.step_price[:, self._step] + markup
        released = (self._withheld & self._releases)[hours]
        beyond = released[:, None] & (self._middle_mw > self._most_mw[hours, None])
        price = np.maximum.accumulate(np.where(beyond, price.clip(min=self._highest), price), axis=1)
        extra = (least_output_cost(offered) - least_output_cost(at_cost))[hours]
        at_least = least_output_cost(now) + np.where(on[hours], extra.clip(max=0), extra)
        stopped = released & offered.withheld[hours] & ~on[hours]
        at_least = np.where(stopped, at_least.clip(min=self._highest * now.least_mw), at_least)
        offer = with_least_output_cost(with_fields(now, limits=self._limits, step_price=price), at_least)
        if not (kept := self._withheld & ~self._releases).any():
            return offer
        return with_fields(offer, most_mw=np.where(kept, self._most_mw, self._limits.max_mw)[hours])

    def _curve(self, now: CurveBid, hours: np.ndarray) -> CurveBid:
        offered, at_cost = self._offered, self._at_cost
        assert isinstance(offered, CurveBid) and isinstance(at_cost, CurveBid)
        cost, asked = now.step_price[:, 0], offered.step_price[hours, 0]
        markup = asked - at_cost.step_price[hours, 0]
        # A price that it asked stands, though what a contract for difference pays is now known.
        asked = np.where(markup > _SAME_PRICE, np.maximum(asked, cost), cost + markup)
        withheld = (offered.step_mw < at_cost.step_mw - _NOTHING_MW)[hours, 0]
        most_mw = np.where(withheld, (offered.firm_mw + offered.step_mw[:, 0])[hours], np.inf)
        whole_mw = np.where(self._releases[hours], np.inf, most_mw)
        ends = np.column_stack([self._sold_mw[hours] - CLEARANCE_MW, most_mw, whole_mw])
        reached = np.maximum.accumulate((ends - now.firm_mw[:, None]).clip(0, now.step_mw), axis=1)
        price = np.column_stack([np.minimum(cost, asked), asked, asked.clip(min=self._highest)])
        return with_fields(now, step_mw=np.diff(reached, prepend=0.0), step_price=price)

    def offer(self, now: Bid, hours_into_day: np.ndarray) -> Bid:
        """From its real-time offer at cost. Beyond the day-ahead horizon, the last hour stands."""
        hours = np.minimum(hours_into_day, len(self._sold_mw) - 1)
        if isinstance(now, UnitOffer):
            return self._unit_offer(now, hours)
        return self._curve(now, hours) if isinstance(now, CurveBid) else now
