"""The agent class for each kind in a scenario."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import mesa

from agents.genco.agent import GenCo
from agents.load.agent import LoadServingEntity
from agents.participant import Participant
from agents.storage.agent import StorageOperator
from scenarios.scenario import Scenario

_CLASSES: dict[str, Callable[[mesa.Model, Any, Any], Participant]] = {
    "genco": GenCo,
    "load": LoadServingEntity,
    "storage": StorageOperator,
}


def create_participants(model: mesa.Model, scenario: Scenario) -> list[Participant]:
    """Each agent is given its own assets, and nothing else of the scenario."""
    owned = defaultdict(list)
    for asset in scenario.assets:
        owned[asset.owner].append(asset)
    return [_CLASSES[spec.kind](model, spec, owned[spec.name]) for spec in scenario.agents]
