"""Input types."""

from typing import Annotated, Literal

from scenarios.assets import Asset
from scenarios.base import BY_NAME, Input
from scenarios.kinds.base import Owner


class RetailBook(Asset):
    asset_type = "retail"
    agent_kind = "retailer"
    serves_consumers = True


class Deterministic(Input):
    name: Literal["deterministic"] = "deterministic"


class RetailerSpec(Owner):
    """The agent."""

    kind: Literal["retailer"] = "retailer"
    strategy: Annotated[Deterministic, *BY_NAME] = Deterministic()
