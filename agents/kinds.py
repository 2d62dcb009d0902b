"""The agent class for each kind in a scenario."""

from collections import defaultdict
from importlib import import_module

import mesa

from agents.forecast.forecaster import Forecaster
from agents.operator.agent import MarketOperator
from agents.operator.design import MarketDesign
from agents.participant import Design, Participant
from scenarios.scenario import Scenario

# By the type of asset owned. A class is imported only where a scenario has a use for it.
_CLASSES = {
    "unit": ("genco", "GenCo"),
    "renewable": ("genco", "GenCo"),
    "load": ("load", "LoadServingEntity"),
    "storage": ("storage", "StorageOperator"),
    "households": ("drp", "DemandResponseProvider"),
    "interruptible": ("interruptible", "ReserveProvider"),
    "retail": ("retailer", "Retailer"),
    "hub": ("mes", "MultiEnergyOperator"),
    "virtual_plant": ("vpp", "VirtualPowerPlant"),
    "interconnector": ("interconnector", "BorderTrader"),
    "reservoir": ("reservoir", "ReservoirOwner"),
}


def create_participants(model: mesa.Model, scenario: Scenario) -> list[Participant]:
    """Each agent is given its own assets and contracts, and nothing else of the scenario."""
    owned, participants = defaultdict(list), []
    for asset in scenario.assets:
        owned[asset.owner].append(asset)
    rules = scenario.day_ahead
    design = Design(
        offer_floor=scenario.policy.offer_range[0],
        offer_cap=scenario.policy.offer_range[1],
        price_floor=scenario.policy.price_range[0],
        price_cap=scenario.policy.price_range[1],
        nodal=rules.network == "nodal",
        pays_as_bid=rules.pricing == "pay_as_bid",
        has_real_time=scenario.real_time.enabled,
    )
    for spec in scenario.agents:
        folder, name = _CLASSES[owned[spec.name][0].asset_type]
        agent_class = getattr(import_module(f"agents.{folder}.agent"), name)
        participants.append(agent_class(model, spec, owned[spec.name]))
        participants[-1].design = design
    by_name = {agent.name: agent for agent in participants}
    for contract in scenario.policy.forward_contracts:
        by_name[contract.seller].forward_contracts.append((contract, 1.0))
        by_name[contract.buyer].forward_contracts.append((contract, -1.0))
    return participants


def create_operator(
    model: mesa.Model,
    scenario: Scenario,
    participants: list[Participant],
    kind: type[MarketOperator] = MarketOperator,
) -> MarketOperator:
    needed = any(
        agent.uses_forecast or (agent.plugin and agent.plugin.uses_forecast) for agent in participants
    )
    return kind(model, scenario, MarketDesign.of(scenario), Forecaster(scenario, needed))
