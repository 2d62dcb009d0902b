"""An asset's final day-ahead schedule, and what it makes stored energy worth as the day goes on."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from agents.bidding.curves import TICK, price_range
from agents.bidding.portfolio import Portfolio
from agents.bidding.price_steps import PriceSteps
from agents.notices import Notice
from optimization.solver import Bounds, InfeasibleError, Solution
from optimization.storage import EndValue, StorageLimits, set_level
from scenarios.rules import Scarcity
from scenarios.storage import Storage

#: Where a strategy has no setting for it: the share of the price lost on a trade against the schedule.
USUAL_SPREAD = 0.1
_SMALLEST_MWH = 1e-3


def value_after(store: Storage, price: np.ndarray, scarcity: Scarcity) -> EndValue:
    """The terminal value of a store's energy after a day with these prices.

    Energy below the target level costs a refill at the highest price, and energy above it earns a sale at the
    lowest. It is never worth so much that load would be shed to keep it.
    """
    lowest, most = (
        float(price.min()),
        (scarcity.value_of_lost_load - store.marginal_cost) * store.discharge_efficiency,
    )
    below = min(
        max(float(price.max()) + store.charge_cost, 0.0) / store.charge_efficiency + TICK, most - TICK
    )
    above = min((lowest - store.marginal_cost) * store.discharge_efficiency, lowest / store.charge_efficiency)
    # Water is never worth less than nothing, since it can be spilled.
    above = max(above - TICK, 0.0) if store.inflow_mw else above - TICK
    return EndValue(price_below=below, price_above=min(above, below))


class Schedule:
    """`values` is the dispatch of the hourly `portfolio` that delivers `position_mw`.

    `values_after` says what energy is worth to each store once that program's hours are over.

    A change in one interval must be made up for in later ones. Those trades are priced at the schedule's
    marginal prices, moved along the `response` for their size and made worse by the share `spread`. They
    also never count on a better price than the present hour's, so that a store moves only on new information,
    and not because it would now plan differently.
    """

    def __init__(
        self,
        notice: Notice,
        portfolio: Portfolio,
        values: np.ndarray,
        position_mw: np.ndarray,
        marginal_price: np.ndarray,
        response: PriceSteps,
        spread: float,
        values_after: Mapping[str, EndValue],
    ) -> None:
        self.portfolio, self.values, self.position_mw = portfolio, values, position_mw
        self.marginal_price, self._spread, self._start = marginal_price, spread, notice.horizon.start
        self._values_after, self._day_hours = values_after, notice.binding_periods
        self._response = response.through(-position_mw, marginal_price[: portfolio.periods])
        self._dearest = price_range(notice.scarcity)[1]
        self.on, self.output_mw = values[portfolio.status].round(), portfolio.outputs(values)
        stores = portfolio.devices.stores
        opening = np.array([values[portfolio.part.columns[f"{name}.first_level"]] for name in stores])
        self._levels = portfolio.columns("level", stores)
        #: By store, the level at the start of each hour and at the end of the last.
        self.level_mwh = np.column_stack([opening, values[self._levels]])
        rows = [portfolio.part.template.rows[f"{name}.energy_balance"] for name in stores]
        self._balances = np.array(rows, int).reshape(-1, portfolio.periods)
        for (name, limits), levels in zip(stores.items(), self.level_mwh, strict=True):
            end = replace(values_after[name], target_mwh=levels[-1])
            set_level(portfolio.part.block(name), limits, levels[0], end)
        #: Its power by hour, with the trades that bring its stores back to their planned levels.
        self.returning_mw = position_mw
        self._valued: tuple[int, dict[str, EndValue]] | None = None

    def hours(self, notice: Notice) -> np.ndarray:
        """For each period of a real-time window, its hour; beyond the schedule, the last one."""
        return np.minimum(notice.hours_into_day, self.portfolio.periods - 1)

    def hours_until_end(self, notice: Notice) -> float:
        """From the start of the day to the end of a real-time window."""
        return (notice.horizon.end - self._start) / 60

    def window_prices(self, notice: Notice, position_mw: np.ndarray, last_price: float | None) -> PriceSteps:
        """The prices at which it expects to trade away from its position in a real-time window.

        They are cautious, so that no later period seems to offer a gain. In this hour it would buy at the
        higher and sell at the lower of the day-ahead price and the last real-time one. In other hours the
        range also spans all the day's prices. The spread is added to both.
        """
        seen = [self.marginal_price[notice.hours_into_day[0]], *([] if last_price is None else [last_price])]
        this_hour = notice.hours_into_day == notice.hours_into_day[0]
        low = np.where(this_hour, min(seen), min(*seen, self.marginal_price.min()))
        high = np.where(this_hour, max(seen), max(*seen, self.marginal_price.max()))
        devices = self.portfolio.devices
        flat = PriceSteps.flat(low, -devices.export_mw, devices.import_mw)
        return flat.cautious(-position_mw, low, high, self._spread).below(self._dearest)

    def straying(self, notice: Notice) -> tuple[np.ndarray, np.ndarray]:
        """For a store that the operator dispatches: its power in a window, and the cost of a MWh off that.

        The first period's cost only settles ties. After the schedule's end, the store stands still.
        """
        hours, scheduled = self.hours(notice), notice.hours_into_day < self.portfolio.periods
        price = np.abs(self.marginal_price)
        cost = np.where(scheduled, self._spread * price[hours], 2 * price.max()) + TICK
        cost[0] = TICK / 10
        return self.returning_mw[hours] * scheduled, cost

    def _trade(self, position_mw: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        prices = self._response.cautious(-position_mw, low, high, self._spread)
        self.portfolio.trade(prices.below(self._dearest), position_mw)

    def _rest_of_day(self, hour: int, change_mwh: np.ndarray, bounds: Bounds) -> Solution:
        """The best dispatch from `hour` on, if the stores then hold `change_mwh` more than planned."""
        portfolio, program = self.portfolio, self.portfolio.program
        lower, upper = (limits.copy() for limits in bounds)
        past = portfolio.links[:, :hour]
        lower[past] = upper[past] = self.values[past]
        rows = self._balances[:, hour]
        program.row_lower[rows] = program.row_upper[rows] = change_mwh
        try:
            return portfolio.relax((lower, upper))
        finally:
            program.row_lower[rows] = program.row_upper[rows] = 0

    def _plan_return(self, notice: Notice, levels_mwh: np.ndarray) -> None:
        """Plan the cheapest way back from these levels to the planned ones, and of equal ways the soonest."""
        portfolio, now = self.portfolio, int(notice.hours_into_day[0])
        hours, off = np.arange(portfolio.periods), levels_mwh - self.level_mwh[:, now]
        position, self._path, self._valued = self.position_mw, self.level_mwh.copy(), None
        self._path[:, now] = levels_mwh
        price = self.marginal_price[hours]
        if np.abs(off).max() > _SMALLEST_MWH:
            wait = TICK * hours / len(hours)
            self._trade(position, price - wait, price + wait)
            lower, upper = portfolio.holding(self.values)
            levels, planned = self._levels[:, now:], self.level_mwh[:, now + 1 :]
            lower[levels] = np.maximum(lower[levels], planned + np.minimum(off, 0)[:, None] - 1e-7)
            upper[levels] = np.minimum(upper[levels], planned + np.maximum(off, 0)[:, None] + 1e-7)
            with suppress(InfeasibleError):
                values = self._rest_of_day(now, off, (lower, upper)).values
                self._path[:, now + 1 :], position = values[levels], portfolio.meter @ values
        self._trade(position, np.minimum(price, price[now]), np.maximum(price, price[now]))
        self.returning_mw = position

    def _value(
        self, row: int, limits: StorageLimits, hour: int, targets: np.ndarray, last: EndValue
    ) -> EndValue:
        """The mean worth of the energy that a store can lose, and gain, in the hour before `hour`."""
        change, target = targets - self.level_mwh[:, hour], float(targets[row])
        reach = limits.charge_mw + limits.discharge_mw / limits.discharge_efficiency
        worth = []
        bounds = self.portfolio.holding(self.values)
        try:
            cost = self._rest_of_day(hour, change, bounds).objective
            for mwh in (max(-reach, limits.min_mwh - target), min(reach, limits.max_mwh - target)):
                if abs(mwh) > _SMALLEST_MWH:
                    other = self._rest_of_day(hour, change + mwh * (np.arange(len(change)) == row), bounds)
                    worth.append((cost - other.objective) / mwh)
        except InfeasibleError:
            worth = []  # With its switches as planned, the rest of the day cannot make up for it.
        if not worth:
            return EndValue(target, last.price_below, last.price_above)
        return EndValue(target, max(worth) + TICK, min(worth) - TICK)

    def end_values(self, notice: Notice, levels_mwh: Mapping[str, float]) -> dict[str, EndValue]:
        """What energy is worth to each store when a real-time window ends.

        Once an hour, the path of levels is planned again from those that the stores really have.
        """
        portfolio, stores, window = self.portfolio, self.portfolio.devices.stores, notice.horizon
        last = self._values_after
        if not stores:
            return {}
        elapsed = self.hours_until_end(notice)
        if (window.start - self._start) % 60 == 0:
            self._plan_return(notice, np.array([levels_mwh[name] for name in stores]))
        hour = min(int(np.ceil(elapsed)), portfolio.periods)
        if hour == portfolio.periods:
            values = dict(last)
        else:
            if self._valued is None or self._valued[0] != hour:
                found = {
                    name: self._value(row, limits, hour, self._path[:, hour], last[name])
                    for row, (name, limits) in enumerate(stores.items())
                }
                self._valued = hour, found
            values = self._valued[1]
        ends = {}
        for (name, limits), path in zip(stores.items(), self._path, strict=True):
            target = np.clip(np.interp(elapsed, range(len(path)), path), limits.min_mwh, limits.max_mwh)
            ends[name] = EndValue(float(target), values[name].price_below, values[name].price_above)
        return ends

    def stored_value(self, levels_mwh: Mapping[str, float]) -> float:
        """What these levels at midnight are worth beyond the planned ones, at the day's mean price."""
        price, total = max(float(self.marginal_price[: self._day_hours].mean()), 0.0), 0.0
        for name, planned in zip(
            self.portfolio.devices.stores, self.level_mwh[:, self._day_hours], strict=True
        ):
            after = self._values_after[name]
            total += (levels_mwh[name] - planned) * min(max(price, after.price_above), after.price_below)
        return total
