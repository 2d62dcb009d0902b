"""Input types."""

from typing import Annotated, Literal

from scenarios.assets import Asset
from scenarios.base import BY_NAME, Input
from scenarios.kinds.base import Owner


class VirtualPlant(Asset):
    asset_type = "virtual_plant"
    agent_kind = "vpp"


class Deterministic(Input):
    name: Literal["deterministic"] = "deterministic"


class VppSpec(Owner):
    """The agent."""

    kind: Literal["vpp"] = "vpp"
    strategy: Annotated[Deterministic, *BY_NAME] = Deterministic()
