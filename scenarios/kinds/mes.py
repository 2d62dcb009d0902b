"""Input types."""

from typing import Annotated, Literal

from scenarios.assets import Asset
from scenarios.base import BY_NAME, Input
from scenarios.kinds.base import Owner


class Hub(Asset):
    asset_type = "hub"
    agent_kind = "mes"


class Deterministic(Input):
    name: Literal["deterministic"] = "deterministic"


class MesSpec(Owner):
    """The agent."""

    kind: Literal["mes"] = "mes"
    strategy: Annotated[Deterministic, *BY_NAME] = Deterministic()
