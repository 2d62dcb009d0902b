"""The price-taking equilibrium of a hub and an hourly market, against which price making is measured."""

from dataclasses import dataclass, replace

import numpy as np

from agents.bidding.price_steps import PriceSteps
from agents.mes.planning import DayProgram, Plan, Site
from agents.strategic.market import Market
from agents.strategic.payments import market_cost_form
from optimization.solver import Solver
from scenarios.kinds.mes import HubPlanning
from scenarios.rules import Scarcity


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Where the purchase lies on a step of the price, the market clears it at any price from `lowest_price`
    to `highest_price`. The plan's price is then the hub's own marginal value, which its bid would set.

    The plan's `cost` is the hub's at that price. Its `bound` lies below that by the gap that the search left.
    """

    plan: Plan
    lowest_price: np.ndarray
    highest_price: np.ndarray

    @property
    def cost_range(self) -> tuple[float, float]:
        """The hub's cost if each step ends at the price that is best for it, and at the worst."""
        ends = np.array([self.lowest_price, self.highest_price])
        change = (ends - self.plan.price[0]) * self.plan.purchase_mw[0]
        return self.plan.cost + change.min(axis=0).sum(), self.plan.cost + change.max(axis=0).sum()


def price_taking_equilibrium(
    site: Site,
    strategy: HubPlanning,
    market: Market,
    rng: np.random.Generator,
    lost_load: float = Scarcity().value_of_lost_load,
) -> Equilibrium:
    """The plan with the least cost to the hub and the market together. The market has the hub's bus alone.

    The prices are those with the hub's on/off decisions held, as in the auction. At them, no other plan with
    the same decisions is cheaper for the hub.
    """
    steps = PriceSteps.of([market.steps(hour) for hour in range(market.hours)])
    day = DayProgram([site], strategy, market.buses, market_cost_form(market, steps), {}, rng, lost_load)
    searched, program = day.solve(), day.program
    lower, upper = (
        np.where(program.integer, searched.values, limits) for limits in (program.lower, program.upper)
    )
    held = Solver(program).solve_continuous((lower, upper))
    assert held.duals is not None
    (purchase,) = held.values[day.positions]
    price = steps.nearest(purchase, -held.duals[day.purchase_rows])
    cost = held.objective - day.payment(held) + float(price @ purchase)
    gap = max(held.objective - searched.bound, 0.0)
    plan = day.plan(held, purchase[None], price[None])
    unlimited = np.full(market.hours, np.inf)
    return Equilibrium(
        replace(plan, status=searched.status, cost=cost, bound=cost - gap),
        lowest_price=steps.nearest(purchase, -unlimited),
        highest_price=steps.nearest(purchase, unlimited),
    )
