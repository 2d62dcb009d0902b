"""The settings of stochastic clearing."""

from typing import TYPE_CHECKING

from scenarios.base import Input

if TYPE_CHECKING:
    from scenarios.scenario import Scenario

# Further result tables, written as in scenarios.tables.
RESULT_COLUMNS: dict[str, str] = {}


class StochasticRules(Input):
    history_days: int = 60


def with_decided_reserves(scenario: "Scenario") -> "Scenario":
    """The scenario with what stochastic clearing adds to it. Applied twice, it changes nothing more."""
    return scenario
