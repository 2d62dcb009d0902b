"""The prices and the scarce hours that one fleet would bring, and what a plant would make of them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from agents.long_run.carrying import carry
from agents.long_run.cases import HOURS, Cases
from agents.long_run.earnings import Earnings, store_margin
from agents.long_run.ladder import Ladder, pooled
from agents.long_run.supplies import Supplies, Supply
from scenarios.assets import DAYS_A_YEAR, MW_TOLERANCE, Asset
from scenarios.scenario import Scenario

#: Where fewer hours of a year are scarce, so many of the tightest stand in for them.
TIGHT_HOURS_A_YEAR = 10


class Prospect:
    """Arrays are by case and hour of the clock. Single figures are for a mean day."""

    def __init__(
        self,
        scenario: Scenario,
        cases: Cases,
        supplies: Supplies,
        reserves: Sequence[tuple[np.ndarray, float]],
        fleet: Sequence[Supply],
        more_load_mw: float,
        lookahead_hours: int,
    ) -> None:
        self._cases, self._supplies = cases, supplies
        self.demand_mw = np.full((len(cases.day), HOURS), float(more_load_mw))
        for supply in fleet:
            if supply.demand_mw is not None:
                self.demand_mw += supply.demand_mw
        self._store = pooled([supply.store for supply in fleet if supply.store])
        holders = [step for own in fleet if own.holds_reserve for step in own.steps]
        others = [step for own in fleet if not own.holds_reserve for step in own.steps]
        ladder = Ladder(holders, others, reserves, cases.day, scenario.scarcity)
        self._ladder = ladder
        carried = None
        if (store := self._store) and lookahead_hours:
            carried = carry(store, ladder.up_to_mw - self.demand_mw, ladder.price, cases, lookahead_hours)
            marks = carried.worth * store.efficiency, carried.worth + store.wear
            self.uncapped_price = ladder.price_between(*marks, store, self.demand_mw)
        elif store:
            self.uncapped_price = ladder.price_with(store, self.demand_mw)
        else:
            self.uncapped_price = ladder.price_at(self.demand_mw)
        self.price = self.uncapped_price.clip(*scenario.policy.price_range)
        self._carrying: np.ndarray | float = 0.0
        if store and carried:
            earned = (self.price * carried.mw - store.wear * carried.mw.clip(min=0)).sum(axis=1)
            self._carrying = (earned - store_margin(store, self.price)) / store.mwh.max()
        self._earnings = self.earnings_at(self.price)
        self._due: dict[float, tuple[np.ndarray, np.ndarray]] = {}

    def earnings_at(self, price: np.ndarray) -> Earnings:
        return Earnings(price, self._cases.day, self._ladder.dearest, self._carrying)

    @cached_property
    def headroom_mw(self) -> np.ndarray:
        """By how much the day's demand could rise before load is shed in this hour."""
        return self._ladder.headroom_mw(self._store, self.demand_mw)

    @property
    def worst_shortfall_mw(self) -> float:
        """Of all supply but stores. It is negative if no hour needs them."""
        return float((self.demand_mw - self._ladder.total_mw).max())

    @property
    def scarce(self) -> np.ndarray:
        """Whether load is shed. Where stores run empty, that is in every hour that would need them."""
        return self.headroom_mw < -MW_TOLERANCE

    @property
    def loss_of_load_hours(self) -> float:
        return float(self._cases.weight @ self.scarce.sum(axis=1))

    def surplus_mw(self, hours_a_year: float) -> float:
        """The load that could be added in all hours before so many of them are scarce. It may be negative."""
        headroom, weight, wanted = self.headroom_mw.ravel(), self._cases.weight, hours_a_year / DAYS_A_YEAR
        # The worst hours of the cases alone weigh enough up to here, so no easier hour needs sorting.
        worst = self.headroom_mw.min(axis=1)
        order = worst.argsort()
        reached = weight[order].cumsum() >= wanted
        lowest = np.flatnonzero(headroom <= (worst[order[reached.argmax()]] if reached.any() else np.inf))
        lowest = lowest[headroom[lowest].argsort()]
        last = int(np.searchsorted(weight[lowest // HOURS].cumsum(), wanted))
        return float(headroom[lowest[min(last, len(lowest) - 1)]])

    @cached_property
    def tight(self) -> np.ndarray:
        """The scarce hours, and the next tightest until there are `TIGHT_HOURS_A_YEAR`."""
        return self.scarce | (self.headroom_mw <= self.surplus_mw(TIGHT_HOURS_A_YEAR) + MW_TOLERANCE)

    def margins(self, asset: Asset) -> np.ndarray:
        """By case: what a plant or a store earns beyond its running costs. It need not be in the fleet."""
        return self._earnings.of(self._supplies.of(asset))

    def margin(self, asset: Asset) -> float:
        return float(self._cases.weight @ self.margins(asset))

    def contribution_mw(self, asset: Asset) -> float:
        """What it gives in the mean of the tight hours."""
        supply, hours = self._supplies.of(asset), self.tight.sum(axis=1)
        if store := supply.store:
            mwh = np.minimum(hours * store.discharge_mw, store.mwh)
        else:
            mwh = (supply.available_mw * self.tight).sum(axis=1)
        return float(self._cases.weight @ mwh / (self._cases.weight @ hours))

    def undelivered(self, asset: Asset, duty_mw: float, scarcity_price: float) -> np.ndarray:
        """By case: the MWh of a duty that it fails to give while the uncapped price is at least this."""
        if scarcity_price not in self._due:
            due = self.uncapped_price >= scarcity_price
            self._due[scarcity_price] = due, due @ np.ones(HOURS)
        supply, (due, hours) = self._supplies.of(asset), self._due[scarcity_price]
        if store := supply.store:
            return np.asarray(
                hours * duty_mw - np.minimum(hours * np.minimum(store.discharge_mw, duty_mw), store.mwh)
            )
        short_mw = np.maximum(duty_mw - supply.available_mw, 0)
        return np.asarray(
            short_mw[:, 0] * hours if short_mw.shape[1] == 1 else (short_mw * due) @ np.ones(HOURS)
        )

    def undelivered_mwh(self, asset: Asset, duty_mw: float, scarcity_price: float) -> float:
        return float(self._cases.weight @ self.undelivered(asset, duty_mw, scarcity_price))
