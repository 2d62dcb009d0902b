"""Prices support the dispatch: nobody who was free to move would have gained by it.

With the congestion check in `network`, this pins a price wherever some offer is marginal.
"""

import numpy as np

from simulation.audit.bids import check_merit_order, curtailable
from simulation.audit.history import History
from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.stored_market import StoredMarket

_CHECK = "prices support dispatch"
# Less room than this counts as none.
_ROOM = 10 * MW


def _unit_freedom(market: StoredMarket, history: History) -> tuple[np.ndarray, np.ndarray]:
    """Where a unit could surely have produced more, and less, with all else as it was."""
    fleet, mw, rows = history.fleet, history.mw, history.rows
    up, down = market.held("up")[rows], market.held("down")[rows]
    reach = history.sure_reach(up)
    after = market.dispatch("next_output_mw")[rows]  # NaN, and so never free, unless it stays on.
    share = market.hours == 1 and bool(market.products)
    # Reserve held in the next period is known only within the day-ahead day; else assume the most.
    up_after, down_after = fleet.max_mw - after, after - fleet.min_mw
    if market.name == "day_ahead":
        known = np.delete(np.arange(market.horizon.periods), market.last)
        up_after[:, known], down_after[:, known] = up[:, known + 1], down[:, known + 1]
    ceiling = np.minimum(
        fleet.max_mw - up, np.where(history.was_on, history.was_mw + reach.up - share * up, reach.first - up)
    )
    floor = np.maximum(
        fleet.min_mw + down, np.where(history.was_on, history.was_mw - reach.down + share * down, 0)
    )
    offered = np.where(market.labelled("unit"), market.whole_offer_mw(), np.inf)[rows]
    ceiling = np.minimum(ceiling, offered - up)
    ceiling = np.minimum(ceiling, after + reach.down - share * down_after)
    floor = np.maximum(floor, after - reach.up + share * up_after)
    if (bounds := history.bounds).vary.any():
        ceiling, floor = np.minimum(ceiling, bounds.most - up), np.maximum(floor, bounds.least + down)
        if market.hours < 1:  # The limits of a first or last hour depend on when the start or stop is.
            slow = np.minimum(fleet.shut_down_mw, fleet.min_mw + fleet.ramp["down"]) < fleet.max_mw
            ceiling = np.where(bounds.vary & (slow | history.first_hour), 0, ceiling)
    return history.on & (mw < ceiling - _ROOM), history.on & (mw > floor + _ROOM)


def check_prices(
    market: StoredMarket, price: np.ndarray, history: History | None, report: AuditReport
) -> None:
    """The price is by resource and period. A pricing run has no history of units."""
    if market.format_version > 1:
        check_merit_order(market, report)
    steps, scarcity = market.steps, market.scenario.scarcity
    can_rise, can_fall = market.held("up") <= 0, market.held("down") <= 0
    if history is not None:
        # A nominated unit's limits are all in its curve.
        in_curve = market.bid_is("curve")[history.rows]
        can_rise[history.rows], can_fall[history.rows] = in_curve | np.array(_unit_freedom(market, history))
    for load in market.scenario.interruptible_loads:
        if load.min_curtailment_mw:  # A call is then a commitment, which prices need not support.
            can_rise[market.row[load.name]] = can_fall[market.row[load.name]] = False
    # What can move in a scenario is priced there, and the scenarios' audit checks that.
    fixed = np.ones(price.shape, bool)
    if market.stochastic:
        plants = market.scenario.day_ahead.stochastic.wind_plants(market.scenario.renewables)
        offers = market.total("reserves", np.ones(len(market.tables["reserves"])))
        fixed = ~market.all_day(market.ever(offers > 0)) & ~market.layout.among(
            plant.name for plant in plants
        )
    taken, left = steps.cleared_mw > _ROOM, steps.mw - steps.cleared_mw > _ROOM
    would_rise = np.where(steps.sells, left, taken) & steps.of_bid(can_rise & fixed)
    would_fall = np.where(steps.sells, taken, left) & steps.of_bid(can_fall & fixed)
    paid = steps.of_bid(price)
    report.at_most(_CHECK, "the price", paid, steps.price, PRICE, market.at_step, only=would_rise)
    report.at_least(_CHECK, "the price", paid, steps.price, PRICE, market.at_step, only=would_fall)

    firm, curtailed = curtailable(market) * fixed, market.dispatch("curtailed_mw") * fixed
    where = market.among(market.resources)
    # Shedding load that stands by as reserve would lose that reserve too.
    backs_reserve = market.bid_is("interruptible") & (market.held("up") > 0)
    lost_load, surplus = scarcity.value_of_lost_load, scarcity.surplus_price
    report.at_least(
        _CHECK, "the price where load is shed", price, lost_load, PRICE, where, only=curtailed < -_ROOM
    )
    report.at_most(
        _CHECK,
        "the price where load is served",
        price,
        lost_load,
        PRICE,
        where,
        only=(firm - curtailed < -_ROOM) & ~backs_reserve,
    )
    report.at_most(
        _CHECK, "the price where power is spilled", price, surplus, PRICE, where, only=curtailed > _ROOM
    )
    report.at_least(
        _CHECK, "the price where power is taken", price, surplus, PRICE, where, only=firm - curtailed > _ROOM
    )
