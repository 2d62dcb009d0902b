"""What can be wrong with an asset's fixed costs and its life."""

from collections.abc import Iterator

from scenarios.assets import Asset, Renewable
from scenarios.base import Problem
from scenarios.scenario import ASSET_TABLES, Scenario

_PLANT_TABLES = ("units", "renewables", "storage", "reservoirs")
_PLANTS = "a unit, a renewable plant, a store or a reservoir"


def _of_asset(asset: Asset, is_plant: bool, scenario: Scenario) -> Iterator[tuple[str, str]]:
    if asset.life_years is not None and not is_plant:
        yield "life_years", f"only {_PLANTS} has a life"
    for key in asset.fixed_cost_keys:
        whole = key.replace("_mw", "")
        if key != whole and not is_plant:
            yield key, f"only {_PLANTS} has installed megawatts; give {whole}"
        elif key != whole and isinstance(asset, Renewable) and asset.max_mw is None:
            yield key, "needs max_mw, the installed capacity"
        listed = "avoidable_cost" if key.startswith("fixed") else "investment_cost"
        if scenario.capacity and getattr(scenario.capacity.costs_of(asset), listed):
            yield key, f"'{asset.name}' has this cost as {listed} under capacity.costs too; give it once"


def fixed_cost_problems(scenario: Scenario) -> Iterator[Problem]:
    for table in ASSET_TABLES:
        for index, asset in enumerate(getattr(scenario, table)):
            for key, cause in _of_asset(asset, table in _PLANT_TABLES, scenario):
                yield (table, index, key), cause
    for index, plant in enumerate(scenario.virtual_plants):
        for table in ("generators", "stores"):
            for row, device in enumerate(getattr(plant, table)):
                life = [] if device.life_years is None else ["life_years"]
                for key in (*device.fixed_cost_keys, *life):
                    yield (
                        ("virtual_plants", index, table, row, key),
                        "a device has none of its own; give the virtual plant's costs for a year",
                    )
