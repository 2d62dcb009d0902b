"""Trace a marginal price to the offers behind it, trying the plainest causes first."""

import weakref
from collections.abc import Callable, Hashable, Iterator

import numpy as np

from simulation.explanation.coupled import CoupledMoves, reserve_effect
from simulation.explanation.facts import NO_MW, SAME_PRICE, Step
from simulation.explanation.limits import OwnLimits
from simulation.explanation.moves import Basis, Move, Variable, add_multiple, breaks_even
from simulation.explanation.network import Effect, Network
from simulation.explanation.stored import StoredMarket, by_period
from simulation.explanation.stores_at_limits import one_way_moves


class Tracer:
    def __init__(self, market: StoredMarket) -> None:
        self.market, self.network, self.limits = market, Network(market), OwnLimits(market)
        self.coupled = CoupledMoves(market, self.network, self.limits)
        #: Gives, for the periods of one auction, moves that its stored rows do not show.
        self.more_moves: Callable[[range], list[Move]] | None = None
        steps, limits, price = market.steps, self.limits, market.resource_price
        self._next_fits = limits.can_rise & (np.abs(steps.next_price - price) <= SAME_PRICE)
        last_fits = limits.can_fall & (np.abs(steps.last_price - price) <= SAME_PRICE)
        within = self._next_fits & last_fits
        one_way = (self._next_fits & limits.rises_alone) | (last_fits & limits.falls_alone)
        # Those with a step at their bus's price: free to move, held by a limit, or at the step's end.
        self._marginal = by_period(within & ~limits.is_held)
        self._held_one_way = by_period(one_way & within & limits.is_held)
        self._at_step_end = by_period(one_way & ~within)
        scarcity = market.scenario.scarcity
        self._shed = by_period(
            (market.curtailed_mw < -NO_MW) & (np.abs(price - scarcity.value_of_lost_load) <= SAME_PRICE)
        )
        self._spilled = by_period(
            (market.curtailed_mw > NO_MW) & (np.abs(price - scarcity.surplus_price) <= SAME_PRICE)
        )
        self._short = by_period(market.reserves.shortfall_mw > NO_MW)
        self._periods = range(0)

    def _links(self, period: int) -> Iterator[Move]:
        network, price, index = self.network, self.market.price[period], self.market.span.bus_index
        for link in network.topology[period].links:
            ends = index[link.from_bus], index[link.to_bus]
            for sends, takes in (ends, ends[::-1]) if link.rating_mw else ():
                effect: Effect = {}
                add_multiple(effect, network.effect(period, takes), 1 - link.loss_share)
                add_multiple(effect, network.effect(period, sends), -1.0)
                worth = float((1 - link.loss_share) * price[takes] - price[sends])
                kind = "free_link" if link.is_free else "link"
                move = {Variable(kind, None, period, link.marginal_cost, worth, effect, link.name): 1.0}
                if breaks_even(move):
                    yield move
                    break

    def _shortfalls(self, period: int) -> Iterator[Move]:
        reserves = self.market.reserves
        for number in self._short[period]:
            product, price = reserves.products[number], float(reserves.price[period, number])
            if product is not None:
                for asked in (*(step.price for step in product.shortfall_steps), product.shortfall_price):
                    if abs(asked - price) <= SAME_PRICE:
                        effect = reserve_effect(self.market, period, number)
                        yield {Variable("shortfall", None, period, asked, price, effect, product.name): 1.0}

    def _energy(self, period: int, resources: list[int], kind: str | None = None) -> list[Move]:
        """Resources that would do the same to the grid are tied, and make one move."""
        market, groups = self.market, dict[Hashable, list[int]]()
        if len(resources) == 1:
            groups[None] = resources
        else:
            for resource in resources:
                left = self._basis.reduced(self.network.effect(period, market.span.bus[resource]))[0]
                groups.setdefault(
                    frozenset((row, round(value, 7)) for row, value in left.items()), []
                ).append(resource)
        moves = []
        for first, *others in groups.values():
            worth = float(market.resource_price[period, first])
            tied = [
                first,
                *(one for one in others if abs(market.resource_price[period, one] - worth) <= SAME_PRICE),
            ]
            variable = Variable(
                kind or ("bid" if market.steps.buys[period, first] else "offer"),
                first,
                period,
                self._asked(kind, period, first),
                worth,
                self.network.effect(period, market.span.bus[first]),
                ties=dict.fromkeys(tied, 1 / len(tied)) if len(tied) > 1 else None,
            )
            moves.append({variable: 1.0})
        return moves

    def _asked(self, kind: str | None, period: int, resource: int) -> float:
        scarcity, steps = self.market.scenario.scarcity, self.market.steps
        if kind is not None:
            return scarcity.value_of_lost_load if kind == "shed" else scarcity.surplus_price
        return float(
            (steps.next_price if self._next_fits[period, resource] else steps.last_price)[period, resource]
        )

    def _stages(self, periods: range) -> Iterator[bool]:
        """Add ever less plain moves to the basis, pausing after each kind."""
        basis = self._basis
        for period in periods:
            basis.add(self._links(period))
            basis.add(self._shortfalls(period))
            for kind, resources in (("shed", self._shed), ("spill", self._spilled), (None, self._marginal)):
                if resources[period]:
                    basis.add(self._energy(period, resources[period], kind))
            if self._held_one_way[period]:
                basis.add(self._energy(period, self._held_one_way[period]))
        yield True
        verified, inferred = self.coupled.find(periods)
        basis.add(verified)
        yield True
        for period in periods:
            basis.add(self._energy(period, self._at_step_end[period]))
        basis.add(one_way_moves(self.market, self.coupled, periods))
        if self.more_moves:
            basis.add(self.more_moves(periods))
        yield True
        if not self.market.is_stochastic:  # There, what is missing may as well lie in the scenarios.
            basis.add(inferred)
            yield True

    def trace(self, period: int, effect: Effect) -> Move | None:
        """The changes that would inject one more MW with this effect, or None if they cannot be found."""
        if period not in self._periods:
            self._periods, self._basis = self.market.auction_of(period), Basis()
            # A paused generator that held the tracer would keep the span's tables alive in a cycle.
            self._later_stages = Tracer._stages(weakref.proxy(self), self._periods)
            next(self._later_stages)
        while (move := self._basis.meet(effect)) is None:
            if not next(self._later_stages, False):
                return None
        return move

    def nearest_offers(self, period: int, bus: int) -> tuple[Step | None, Step | None]:
        """Of the resources with the bus's price: the dearest that could give less, and the cheapest more."""
        market, limits, price = self.market, self.limits, self.market.price[period, bus]
        alike, names = np.abs(market.resource_price[period] - price) <= SAME_PRICE, market.span.resources
        last, following = market.steps.last_price[period], market.steps.next_price[period]
        below = np.where(alike & limits.can_fall[period] & (last < price), last, -np.inf)
        above = np.where(alike & limits.can_rise[period] & (following > price), following, np.inf)
        return (
            Step(names[below.argmax()], float(below.max())) if np.isfinite(below).any() else None,
            Step(names[above.argmin()], float(above.min())) if np.isfinite(above).any() else None,
        )
