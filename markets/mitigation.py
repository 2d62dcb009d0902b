"""What a mitigated plant may ask, what it must offer, and how an offer is made to comply."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from markets.bids import Bid, CurveBid, ReserveOffer, SelfSchedule, UnitOffer
from optimization.unit_limits import UnitLimits
from scenarios.policy import Policy

# A smaller difference, in MW or in money, is rounding.
_LEAST_CHANGE = 1e-6


def dearest_allowed(at_cost: Bid, policy: Policy) -> Bid:
    """A plant's offer at its reference cost, with the margin added, and within the range of all offers."""
    rules = policy.mitigation
    assert rules is not None
    floor, cap = policy.offer_range

    def raised(cost: Any) -> Any:
        return cost + rules.margin * abs(cost)

    fields: dict[str, Any] = {"reserves": tuple(replace(r, price=raised(r.price)) for r in at_cost.reserves)}
    if isinstance(at_cost, UnitOffer | CurveBid):
        fields["step_price"] = np.clip(raised(at_cost.step_price) + rules.margin_amount, floor, cap)
    if isinstance(at_cost, UnitOffer):
        low = at_cost.limits.min_mw
        at_minimum = raised(at_cost.min_output_cost) + rules.margin_amount * low
        fields["min_output_cost"] = np.clip(at_minimum, floor * low, cap * low) if low else at_minimum
        fields["start_cost"] = tuple(map(raised, at_cost.start_cost))
        fields["shut_down_cost"] = raised(at_cost.shut_down_cost)
    return replace(at_cost, **fields)


def _lowered(asked: Any, allowed: Any, where: np.ndarray | bool = True) -> np.ndarray:
    return np.where(where, np.minimum(asked, allowed), asked)


def _enclosing_steps(finer: UnitLimits, coarser: UnitLimits) -> np.ndarray:
    """For each of the finer steps, the position of the coarser one in which it lies."""
    middles = np.cumsum(finer.step_mw) - np.divide(finer.step_mw, 2)
    return np.searchsorted(np.cumsum(coarser.step_mw)[:-1], middles)


def _most_mw(bid: Bid) -> np.ndarray:
    """By period, all that a plant offers."""
    if isinstance(bid, UnitOffer):
        return np.asarray(
            (bid.least_mw + (bid.offered_step_mw - bid.firm_step_mw).sum(axis=1)) * bid.available
        )
    if isinstance(bid, CurveBid):
        return np.asarray(bid.firm_mw + bid.step_mw.sum(axis=1))
    assert isinstance(bid, SelfSchedule)
    return bid.injection_mw


@dataclass(frozen=True, eq=False, kw_only=True)
class OfferLimit:
    """On one plant in one auction. The flags are by period."""

    allowed: Bid
    """The whole plant, at the highest prices that it may ask."""
    price_capped: np.ndarray
    """Where its energy and reserve prices are capped, and all its reserve must be offered."""
    must_offer: np.ndarray
    """Where all its capacity must be offered, and the cost of running at its minimum is capped."""
    starts_capped: bool
    """Whether its start and shut-down costs are capped. They hold for a whole auction."""

    def applied(self, bid: Bid) -> Bid:
        """The nearest offer that complies. What was withheld is offered at the price of its step."""
        fields: dict[str, Any] = {"reserves": self._reserves(bid)}
        if isinstance(bid, UnitOffer):
            fields |= self._unit(bid)
        elif isinstance(bid, CurveBid):
            fields |= self._curve(bid)
        else:
            fields["injection_mw"] = _most_mw(bid) + self._missing_mw(bid)
        return replace(bid, **fields)

    def _missing_mw(self, bid: Bid) -> np.ndarray:
        missing_mw = _most_mw(self.allowed) - _most_mw(bid)
        return np.where(self.must_offer & (missing_mw > _LEAST_CHANGE), missing_mw, 0.0)

    def _reserves(self, bid: Bid) -> tuple[ReserveOffer, ...]:
        offers = {offer.product: offer for offer in bid.reserves}
        for allowed in self.allowed.reserves:
            own = offers.get(allowed.product) or replace(allowed, mw=0 * allowed.mw)
            offers[allowed.product] = replace(
                own,
                mw=np.maximum(own.mw, allowed.mw * self.price_capped),
                price=_lowered(own.price, allowed.price, self.price_capped),
            )
        return tuple(offers.values())

    def _unit(self, bid: UnitOffer) -> dict[str, Any]:
        allowed = self.allowed
        assert isinstance(allowed, UnitOffer)
        highest = allowed.step_price[:, _enclosing_steps(bid.limits, allowed.limits)]
        fields: dict[str, Any] = {
            "step_price": _lowered(bid.step_price, highest, self.price_capped[:, None]),
            "min_output_cost": _lowered(bid.min_output_cost, allowed.min_output_cost, self.must_offer),
        }
        if bid.most_mw is not None:
            fields["most_mw"] = np.maximum(bid.most_mw, bid.limits.max_mw * self.must_offer)
        if self.starts_capped:
            fields["start_cost"] = tuple(map(min, bid.start_cost, allowed.start_cost))
            fields["shut_down_cost"] = min(bid.shut_down_cost, allowed.shut_down_cost)
            fields["fast_start"] = bid.fast_start or allowed.fast_start
        return fields

    def _curve(self, bid: CurveBid) -> dict[str, Any]:
        assert isinstance(self.allowed, CurveBid)
        highest, step_mw = self.allowed.step_price, bid.step_mw.astype(float)
        if not step_mw.size:
            return {"step_mw": self._missing_mw(bid)[:, None], "step_price": highest}
        step_mw[:, -1] += self._missing_mw(bid)
        step_price = _lowered(bid.step_price, highest, self.price_capped[:, None])
        return {"step_mw": step_mw, "step_price": step_price}


def mitigated(bids: list[Bid], limits: Mapping[str, OfferLimit]) -> list[Bid]:
    if not limits:
        return bids
    return [limits[bid.resource].applied(bid) if bid.resource in limits else bid for bid in bids]


@dataclass(frozen=True, eq=False)
class Part:
    """One figure of an offer, as it was submitted and as it was admitted. Arrays are by period."""

    name: str
    submitted: np.ndarray | float
    admitted: np.ndarray | float
    mw: np.ndarray | float
    """The capacity that the figure concerns."""
    step: int = 0
    product: str = ""

    @property
    def changed(self) -> np.ndarray:
        return np.asarray(
            (np.abs(np.subtract(self.submitted, self.admitted)) > _LEAST_CHANGE) & (self.mw > 0)
        )


def _steps(submitted: UnitOffer | CurveBid, admitted: UnitOffer | CurveBid, mw: np.ndarray) -> Iterator[Part]:
    for step in range(submitted.step_price.shape[1]):
        yield Part(
            "energy", submitted.step_price[:, step], admitted.step_price[:, step], mw[:, step], step + 1
        )


def _unit_parts(submitted: UnitOffer, admitted: UnitOffer) -> Iterator[Part]:
    firm_mw, whole_mw = admitted.firm_step_mw, _most_mw(admitted)
    yield from _steps(submitted, admitted, (admitted.offered_step_mw - firm_mw) * admitted.available[:, None])
    asked, paid = (
        bid.min_output_cost + (firm_mw * bid.step_price).sum(axis=1) for bid in (submitted, admitted)
    )
    yield Part("min_output", asked, paid, whole_mw)
    for kind, costs in enumerate(zip(submitted.start_cost, admitted.start_cost, strict=True), 1):
        yield Part("start", *costs, whole_mw, kind)
    yield Part("shut_down", submitted.shut_down_cost, admitted.shut_down_cost, whole_mw)
    yield Part("fast_start", float(submitted.fast_start), float(admitted.fast_start), whole_mw)


def parts(submitted: Bid, admitted: Bid) -> Iterator[Part]:
    """All that mitigation can change in an offer."""
    before_mw, after_mw = _most_mw(submitted), _most_mw(admitted)
    yield Part("capacity", before_mw, after_mw, after_mw - before_mw)
    if isinstance(submitted, UnitOffer) and isinstance(admitted, UnitOffer):
        yield from _unit_parts(submitted, admitted)
    elif isinstance(submitted, CurveBid) and isinstance(admitted, CurveBid):
        yield from _steps(submitted, admitted, admitted.step_mw)
    offered = {offer.product: offer for offer in submitted.reserves}
    for offer in admitted.reserves:
        own = offered.get(offer.product) or replace(offer, mw=0 * offer.mw)
        yield Part("reserve_capacity", own.mw, offer.mw, offer.mw - own.mw, product=offer.product)
        yield Part("reserve_price", own.price, offer.price, offer.mw, product=offer.product)
