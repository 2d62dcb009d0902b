"""Load-serving entities."""

from typing import Annotated, Literal

from scenarios.base import BY_NAME, Input
from scenarios.kinds.base import Owner


class DemandStrategy(Input):
    """Bid the forecast, with each load's responsive parts at their prices."""

    name: Literal["forecast"] = "forecast"


class LoadSpec(Owner):
    """A load-serving entity."""

    kind: Literal["load"] = "load"
    strategy: Annotated[DemandStrategy, *BY_NAME] = DemandStrategy()
