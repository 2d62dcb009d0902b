"""The offers that bring about a chosen sale in one hour, however the auction breaks ties."""

from dataclasses import dataclass

import numpy as np

from agents.bidding.curves import TICK
from agents.strategic.search import HourSearch, Sale
from optimization.solver import InfeasibleError

#: How far a sale stays from the quantity at which the price would change.
CLEARANCE_MW = 1e-3
_NOTHING_MW = 1e-6
# Demand is moved this far each way, to see the worse end of any tie.
_NUDGE_MW = 2e-5
_SALES_TRIED = 6


@dataclass(frozen=True, eq=False)
class Asks:
    """By the firm's steps: the price asked and the MW offered. `price` is the one expected, by node."""

    ask: np.ndarray
    offered_mw: np.ndarray
    price: np.ndarray
    profit: float


def cleared(search: HourSearch, ask: np.ndarray, offered_mw: np.ndarray) -> Asks:
    """What these offers earn in the hour's auction, where a tie in price or in quantity goes against them."""
    market, own = search.market, search.own
    bases, program, first = market.bases, market.solver.program, len(market.bases.cost)
    bounds = np.append(bases.lower, 0 * ask), np.append(bases.upper, offered_mw)
    margin = own.cost - own.cost.min(initial=0.0)
    # Among its own steps at one price, the dearest is taken first.
    program.cost[:] = np.append(bases.cost, ask + 2e-6 - 1e-6 * margin / (margin.max(initial=0.0) + 1))
    results = []
    for nudge in (-_NUDGE_MW, _NUDGE_MW):
        rhs = bases.rhs + nudge * bases.moving.sum(axis=1) / max(len(ask), 1)
        program.row_lower[:] = program.row_upper[:] = rhs
        try:
            solution = market.solver.solve_continuous(bounds)
        except InfeasibleError:
            continue
        finally:
            program.row_lower[:] = program.row_upper[:] = bases.rhs
        assert solution.duals is not None
        price = solution.duals @ market.factors
        profit = own.margin(price, ask) @ own.refilled(solution.values[first:]) + own.fixed_profit(price)
        results.append(Asks(ask, offered_mw, price, float(profit)))
    nothing = Asks(ask, offered_mw, np.zeros(market.factors.shape[1]), -np.inf)
    return min(results, key=lambda asks: asks.profit, default=nothing)


def _under(search: HourSearch, price: np.ndarray) -> np.ndarray:
    """The ask of a step that is to be sold in full: its cost, but at least a tick below the price.

    Under pay-as-bid it is always a tick below the price.
    """
    own = search.own
    just_under = price - TICK
    return just_under if own.firm.design.pays_as_bid else np.minimum(own.capped_cost, just_under)


def by_price(search: HourSearch, sale: Sale) -> Asks:
    """Economic withholding: the firm's marginal steps set the price, a tick away from a rival's offer."""
    bases, own, region = search.market.bases, search.own, sale.region
    values = region.base + region.slope @ sale.mw
    at_lower = values - bases.lower[region.basic] < 2 * CLEARANCE_MW + _NOTHING_MW
    at_upper = bases.upper[region.basic] - values < 2 * CLEARANCE_MW + _NOTHING_MW
    shift = (at_upper.astype(float) - at_lower) @ region.inverse @ bases.moving
    level = sale.price[own.node]
    setting = level + TICK * shift / max(np.abs(shift).max(initial=0.0), 1.0)
    mw = own.refilled(sale.mw)
    unused, partial = mw < _NOTHING_MW, (mw >= _NOTHING_MW) & (mw < own.mw - _NOTHING_MW)
    # Steps that are to stay out need room above the price.
    stays_out = (unused & (own.mw > 0) & (own.capped_cost < own.highest)).any()
    setting = np.minimum(setting, own.highest - TICK * stays_out)
    ask = np.select(
        [partial, unused],
        [setting, np.maximum(own.capped_cost, np.maximum(setting, level) + TICK)],
        _under(search, np.minimum(setting, level)),
    )
    return cleared(search, ask.clip(own.lowest, own.highest), own.mw)


def by_quantity(search: HourSearch, sale: Sale) -> Asks:
    """Physical withholding: the firm offers only what it means to sell, and a rival sets the price."""
    own = search.own
    level, mw = sale.price[own.node], own.refilled(sale.mw)
    unused, full = mw < _NOTHING_MW, mw > own.mw - _NOTHING_MW
    # Where the price is the most or the least that a step may ask, only that step can be setting it.
    sets = ~unused & ~full & (np.isclose(level, own.highest) | np.isclose(level, own.lowest))
    ask = np.select(
        [sets, unused & own.may_withhold, ~full & ~own.may_withhold],
        [level, own.capped_cost, np.maximum(own.capped_cost, level + TICK * unused)],
        _under(search, level),
    ).clip(own.lowest, own.highest)
    withheld = own.may_withhold & ~sets & (ask < level + TICK)
    return cleared(search, ask, np.where(withheld, mw, own.mw))


def without_spare(search: HourSearch, at_cost: Asks) -> Asks:
    """The offers at cost, without the unsold part of the steps whose cost equals the price.

    Withholding that part costs the firm nothing. Left on offer, it would hold the price at the firm's cost
    whatever its rivals withheld.
    """
    own = search.own
    spare = own.may_withhold & np.isclose(own.capped_cost, at_cost.price[own.node])
    if not spare.any():
        return at_cost
    kept_mw = np.minimum(own.expected_mw + CLEARANCE_MW, own.mw)
    trimmed = cleared(search, own.capped_cost, np.where(spare, kept_mw, own.mw))
    return trimmed if trimmed.profit >= at_cost.profit - TICK else at_cost


def best_asks(search: HourSearch, sales: list[Sale], prefers_prices: bool) -> tuple[Asks, Asks]:
    """The offers at cost, and those that earn most. These are the same unless something is gained.

    A sale can be brought about `by_price` or `by_quantity`. The preferred way is taken unless it loses more
    than the few ticks on each MW that avoiding ties costs.
    """
    own = search.own
    best = at_cost = cleared(search, own.capped_cost, own.mw)
    ways = [
        way
        for way, allowed in ((by_price, own.firm.sets_prices), (by_quantity, own.firm.withholds))
        if allowed
    ]
    ticks = 2.5 * TICK * own.mw.sum()
    for closed in sales[:_SALES_TRIED]:
        if sale := search.best_in(closed.region, CLEARANCE_MW):
            for way in ways if prefers_prices else ways[::-1]:
                if closed.profit <= best.profit + (TICK if best is at_cost else ticks):
                    return at_cost, best
                if (asks := way(search, sale)).profit > best.profit + TICK:
                    best = asks
    return at_cost, best
