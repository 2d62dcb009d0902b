"""Prices support the dispatch: nobody who was free to move would have gained by it.

With the congestion check in `network`, this pins a price wherever some offer is marginal.
"""

import numpy as np

from simulation.audit.bids import check_merit_order, curtailable
from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.stored_day import StoredMarket
from simulation.audit.units import History

_CHECK = "prices support dispatch"
# Less room than this counts as none.
_ROOM = 10 * MW


def _unit_freedom(market: StoredMarket, history: History) -> tuple[np.ndarray, np.ndarray]:
    """Where a unit could surely have produced more, and less, with all else as it was."""
    unit, reach, mw, row = history.unit, history.reach, history.mw, history.row
    up, down = market.held["up"][row], market.held["down"][row]
    after = market.dispatch("next_output_mw")[row]  # NaN, and so never free, unless it stays on.
    share = market.hours == 1 and bool(market.products)
    # Reserve held in the next period is known only within the day-ahead day; else assume the most.
    up_after, down_after = unit.max_mw - after, after - unit.min_mw
    if market.name == "day_ahead":
        up_after[:-1], down_after[:-1] = up[1:], down[1:]
    ceiling = np.minimum(
        unit.max_mw - up, np.where(history.was_on, history.was_mw + reach.up - share * up, reach.first - up)
    )
    floor = np.maximum(
        unit.min_mw + down, np.where(history.was_on, history.was_mw - reach.down + share * down, 0)
    )
    ceiling = np.minimum(ceiling, after + reach.down - share * down_after)
    floor = np.maximum(floor, after - reach.up + share * up_after)
    return history.on & (mw < ceiling - _ROOM), history.on & (mw > floor + _ROOM)


def check_prices(market: StoredMarket, histories: dict[str, History], report: AuditReport) -> None:
    if market.format_version > 1:
        check_merit_order(market, report)
    price, steps, scarcity = market.resource_price, market.tables["bid_steps"], market.scenario.scarcity
    can_rise, can_fall = market.held["up"] <= 0, market.held["down"] <= 0
    for history in histories.values():
        can_rise[history.row], can_fall[history.row] = _unit_freedom(market, history)
    for load in market.scenario.interruptible_loads:
        if load.min_curtailment_mw:  # A call is then a commitment, which prices need not support.
            can_rise[market.row[load.name]] = can_fall[market.row[load.name]] = False
    if (
        market.stochastic
    ):  # What can move in a scenario is priced there, and the scenarios' audit checks that.
        plants = market.scenario.day_ahead.stochastic.wind_plants(market.scenario)
        fixed = ~np.isin(
            market.resources, [*market.tables["reserves"]["resource"], *(plant.name for plant in plants)]
        )
        can_rise, can_fall = can_rise & fixed[:, None], can_fall & fixed[:, None]
    cells, sells = market.cells(steps), (steps["side"] == "sell").to_numpy()
    taken, left = (
        (steps["cleared_mw"] > _ROOM).to_numpy(),
        (steps["mw"] - steps["cleared_mw"] > _ROOM).to_numpy(),
    )
    would_rise, would_fall = (
        np.where(sells, left, taken) & can_rise[cells],
        np.where(sells, taken, left) & can_fall[cells],
    )
    report.at_most(
        _CHECK, "the price", price[cells], steps["price"], PRICE, market.in_rows(steps), only=would_rise
    )
    report.at_least(
        _CHECK, "the price", price[cells], steps["price"], PRICE, market.in_rows(steps), only=would_fall
    )

    curtailed, where = market.dispatch("curtailed_mw"), market.among(market.resources)
    firm = curtailable(market)
    if market.stochastic:
        firm, curtailed = firm * fixed[:, None], curtailed * fixed[:, None]
    # Shedding load that stands by as reserve would lose that reserve too.
    backs_reserve = market.bid_is("interruptible") & (market.held["up"] > 0)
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
