"""The agent."""

from collections.abc import Sequence
from typing import Any

import mesa

from agents.participant import Participant
from scenarios.kinds.drp import HouseholdGroup


class DemandResponseProvider(Participant):
    def __init__(self, model: mesa.Model, spec: Any, assets: Sequence[HouseholdGroup]) -> None:
        super().__init__(model, spec)
