"""The day's plan: one position in the market, and the hubs' dispatch in each scenario of demand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from agents.bidding.price_steps import PriceSteps
from agents.mes.hub import HubState, Outcome, hub_template, load_hub, read_hub
from agents.strategic.market import Market
from agents.strategic.payments import kkt_form, price_step_form
from optimization.program import Part, Program
from optimization.reduction import reduce_scenarios
from optimization.solver import Solution, SolveError, Solver
from optimization.storage import EndValue
from optimization.template import Template, compile_model
from scenarios.kinds.mes import Hub, HubPlanning, PriceMaker
from scenarios.rules import Scarcity


@dataclass(frozen=True, eq=False)
class Site:
    """A hub as the day opens, with its forecast. `deviation_price` is lost on each MWh off its position.

    A price taker may have a `response`, which then corrects the prices for the size of its purchase.
    """

    hub: Hub
    state: HubState
    forecast: Outcome
    deviation_price: float = 100.0
    response: PriceSteps | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """By hub: the purchase to bid, the price expected for it, and each flow by scenario and hour."""

    status: str
    cost: float
    bound: float
    probabilities: np.ndarray
    purchase_mw: list[np.ndarray]
    price: list[np.ndarray]
    flows: list[dict[str, np.ndarray]]

    def expected(self, site: int) -> dict[str, np.ndarray]:
        return {name: self.probabilities @ values for name, values in self.flows[site].items()}


def trusted_wind_share(hub: Hub, strategy: HubPlanning) -> float:
    """The share of the wind forecast that a plan counts on."""
    return 1 - strategy.gamma * (hub.wind.deviation if hub.wind else 0)


def deviation_price(strategy: HubPlanning, price: np.ndarray) -> float:
    """What a plan at these prices loses on each MWh off its position."""
    return float(strategy.deviation_markup * np.abs(price).mean() + 0.01)


def demand_scenarios(
    sites: Sequence[Site], strategy: HubPlanning, rng: np.random.Generator
) -> tuple[np.ndarray, list[list[Outcome]]]:
    """The probabilities of the demand scenarios, and each hub's outcome in each.

    Their mean demand is the forecast. Their wind is the share of its forecast that the plan counts on.
    """
    keys = [(index, name) for index, site in enumerate(sites) for name in site.forecast.demand_mw]
    profiles, hours = (
        [sites[index].hub.profiles()[name] for index, name in keys],
        len(sites[0].forecast.gas_price),
    )
    errors = rng.standard_normal((strategy.scenarios_drawn, len(keys), hours))
    kept = np.array([profile.error_correlation for profile in profiles])
    for hour in range(1, hours):
        errors[:, :, hour] = kept * errors[:, :, hour - 1] + np.sqrt(1 - kept**2) * errors[:, :, hour]
    sd = np.array([p.error_sd if strategy.demand_sd is None else strategy.demand_sd for p in profiles])
    factors = np.maximum(1 + errors * sd.reshape(-1, 1), 1e-9)
    forecast = np.array([sites[index].forecast.demand_mw[name] for index, name in keys]).reshape(-1, hours)
    reduced, outcomes = (
        reduce_scenarios(factors / factors.mean(axis=0) * forecast, strategy.scenarios_kept, rng),
        [],
    )
    for index, site in enumerate(sites):
        wind = site.forecast.wind_mw * trusted_wind_share(site.hub, strategy)
        own = [
            {name: mw for (at, name), mw in zip(keys, one, strict=True) if at == index}
            for one in reduced.scenarios
        ]
        outcomes.append([replace(site.forecast, wind_mw=wind, demand_mw=demand) for demand in own])
    return reduced.probabilities, outcomes


def _at_given_prices(price: np.ndarray) -> Template:
    model = pyo.ConcreteModel()
    model.purchase = pyo.Var(*map(range, price.shape))
    model.payment = pyo.Objective(expr=sum(float(price[key]) * model.purchase[key] for key in model.purchase))
    return compile_model(model)


def _add_site(
    program: Program,
    site: Site,
    parts: Sequence[Part],
    outcomes: Sequence[Outcome],
    probabilities: np.ndarray,
    lost_load: float,
) -> None:
    ends = {name: EndValue(store.opening_mwh, lost_load) for name, store in site.hub.stores.items()}
    position = program.select(parts[0].columns["position"])
    for part, outcome, probability in zip(parts, outcomes, probabilities, strict=True):
        load_hub(part, site.hub, site.state, outcome, ends, lost_load)
        part.set_cost("short", site.deviation_price)
        part.set_cost("long", site.deviation_price)
        program.cost[part.span] *= probability
        if part is not parts[0]:
            program.add_rows(program.select(part.columns["position"]) - position, 0, 0)
    # The position is the mean exchange, so the hub does not bet on the real-time price.
    program.add_rows(
        sum(
            p * program.select(part.columns["exchange"]) for p, part in zip(probabilities, parts, strict=True)
        )
        - position,
        0,
        0,
    )


class DayProgram:
    """The hubs in each scenario of demand, joined to a `payment` for its `purchase[bus, hour]`.

    `corrections` add to the payment for one site's purchase, by the site's position in `sites`.
    """

    def __init__(
        self,
        sites: Sequence[Site],
        strategy: HubPlanning,
        buses: Sequence[str],
        payment: Template,
        corrections: Mapping[int, Template],
        rng: np.random.Generator,
        lost_load: float,
    ) -> None:
        self._sites, self._strategy = sites, strategy
        self._probabilities, outcomes = demand_scenarios(sites, strategy, rng)
        hours, count = payment.columns["purchase"].shape[1], len(self._probabilities)
        hubs = [hub_template(site.hub, hours, 1.0) for site in sites for _ in range(count)]
        self.program = program = Program([*hubs, *corrections.values(), payment])
        self._parts = [program.parts[first : first + count] for first in range(0, len(hubs), count)]
        for site, own, cases in zip(sites, self._parts, outcomes, strict=True):
            _add_site(program, site, own, cases, self._probabilities, lost_load)
        #: The columns of the sites' purchases, by site and hour.
        self.positions = np.array([own[0].columns["position"] for own in self._parts])
        for index, part in zip(corrections, program.parts[len(hubs) : -1], strict=True):
            program.add_rows(part.expression("purchase") - program.select(self.positions[index]), 0, 0)
        #: For each site, the position of its bus in `buses`.
        self.bus_of = np.array([buses.index(site.hub.bus) for site in sites])
        #: By bus and site, whether the site stands there.
        self.membership = np.equal.outer(range(len(buses)), self.bus_of)
        totals = sparse.kron(sparse.csr_array(self.membership.astype(float)), sparse.eye_array(hours))
        paid_for = program.select(program.parts[-1].columns["purchase"])
        #: The rows that make the payment's purchases equal to the sites', by bus and then hour.
        self.purchase_rows = program.add_rows(totals @ program.select(self.positions) - paid_for, 0, 0)

    def solve(self) -> Solution:
        strategy = self._strategy
        return Solver(self.program).solve_integer(
            strategy.gap, strategy.time_limit_seconds, max_nodes=strategy.max_nodes
        )

    def payment(self, solution: Solution) -> float:
        paying = self.program.parts[-1]
        return float(self.program.cost[paying.span] @ solution.values[paying.span])

    def plan(self, solution: Solution, purchase_mw: np.ndarray, price_by_bus: np.ndarray) -> Plan:
        flows = []
        for site, own in zip(self._sites, self._parts, strict=True):
            cases = [read_hub(part, site.hub, solution.values) for part in own]
            flows.append({name: np.array([case[name] for case in cases]) for name in cases[0]})
        return Plan(
            status=solution.status,
            cost=solution.objective,
            bound=solution.bound,
            probabilities=self._probabilities,
            purchase_mw=list(purchase_mw),
            price=list(price_by_bus[self.bus_of]),
            flows=flows,
        )


def _take_prices(
    sites: Sequence[Site],
    strategy: HubPlanning,
    prices: Mapping[str, np.ndarray],
    rng: np.random.Generator,
    lost_load: float,
) -> Plan:
    price = np.array(list(prices.values()))
    corrections = {
        index: site.response.correction(prices[site.hub.bus])
        for index, site in enumerate(sites)
        if site.response
    }
    day = DayProgram(sites, strategy, list(prices), _at_given_prices(price), corrections, rng, lost_load)
    solution = day.solve()
    return day.plan(solution, solution.values[day.positions], price)


def _make_prices(
    sites: Sequence[Site], strategy: PriceMaker, market: Market, rng: np.random.Generator, lost_load: float
) -> Plan:
    by_steps = strategy.form == "auto" and len(market.buses) == 1
    payment = price_step_form(market) if by_steps else kkt_form(market)
    day = DayProgram(sites, strategy, market.buses, payment, {}, rng, lost_load)
    solution = day.solve()
    purchase = solution.values[day.positions]
    planned = day.membership @ purchase
    nearby = [
        market.clear_of_steps(hour, planned[:, hour], strategy.clearance_mw) for hour in range(market.hours)
    ]
    moved, price = (np.array(values).T for values in zip(*nearby, strict=True))
    purchase += ((moved - planned) / day.membership.sum(axis=1)[:, None])[day.bus_of]
    promised, paid = day.payment(solution), float((price * planned).sum())
    # An unfinished search may count on worse prices than it gets, but never on better ones.
    if paid > promised + 1e-4 * max(np.abs(price * planned).sum(), 1e3):
        if not by_steps:
            raise SolveError(
                f"the KKT form counts on paying {promised:,.2f}, but the market would ask {paid:,.2f}"
            )
        solution = replace(solution, status="stopped")
    return day.plan(solution, purchase, price)


def plan_day(
    sites: Sequence[Site],
    strategy: HubPlanning,
    prices: Market | Mapping[str, np.ndarray],
    rng: np.random.Generator,
    lost_load: float = Scarcity().value_of_lost_load,
) -> Plan:
    """A price maker is given its estimate of the market, and a price taker the prices by bus."""
    if not isinstance(prices, Market):
        return _take_prices(sites, strategy, prices, rng, lost_load)
    assert isinstance(strategy, PriceMaker)
    return _make_prices(sites, strategy, prices, rng, lost_load)
