"""What every Mesa agent of the market shows to a user."""

from collections.abc import Mapping
from types import MappingProxyType

import mesa


class Agent(mesa.Agent):
    """Any agent of a `MarketModel`. The operators only pass money on, so their own is always zero."""

    name: str
    """Its name in the scenario and in the result tables."""
    kind: str
    """As in the scenario, such as `genco` or `load`, or `operator`."""
    statement: Mapping[str, float] = MappingProxyType({})
    """Its money on the last day, by ledger item. What it received is positive."""
    profit: float = 0.0
    """The sum of its `statement`."""
    total_profit: float = 0.0
    """Its profit over all days so far."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"
