"""The fleet's plants as one yearly decision changes them, and the record of those changes."""

from collections import Counter
from collections.abc import Sequence

from agents.investor.catalogue import Catalogue, Plant
from agents.investor.fleet import Change
from agents.investor.market import shares_of
from agents.investor.options import Option, lot


class Orders:
    def __init__(self, catalogue: Catalogue, plants: Sequence[Plant], now: int) -> None:
        self._catalogue, self._now = catalogue, now
        self.plants = list(plants)
        self.changes: list[Change] = []
        for plant in plants:
            if plant.end_year == now and plant.closed_year is None:
                self._note(plant, "age", now)

    def _note(self, plant: Plant, reason: str, year: int, profit: float | None = None) -> None:
        change = Change(
            year=self._now,
            action="build" if plant.serves_in(year) else "retire",
            reason=reason,
            name=plant.name,
            technology=plant.technology,
            investor=plant.investor,
            mw=plant.mw,
            from_year=year,
            expected_profit=profit,
        )
        self.changes.append(change)

    def build(self, option: Option, steps: float, year: int, reason: str, profit: float) -> list[Plant]:
        """Of investors who value a block alike, the one that has built the least of its kind gets it."""
        assert option.technology
        own = [plant for plant in self.plants if plant.is_built_as(option.technology)]
        built_mw: Counter[str] = Counter()
        for plant in own:
            built_mw.update({plant.investor: plant.mw})
        ordered = []
        for number, share in enumerate(shares_of(option.technology, steps), len(own) + 1):
            names = [investor.name for investor in option.investors]
            investor = min(names, key=lambda name: (round(built_mw[name], 6), lot(name + option.kind, year)))
            plant = self._catalogue.order(option.technology, number, investor, share, self._now, year)
            built_mw.update({investor: plant.mw})
            ordered.append(plant)
            self._note(plant, reason, year, profit)
        self.plants += ordered
        return ordered

    def close(self, plant: Plant, year: int, reason: str, profit: float) -> None:
        closed = plant.model_copy(update={"closed_year": year})
        self.plants[self.plants.index(plant)] = closed
        self._note(closed, reason, year, profit)
