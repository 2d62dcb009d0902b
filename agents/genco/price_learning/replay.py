"""What a firm would have earned in a published auction, had some of its plants asked other prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.genco.price_learning.asks import FOLLOWS, PlantCosts, asked
from agents.genco.price_learning.published import Columns, PublishedMarket
from agents.genco.price_learning.sweep import Programs, Stretches, sweep
from agents.notices import Notice
from agents.participant import Design


@dataclass(frozen=True, eq=False)
class Profits:
    """By hour: `made` with the offers that were made, and `instead` by group of plants and level asked."""

    made: np.ndarray
    instead: np.ndarray


@dataclass(frozen=True, eq=False)
class Played:
    """By hour and plant: the level that it asked, the most that the operator would have let it add to its
    cost, and whether the auction left it off."""

    level: np.ndarray
    most_markup: np.ndarray
    left_off: np.ndarray


class Replay:
    """One firm's view of one auction. `groups` has a row for each set of plants that move together."""

    def __init__(
        self,
        notice: Notice,
        design: Design,
        market: PublishedMarket,
        plants: Sequence[PlantCosts],
        groups: np.ndarray,
    ) -> None:
        self._design, self._market, self._groups = design, market, groups
        self._names = [plant.offer.resource for plant in plants]
        parts = [market.columns(p.offer.resource, p.offer.bus, p.blocks) for p in plants]
        own = Columns.joined(parts)
        kept = own.can_move
        self._own = own.only(kept)
        counts = [part.price.shape[1] for part in parts]
        #: By own column: its plant, and whether it has a price of its own or takes any.
        self._plant = np.repeat(np.arange(len(plants)), counts)[kept]
        self._is_priced = np.concatenate([np.arange(count) > 0 for count in counts])[kept]
        support = [notice.conditions.support.get(name) for name in self._names]
        self._is_topped_up = np.array([s is not None and s.kind != "premium" for s in support])[self._plant]
        forward = notice.sold_forward_mw()
        buses = [*(plants[plant].offer.bus for plant in self._plant), *forward]
        #: Those of the own columns, and then those of the forward contracts.
        self._buses = [market.grid.index[bus] for bus in buses]
        self._forward_mw = np.reshape([*forward.values()], (len(forward), notice.horizon.periods)).T

    def _programs(
        self, played: Played, levels: np.ndarray, hours: np.ndarray, more_load_mw: np.ndarray
    ) -> Programs:
        """For each hour, one for each group and a last one in which nothing moves."""
        own = self._own.at(hours)
        market = Columns.joined([own, self._market.around(self._names, hours, more_load_mw)])
        dearest = own.price + played.most_markup[hours][:, self._plant]
        dearest[:, ~self._is_priced] = own.price[:, ~self._is_priced]
        as_made = np.minimum(asked(own.price, levels[played.level[hours][:, self._plant]]), dearest)
        moves = np.vstack([self._groups[:, self._plant], np.zeros(len(self._plant), bool)])
        lower, upper, floor, ceiling = (
            np.repeat(array, len(moves), axis=0)
            for array in (market.lower, market.upper, market.price, market.price)
        )
        for cost, moving in ((floor, own.price), (ceiling, dearest)):
            cost[:, : len(self._plant)] = np.where(moves, moving[:, None], as_made[:, None]).reshape(
                len(cost), -1
            )
        return Programs(market.rows, lower, upper, floor, ceiling, FOLLOWS)

    def _settled_prices(self, found: Stretches, hours: np.ndarray, anchored: bool) -> np.ndarray:
        """At both ends of each stretch, by bus of interest.

        Starts, ramps and reserves part the published prices from those of the replay. So the replay gives
        only the change from the published price, which goes no lower than both of them.
        """
        design, count = self._design, len(self._groups) + 1
        price = found.duals @ self._market.bus_rows[:, self._buses]
        if anchored:
            row = found.program // count
            published = self._market.price[self._buses].T[hours][row]
            as_made = price[0, found.program % count == count - 1][row]
            error = published - as_made.clip(design.price_floor, design.price_cap)
            price = np.maximum(price + error, np.minimum(price, published))
        return np.asarray(price.clip(design.price_floor, design.price_cap))

    def profits(
        self, played: Played, levels: np.ndarray, hours: np.ndarray, more_load_mw: np.ndarray | None = None
    ) -> Profits:
        """In these hours of the auction, or in hours like them but for `more_load_mw`."""
        count, own_columns = len(self._groups) + 1, len(self._plant)
        more = np.zeros(len(hours)) if more_load_mw is None else more_load_mw
        found = sweep(self._programs(played, levels, hours, more), levels, own_columns)
        hour = hours[found.program // count]
        prices = self._settled_prices(found, hours, anchored=more_load_mw is None)
        price, forward_price = prices[:, :, :own_columns], prices[:, :, own_columns:]
        # A unit whose offer the price does not cover is made whole.
        paid = np.maximum(price, found.cost)
        if self._design.pays_as_bid:
            paid = np.where(self._is_priced, found.cost, price)
        margin = paid - self._own.price[hour] * self._is_priced - np.maximum(price, 0) * self._is_topped_up
        sold_mw = found.x - self._own.lower[hour]
        if more_load_mw is None:
            # What the auction left off would have stayed off at any higher price, whatever the replay says.
            refused = np.where(played.left_off, levels[played.level], np.inf)[hour][:, self._plant]
            refused = np.where(np.isinf(refused), np.inf, asked(self._own.price[hour], refused))
            margin = margin * (found.cost < refused - 1e-9)
        ends = (margin * sold_mw).sum(axis=2) - (forward_price * self._forward_mw[hour]).sum(axis=2)
        span = levels[found.last] - levels[found.first]
        slope = (ends[1] - ends[0]) / np.where(span, span, 1)
        lengths = found.last - found.first + 1
        start, slope = (
            np.repeat(values, lengths).reshape(len(hours), count, len(levels))
            for values in (ends[0] - slope * levels[found.first], slope)
        )
        profit = start + slope * levels
        return Profits(profit[:, -1, 0], profit[:, :-1])
