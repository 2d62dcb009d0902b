"""A company's plants, and their offers at cost."""

from collections.abc import Sequence
from functools import partial

from agents.genco.offers import renewable_bid
from agents.genco.plant import Plant
from agents.notices import Notice
from agents.participant import Participant
from markets.bids import Bid, UnitOffer
from scenarios.assets import Asset, Renewable, ThermalUnit


class Holdings:
    """With no mark-up, an offer is the plant's true cost with carbon, less any support."""

    def __init__(self, owner: Participant, assets: Sequence[Asset]) -> None:
        self.owner = owner
        self.plants = {asset.name: Plant(asset) for asset in assets if isinstance(asset, ThermalUnit)}
        self.renewables = [asset for asset in assets if isinstance(asset, Renewable)]

    @property
    def names(self) -> list[str]:
        return [*self.plants, *(plant.name for plant in self.renewables)]

    def reprice(self, notice: Notice) -> None:
        for plant in self.plants.values():
            plant.reprice(notice)

    def renewable_bids(self, notice: Notice, markup: float = 0.0) -> list[Bid]:
        """Support may depend on each hour's price, so a plant that has any bids afresh."""
        return [
            renewable_bid(plant, notice, markup)
            if plant.name in notice.conditions.support
            else self.owner.bid_for(plant, notice, partial(renewable_bid, plant, notice, markup))
            for plant in self.renewables
        ]

    def unit_offers(self, notice: Notice, markup: float = 0.0) -> dict[str, UnitOffer]:
        return {name: plant.offer(notice, markup) for name, plant in self.plants.items()}

    def bids(self, notice: Notice, markup: float = 0.0) -> list[Bid]:
        return [*self.renewable_bids(notice, markup), *self.unit_offers(notice, markup).values()]
