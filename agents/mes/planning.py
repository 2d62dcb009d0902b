"""The day's plan: one position in the market, and the hubs' dispatch in each scenario of demand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from agents.bidding.price_steps import PriceSteps
from agents.mes.hub import HubState, Outcome, hub_template, load_hub, read_hub
from agents.mes.market import Market
from agents.mes.payments import kkt_form, price_step_form
from optimization.program import Part, Program
from optimization.reduction import reduce_scenarios
from optimization.solver import SolveError, Solver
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


def demand_scenarios(
    sites: Sequence[Site], strategy: HubPlanning, rng: np.random.Generator
) -> tuple[np.ndarray, list[list[Outcome]]]:
    """The probabilities, and each hub's outcomes. Their mean is the forecast; their wind is what can be
    counted on."""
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


def plan_day(
    sites: Sequence[Site],
    strategy: HubPlanning,
    prices: Market | Mapping[str, np.ndarray],
    rng: np.random.Generator,
    lost_load: float = Scarcity().value_of_lost_load,
) -> Plan:
    """A price maker is given its picture of the market, and a price taker the prices by bus."""
    buses = list(prices.buses if isinstance(prices, Market) else prices)
    at, (probabilities, outcomes) = (
        np.array([buses.index(s.hub.bus) for s in sites]),
        demand_scenarios(sites, strategy, rng),
    )
    corrections: dict[int, Template] = {}
    if isinstance(prices, Market):
        assert isinstance(strategy, PriceMaker)
        payment = (price_step_form if strategy.form == "auto" and len(buses) == 1 else kkt_form)(prices)
    else:
        payment = _at_given_prices(price := np.array([prices[bus] for bus in buses]))
        corrections = {i: s.response.correction(price[at[i]]) for i, s in enumerate(sites) if s.response}
    hours, count = payment.columns["purchase"].shape[1], len(probabilities)
    program = Program(
        [
            *(hub_template(site.hub, hours, 1.0) for site in sites for _ in probabilities),
            *corrections.values(),
            payment,
        ]
    )
    parts, paying = (
        [program.parts[first : first + count] for first in range(0, len(sites) * count, count)],
        program.parts[-1],
    )
    for site, own, cases in zip(sites, parts, outcomes, strict=True):
        _add_site(program, site, own, cases, probabilities, lost_load)
    positions, membership = (
        np.array([own[0].columns["position"] for own in parts]),
        np.equal.outer(range(len(buses)), at),
    )
    for index, part in zip(corrections, program.parts[len(sites) * count : -1], strict=True):
        program.add_rows(part.expression("purchase") - program.select(positions[index]), 0, 0)
    by_bus = sparse.kron(
        sparse.csr_array(membership.astype(float)), sparse.eye_array(hours)
    ) @ program.select(positions)
    program.add_rows(by_bus - program.select(paying.columns["purchase"]), 0, 0)
    solution = Solver(program).solve_integer(
        strategy.gap, strategy.time_limit_seconds, max_nodes=strategy.max_nodes
    )
    purchase = solution.values[positions]
    if isinstance(prices, Market) and isinstance(strategy, PriceMaker):
        planned = membership @ purchase
        nearby = [
            prices.clear_of_steps(hour, planned[:, hour], strategy.clearance_mw) for hour in range(hours)
        ]
        moved, price = (np.array(values).T for values in zip(*nearby, strict=True))
        purchase += ((moved - planned) / membership.sum(axis=1)[:, None])[at]
        promised = float(program.cost[paying.span] @ solution.values[paying.span])
        # An unfinished search may count on worse prices than it gets, but never on better ones.
        if (paid := float((price * planned).sum())) > promised + 1e-4 * max(
            np.abs(price * planned).sum(), 1e3
        ):
            solution = replace(solution, status="stopped")
            if strategy.form == "kkt" or len(buses) > 1:
                raise SolveError(
                    f"the KKT form counts on paying {promised:,.2f}, but the market would ask {paid:,.2f}"
                )
    flows = [
        [read_hub(part, site.hub, solution.values) for part in own]
        for site, own in zip(sites, parts, strict=True)
    ]
    stacked = [{name: np.array([one[name] for one in own]) for name in own[0]} for own in flows]
    return Plan(
        solution.status,
        solution.objective,
        solution.bound,
        probabilities,
        list(purchase),
        list(price[at]),
        stacked,
    )
