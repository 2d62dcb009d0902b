"""The moves of units in a pricing run, in which a unit may be partly on.

That run stores no dispatch of units. So each move is one that the unit's offer allows, and it counts only
if it breaks even at the run's prices.
"""

from collections.abc import Iterator

import numpy as np

from simulation.explanation.facts import NO_MW, SAME_PRICE
from simulation.explanation.moves import Move, Variable
from simulation.explanation.network import Network
from simulation.explanation.stored import StoredMarket
from simulation.explanation.tracing import Tracer


class PartlyOn:
    """`dispatched` is the auction that cleared the same offers with whole units."""

    def __init__(self, relaxed: StoredMarket, dispatched: Tracer) -> None:
        self._price = price = relaxed.resource_price
        self._bus, self._units = relaxed.span.bus, dispatched.limits.units
        units, steps = self._units, dispatched.market.steps
        rows, self._offered = steps.rows, units.is_unit & units.available
        margin = rows.at_rows(price) - steps.price
        self._step_price = rows.least(steps.price, (np.abs(margin) <= SAME_PRICE) & (steps.mw > NO_MW))
        taken_mw = steps.mw * (margin > SAME_PRICE)
        #: The output that earns most while it is on, and its cost for an hour.
        self._mw = units.min_mw + rows.total(taken_mw)
        self._cost = units.offers.spread("min_output_cost") + rows.total(taken_mw * steps.price)
        self._gain = np.where(self._offered, self._mw * price - self._cost, np.nan)
        self._row = units.offers.spread(np.arange(len(units.offers.period)))

    def _variable(self, network: Network, kind: str, period: int, unit: int, price: float) -> Variable:
        effect = network.effect(period, self._bus[unit])
        return Variable(kind, unit, period, float(price), float(self._price[period, unit]), effect)

    def _runs(self, network: Network, unit: int, periods: range) -> Iterator[Move]:
        """A little more of a run that earns just its hourly costs, or those and one start."""
        gain, row = self._gain[periods.start : periods.stop, unit], int(self._row[periods.start, unit])
        offers = self._units.offers.table
        starts = [cost + offers["shut_down_cost"][row].as_py() for cost in offers["start_cost"][row].as_py()]
        for start in sorted({0.0, *starts}):
            for first in range(len(periods)):
                hours = periods[first:]
                total_mwh = self._mw[hours.start : hours.stop, unit].cumsum()
                fits = (np.abs(gain[first:].cumsum() - start) <= SAME_PRICE / 100 * total_mwh) & (
                    total_mwh > NO_MW
                )
                if not fits.any():
                    continue
                move = {
                    self._variable(network, "running", hour, unit, self._cost[hour, unit] / mw): mw
                    for hour in hours[: fits.argmax() + 1]
                    if (mw := float(self._mw[hour, unit])) > NO_MW
                }
                if start:
                    move[Variable("start", unit, hours[0], start, 0.0, {})] = 1.0
                yield move

    def __call__(self, network: Network, periods: range) -> list[Move]:
        day = slice(periods.start, periods.stop)
        at_step = (self._offered & np.isfinite(self._step_price))[day] & (self._gain[day] >= -SAME_PRICE)
        steps = [
            {
                self._variable(
                    network, "offer", periods[hour], unit, self._step_price[periods[hour], unit]
                ): 1.0
            }
            for hour, unit in np.argwhere(at_step).tolist()
        ]
        could_pay = np.flatnonzero((self._gain[day] >= -SAME_PRICE * self._mw[day]).any(axis=0)).tolist()
        return steps + sorted(
            (move for unit in could_pay for move in self._runs(network, unit, periods)), key=len
        )
