"""Unit commitment instances in the JSON format of pglib-uc."""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from scenarios.base import NonNegative, Number
from scenarios.errors import InputError, Located
from scenarios.readers.text import read_text
from scenarios.validation import validate

BUS = "system"


class _Record(BaseModel):
    model_config = ConfigDict(extra="allow")


class _Start(_Record):
    lag: NonNegative
    cost: NonNegative


class _Point(_Record):
    mw: Number
    cost: Number


class _Thermal(_Record):
    must_run: bool
    power_output_minimum: NonNegative
    power_output_maximum: NonNegative
    ramp_up_limit: NonNegative
    ramp_down_limit: NonNegative
    ramp_startup_limit: NonNegative
    ramp_shutdown_limit: NonNegative
    time_up_minimum: NonNegative
    time_down_minimum: NonNegative
    power_output_t0: NonNegative
    unit_on_t0: bool
    time_up_t0: NonNegative
    time_down_t0: NonNegative
    startup: list[_Start]
    piecewise_production: list[_Point]


class _Renewable(_Record):
    power_output_minimum: list[NonNegative]
    power_output_maximum: list[NonNegative]


class Instance(_Record):
    time_periods: Annotated[int, Field(ge=1)]
    demand: list[NonNegative]
    reserves: list[NonNegative]
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = {}


def unused_keys(instance: Instance, path: Path) -> list[str]:
    """A note for each key that the format does not have."""
    units = instance.thermal_generators.values()
    records = [instance, *units, *instance.renewable_generators.values()]
    records += [part for unit in units for part in (*unit.startup, *unit.piecewise_production)]
    keys = dict.fromkeys(key for record in records for key in record.model_extra or () if key != "name")
    return [f"{path.name}: '{key[:60]}' is no key of pglib-uc, and is not used" for key in keys]


def read_pglib_uc(path: Path) -> Instance:
    def each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: '{repeated[:60]}' is given twice")
        return found

    try:
        document = json.loads(read_text(path), object_pairs_hook=each_once)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: not a pglib-uc instance: nested too deeply, or a number too long"
        ) from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: not a pglib-uc instance: expected an object with 'time_periods'")
    instance = validate(Instance, Located(str(path), **document))
    for key in instance.model_extra or ():
        if "renewable_generators" not in document and "renew" in key.lower():
            raise InputError(f"{path}: unknown key '{key[:60]}'; did you mean 'renewable_generators'?")
    series = {"demand": instance.demand, "reserves": instance.reserves}
    for name, plant in instance.renewable_generators.items():
        series[f"{name}.power_output_minimum"] = plant.power_output_minimum
        series[f"{name}.power_output_maximum"] = plant.power_output_maximum
        limits = zip(plant.power_output_minimum, plant.power_output_maximum, strict=False)
        if any(low > high for low, high in limits):
            raise InputError(f"{path}: {name}: power_output_minimum is above power_output_maximum")
    for name, values in series.items():
        if len(values) != instance.time_periods:
            raise InputError(f"{path}: {name} has {len(values)} values for {instance.time_periods} periods")
    return instance


def unit_rows(instance: Instance, path: Path) -> list[Located]:
    return [
        Located(
            str(path),
            name=name,
            bus=BUS,
            min_mw=unit.power_output_minimum,
            max_mw=unit.power_output_maximum,
            cost_curve=[(point.mw, point.cost) for point in unit.piecewise_production],
            starts=[{"after_hours": start.lag, "cost": start.cost} for start in unit.startup],
            ramp_up_mw_per_hour=unit.ramp_up_limit,
            ramp_down_mw_per_hour=unit.ramp_down_limit,
            start_up_mw=unit.ramp_startup_limit,
            shut_down_mw=unit.ramp_shutdown_limit,
            min_up_hours=unit.time_up_minimum,
            min_down_hours=unit.time_down_minimum,
            must_run=unit.must_run,
            initial_on=unit.unit_on_t0,
            initial_hours=unit.time_up_t0 if unit.unit_on_t0 else unit.time_down_t0,
            initial_mw=unit.power_output_t0 if unit.unit_on_t0 else 0.0,
        )
        for name, unit in instance.thermal_generators.items()
    ]


def pglib_uc_tables(path: Path) -> Located:
    """The instance as a scenario's tables, on one bus. Its hours count from the scenario's start."""
    instance, place = read_pglib_uc(path), str(path)

    def hourly(values: list[float]) -> Located:
        return Located(place, values=values)

    return Located(
        place,
        notes=unused_keys(instance, path),
        buses=[Located(place, name=BUS)],
        units=unit_rows(instance, path),
        renewables=[
            Located(
                place,
                name=name,
                bus=BUS,
                mw=hourly(p.power_output_maximum),
                min_mw=hourly(p.power_output_minimum),
            )
            for name, p in instance.renewable_generators.items()
        ],
        loads=[Located(place, name="demand", bus=BUS, mw=hourly(instance.demand))],
        reserves=[Located(place, name="spinning", mw=hourly(instance.reserves))],
    )
