"""The agent."""

from collections.abc import Sequence
from typing import Any

import mesa

from agents.participant import Participant
from scenarios.kinds.retailer import RetailBook


class Retailer(Participant):
    def __init__(self, model: mesa.Model, spec: Any, assets: Sequence[RetailBook]) -> None:
        super().__init__(model, spec)
