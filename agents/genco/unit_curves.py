"""A unit's day-ahead curves: built from its costs and premiums, and shown to a plug-in as a plain curve."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from agents.genco.delivery import nearest_between
from agents.genco.fleet import Unit
from markets.bids import CurveBid, UnitCurve, UnitOffer

# A cost step wider than this share of the unit's range is split, so that premiums can vary along it.
_WIDEST_STEP = 0.25
_NARROWEST_STEP_MW = 1e-6


def in_fine_steps(offer: UnitOffer) -> UnitCurve:
    """The whole unit at the same prices. Its steps never change, so the auction keeps its template."""
    limits = offer.limits
    pieces = np.array([math.ceil(mw / limits.range_mw / _WIDEST_STEP - 1e-9) for mw in limits.step_mw], int)
    widths = np.repeat(np.divide(limits.step_mw, pieces), pieces)
    finer = replace(
        offer,
        limits=replace(limits, step_mw=tuple(widths.tolist())),
        step_price=np.repeat(offer.step_price, pieces, axis=1),
    )
    periods = len(offer.available)
    whole: dict[str, Any] = {"firm_mw": np.zeros(periods), "most_mw": np.full(periods, limits.max_mw)}
    return UnitCurve(**vars(finer) | whole)


def with_premiums(bid: UnitCurve, premiums: np.ndarray, largest_share: float) -> UnitCurve:
    """`premiums` has a column for the minimum output and one for each step.

    None adds more than `largest_share` of the cost, and a step is never cheaper than the one before.
    """
    at_minimum = np.minimum(premiums[:, 0] * bid.limits.min_mw, largest_share * np.abs(bid.min_output_cost))
    on_steps = np.minimum(premiums[:, 1:], largest_share * np.abs(bid.step_price))
    return replace(
        bid,
        min_output_cost=bid.min_output_cost + at_minimum.round(6),
        step_price=np.maximum.accumulate(bid.step_price + on_steps.round(6), axis=1),
    )


def within(bid: UnitCurve, unit: Unit, firm_mw: np.ndarray, most_mw: np.ndarray) -> UnitCurve:
    """Output from `firm_mw` to `most_mw`, widened to hold a schedule that the unit can keep."""
    possible_mw = nearest_between(unit, firm_mw, most_mw).mw
    firm_mw = np.minimum(firm_mw, possible_mw)
    runs = firm_mw > _NARROWEST_STEP_MW
    return replace(
        bid,
        must_run=unit.hourly.must_run | runs,
        firm_mw=np.where(runs, firm_mw, 0.0),
        most_mw=np.maximum(np.minimum(most_mw, bid.limits.max_mw), possible_mw),
    )


def _minimum_price(bid: UnitCurve) -> np.ndarray:
    """The part of the minimum output's cost that a rising curve can show. The rest is no-load cost."""
    mean = bid.min_output_cost / bid.limits.min_mw if bid.limits.min_mw else np.inf
    return np.asarray(np.minimum(mean, bid.step_price.min(axis=1, initial=np.inf)))


def as_plain_curve(bid: UnitCurve) -> CurveBid:
    """Its first step is the minimum output, unless that is firm."""
    offered = bid.available & ~bid.withheld
    is_firm = bid.firm_mw > 0
    minimum = bid.least_mw * (offered & ~is_firm)
    steps = (bid.offered_step_mw - bid.firm_step_mw) * offered[:, None]
    return CurveBid(
        resource=bid.resource,
        bus=bid.bus,
        side="sell",
        firm_mw=bid.least_mw * is_firm,
        step_mw=np.column_stack([minimum, steps]),
        step_price=np.column_stack([_minimum_price(bid), bid.step_price]),
        reserves=bid.reserves,
    )


def _corners(bid: UnitCurve, curve: CurveBid) -> np.ndarray:
    """The outputs at which the unit's own steps end, and those at which the curve's price changes."""
    limits = bid.limits
    corners = (limits.min_mw + np.cumsum([0, *limits.step_mw])).tolist()
    ends = curve.firm_mw[:, None] + np.cumsum(curve.step_mw, axis=1)
    for mw in np.unique(ends[:, :-1][np.diff(curve.step_price, axis=1) > 0]).tolist():
        if limits.min_mw < mw < limits.max_mw and min(abs(mw - at) for at in corners) > _NARROWEST_STEP_MW:
            corners.append(mw)
    return np.sort(corners)


def _mean_prices(curve: CurveBid, corners: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """By period, the curve's mean price between each two corners, or `otherwise` where it has no step."""
    ends = (curve.firm_mw[:, None] + np.cumsum(curve.step_mw, axis=1))[:, None]
    shared = np.minimum(ends, corners[1:, None]) - np.maximum(
        ends - curve.step_mw[:, None], corners[:-1, None]
    )
    shared = np.where(shared > _NARROWEST_STEP_MW / 2, shared, 0)
    mw, cost = shared.sum(axis=2), (shared * curve.step_price[:, None]).sum(axis=2)
    return np.asarray(np.divide(cost, mw, out=otherwise.copy(), where=mw > 0).round(9))


def at_prices_of(bid: UnitCurve, curve: CurveBid) -> UnitCurve:
    """The unit at a plain curve's prices and with its reserves. Start and no-load costs stay as they were."""
    limits, corners = bid.limits, _corners(bid, curve)
    middles = (corners[:-1] + corners[1:]) / 2
    own_step = np.searchsorted(limits.min_mw + np.cumsum(limits.step_mw), middles)
    usual = np.column_stack([_minimum_price(bid), bid.step_price[:, own_step]])
    # Firm power keeps its usual price, as far as that lies below the steps that follow it.
    lowest = np.where(curve.step_mw > 0, curve.step_price, np.inf).min(axis=1, initial=np.inf)
    prices = _mean_prices(curve, np.array([0, *corners]), np.minimum(usual, lowest[:, None]))
    same_steps = len(corners) == len(limits.step_mw) + 1
    return replace(
        bid,
        limits=limits if same_steps else replace(limits, step_mw=tuple(np.diff(corners).tolist())),
        min_output_cost=bid.min_output_cost + (prices[:, 0] - usual[:, 0]).round(8) * limits.min_mw,
        step_price=np.maximum.accumulate(prices[:, 1:], axis=1),
        reserves=curve.reserves,
    )
