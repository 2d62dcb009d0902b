"""The days on which plants stand by the scenario alone. Days are ordinals."""

import math
from datetime import date

from scenarios.base import matching
from scenarios.scenario import Scenario


def life_days(years: float | None) -> float:
    return math.inf if years is None else round(365 * years)


def delivery_days(scenario: Scenario, day: date, opening: date) -> tuple[int, int]:
    """The first and the last day that an auction buys for."""
    assert scenario.capacity is not None
    end = min(opening.toordinal() + scenario.capacity.period_days, scenario.start.toordinal() + scenario.days)
    return max(day, opening).toordinal(), end - 1


class PolicyLives:
    """When each plant is added, is retired and ends its life. A candidate's life is not known here."""

    def __init__(self, scenario: Scenario) -> None:
        self._added: dict[str, int] = {}
        self._retired: dict[str, int] = {}
        self._ends: dict[str, float] = {}
        changes = sorted(scenario.policy.changes, key=lambda change: change.date)
        for change in (change for change in changes if change.action != "outage"):
            for name in {
                name for pattern in change.assets for name in matching(pattern, scenario.switchable)
            }:
                if change.action == "add":
                    self._added[name] = change.date.toordinal()
                else:
                    self._retired.setdefault(name, change.date.toordinal())
        for plant in scenario.plants:
            if not (scenario.capacity and scenario.capacity.costs_of(plant).candidate):
                first = max(self._added.get(plant.name, 0), scenario.start.toordinal())
                self._ends[plant.name] = first + life_days(plant.life_years)

    def exists(self, name: str, day: int) -> bool:
        return self._added.get(name, 0) <= day < self._ends.get(name, math.inf)

    def is_retired(self, name: str, day: int) -> bool:
        return day >= self._retired.get(name, math.inf)

    def lasts_until(self, name: str, day: int) -> bool:
        return self.exists(name, day) and not self.is_retired(name, day)
