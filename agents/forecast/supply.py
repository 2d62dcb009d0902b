"""Bids as hourly supply curves around a schedule."""

from dataclasses import dataclass

import numpy as np

from markets.bids import Bid, CurveBid, UnitOffer
from markets.outcome import Award


@dataclass(frozen=True, eq=False)
class Supply:
    """Any bid, as the least that it injects and the steps by which it would inject more, by hour."""

    bus: str
    least_mw: np.ndarray
    step_mw: np.ndarray
    step_price: np.ndarray


def _unit_steps(bid: UnitOffer, award: Award) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each step's MW in use, MW to spare and price. The last two steps are a stop and a start.

    A stop saves an hour at minimum output and costs a later start. A start is paid off at full output over
    the minimum up time.
    """
    assert award.on is not None and award.step_mw is not None
    limits, on, none = bid.limits, award.on, np.zeros(len(award.on))
    firm, widths, restart = bid.firm_step_mw, bid.offered_step_mw, bid.start_cost[0] + bid.shut_down_cost
    least_mw, most_mw = bid.least_mw, limits.min_mw * ~bid.withheld + widths.sum(axis=1)
    full_cost = (
        bid.min_output_cost + (bid.step_price * widths).sum(axis=1) + restart / max(limits.min_up_hours, 1)
    )
    least_cost = bid.min_output_cost + (bid.step_price * firm).sum(axis=1)
    stop_price = (least_cost - restart) / np.where(least_mw, least_mw, 1)
    used = np.column_stack([award.step_mw - on[:, None] * firm, least_mw * (on & ~bid.must_run), none])
    spare = np.column_stack([on[:, None] * widths - award.step_mw, none, most_mw * (bid.available & ~on)])
    # The operator runs a unit down to its minimum before it stops it.
    stop_price = np.minimum(stop_price, bid.step_price.min(axis=1, initial=np.inf))
    return (
        used,
        spare,
        np.column_stack([bid.step_price, stop_price, full_cost / np.where(most_mw, most_mw, 1)]),
    )


def _dearest_start(bid: UnitOffer) -> np.ndarray:
    """The price at which one hour at full output pays for a whole run; infinite while the unit must rest."""
    limits, state = bid.limits, bid.state
    run_cost = bid.start_cost[-1] + bid.shut_down_cost + bid.min_output_cost * max(limits.min_up_hours, 1)
    price = (run_cost + bid.step_price @ np.array(limits.step_mw)) / (limits.max_mw or 1)
    resting_hours = limits.min_down_hours - state.hours if state and not state.on else 0
    return np.where(np.arange(len(price)) < resting_hours, np.inf, price)


def supply_around(bid: Bid, award: Award, price: np.ndarray) -> Supply:
    """How a bid would move from its award in one hour alone. `price` is the marginal price at its bus.

    Ramps, reserves and minimum times keep some steps out of merit. Such a step moves at `price`, so the
    hourly market has the schedule's own prices, except for a spike that a start would surely undercut.
    A store keeps to its schedule.
    """
    offered_mw = award.injection_mw + award.curtailed_mw
    if isinstance(bid, UnitOffer):
        used, spare, asked = _unit_steps(bid, award)
    elif isinstance(bid, CurveBid) and award.step_mw is not None:
        used = award.step_mw if bid.side == "sell" else bid.step_mw - award.step_mw
        spare, asked = bid.step_mw - used, bid.step_price
    else:
        used = spare = asked = np.zeros((len(price), 0))
    mw = np.hstack([used, spare]).clip(min=0)
    prices = np.hstack([np.fmin(asked, price[:, None]), np.fmax(asked, price[:, None])])
    if isinstance(bid, UnitOffer):
        prices[:, -1] = np.maximum(asked[:, -1], np.minimum(prices[:, -1], _dearest_start(bid)))
    needed = (mw > 1e-9).any(axis=0)
    return Supply(bid.bus, offered_mw - used.sum(axis=1), mw[:, needed], prices[:, needed])
