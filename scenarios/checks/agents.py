"""Strategies that do not go with the market's rules or with the agent's assets."""

from collections.abc import Iterator

from scenarios.base import Problem
from scenarios.checks.base import needing_real_time, problems
from scenarios.kinds.drp import DrpSpec, RobustPlanning
from scenarios.kinds.genco import ExchangeStrategy, GenCoSpec
from scenarios.kinds.interconnector import InterconnectorSpec
from scenarios.kinds.mes import MOST_PRICE_MAKER_BUSES, MesSpec, PriceMaker
from scenarios.kinds.reservoir import ReservoirSpec
from scenarios.kinds.retailer import CvarPricing
from scenarios.scenario import Scenario


@problems.register
def _drp_agent(agent: DrpSpec, scenario: Scenario) -> Iterator[Problem]:
    if isinstance(agent.strategy, RobustPlanning) and any(
        x.owner == agent.name for x in scenario.interruptible_loads
    ):
        yield ("strategy",), "decision rules are for household groups, not for interruptible loads"


@problems.register
def _genco_agent(agent: GenCoSpec, scenario: Scenario) -> Iterator[Problem]:
    if not isinstance(agent.strategy, ExchangeStrategy):
        return
    rules = scenario.day_ahead
    for refused, what in (
        (rules.network != "nodal", f"day_ahead.network: {rules.network}"),
        (rules.pricing != "lmp", f"day_ahead.pricing: {rules.pricing}"),
        (rules.clearing != "deterministic", f"day_ahead.clearing: {rules.clearing}"),
        (scenario.capacity is not None, "a capacity market"),
        (agent.plugin is not None, "a plug-in for the same agent"),
    ):
        if refused:
            yield ("strategy",), f"the strategy 'exchange' cannot be combined with {what}"


@problems.register
def _interconnector_agent(agent: InterconnectorSpec, scenario: Scenario) -> Iterator[Problem]:
    if agent.plugin:
        yield (), "an interconnector bids what its keys say, and so takes no plug-in"


@problems.register
def _mes_agent(agent: MesSpec, scenario: Scenario) -> Iterator[Problem]:
    buses = {hub.bus for hub in scenario.hubs if hub.owner == agent.name}
    if isinstance(agent.strategy, PriceMaker) and len(buses) > MOST_PRICE_MAKER_BUSES:
        cause = f"a price maker's hubs may stand at {MOST_PRICE_MAKER_BUSES} buses, not {len(buses)}"
        yield ("strategy",), cause


@problems.register
def _reservoir_agent(agent: ReservoirSpec, scenario: Scenario) -> Iterator[Problem]:
    if agent.plugin:
        yield (
            (),
            "a reservoir takes no plug-in; steer it by expected_price, or use storage with inflow_mw",
        )


@problems.register
def _cvar_pricing(strategy: CvarPricing, scenario: Scenario) -> Iterator[Problem]:
    settings = "buys", "regime", "excess_multiplier", "surplus_multiplier", "spread_limit"
    return needing_real_time(strategy, scenario, *settings)
