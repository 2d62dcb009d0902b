"""What every resource is known to be able to do before anybody bids, for the pivotal supplier test."""

from collections.abc import Mapping

import numpy as np

from agents.outlook import Outlook
from scenarios.assets import Asset, Load, Renewable, ThermalUnit
from scenarios.clock import Horizon
from scenarios.kinds.interconnector import Interconnector
from scenarios.profiles import Demand
from scenarios.scenario import Scenario


def _import_mw(scenario: Scenario, border: Interconnector, hours: Horizon) -> np.ndarray:
    """An export is nobody's firm demand."""
    limit = np.inf if border.import_limit_mw is None else border.import_limit_mw
    limit_mw = scenario.sample(limit, hours)
    return (-scenario.sample(border.export_mw, hours)).clip(0, limit_mw) if border.is_fixed else limit_mw


def hourly_mw(scenario: Scenario, hours: Horizon) -> dict[str, np.ndarray]:
    """The most injection of the resources that count in real time as they did a day ahead."""
    return {
        asset.name: _import_mw(scenario, asset, hours)
        if isinstance(asset, Interconnector)
        else asset.sustained_mw(scenario, 1.0) - asset.forecast_load_mw(scenario, hours)
        for asset in scenario.assets
        if not isinstance(asset, ThermalUnit | Renewable | Demand)
    }


def most_mw(asset: Asset, outlooks: Mapping[str, Outlook], hourly: Mapping[str, np.ndarray]) -> np.ndarray:
    """By period, an asset's most injection. Firm demand is negative."""
    outlook = outlooks.get(asset.name) or Outlook()
    if asset.name in hourly:
        return hourly[asset.name] if outlook.available is None else hourly[asset.name] * outlook.available
    if isinstance(asset, ThermalUnit):
        assert outlook.available is not None
        return outlook.available * asset.max_mw if outlook.available_mw is None else outlook.available_mw
    assert outlook.mw is not None
    if isinstance(asset, Load):
        return -outlook.mw * max(1 - sum(step.share for step in asset.responsive), 0.0)
    return outlook.mw if isinstance(asset, Renewable) else -outlook.mw
