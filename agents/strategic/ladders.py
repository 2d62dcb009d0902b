"""A firm's offers at cost as hourly ladders of steps, and the way back to offers at other prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.copies import with_fields
from markets.bids import Bid, CurveBid, SelfSchedule, UnitOffer
from markets.mitigation import OfferLimit

_NOTHING_MW = 1e-7


@dataclass(frozen=True, eq=False)
class Ladder:
    """By hour: what a plant gives in any case and what that costs, and steps at rising costs above it.

    A unit's first step is its least output, in the hours in which it is free to be off. That is charged the
    unit's lowest mean cost, with `start_cost` as the hour's share of a start, and so are all cheaper steps.
    """

    bid: Bid
    firm_mw: np.ndarray
    firm_cost: np.ndarray
    mw: np.ndarray
    cost: np.ndarray
    start_cost: np.ndarray

    @classmethod
    def of(cls, bid: Bid, on: np.ndarray | None, keeps_on: bool) -> "Ladder":
        """`on` is a unit's expected status. With `keeps_on`, it cannot stop in those hours."""
        if isinstance(bid, UnitOffer):
            assert on is not None
            return _unit_ladder(bid, on.astype(bool), keeps_on)
        if isinstance(bid, CurveBid):
            firm_cost = bid.firm_mw * bid.step_price[:, 0]
            return cls(bid, bid.firm_mw, firm_cost, bid.step_mw, bid.step_price, 0 * firm_cost)
        assert isinstance(bid, SelfSchedule)
        none = np.zeros((len(bid.injection_mw), 0))
        return cls(bid, bid.injection_mw, none.sum(axis=1), none, none, none.sum(axis=1))

    def ceiling(self, limit: OfferLimit | None) -> np.ndarray:
        """The most that mitigation lets each step ask."""
        if limit is None or not isinstance(allowed := limit.allowed, UnitOffer | CurveBid):
            return np.full(self.cost.shape, np.inf)
        price = allowed.step_price
        if isinstance(allowed, UnitOffer):
            total = least_output_cost(allowed) + self.start_cost
            at_least = np.divide(total, self.mw[:, 0], out=np.zeros(len(total)), where=self.mw[:, 0] > 0)
            price = np.column_stack([at_least, price])
        return np.where(limit.price_capped[:, None], np.maximum(price, self.cost), np.inf)

    def offer(self, ask: np.ndarray, offered_mw: np.ndarray, firm_ask: np.ndarray) -> Bid:
        """The bid that asks these prices for so much of each step. What asks its cost is offered at cost.

        A unit's firm output asks at least `firm_ask`.
        """
        bid = self.bid
        if isinstance(bid, CurveBid):
            return with_fields(bid, step_mw=offered_mw, step_price=np.maximum.accumulate(ask, axis=1))
        if not isinstance(bid, UnitOffer):
            return bid
        changed = (ask != self.cost) & (self.mw > 0)
        step_price = np.where(changed[:, 1:], ask[:, 1:], bid.step_price)
        # Steps that are not on offer in an hour must not raise the price of those that are.
        lowered = np.where(self.mw[:, 1:] > 0, step_price, np.inf)
        step_price = np.where(
            self.mw[:, 1:] > 0,
            step_price,
            np.minimum(step_price, lowered.min(axis=1, initial=np.inf)[:, None]),
        )
        step_price = np.maximum.accumulate(step_price, axis=1)
        at_least = least_output_cost(bid)
        asked = ask[:, 0] * bid.least_mw - self.start_cost
        asked = np.where(
            ask[:, 0] > self.cost[:, 0], np.maximum(asked, at_least), np.minimum(asked, at_least)
        )
        total = np.where(changed[:, 0], asked, at_least)
        total = np.where(self.firm_mw > 0, np.maximum(total, firm_ask * self.firm_mw), total)
        offer = with_least_output_cost(with_fields(bid, step_price=step_price), total)
        if bid.most_mw is None:
            return offer
        most_mw = self.firm_mw + offered_mw.sum(axis=1)
        # Part of the least output cannot be had, so it is rounded to all or nothing.
        most_mw = np.where(most_mw < bid.least_mw / 2, 0.0, np.maximum(most_mw, bid.least_mw))
        withholds = (self.mw - offered_mw).sum(axis=1) > _NOTHING_MW
        return with_fields(offer, most_mw=np.where(withholds, most_mw, bid.most_mw))


def least_output_cost(bid: UnitOffer) -> np.ndarray:
    """Of an hour at the least output that its bounds allow."""
    return np.asarray(bid.min_output_cost + (_bound_steps(bid) * bid.step_price).sum(axis=1))


def with_least_output_cost(bid: UnitOffer, cost: np.ndarray) -> UnitOffer:
    return with_fields(bid, min_output_cost=cost - (_bound_steps(bid) * bid.step_price).sum(axis=1))


def _bound_steps(bid: UnitOffer) -> np.ndarray:
    return with_fields(bid, most_mw=None).firm_step_mw


def _unit_ladder(bid: UnitOffer, expected_on: np.ndarray, keeps_on: bool) -> Ladder:
    limits, state, hours = bid.limits, bid.state, np.arange(len(expected_on))
    assert state is not None
    held = hours < (limits.min_up_hours if state.on else limits.min_down_hours) - state.hours
    able = bid.available & ~(held & (not state.on))
    runs = able & (bid.must_run | held | (expected_on & keeps_on))
    steps = (bid.offered_step_mw - bid.firm_step_mw) * able[:, None]
    mw = np.column_stack([bid.least_mw * (able & ~runs), steps])
    restart = (bid.start_cost[0] + bid.shut_down_cost) / max(limits.min_up_hours, 1)
    start_cost = restart * (~expected_on & ~runs)
    at_least = least_output_cost(bid)
    total = np.cumsum(np.column_stack([at_least + start_cost, steps * bid.step_price]), axis=1)
    output = np.cumsum(mw, axis=1)
    mean = np.divide(total, output, out=np.full(mw.shape, np.inf), where=output > 0).min(axis=1)
    cheapest = np.where(np.isfinite(mean) & ~runs, mean, bid.step_price.min(axis=1, initial=0.0))
    cost = np.column_stack([cheapest, np.maximum(bid.step_price, cheapest[:, None])])
    # A mean that is only a step's own price, divided and rounded, is that price.
    cost[:, 1:] = np.where(np.isclose(cost[:, 1:], bid.step_price, rtol=1e-12), bid.step_price, cost[:, 1:])
    return Ladder(bid, bid.least_mw * runs, at_least * runs, mw, cost, start_cost)


def mixed(offers: Sequence[Sequence[Bid]], weights: np.ndarray) -> list[Bid]:
    """The weighted mean of several sets of a firm's offers. `weights` has a row of hours for each set."""
    bids = []
    for alike in zip(*offers, strict=True):
        means = {
            name: sum((getattr(bid, name).T * weight).T for bid, weight in zip(alike, weights, strict=True))
            for name in ("min_output_cost", "step_price", "step_mw", "most_mw")
            if getattr(alike[0], name, None) is not None
        }
        bids.append(with_fields(alike[0], **means))
    return bids
