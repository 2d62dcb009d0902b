"""Plants at another size than the scenario gives them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from scenarios.assets import Renewable, ThermalUnit
from scenarios.references import SeriesName
from scenarios.scenario import Scenario
from scenarios.series import TimeSeries
from scenarios.storage import Storage

_COSTS = ("fixed_cost_per_year", "investment_cost_per_year")
#: By table, the keys that grow in step with a plant.
_BY_SIZE = {
    "units": (
        "max_mw", "min_mw", "available_mw", "must_run_mw", "no_load_cost", "start_cost", "shut_down_cost",
        "ramp_up_mw_per_hour", "ramp_down_mw_per_hour", "start_up_mw", "shut_down_mw", "initial_mw", *_COSTS,
    ),
    "renewables": ("scale", "max_mw", *_COSTS),
    "storage": ("discharge_mw", "charge_mw", "max_mwh", "min_mwh", "initial_mwh", "inflow_mw", *_COSTS),
}  # fmt: skip


def _costs_of_unit(unit: ThermalUnit, share: float) -> dict[str, Any]:
    """At the same share of its size, a MWh costs what it did."""
    starts = [s.model_copy(update={"cost": s.cost * share, "fuel": s.fuel * share}) for s in unit.starts]
    return {
        "quadratic_cost": unit.quadratic_cost / (share or 1),
        "cost_curve": tuple((mw * share, cost * share) for mw, cost in unit.cost_curve),
        "fuel_curve": tuple((mw * share, fuel * share) for mw, fuel in unit.fuel_curve),
        "starts": tuple(starts),
    }


def _resized_plant(
    plant: ThermalUnit | Renewable | Storage, table: str, share: float, series: dict[str, TimeSeries]
) -> ThermalUnit | Renewable | Storage:
    """Scaled copies of its series are added to `series`."""
    changes = _costs_of_unit(plant, share) if isinstance(plant, ThermalUnit) else {}
    for key in _BY_SIZE[table]:
        value = getattr(plant, key)
        if isinstance(value, str):
            changes[key] = SeriesName(f"{value} times {share!r}")
            series[changes[key]] = replace(series[value], values=series[value].values * share)
        elif value is not None:
            changes[key] = value * share
    return plant.model_copy(update=changes)


def resized(scenario: Scenario, shares: Mapping[str, float]) -> Scenario:
    """With the named units, renewables and stores at these multiples of their size, in limits and costs."""
    if not shares:
        return scenario
    series = dict(scenario.series)
    tables = {
        table: tuple(
            _resized_plant(plant, table, shares[plant.name], series) if plant.name in shares else plant
            for plant in getattr(scenario, table)
        )
        for table in _BY_SIZE
    }
    return scenario.model_copy(update={**tables, "series": series})
