"""The capacity market's operator."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import mesa

from markets.ledger import Ledger
from markets.records import Tables
from scenarios.scenario import Scenario


class CapacityOperator(mesa.Agent):
    def __init__(self, model: mesa.Model, scenario: Scenario) -> None:
        super().__init__(model)
        #: As `open_day` leaves them: resources that are retired or not yet built, and duties to offer.
        self.out_of_service: frozenset[str] = frozenset()
        self.duty_mw: Mapping[str, float] = {}

    def open_day(self, day: date) -> None:
        """Hold the auctions that are due."""

    def settle(self, ledger: Ledger, tables: Tables) -> Tables:
        """Post the day's capacity money, after all else has been posted, and return its own tables."""
        return {}

    def save(self) -> dict[str, Any]:
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        pass
