"""Storage operators."""

from typing import Annotated, Literal

from scenarios.base import BY_NAME, Input
from scenarios.kinds.base import Owner
from scenarios.kinds.price_making import PriceMaking


class OfferStrategy(Input):
    """Hand the store's limits to the operator, which schedules it."""

    name: Literal["offer"] = "offer"


class ArbitrageStrategy(Input):
    """Plan on the price forecast, and bid hourly curves of what its energy is then worth."""

    name: Literal["arbitrage"] = "arbitrage"


class PriceMakingStorage(PriceMaking):
    """Choose the schedule that earns most once its effect on prices is counted."""


class StorageSpec(Owner):
    """A storage operator."""

    kind: Literal["storage"] = "storage"
    strategy: Annotated[OfferStrategy | ArbitrageStrategy | PriceMakingStorage, *BY_NAME] = OfferStrategy()
