"""How load and the prices of fuel and carbon move over the years."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from scenarios.base import Input, Name, NonNegative
from scenarios.errors import suggestion
from scenarios.references import OR_ONE_VALUE, SeriesName
from scenarios.scenario import Scenario

_EARLIEST = 1900
Year = Annotated[int, Field(ge=_EARLIEST, le=2300)]
Growth = Annotated[float, Field(ge=-0.5, le=0.5)]


def _by_year(value: Any) -> Any:
    """One number holds for all years."""
    return value if isinstance(value, dict) else {_EARLIEST: value}


#: One number, or values by calendar year. A path is straight between its years, and level beyond them.
GrowthPath = Annotated[dict[Year, Growth], OR_ONE_VALUE, BeforeValidator(_by_year), Field(min_length=1)]
PricePath = Annotated[dict[Year, NonNegative], OR_ONE_VALUE, BeforeValidator(_by_year), Field(min_length=1)]


def _value(path: dict[int, float], year: int) -> float:
    years = sorted(path)
    return float(np.interp(year, years, [path[one] for one in years]))


class Paths(Input):
    load_growth: GrowthPath = Field(default_factory=lambda: {_EARLIEST: 0.0})
    """The share by which load is higher than a year before: one number, or numbers by calendar year."""
    fuel_prices: dict[Name, PricePath] = Field(default_factory=dict)
    """By fuel, its mean price by calendar year. A fuel that is not named keeps the scenario's price."""
    carbon_price: PricePath | None = None
    """For each tonne, by calendar year. Absent: the scenario's."""

    def path_problems(self, scenario: Scenario) -> Iterator[str]:
        fuels = {fuel for asset in scenario.assets for fuel in asset.fuels()}
        for fuel in sorted(self.fuel_prices.keys() - fuels):
            hint = suggestion(fuel, fuels)
            if any(getattr(asset, "fuel", None) == fuel for asset in scenario.assets):
                hint = "; its plants state their costs outright, so give them an `efficiency` instead"
            yield f"fuel_prices.{fuel}: nothing burns this fuel{hint}"

    def overruled(self, scenario: Scenario, changed: Collection[str]) -> Iterator[str]:
        """Of these dotted paths of the scenario, those that set a price which a path then replaces."""
        policy = scenario.policy
        prices = {f"fuel_prices.{fuel}": policy.fuel_prices.get(fuel) for fuel in self.fuel_prices}
        if self.carbon_price:
            prices["carbon_price"] = policy.carbon_price
        for key, price in prices.items():
            is_set = f"policy.{key}" in changed or f"policy.{key.partition('.')[0]}" in changed
            if is_set and isinstance(price, int | float):
                yield f"set policy.{key}: the study's path for this price replaces it; set {key} instead"

    def scenario_in(self, base: Scenario, year: int) -> Scenario:
        """The scenario's own days, with the load and prices of so many years after its first."""
        first, policy, series = base.start.year, base.policy, dict(base.series)
        growth = float(np.prod([1 + _value(self.load_growth, first + n) for n in range(1, year + 1)]))

        def moved(given: float | str, path: dict[int, float], name: str) -> float | str:
            """A series keeps its shape, and takes the path's value for its mean."""
            value = _value(path, first + year)
            if not isinstance(given, str) or not (mean := base.sample(given, base.settled_hours).mean()):
                return value
            series[name] = replace(series[given], values=series[given].values * value / mean)
            return SeriesName(name)

        fuel_prices = {
            fuel: moved(policy.fuel_prices.get(fuel, 0.0), path, f"path_of_fuel_{number}")
            for number, (fuel, path) in enumerate(self.fuel_prices.items())
        }
        changes: dict[str, Any] = {
            "load_scale": policy.load_scale * growth,
            "fuel_prices": policy.fuel_prices | fuel_prices,
        }
        if self.carbon_price:
            changes["carbon_price"] = moved(policy.carbon_price, self.carbon_price, "path_of_carbon")
        capacity = base.capacity
        if capacity:
            capacity = capacity.model_copy(update={"areas": tuple(a.scaled(growth) for a in capacity.areas)})
        return base.model_copy(
            update={"policy": policy.model_copy(update=changes), "series": series, "capacity": capacity}
        )
