"""What an asset costs for each day that it stands, whether it runs or not."""

from typing import NamedTuple

from scenarios.assets import DAYS_A_YEAR, Asset, Renewable, ThermalUnit
from scenarios.kinds.capacity import CapacityCosts
from scenarios.kinds.reservoir import Reservoir
from scenarios.scenario import Scenario
from scenarios.storage import Storage


class DailyCosts(NamedTuple):
    """Money a day. Closing saves `fixed`, while `investment` is owed to the end of the asset's life."""

    fixed: float
    investment: float


def installed_mw(scenario: Scenario, asset: Asset) -> float | None:
    """The size by which a plant's costs go. None for an asset that is no plant."""
    if isinstance(asset, ThermalUnit | Reservoir):
        return asset.max_mw
    if isinstance(asset, Storage):
        return asset.discharge_mw
    if not isinstance(asset, Renewable):
        return None
    if asset.max_mw is None:
        return float(scenario.scaled(asset, asset.mw, scenario.settled_hours).max())
    return asset.max_mw * scenario.policy_scale(asset)


def daily_costs(scenario: Scenario, asset: Asset) -> DailyCosts:
    """Of the whole asset at its full size, by its own keys and those under `capacity.costs`.

    A seller that is no plant pays the latter for each MW of its credit, which is not counted here.
    """
    listed = scenario.capacity.costs_of(asset) if scenario.capacity else CapacityCosts()
    mw = installed_mw(scenario, asset) or 0.0
    fixed = (asset.fixed_cost_per_mw_year or 0.0) * mw + (asset.fixed_cost_per_year or 0.0)
    investment = (asset.investment_cost_per_mw_year or 0.0) * mw + (asset.investment_cost_per_year or 0.0)
    return DailyCosts(
        fixed=fixed / DAYS_A_YEAR + listed.avoidable_cost * mw,
        investment=investment / DAYS_A_YEAR + listed.investment_cost * mw,
    )


def has_fixed_costs(scenario: Scenario) -> bool:
    return bool(scenario.capacity and scenario.capacity.costs) or any(
        asset.fixed_cost_keys for asset in scenario.assets
    )
