"""What a learning agent owns, and which parts of each resource's bid it sets."""

from dataclasses import dataclass
from typing import Literal

from scenarios.assets import Asset, Load, Renewable, ThermalUnit
from scenarios.clock import market_day
from scenarios.errors import InputError
from scenarios.profiles import Profile
from scenarios.scenario import Scenario

Control = Literal["margin", "share"]

# These settle in real time whatever they did not trade a day ahead.
_TRADING_AHEAD = ("load", "retail", "households", "hub", "virtual_plant")
_SIZES = ("max_mw", "discharge_mw", "import_mw", "export_mw")


@dataclass(frozen=True)
class Holding:
    """One resource. `size_mw` scales its megawatts in an observation.

    A plant makes the same offer in both markets. Anything else has only its day-ahead bid changed.
    """

    name: str
    bus: str
    size_mw: float
    is_plant: bool
    controls: tuple[Control, ...]


def _first_peak_mw(scenario: Scenario, profile: Profile) -> float:
    """Of the first day's forecast, which is known before any bid."""
    hours = market_day(scenario.start, scenario.timezone)
    return float(abs(scenario.scaled(profile, profile.mw, hours)).max())


def system_mw(scenario: Scenario) -> float:
    """What scales the whole market's megawatts."""
    for profiles in (scenario.loads, scenario.renewables):
        if total_mw := sum(_first_peak_mw(scenario, profile) for profile in profiles):
            return total_mw
    return 1.0


def _size_mw(scenario: Scenario, asset: Asset) -> float:
    stated_mw = max(getattr(asset, key, None) or 0.0 for key in _SIZES)
    peak_mw = sum(_first_peak_mw(scenario, profile) for profile in asset.profiles().values())
    return stated_mw or peak_mw or system_mw(scenario)


def _controls(scenario: Scenario, asset: Asset) -> tuple[Control, ...]:
    refusal = f"agent '{asset.owner}' cannot learn: '{asset.name}'"
    if isinstance(asset, Renewable) and asset.must_take:
        return ()
    if isinstance(asset, ThermalUnit | Renewable):
        return "margin", "share"
    if asset.asset_type == "storage":
        return ("margin",)
    if asset.asset_type not in _TRADING_AHEAD:
        raise InputError(f"{refusal} is of the type '{asset.asset_type}', whose bids follow from its keys")
    if not scenario.real_time.enabled:
        raise InputError(
            f"{refusal} must trade what it will use, as real_time.enabled is false and nothing could settle "
            "the difference"
        )
    if asset.asset_type == "retail" or (isinstance(asset, Load) and not asset.responsive):
        return ("share",)
    return "margin", "share"


def holdings_of(scenario: Scenario, agent: str) -> tuple[Holding, ...]:
    """In the order of their names."""
    found = tuple(
        Holding(
            name=asset.name,
            bus=asset.bus,
            size_mw=_size_mw(scenario, asset),
            is_plant=isinstance(asset, ThermalUnit | Renewable),
            controls=_controls(scenario, asset),
        )
        for asset in sorted(scenario.assets, key=lambda asset: asset.name)
        if asset.owner == agent
    )
    if not any(holding.controls for holding in found):
        raise InputError(f"agent '{agent}' cannot learn: all its plants are must_take, so it has no choice")
    return found
