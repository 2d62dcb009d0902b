"""The agent."""

from collections.abc import Sequence
from typing import Any

import mesa

from agents.participant import Participant
from scenarios.kinds.mes import Hub


class MultiEnergyOperator(Participant):
    def __init__(self, model: mesa.Model, spec: Any, assets: Sequence[Hub]) -> None:
        super().__init__(model, spec)
