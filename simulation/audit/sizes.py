"""Plants at the sizes to which they were built."""

from collections.abc import Mapping
from typing import Any

from scenarios.assets import Start, ThermalUnit
from scenarios.scenario import Scenario
from scenarios.series import TimeSeries

_MONEY_OF_A_UNIT = ("no_load_cost", "start_cost", "shut_down_cost")


def _unit_costs(unit: ThermalUnit, share: float) -> dict[str, Any]:
    costs: dict[str, Any] = {key: share * getattr(unit, key) for key in _MONEY_OF_A_UNIT}
    for key in ("cost_curve", "fuel_curve"):
        costs[key] = tuple((share * x, share * y) for x, y in getattr(unit, key))
    starts = [Start(after_hours=s.after_hours, cost=share * s.cost, fuel=share * s.fuel) for s in unit.starts]
    return costs | {"starts": tuple(starts), "quadratic_cost": unit.quadratic_cost / share}


def at_sizes(scenario: Scenario, shares: Mapping[str, float]) -> Scenario:
    """Every key in MW or MWh grows with a unit or a store. A renewable plant's series go by its scale."""
    series, tables = dict(scenario.series), {}

    def times(value: Any, share: float) -> Any:
        if not isinstance(value, str):
            return None if value is None else value * share
        whole, name = series[value], f"{share!r} of {value}"
        series[name] = TimeSeries(whole.start, whole.minutes, share * whole.values)
        return name

    for table in ("units", "storage", "renewables") if shares else ():
        plants = list(getattr(scenario, table))
        for row, plant in enumerate(plants):
            if (share := shares.get(plant.name)) is None:
                continue
            keys = [key for key in type(plant).model_fields if key.endswith(("_mw", "_mwh", "_mw_per_hour"))]
            keys = [key for key in keys if "_per_mw" not in key]
            if table == "renewables":
                keys = ["scale", "max_mw"]
            own = _unit_costs(plant, share) if table == "units" else {}
            plants[row] = plant.model_copy(update=own | {k: times(getattr(plant, k), share) for k in keys})
        tables[table] = tuple(plants)
    return scenario.model_copy(update={**tables, "series": series})
