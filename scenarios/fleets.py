"""The fleets of appendix B in Vatani's dissertation: those of the IEEE 30-bus and 118-bus systems."""

from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from scenarios.assets import ThermalUnit
from scenarios.readers.table import read_table
from scenarios.validation import validate

FleetName = Literal["ieee_30", "ieee_118", "ieee_118_six"]

# Six of the 54 units, each of another kind, with costs of 13 to 20 for a MWh at full output.
_SIX = ("unit_4", "unit_7", "unit_20", "unit_24", "unit_27", "unit_30")


class SteadyUnit(ThermalUnit):
    """A unit outside the table `units`, whose limits and marginal cost are the same in every hour."""

    @model_validator(mode="after")
    def _same_in_every_hour(self) -> Self:
        if keys := self.hourly_limits + ["marginal_cost"] * isinstance(self.marginal_cost, str):
            raise ValueError(f"{keys[0]} can differ by the hour only in a scenario's own `units`")
        return self


def built_in_fleet(name: FleetName) -> tuple[ThermalUnit, ...]:
    if name == "ieee_118_six":
        return tuple(unit for unit in built_in_fleet("ieee_118") if unit.name in _SIX)
    rows = read_table(Path(__file__).parent / "data" / f"{name}_units.csv").records()
    return tuple(validate(ThermalUnit, row) for row in rows)
