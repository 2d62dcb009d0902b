"""What a firm would have earned in a published auction, had some of its plants asked other prices."""

from collections.abc import Sequence

import numpy as np

from agents.genco.price_learning.asks import FOLLOWS, PlantCosts, PriceLevels, asked
from agents.genco.price_learning.published import Columns, PublishedMarket
from agents.genco.price_learning.sweep import Programs, Stretches, sweep
from agents.notices import Notice
from agents.participant import Design
from markets.bids import Bid

_SAME_PRICE = 1e-9
_NOTHING_MW = 1e-6


class Replay:
    """One firm's view of one auction. `groups` has a row for each set of plants that move together.

    Each hour has a program for each group, and a last one in which nothing moves. Gains are by hour, group
    and level.
    """

    def __init__(
        self,
        notice: Notice,
        design: Design,
        market: PublishedMarket,
        plants: Sequence[PlantCosts],
        groups: np.ndarray,
        levels: PriceLevels,
    ) -> None:
        self._design, self._market, self._plants = design, market, plants
        self._levels = levels.prices
        self._value_of_lost_load = notice.scarcity.value_of_lost_load
        parts = [market.columns(plant.name, plant.offer.bus, plant.blocks) for plant in plants]
        own = Columns.joined(parts)
        self._kept = own.can_move
        self._own = own.only(self._kept)
        counts = [part.price.shape[1] for part in parts]
        #: By own column: its plant, and whether it has a price of its own or takes any.
        self._plant = np.repeat(np.arange(len(plants)), counts)[self._kept]
        self._is_priced = np.concatenate([np.arange(count) > 0 for count in counts])[self._kept]
        self._moves = np.vstack([groups, np.zeros(len(plants), bool)])[:, self._plant]
        support = [notice.conditions.support.get(plant.name) for plant in plants]
        #: Under a contract for difference, what the price adds is taken from the support.
        self._has_strike = np.array([s is not None and s.kind != "premium" for s in support])[self._plant]
        #: By plant that can move: what it must deliver from the scarcity price up, or pay the penalty.
        duties = {plant: notice.capacity_duty_mw.get(plants[plant].name) for plant in self._plant.tolist()}
        self._duty_mw = {plant: mw for plant, mw in duties.items() if mw}
        if notice.capacity:
            self._scarcity_price = notice.capacity.scarcity_price
            self._penalty = notice.capacity.penalty
        forward = notice.sold_forward_mw()
        buses = [*(plants[plant].offer.bus for plant in self._plant), *forward]
        #: Those of the own columns, and then those of the forward contracts.
        self._buses = [market.grid.index[bus] for bus in buses]
        self._forward_mw = np.reshape([*forward.values()], (len(forward), notice.horizon.periods)).T

    def from_cost(self, hours: np.ndarray, more_load_mw: np.ndarray) -> np.ndarray:
        """The gains over offers at cost, in hours like these but for `more_load_mw`."""
        cost = self._own.price[hours]
        found = self._sweep(hours, more_load_mw, cost, np.where(self._is_priced, np.inf, cost))
        price = found.duals @ self._market.bus_rows[:, self._buses]
        return self._profits(found, hours, price, np.full(self._own.price.shape, np.inf))[1]

    def of_day(
        self, level: np.ndarray, dearest: Sequence[Bid], left_off: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The profit in each settled hour at the `level` that was asked, and the gains over it.

        `level` and `left_off` are by hour and plant. `dearest` has the highest offers that would be admitted.
        """
        hours, cost = np.arange(self._market.hours), self._own.price
        pairs = zip(self._plants, dearest, strict=True)
        highest = np.hstack([np.pad(plant.prices_of(offer), ((0, 0), (1, 1))) for plant, offer in pairs])
        highest = np.where(self._is_priced, np.maximum(highest[hours][:, self._kept], cost), cost)
        as_made = np.minimum(asked(cost, self._levels[level[hours][:, self._plant]]), highest)
        found = self._sweep(hours, np.zeros(len(hours)), as_made, highest)
        # What the auction left off would have stayed off at any higher price, whatever the replay says.
        refused = np.where(left_off[hours][:, self._plant], as_made, np.inf)
        return self._profits(found, hours, self._near_published(found), refused)

    def _sweep(
        self, hours: np.ndarray, more_load_mw: np.ndarray, as_made: np.ndarray, highest: np.ndarray
    ) -> Stretches:
        own, count = self._own.at(hours), len(self._plant)
        names = {plant.name for plant in self._plants}
        market = Columns.joined([own, self._market.around(names, hours, more_load_mw)])
        lower, upper, floor, ceiling = (
            np.repeat(array, len(self._moves), axis=0)
            for array in (market.lower, market.upper, market.price, market.price)
        )
        for cost, moving in ((floor, own.price), (ceiling, highest)):
            cost[:, :count] = np.where(self._moves, moving[:, None], as_made[:, None]).reshape(
                len(cost), count
            )
        return sweep(Programs(market.rows, lower, upper, floor, ceiling, FOLLOWS), self._levels, count)

    def _near_published(self, found: Stretches) -> np.ndarray:
        """The prices at both ends of each stretch, by bus of interest.

        Starts, ramps and reserves part the published prices from those of the replay. So the replay gives
        only the change from the published price, and the sum goes no lower than both of them.
        """
        hour, group = np.divmod(found.program, len(self._moves))
        price = found.duals @ self._market.bus_rows[:, self._buses]
        price = price.clip(self._design.price_floor, self._design.price_cap)
        published = self._market.price[self._buses].T[hour]
        as_made = price[0, group == len(self._moves) - 1][hour]
        return np.asarray(np.maximum(published + price - as_made, np.minimum(price, published)))

    def _profits(
        self, found: Stretches, hours: np.ndarray, prices: np.ndarray, refused: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `of_day`. An own column sells nothing if it asks its `refused` price or more."""
        design = self._design
        hour = hours[found.program // len(self._moves)]
        price, forward_price = np.split(
            prices.clip(design.price_floor, design.price_cap), [len(self._plant)], axis=2
        )
        if design.pays_as_bid:
            paid = np.where(self._is_priced, found.cost, price)
        else:
            paid = np.maximum(price, found.cost)  # A unit whose offer the price does not cover is made whole.
        margin = paid - self._own.price[hour] * self._is_priced - np.maximum(price, 0) * self._has_strike
        sold_mw = (found.x - self._own.lower[hour]) * (found.cost < refused[hour] - _SAME_PRICE)
        ends = (margin * sold_mw).sum(axis=2) - (forward_price * self._forward_mw[hour]).sum(axis=2)
        profit = self._by_level(found, ends)
        for plant in np.unique(self._plant).tolist():
            profit -= self._lost_to_shedding(found, hour, plant, margin, sold_mw)
        for plant, duty_mw in self._duty_mw.items():
            own = np.flatnonzero(self._plant == plant)
            penalty = self._penalty * np.maximum(duty_mw - sold_mw[:, :, own].sum(axis=2), 0)
            is_scarce = self._by_level(found, prices[:, :, own[0]]) >= self._scarcity_price
            profit -= self._by_level(found, penalty) * is_scarce
        return profit[:, -1, 0], profit[:, :-1] - profit[:, -1:]

    def _lost_to_shedding(
        self, found: Stretches, hour: np.ndarray, plant: int, margin: np.ndarray, sold_mw: np.ndarray
    ) -> np.ndarray | float:
        """By hour, program and level: what a unit earns in the replay but would not in the auction.

        The replay may take a part of its least output. The auction must pay for all of that, and sheds the
        part instead where this costs less.
        """
        own = np.flatnonzero(self._plant == plant)
        least_mw = self._plants[plant].least_mw[hour]
        needed_mw = sold_mw[:, :, own].sum(axis=2)
        excess = found.cost[:, :, own[0]] * least_mw - self._value_of_lost_load * needed_mw
        if not ((excess > 0) & (needed_mw > _NOTHING_MW)).any():
            return 0.0
        earned = (margin[:, :, own] * sold_mw[:, :, own]).sum(axis=2)
        return np.asarray(self._by_level(found, earned).clip(min=0) * (self._by_level(found, excess) > 0))

    def _by_level(self, found: Stretches, ends: np.ndarray) -> np.ndarray:
        """By hour, program and level, from the values at both ends of each stretch."""
        first, last = self._levels[found.first], self._levels[found.last]
        slope = (ends[1] - ends[0]) / np.where(last > first, last - first, 1)
        at_zero, slope = (
            np.repeat(values, found.last - found.first + 1).reshape(-1, len(self._moves), len(self._levels))
            for values in (ends[0] - slope * first, slope)
        )
        return np.asarray(at_zero + slope * self._levels)
