"""Input types."""

from typing import Annotated, Literal

from scenarios.assets import Asset
from scenarios.base import BY_NAME, Input
from scenarios.kinds.base import Owner


class HouseholdGroup(Asset):
    asset_type = "households"
    agent_kind = "drp"
    serves_consumers = True


class Deterministic(Input):
    name: Literal["deterministic"] = "deterministic"


class DrpSpec(Owner):
    """The agent."""

    kind: Literal["drp"] = "drp"
    strategy: Annotated[Deterministic, *BY_NAME] = Deterministic()
