"""The choices that are open for one year: how much of each technology opens, and which plants stay."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from hashlib import sha256

from agents.investor.catalogue import Catalogue, Plant, kind_of
from scenarios.assets import ThermalUnit
from scenarios.kinds.investment import FREE_ENTRY, InvestmentRules, Investor, Technology
from scenarios.technologies import may_build

#: A divisible block is weighed in so many parts.
PARTS = 10
# With no limit of its own, a technology stops at this multiple of the peak load.
_MOST_OF_PEAK = 10


@dataclass(frozen=True, eq=False)
class Option:
    """A count of steps that is chosen: blocks of a `technology` or their parts, or `plants` that stay.

    `investors` value it alike. `cost` is what a MW costs for a year, without anything that is sunk.
    """

    kind: str
    investors: tuple[Investor, ...]
    cost: float
    step_mw: float
    technology: Technology | None = None
    is_unit: bool = False
    plants: tuple[Plant, ...] = ()

    @property
    def key(self) -> tuple[str, str]:
        """The same in each year."""
        what = (
            f"builds {self.technology.name}" if self.technology else f"keeps {self.kind} at {self.cost:.2f}"
        )
        return self.investors[0].name, what

    @property
    def block_mw(self) -> float:
        return self.step_mw * (PARTS if self.technology and self.technology.divisible else 1)

    def staying(self, count: float) -> Iterator[tuple[Plant, float]]:
        """Its plants up to this count, each with the share of it that stays."""
        for position, plant in enumerate(self.plants[: math.ceil(count)]):
            yield plant, min(count - position, 1)

    def mw(self, count: float) -> float:
        if self.technology:
            return count * self.step_mw
        return sum(plant.mw * share for plant, share in self.staying(count))


def lot(name: str, year: int) -> bytes:
    """Decides between equals, whatever their order in a file."""
    return sha256(f"{year} {name}".encode()).digest()


def _attitude(investor: Investor) -> tuple[object, ...]:
    if investor.strategic:
        return (investor.name,)
    return investor.objective, investor.confidence, investor.cvar_weight


def entry_options(rules: InvestmentRules, catalogue: Catalogue, technology: Technology) -> Iterator[Option]:
    alike = defaultdict(list)
    for investor in sorted(rules.builders, key=lambda one: one.name):
        if may_build(investor, technology):
            alike[_attitude(investor)].append(investor)
    step_mw = catalogue.block_mw[technology.name] / (PARTS if technology.divisible else 1)
    cost = rules.annuity_per_mw(technology) + technology.fixed_cost_per_mw_year
    is_unit = isinstance(catalogue.blocks[technology.name], ThermalUnit)
    for investors in alike.values():
        yield Option(kind_of(technology), tuple(investors), cost, step_mw, technology, is_unit)


def exit_options(rules: InvestmentRules, plants: Sequence[Plant]) -> Iterator[Option]:
    """For those of these plants whose closing saves something. Those with the least life left close first."""
    listed = {investor.name: investor for investor in rules.investors}
    spokesmen = {_attitude(investor): investor for _, investor in sorted(listed.items())}
    alike = defaultdict(list)
    for plant in plants:
        if plant.fixed_cost:
            investor = listed.get(plant.investor, FREE_ENTRY)
            cost = round(plant.fixed_cost / plant.mw, 2)
            alike[plant.kind, cost, spokesmen.get(_attitude(investor), investor)].append(plant)
    for (kind, cost, investor), own in alike.items():
        own.sort(key=lambda plant: (-(plant.end_year or math.inf), lot(plant.name, 0)))
        mw = sum(plant.mw for plant in own)
        yield Option(kind, (investor,), cost, mw / len(own), plants=tuple(own))


def room_mw(technology: Technology, plants: Sequence[Plant], first: int, year: int, peak_mw: float) -> float:
    """How much more of it could stand in `year`, if plants could open from the year `first` on."""
    years = [one for one in range(first, year + 1) if technology.may_open_in(one)]
    years = [one for one in years if one + technology.life_years > year]
    if not years:
        return 0.0
    own = [plant for plant in plants if plant.is_built_as(technology)]
    standing = sum(plant.mw for plant in own if plant.serves_in(year) or plant.first_year > year)
    room = (_MOST_OF_PEAK * peak_mw if technology.max_mw is None else technology.max_mw) - standing
    if technology.max_mw_per_year is not None:
        opening = sum(plant.mw for plant in own if plant.first_year in years)
        room = min(room, len(years) * technology.max_mw_per_year - opening)
    return max(room, 0.0)
