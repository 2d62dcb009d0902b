"""What real time had that the day-ahead schedule of the same hour did not."""

import numpy as np

from simulation.explanation.facts import Changes, Explanation
from simulation.explanation.network import Network
from simulation.explanation.pricing import Pricing
from simulation.explanation.stored import StoredMarket, by_period
from simulation.explanation.tracing import Tracer


def _demand_mw(market: StoredMarket) -> np.ndarray:
    """What consumers took, and what they were denied."""
    consumers = np.array([asset.serves_consumers for asset in market.span.assets], bool)
    return np.asarray(-(market.injection_mw + market.curtailed_mw) @ consumers)


def _renewable_mw(market: StoredMarket) -> np.ndarray:
    """What they offered, whether it was taken or not."""
    offered = market.injection_mw + market.curtailed_mw + market.steps.room_up_mw
    return np.asarray(offered @ market.span.is_type("renewable"))


class Comparison:
    def __init__(self, real_time: Tracer, day_ahead: Pricing, shares: np.ndarray) -> None:
        """The `shares` are the weights of the day-ahead price, by hour and bus."""
        market, units, schedule = real_time.market, real_time.limits.units, day_ahead.final
        self._day_ahead, self._shares = day_ahead, shares
        self._explained: dict[int, Explanation] = {}
        # After redispatch or balancing, the schedule may have reached other limits than the auction did.
        self._grid = day_ahead.sold.network if day_ahead.sold.market is schedule else Network(schedule)
        self._resources = market.span.resources
        #: By interval, its hour of the day-ahead market.
        self._hour = hour = np.arange(len(market.starts)) * market.minutes // 60
        self._demand_mw = (_demand_mw(market) - _demand_mw(schedule)[hour]).tolist()
        self._renewable_mw = (_renewable_mw(market) - _renewable_mw(schedule)[hour]).tolist()
        # Format 1 has no status for a unit that bid a curve.
        scheduled = (schedule.on | (schedule.injection_mw > 0))[hour] & units.is_unit
        gave_power = (schedule.injection_mw > 0)[hour]
        self._failed = by_period(scheduled & ~units.available)
        self._started = by_period(~scheduled & units.on & (units.mw > 0))
        self._stopped = by_period(scheduled & gave_power & units.available & ~units.on)
        reserves = schedule.reserves
        held = np.array([bool(product and product.held_in_real_time) for product in reserves.products], bool)
        released = reserves.is_up & ~held
        self._released_mw = (reserves.mw.sum(axis=1) @ released)[hour].tolist()

    def at(self, period: int, now: Explanation) -> Changes:
        names, hour = self._resources, int(self._hour[period])
        if hour not in self._explained:
            self._explained = {hour: self._day_ahead.explain(hour, now.bus, self._shares[hour])}
        before, binding = self._explained[hour], self._grid.binding(hour)
        return Changes(
            day_ahead_price=before.price,
            day_ahead_cause=before.cause,
            demand_mw=self._demand_mw[period],
            renewable_mw=self._renewable_mw[period],
            failed=[names[unit] for unit in self._failed[period]],
            started=[names[unit] for unit in self._started[period]],
            stopped=[names[unit] for unit in self._stopped[period]],
            newly_binding=[name for name in now.binding_lines if name not in binding],
            no_longer_binding=[name for name in binding if name not in now.binding_lines],
            released_reserve_mw=self._released_mw[period],
        )
