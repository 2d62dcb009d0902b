"""What can be wrong with an asset in the light of its scenario."""

from collections.abc import Iterator

from scenarios.assets import MW_TOLERANCE, ThermalUnit
from scenarios.base import Problem
from scenarios.checks.base import needing_real_time, problems
from scenarios.clock import show_minute
from scenarios.errors import suggestion
from scenarios.kinds.drp import HouseholdGroup
from scenarios.kinds.interconnector import Interconnector
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.kinds.mes import Hub
from scenarios.kinds.reservoir import Reservoir
from scenarios.kinds.retailer import RetailBook
from scenarios.kinds.vpp import VirtualPlant
from scenarios.scenario import Scenario

_MOST_STEPS = 200


@problems.register
def _thermal_unit(unit: ThermalUnit, scenario: Scenario) -> Iterator[Problem]:
    priced = "fuel_price" in unit.model_fields_set or unit.fuel in scenario.policy.fuel_prices
    if unit.fuel_curve and not priced:
        key = min({"efficiency", "heat_rate"} & unit.model_fields_set, default="fuel_curve")
        yield (key,), "needs a fuel_price, or one under policy.fuel_prices; give 0 for free fuel"
    if isinstance(unit.min_mw, str):
        hours, low, high = scenario.forecast_hours, unit.lowest_mw, unit.max_mw
        mw = scenario.sample(unit.min_mw, hours)
        if (wrong := (mw < low - MW_TOLERANCE) | (mw > high + MW_TOLERANCE)).any():
            when = show_minute(hours.starts()[wrong][0], scenario.timezone)
            span = f"{low:g}{', where its curves begin,' if low else ''} to max_mw ({high:g})"
            yield ("min_mw",), f"expected {span}, found {mw[wrong][0]:g} at {when}"
        if unit.initial_on and unit.initial_mw is None:
            yield ("initial_on",), "needs an initial_mw, since min_mw is a series"


@problems.register
def _household_group(group: HouseholdGroup, scenario: Scenario) -> Iterator[Problem]:
    if group.solar is None and (
        any(h.pv_kw for h in group.households) or (group.generate and group.generate.pv_share)
    ):
        yield (), "some households have PV, so the group needs solar, such as {mw: sun}"


@problems.register
def _interconnector(link: Interconnector, scenario: Scenario) -> Iterator[Problem]:
    if link.step_mw and not link.is_fixed:
        limits = (link.import_limit_mw or 0.0, link.export_limit_mw or 0.0)
        widest = sum(scenario.sample(mw, scenario.forecast_hours).max() for mw in limits)
        if widest > _MOST_STEPS * link.step_mw:
            least = widest / _MOST_STEPS
            yield ("step_mw",), f"makes more than {_MOST_STEPS} steps; give at least {least:g}"


@problems.register
def _interruptible_load(load: InterruptibleLoad, scenario: Scenario) -> Iterator[Problem]:
    if load.recovery_rate and not load.rebound_share:
        yield ("rebound_share",), "is 0, so nothing can be recovered; raise it, or set recovery_rate to 0"
    if load.exercise_price >= (ceiling := scenario.scarcity.value_of_lost_load):
        yield ("exercise_price",), f"must be below the value of lost load ({ceiling:g})"


@problems.register
def _hub(hub: Hub, scenario: Scenario) -> Iterator[Problem]:
    if "fuel_price" not in hub.model_fields_set and hub.fuels() - scenario.policy.fuel_prices.keys():
        yield (), "needs a fuel_price, or one under policy.fuel_prices; give 0 for free gas"


@problems.register
def _reservoir(reservoir: Reservoir, scenario: Scenario) -> Iterator[Problem]:
    hours = scenario.forecast_hours
    lowest = scenario.sample(reservoir.min_level_mwh, hours)
    for key in ("max_mwh", "max_level_mwh"):
        if (most := getattr(reservoir, key)) is not None and (
            above := lowest > scenario.sample(most, hours)
        ).any():
            when = show_minute(hours.starts()[above][0], scenario.timezone)
            yield ("min_level_mwh",), f"is above {key} at {when}"


@problems.register
def _retail_book(book: RetailBook, scenario: Scenario) -> Iterator[Problem]:
    return needing_real_time(book, scenario, "load_history", "spread_history")


@problems.register
def _virtual_plant(plant: VirtualPlant, scenario: Scenario) -> Iterator[Problem]:
    agents = {asset.owner or asset.name for asset in scenario.assets} - {plant.owner}
    for index, contract in enumerate(plant.contracts):
        name = contract.counterparty
        if name in ("outside:transmission", "outside:government"):
            yield ("contracts", index, "counterparty"), f"'{name}' is one of the market's own accounts"
        elif name not in agents and not name.startswith("outside:"):
            hint = suggestion(name, map(str, agents)) or f"; write 'outside:{name}' for an outsider"
            yield ("contracts", index, "counterparty"), f"there is no other agent '{name}'{hint}"
