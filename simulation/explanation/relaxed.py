"""The moves of units and stores in a pricing run, in which a unit may be partly on.

That run stores the dispatch of curves alone. So each move here is one that an offer allows, and it counts
only if it breaks even at the run's prices.
"""

from collections.abc import Iterator
from itertools import accumulate, combinations

import numpy as np

from simulation.explanation.facts import NO_MW, SAME_PRICE
from simulation.explanation.moves import Move, Variable, breaks_even, gain
from simulation.explanation.tracing import Tracer

#: Things that a unit can do with its capacity, each with the most MW of it.
Uses = list[tuple[Variable, float]]


def _filled(uses: Uses, room_mw: float) -> Move:
    """The first uses that fit."""
    taken = {}
    for variable, most_mw in uses:
        if (mw := min(most_mw, room_mw)) > NO_MW:
            taken[variable] = mw
            room_mw -= mw
    return taken


class PartlyOn:
    """`whole` is the auction that cleared the same offers with whole units."""

    def __init__(self, relaxed: Tracer, whole: Tracer) -> None:
        self._relaxed, self._whole = relaxed.market, whole
        self._energy, self._reserve = relaxed.coupled.energy, relaxed.coupled.reserve
        self._units, self._reserves = whole.limits.units, whole.market.reserves
        self._min_output_cost = self._units.offers.spread("min_output_cost")
        self._offer_row = self._units.offers.spread(np.arange(len(self._units.offers.period)))

    def _reserve_offers(self, period: int, resource: int) -> dict[int, Variable]:
        """By product, those that have a price and lose nothing, the most gainful first."""
        own, price = self._reserves, self._relaxed.reserves.price[period]
        margin = price - own.offer_price[period, resource]
        pays = (own.offered_mw[period, resource] > NO_MW) & (margin >= -SAME_PRICE) & (price > SAME_PRICE)
        return {
            product: self._reserve(period, resource, product, own.offer_price[period, resource, product])
            for product in sorted(np.flatnonzero(pays).tolist(), key=lambda product: -margin[product])
        }

    def _reserve_uses(self, period: int, unit: int, is_up: bool) -> Uses:
        """Each as far as its offer, and the ramp of the time in which it is due, allow."""
        own, limits = self._reserves, self._whole.limits
        ramp = (limits.ramp_up if is_up else limits.ramp_down)[period, unit]
        due = {
            number: one.response_minutes
            for number, one in enumerate(own.products)
            if one and one.response_minutes
        }
        left_mw = {minutes: ramp * minutes / 60 for minutes in due.values()}
        uses = []
        for product, variable in self._reserve_offers(period, unit).items():
            if own.is_up[product] == is_up:
                times = [minutes for minutes in left_mw if minutes >= due.get(product, np.inf)]
                mw = float(
                    min([own.offered_mw[period, unit, product], *(left_mw[minutes] for minutes in times)])
                )
                uses.append((variable, mw))
                for minutes in times:
                    left_mw[minutes] -= mw
        return uses

    def _best_hour(self, period: int, unit: int, steps: Uses, up: Uses, down: Uses) -> Move | None:
        """The output and reserve that earn the unit most while it is on."""
        range_mw = sum(mw for _, mw in steps)
        corners = {0.0, *accumulate(mw for _, mw in steps), *accumulate(mw for _, mw in down)}
        corners |= {range_mw - mw for mw in accumulate(mw for _, mw in up)}
        plans = []
        for above_mw in sorted(corner for corner in corners if 0 <= corner <= range_mw):
            if (mw := float(self._units.min_mw[period, unit]) + above_mw) > NO_MW:
                cost = sum(step.price * taken for step, taken in _filled(steps, above_mw).items())
                running = self._energy(
                    "running", period, unit, (self._min_output_cost[period, unit] + cost) / mw
                )
                plans.append({running: mw} | _filled(up, range_mw - above_mw) | _filled(down, above_mw))
        return max(plans, key=gain, default=None)

    def _runs(self, unit: int, periods: range, hours: list[Move | None]) -> Iterator[Move]:
        """A little more of a run that earns just its hourly costs, or those and one start."""
        offers, row = self._units.offers.table, int(self._offer_row[periods.start, unit])
        starts = {
            0.0,
            *(cost + offers["shut_down_cost"][row].as_py() for cost in offers["start_cost"][row].as_py()),
        }
        gains = np.array([gain(hour) if hour else np.nan for hour in hours])
        for start in sorted(starts):
            for first in range(len(periods)):
                if (fits := np.abs(gains[first:].cumsum() - start) <= 10 * SAME_PRICE).any():
                    run = hours[first : first + fits.argmax() + 1]
                    move = {variable: mw for hour in run if hour for variable, mw in hour.items()}
                    if start:
                        move[Variable("start", unit, periods[first], start, 0.0, {})] = 1.0
                    yield move

    def _of_unit(self, unit: int, periods: range) -> Iterator[Move]:
        steps, units = self._whole.market.steps, self._units
        own = np.flatnonzero((steps.rows.position == unit) & (steps.mw > NO_MW))
        hours: list[Move | None] = []
        for period in periods:
            if not units.available[period, unit]:
                hours.append(None)
                continue
            rows = own[steps.rows.period[own] == period].tolist()
            energy = [
                (self._energy("offer", period, unit, steps.price[row]), float(steps.mw[row])) for row in rows
            ]
            up, down = self._reserve_uses(period, unit, True), self._reserve_uses(period, unit, False)
            hours.append(best := self._best_hour(period, unit, energy, up, down))
            if units.on[period, unit] or (best and gain(best) >= -SAME_PRICE):
                moves = [{variable: 1.0} for variable, _ in (*energy, *up, *down)]
                moves += [{step: 1.0, held: -1.0} for step, _ in energy for held, _ in up]
                moves += [{step: 1.0, held: 1.0} for step, _ in energy for held, _ in down]
                moves += [
                    {one: 1.0, other: -1.0}
                    for uses in (up, down)
                    for (one, _), (other, _) in combinations(uses, 2)
                ]
                yield from filter(breaks_even, moves)
        yield from self._runs(unit, periods, hours)

    def _of_store(self, store: int, periods: range) -> Iterator[Move]:
        """Reserve at its offer, and pairs of hours between which energy earns nothing more."""
        own, actions = self._whole.coupled.stores, []
        for period in periods:
            at, scale = (period, store), own.kept_share[store] ** (periods.start - period)
            yield from filter(breaks_even, ({held: 1.0} for held in self._reserve_offers(*at).values()))
            actions.append(
                (
                    self._energy("discharge", *at, own.discharge_price[at]),
                    float(scale / own.discharge_efficiency[at]),
                )
            )
            actions.append(
                (
                    self._energy("charge", *at, 0.0 - own.charge_price[at]),
                    float(scale * own.charge_efficiency[at]),
                )
            )
        for (one, drawn), (other, returned) in combinations(actions, 2):
            if one.period != other.period and breaks_even(move := {one: 1.0, other: -drawn / returned}):
                yield move

    def __call__(self, periods: range) -> list[Move]:
        """Those of units first, and the shortest first."""
        units = np.flatnonzero(self._units.is_unit[periods.start]).tolist()
        stores = np.flatnonzero(self._whole.coupled.stores.is_store[periods.start]).tolist()
        of_units = sorted((move for unit in units for move in self._of_unit(unit, periods)), key=len)
        return of_units + sorted(
            (move for store in stores for move in self._of_store(store, periods)), key=len
        )
