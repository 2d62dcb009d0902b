"""Who bids, for which assets, and by which strategy."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from scenarios.base import Input, Name, Names


def _by_name(value: Any) -> Any:
    """`strategy: cost` is short for `strategy: {name: cost}`."""
    return {"name": value} if isinstance(value, str) else value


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


class OfferStrategy(Input):
    """Hand the store's limits to the operator, which schedules it."""

    name: Literal["offer"] = "offer"


class ArbitrageStrategy(Input):
    """Self-schedule the plan that earns most at forecast prices."""

    name: Literal["arbitrage"] = "arbitrage"


class DemandStrategy(Input):
    """Bid the forecast, with each load's responsive parts at their prices."""

    name: Literal["forecast"] = "forecast"


_CHOSEN = (Field(discriminator="name"), BeforeValidator(_by_name))


class _AgentSpec(Input):
    name: Name
    assets: Names = ()
    """Names of the assets it owns; `*` and `?` match any text and any one character."""


class GenCoSpec(_AgentSpec):
    """A generation company, with thermal units and renewables."""

    kind: Literal["genco"] = "genco"
    strategy: Annotated[CostStrategy | MarkupStrategy, *_CHOSEN] = CostStrategy()


class LoadSpec(_AgentSpec):
    """A load-serving entity."""

    kind: Literal["load"] = "load"
    strategy: Annotated[DemandStrategy, *_CHOSEN] = DemandStrategy()


class StorageSpec(_AgentSpec):
    """A storage operator."""

    kind: Literal["storage"] = "storage"
    strategy: Annotated[OfferStrategy | ArbitrageStrategy, *_CHOSEN] = OfferStrategy()


AgentSpec = Annotated[GenCoSpec | LoadSpec | StorageSpec, Field(discriminator="kind")]

# Ledger accounts that belong to no agent start with one of these.
RESERVED_PREFIXES = ("operator:", "outside:")
