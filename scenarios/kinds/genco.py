"""Generation companies."""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.base import BY_NAME, Input
from scenarios.kinds.base import Owner


class CostStrategy(Input):
    """Offer at true cost."""

    name: Literal["cost"] = "cost"


class MarkupStrategy(Input):
    """Offer energy above true cost."""

    name: Literal["markup"] = "markup"
    markup: Annotated[float, Field(ge=0, le=1000)] = 0.1
    """The share by which each energy price is raised."""
    spread: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """Each day's mark-up is drawn evenly from this far either side of `markup`, and is at least 0."""


class GenCoSpec(Owner):
    """A generation company, with thermal units and renewables."""

    kind: Literal["genco"] = "genco"
    strategy: Annotated[CostStrategy | MarkupStrategy, *BY_NAME] = CostStrategy()
