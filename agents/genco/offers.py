"""A GenCo's assets as bids, at cost or with a mark-up."""

import numpy as np

from agents.genco.costs import Rates, UnitCosts
from agents.notices import Notice
from markets.bids import Bid, CurveBid, ReserveOffer, SelfSchedule, UnitOffer
from markets.support import top_up
from optimization.unit_limits import UnitState
from scenarios.assets import Renewable


def marked_up(price: np.ndarray | float, markup: float) -> np.ndarray:
    """A mark-up raises a negative price too."""
    return price + markup * np.abs(price)


def opening_state(state: UnitState | None, available: np.ndarray) -> UnitState | None:
    """A unit that is not available trips, whatever its ramp and minimum up time."""
    return UnitState(on=False, hours=0.0) if state is not None and state.on and not available[0] else state


def unit_offer(
    costs: UnitCosts,
    state: UnitState | None,
    available: np.ndarray,
    markup: float = 0.0,
    reserves: tuple[ReserveOffer, ...] = (),
    rates: Rates | None = None,
) -> UnitOffer:
    """The mark-up applies to energy, at and above the minimum, and not to starts or stops."""
    unit, periods = costs.unit, len(available)
    min_output_cost, step_price = costs.by_period(periods, rates)
    return UnitOffer(
        resource=unit.name,
        bus=unit.bus,
        limits=costs.limits,
        state=opening_state(state, available),
        min_output_cost=marked_up(min_output_cost, markup),
        step_price=marked_up(step_price, markup),
        start_cost=costs.start_cost,
        shut_down_cost=unit.shut_down_cost,
        must_run=np.full(periods, unit.must_run),
        available=available,
        fast_start=unit.fast_start,
        reserves=reserves,
    )


def renewable_cost(plant: Renewable, notice: Notice) -> np.ndarray:
    """For a MWh in each period."""
    series = notice.outlooks[plant.name].marginal_cost
    return notice.constant(float(plant.marginal_cost)) if series is None else series


def renewable_bid(plant: Renewable, notice: Notice, markup: float = 0.0) -> Bid:
    outlook = notice.outlooks[plant.name]
    assert outlook.mw is not None and outlook.min_mw is not None
    if plant.must_take:
        return SelfSchedule(resource=plant.name, bus=plant.bus, injection_mw=outlook.mw)
    firm = np.minimum(outlook.min_mw, outlook.mw)
    flexible = outlook.mw - firm
    # A day ahead the price is open, so a contract's top-up is taken at its largest.
    reference = notice.day_ahead_price(plant.bus) if notice.market == "real_time" else notice.constant(0.0)
    support = top_up(notice.conditions.support.get(plant.name), reference)
    return CurveBid(
        resource=plant.name,
        bus=plant.bus,
        side="sell",
        firm_mw=firm,
        step_mw=flexible[:, None],
        step_price=(marked_up(renewable_cost(plant, notice), markup) - support)[:, None],
        reserves=notice.reserve_offers(plant, flexible),
    )
