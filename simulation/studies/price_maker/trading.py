"""The hub's day in the study's two kinds of market: a grid with offers, and the user's own prices."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from agents.bidding.price_steps import PriceSteps
from agents.mes.equilibrium import price_taking_equilibrium
from agents.mes.planning import Plan, Site, plan_day
from scenarios.kinds.mes import PriceMaker
from scenarios.rules import Scarcity
from simulation.studies.price_maker.system import WHOLE_DAY, System

#: Stands for the number of buses where the market is made from the user's prices.
HISTORY = 1
_STEP_MW = 1.0


def market_name(buses: int) -> str:
    return "your prices" if buses == HISTORY else f"{buses} buses"


@dataclass(frozen=True, eq=False)
class Day:
    """A plan, and the price and cost that it brings. The ranges span the steps on which the price lies."""

    plan: Plan
    price: np.ndarray
    cost: float
    price_range: tuple[np.ndarray, np.ndarray]
    cost_range: tuple[float, float]

    @classmethod
    def at(cls, plan: Plan, price: np.ndarray) -> "Day":
        cost = plan.cost + float((price - plan.price[0]) @ plan.purchase_mw[0])
        return cls(plan, price, cost, (price, price), (cost, cost))


@dataclass(frozen=True, eq=False)
class GridMarket:
    system: System
    hours: ClassVar[np.ndarray] = WHOLE_DAY

    @property
    def bus(self) -> str:
        return self.system.bus

    @property
    def price_without(self) -> np.ndarray:
        return self.system.prices(np.zeros(len(self.hours)))

    def trade(self, site: Site, strategy: PriceMaker, makes_price: bool, rng: np.random.Generator) -> Day:
        """A price maker gets the prices of the real auction."""
        if makes_price:
            plan = plan_day([site], strategy, self.system.market(), rng)
            return Day.at(plan, self.system.prices(plan.purchase_mw[0]))
        found = price_taking_equilibrium(site, strategy, self.system.market(), rng)
        price_range = found.lowest_price, found.highest_price
        return Day(found.plan, found.plan.price[0], found.plan.cost, price_range, found.cost_range)


@dataclass(frozen=True, eq=False)
class LinearMarket:
    """Its price rises by `slope` for each MW that the hub buys. `hours` are the day's hours by the clock."""

    price_without: np.ndarray
    slope: float
    hours: np.ndarray
    bus: ClassVar[str] = "market"

    def trade(self, site: Site, strategy: PriceMaker, makes_price: bool, rng: np.random.Generator) -> Day:
        """A price taker buys until the price meets its marginal value.

        A price maker also pays the rise on all that it has bought already, so its marginal outlay rises twice
        as fast. Both plan on narrow steps along their line, and the plan's gap includes what those can cost.
        """
        edges = np.arange(-site.hub.export_limit_mw, site.hub.import_mw + _STEP_MW, _STEP_MW)
        rise = (2 if makes_price else 1) * self.slope * (edges[:-1] + _STEP_MW / 2)
        outlay = PriceSteps(np.tile(edges, (len(self.hours), 1)), self.price_without[:, None] + rise)
        lost_load = max(Scarcity().value_of_lost_load, 2 * float(np.abs(outlay.price).max()))
        plan = plan_day(
            [replace(site, response=outlay)], strategy, {self.bus: self.price_without}, rng, lost_load
        )
        (purchase,) = plan.purchase_mw
        price = self.price_without + self.slope * purchase
        cost = plan.cost - (outlay.cost(purchase) - outlay.cost(0 * purchase)) + float(price @ purchase)
        if makes_price:
            of_steps = self.slope * _STEP_MW**2 / 4 * len(purchase)
        else:
            of_steps = self.slope * _STEP_MW / 2 * float(np.abs(purchase).sum())
        gap = plan.cost - plan.bound + of_steps
        return Day.at(replace(plan, cost=cost, bound=cost - gap, price=[price]), price)
