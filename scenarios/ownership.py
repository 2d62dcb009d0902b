"""Decide which agent bids which asset."""

from functools import cache
from typing import Any

from pydantic import TypeAdapter

from scenarios.base import Problem, matching
from scenarios.errors import suggestion
from scenarios.participants import AgentSpec
from scenarios.scenario import ASSET_TABLES, Scenario


@cache
def _agent_adapter() -> TypeAdapter[AgentSpec]:
    return TypeAdapter(AgentSpec)


def _claims(scenario: Scenario, problems: list[Problem]) -> dict[str, str]:
    """The owner of each asset that names one or that an agent lists."""
    owners = {asset.name: asset.owner for asset in scenario.assets if asset.owner}
    for index, agent in enumerate(scenario.agents):
        names = [asset.name for asset in scenario.assets if asset.agent_kind == agent.kind]
        for pattern in agent.assets:
            matches = matching(pattern, names)
            if not matches:
                cause = (
                    f"'{pattern}' matches no asset that a {agent.kind} can own{suggestion(pattern, names)}"
                )
                problems.append((("agents", index, "assets"), cause))
            for name in matches:
                if owners.setdefault(name, agent.name) != agent.name:
                    problems.append(
                        (("agents", index, "assets"), f"'{name}' belongs to '{owners[name]}' already")
                    )
    return owners


def assign_owners(scenario: Scenario) -> tuple[Scenario, list[Problem]]:
    """Give every asset an owner and every owner an agent, with the default strategy if it has none."""
    problems: list[Problem] = []
    owners = _claims(scenario, problems)
    agents = {agent.name: agent.model_copy(update={"assets": ()}) for agent in scenario.agents}
    changes: dict[str, Any] = {}
    for table in ASSET_TABLES:
        rows = []
        for index, asset in enumerate(getattr(scenario, table)):
            owner = owners.setdefault(asset.name, asset.name)
            if owner not in agents:
                agents[owner] = _agent_adapter().validate_python({"name": owner, "kind": asset.agent_kind})
            if agents[owner].kind != asset.agent_kind:
                cause = f"its owner '{owner}' is of kind {agents[owner].kind}, not {asset.agent_kind}"
                problems.append(((table, index), cause))
            rows.append(asset.model_copy(update={"owner": owner}))
        changes[table] = tuple(rows)
    with_households = {group.owner for group in changes["household_groups"]}
    for index, load in enumerate(changes["interruptible_loads"]):
        if load.owner in with_households:
            cause = f"its owner '{load.owner}' has household groups; give it to a provider of its own"
            problems.append((("interruptible_loads", index), cause))
    holders = {*owners.values(), *(sale.to for sale in scenario.policy.divestitures)}
    for index, agent in enumerate(scenario.agents):
        if not agent.assets and agent.name not in holders:
            problems.append((("agents", index), "owns nothing; list its assets, or name it as their owner"))
    return scenario.model_copy(update={**changes, "agents": tuple(agents.values())}), problems
