"""Warnings about input that is valid, but may not do what its author expects."""

from collections.abc import Iterable, Iterator

import numpy as np

from scenarios.assets import ThermalUnit
from scenarios.base import walk
from scenarios.clock import market_day
from scenarios.errors import listed
from scenarios.keys import words
from scenarios.kinds.mes import Hub
from scenarios.scenario import Scenario


def _units(scenario: Scenario) -> list[ThermalUnit]:
    inside = [part for _, part in walk(scenario.virtual_plants) if isinstance(part, ThermalUnit)]
    return [*scenario.units, *inside]


def _fuel_prices_that_miss(scenario: Scenario) -> Iterator[str]:
    prices, units = scenario.policy.fuel_prices, _units(scenario)
    burners: list[ThermalUnit | Hub] = [*units, *(hub for hub in scenario.hubs if hub.fuels())]
    for fuel in sorted(prices):
        opening = f"policy.fuel_prices.{fuel} does not reach"
        spelt_otherwise = [
            one for one in burners if one.fuel and one.fuel not in prices and words(one.fuel) == words(fuel)
        ]
        if spelt_otherwise:
            yield (
                f"{opening} {listed((one.name for one in spelt_otherwise), len(burners))}, whose fuel is "
                f"written {listed(sorted({str(one.fuel) for one in spelt_otherwise}))}; write it as '{fuel}'"
            )
        if unmeasured := [unit.name for unit in units if unit.fuel == fuel and not unit.fuel_curve]:
            yield (
                f"{opening} the output of {listed(unmeasured, len(units))}, whose use of fuel is not given; "
                "give a heat_rate or a fuel_curve, and take the fuel out of the other costs"
            )
        if plants := [one.name for one in scenario.renewables if words(one.fuel or "") == words(fuel)]:
            yield f"{opening} {listed(plants)}, since a plant under renewables has only a marginal_cost"


def _prices_averaged_by_day(scenario: Scenario) -> Iterator[str]:
    policy = scenario.policy
    prices = {f"fuel_prices.{fuel}": price for fuel, price in sorted(policy.fuel_prices.items())}
    for key, price in {"carbon_price": policy.carbon_price, **prices}.items():
        for day in scenario.dates if isinstance(price, str) and policy.price_period == "day" else ():
            values = scenario.sample(price, market_day(day, scenario.timezone))
            if not np.allclose(values, values[0]):
                yield (
                    f"policy.{key} changes within a day, but each day's mean is used: on {day} it runs from "
                    f"{values.min():g} to {values.max():g}, and counts as {values.mean():g} in every hour; "
                    "set policy.price_period to hour for each hour's own"
                )
                break


def _colder_starts_that_cost_less(scenario: Scenario) -> Iterator[str]:
    """An auction would choose the cheaper kind of start whatever the down time, so offers must not fall."""
    conditions = scenario.conditions(scenario.start)
    excess = {}
    for unit in _units(scenario):
        price = (
            conditions.fuel_price(unit.fuel, unit.fuel_price) + conditions.carbon_price * unit.co2_t_per_fuel
        )
        costs = np.array([start.cost + start.fuel * price for start in unit.starts])
        if most := (np.maximum.accumulate(costs) - costs).max(initial=0):
            excess[unit.name] = most
    if excess:
        yield (
            f"a colder start of {listed(excess)} costs less than a hotter one, by up to "
            f"{max(excess.values()):g} at the first day's prices; it is offered at the hotter one's cost, "
            "and counted at its own"
        )


def _reserve_that_nobody_offers(scenario: Scenario) -> Iterator[str]:
    if not (scenario.reserves and (absent := set(scenario.exchange_units))):
        return
    regions = {bus.name: bus.region for bus in scenario.buses}
    for product in scenario.reserves:
        admitted = {asset.name for asset in scenario.assets if product.admits(asset, regions[asset.bus])}
        if admitted and admitted <= absent:
            yield (
                f"nobody offers the reserve '{product.name}' a day ahead, since all its providers are units "
                "with the strategy 'exchange'"
            )


def _sellers_beyond_mitigation(scenario: Scenario) -> Iterator[str]:
    others = [agent for agent in scenario.agents if agent.kind not in ("genco", "load", "retailer")]
    strategic = [agent.name for agent in others if agent.plugin or agent.strategy.name == "price_maker"]
    if scenario.policy.mitigation and strategic:
        yield f"only GenCos are mitigated, so nothing keeps {listed(strategic)} from raising prices"


def with_notes(scenario: Scenario, of_files: Iterable[str]) -> Scenario:
    """A stored scenario has its notes already, and does not get them twice."""
    found = [
        *of_files,
        *_fuel_prices_that_miss(scenario),
        *_prices_averaged_by_day(scenario),
        *_colder_starts_that_cost_less(scenario),
        *_reserve_that_nobody_offers(scenario),
        *_sellers_beyond_mitigation(scenario),
    ]
    return scenario.model_copy(update={"notes": tuple(dict.fromkeys([*scenario.notes, *found]))})
