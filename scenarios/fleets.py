"""The fleets of appendix B in Vatani's dissertation: those of the IEEE 30-bus and 118-bus systems."""

from pathlib import Path
from typing import Literal

from scenarios.assets import ThermalUnit
from scenarios.readers.table import read_table
from scenarios.validation import validate

FleetName = Literal["ieee_30", "ieee_118"]


def built_in_fleet(name: FleetName) -> tuple[ThermalUnit, ...]:
    rows = read_table(Path(__file__).parent / "data" / f"{name}_units.csv").records()
    return tuple(validate(ThermalUnit, row) for row in rows)
