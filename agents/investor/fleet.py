"""What lasts from one yearly decision to the next: the plants, their sales, and what was learnt."""

import math
from collections.abc import Sequence
from typing import Literal

import pandas as pd

from agents.investor.catalogue import Catalogue, Plant, kind_of
from scenarios.assets import DAYS_A_YEAR, Asset
from scenarios.base import Input
from scenarios.errors import InputError
from scenarios.fixed_costs import daily_costs, installed_mw
from scenarios.kinds.genco import GenCoSpec
from scenarios.kinds.investment import SET_FOR_A_PLANT, InvestmentRules
from scenarios.kinds.storage import StorageSpec
from scenarios.scenario import Scenario
from scenarios.technologies import block_of, investment_problems, with_assets

# Plants that differ only in these are of one kind.
_OWN_TO_A_PLANT = {*SET_FOR_A_PLANT, "name", "initial_on", "initial_hours", "initial_mw"}
_COLUMN_TYPES: dict[object, type] = {int: int, float: float, int | None: float, float | None: float}
_SPECS: dict[str, type[GenCoSpec | StorageSpec]] = {"genco": GenCoSpec, "storage": StorageSpec}


class AreaPrice(Input):
    """Prices are for a MW for a day. `net_cone` is None for a curve that was given by points."""

    year: int
    area: str
    price: float
    cleared_mw: float
    shortfall_mw: float
    net_cone: float | None


class Award(Input):
    """The offer is for a MW for a day, and other money for the year. `payment` is without `make_whole`."""

    year: int
    name: str
    area: str
    credit_mw: float
    offer_price: float
    cleared_mw: float
    payment: float
    make_whole: float
    expected_penalty: float


class Anchor(Input):
    """One simulated year. By kind of plant, the margin of a MW in the market and in the outlook's replay.

    `bus_mw` is the supply by bus and type of asset, over the scale of load.
    """

    year: int
    real: dict[str, float]
    replayed: dict[str, float]
    bus_mw: dict[str, dict[str, float]]


class Change(Input):
    """`expected_profit` is for a MW in `from_year`, after the costs that the choice would bring or save."""

    year: int
    action: Literal["build", "retire"]
    reason: str
    name: str
    technology: str
    investor: str
    mw: float
    from_year: int
    expected_profit: float | None = None


def frame(rows: Sequence[Input], kind: type[Input]) -> pd.DataFrame:
    """With all columns, also where there is no row. A missing figure is NaN."""
    table = pd.DataFrame([row.model_dump() for row in rows], columns=list(kind.model_fields))
    types = {key: _COLUMN_TYPES.get(field.annotation, object) for key, field in kind.model_fields.items()}
    return table.astype({key: own for key, own in types.items() if own is not object})


def _description(asset: Asset) -> str:
    return repr([item for item in sorted(vars(asset).items()) if item[0] not in _OWN_TO_A_PLANT])


class Fleet(Input):
    """`prices` and `awards` are those of the auctions for this year and later ones."""

    plants: tuple[Plant, ...]
    prices: tuple[AreaPrice, ...] = ()
    awards: tuple[Award, ...] = ()
    anchors: tuple[Anchor, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario, rules: InvestmentRules) -> "Fleet":
        """The scenario's own plants, before year 0. Raises InputError if the rules do not fit it."""
        if problems := list(investment_problems(rules, scenario)):
            raise InputError(*(f"{'.'.join(map(str, path))}: {cause}" for path, cause in problems))
        firms = {agent: investor.name for investor in rules.builders for agent in investor.owns}
        kinds = {_description(block_of(one, scenario)): kind_of(one) for one in rules.technologies}
        plants = []
        for asset in scenario.assets:
            if mw := installed_mw(scenario, asset):
                costs = daily_costs(scenario, asset)
                plant = Plant(
                    name=asset.name,
                    technology=asset.technology or getattr(asset, "fuel", None) or asset.asset_type,
                    kind=kinds.setdefault(_description(asset), f"plant {asset.name}"),
                    investor=firms.get(str(asset.owner), str(asset.owner)),
                    mw=mw,
                    end_year=None if asset.life_years is None else math.ceil(asset.life_years),
                    fixed_cost=costs.fixed * DAYS_A_YEAR,
                    annuity=costs.investment * DAYS_A_YEAR,
                )
                plants.append(plant)
        return cls(plants=tuple(plants))

    def serving(self, year: int) -> list[Plant]:
        return [plant for plant in self.plants if plant.serves_in(year)]

    def assets_in(self, year: int, scenario: Scenario, rules: InvestmentRules) -> list[Asset]:
        """All that are in service, loads included."""
        catalogue = Catalogue(scenario, rules)
        return [*catalogue.others, *map(catalogue.asset, self.serving(year))]

    def scenario_in(self, year: int, scenario: Scenario, rules: InvestmentRules) -> Scenario:
        """With that year's assets and their owners, and with no capacity market of its own.

        A firm whose last plant has closed is gone, and its forward contracts with it.
        """
        assets = self.assets_in(year, scenario, rules)
        known = {agent.name: agent for agent in scenario.agents}
        owners = {str(asset.owner): asset.agent_kind for asset in assets}
        agents = [agent for agent in scenario.agents if agent.name in owners]
        agents += [_SPECS[kind](name=name) for name, kind in owners.items() if name not in known]
        contracts = tuple(
            c for c in scenario.policy.forward_contracts if {c.seller, c.buyer} <= owners.keys()
        )
        policy = scenario.policy.model_copy(update={"forward_contracts": contracts})
        changes = {"agents": tuple(agents), "policy": policy, "capacity": None}
        return with_assets(scenario, assets).model_copy(update=changes)

    def table(self) -> pd.DataFrame:
        """A row for each plant that stands, has closed or is on order."""
        return frame(self.plants, Plant).drop(columns=["kind", "share"])
