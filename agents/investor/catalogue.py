"""The record of a plant over the years, and the asset that it stands for."""

from scenarios.assets import Asset
from scenarios.base import Input
from scenarios.fixed_costs import installed_mw
from scenarios.kinds.investment import InvestmentRules, Technology
from scenarios.scenario import Scenario
from scenarios.sizes import resized
from scenarios.technologies import agent_name, block_of, with_assets


class Plant(Input):
    """It serves from `first_year` until before `end_year` or `closed_year`. Its costs are for a year.

    Plants of one `kind` are alike but for their size. One that was ordered is a `share` of its technology's
    block. The annuity is owed until `end_year`, also by a plant that has closed.
    """

    name: str
    technology: str
    kind: str
    investor: str
    mw: float
    share: float = 1.0
    ordered_year: int | None = None
    first_year: int = 0
    end_year: int | None = None
    closed_year: int | None = None
    fixed_cost: float
    annuity: float

    def is_built_as(self, technology: Technology) -> bool:
        return self.ordered_year is not None and self.technology == technology.name

    def serves_in(self, year: int) -> bool:
        return self.first_year <= year and all(
            end is None or year < end for end in (self.end_year, self.closed_year)
        )


def kind_of(technology: Technology) -> str:
    return f"technology {technology.name}"


class Catalogue:
    """It gives the same object for the same plant, so that outlooks need describe it only once."""

    def __init__(self, scenario: Scenario, rules: InvestmentRules) -> None:
        self._scenario, self._rules = scenario, rules
        self.technologies = {technology.name: technology for technology in rules.technologies}
        self.blocks = {name: block_of(technology, scenario) for name, technology in self.technologies.items()}
        self.block_mw = {name: installed_mw(scenario, block) or 0.0 for name, block in self.blocks.items()}
        sizes = {asset.name: installed_mw(scenario, asset) for asset in scenario.assets}
        #: The scenario's assets that are no plants, and so never come or go.
        self.others = [asset for asset in scenario.assets if sizes[asset.name] is None]
        self._own = {asset.name: asset for asset in scenario.assets if sizes[asset.name]}
        self._assets: dict[tuple[str, str, float], Asset] = {}

    def order(
        self, technology: Technology, number: int, investor: str, share: float, year: int, opens: int
    ) -> Plant:
        mw = share * self.block_mw[technology.name]
        return Plant(
            name=f"{technology.name}_new_{number}",
            technology=technology.name,
            kind=kind_of(technology),
            investor=investor,
            mw=mw,
            share=share,
            ordered_year=year,
            first_year=opens,
            end_year=opens + technology.life_years,
            fixed_cost=mw * technology.fixed_cost_per_mw_year,
            annuity=mw * self._rules.annuity_per_mw(technology),
        )

    def asset(self, plant: Plant) -> Asset:
        key = plant.name, plant.investor, plant.share
        if key not in self._assets:
            self._assets[key] = self._made(plant)
        return self._assets[key]

    def _made(self, plant: Plant) -> Asset:
        if plant.ordered_year is None:
            return self._own[plant.name].model_copy(update={"life_years": None})
        technology = self.technologies[plant.technology]
        block: Asset = self.blocks[plant.technology]
        if plant.share != 1:
            (block,) = resized(with_assets(self._scenario, [block]), {block.name: plant.share}).assets
        return block.model_copy(
            update={
                "name": plant.name,
                "owner": agent_name(plant.investor, block),
                "fixed_cost_per_mw_year": technology.fixed_cost_per_mw_year,
                "investment_cost_per_mw_year": self._rules.annuity_per_mw(technology),
            }
        )
