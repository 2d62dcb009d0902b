"""The scenario's names and limits in the order of the audit's arrays."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from scenarios.assets import Start, ThermalUnit
from scenarios.scenario import Scenario
from scenarios.topology import zonal
from simulation.audit.power_flow import Network
from simulation.audit.rows import positions


def column(values: Iterable[float | None], absent: float = math.nan) -> np.ndarray:
    """A figure for each row of an array by period."""
    return np.array([absent if value is None else value for value in values], float)[:, None]


class Fleet:
    """Thermal units, each limit as a column. An absent limit is infinite."""

    def __init__(self, units: Sequence[ThermalUnit]) -> None:
        def of(field: str, absent: float = math.inf) -> np.ndarray:
            return column((getattr(unit, field) for unit in units), absent)

        self.units, self.names = units, [unit.name for unit in units]
        self.min_mw, self.max_mw = of("lowest_mw"), of("max_mw")
        self.ramp = {way: of(f"ramp_{way}_mw_per_hour") for way in ("up", "down")}
        self.start_up_mw, self.shut_down_mw = of("start_up_mw"), of("shut_down_mw")
        self.min_up_hours, self.min_down_hours = of("min_up_hours"), of("min_down_hours")
        self.must_run, self.can_fail = of("must_run") > 0, of("outage_rate") > 0
        self.no_load_cost = of("no_load_cost")
        self.quadratic_cost, self.shut_down_cost = of("quadratic_cost"), of("shut_down_cost")
        self.co2_t_per_fuel, self.co2_t_per_mwh = of("co2_t_per_fuel"), of("co2_t_per_mwh")
        self.starts = [unit.starts or (Start(),) for unit in units]


class Layout:
    """For one state of the grid. Arrays by resource follow `scenario.assets`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.assets = scenario, scenario.assets
        self.resources = [asset.name for asset in self.assets]
        self.buses = [bus.name for bus in scenario.buses]
        self.agents = [agent.name for agent in scenario.agents]
        self.branches = [branch.name for branch in (*scenario.lines, *scenario.dc_links)]
        self.row, self.bus_row, self.agent_row = map(positions, (self.resources, self.buses, self.agents))
        self.bus_of = np.array([self.bus_row[asset.bus] for asset in self.assets], int)
        self.owner_of = np.array([self.agent_row[str(asset.owner)] for asset in self.assets], int)
        self.regions = [scenario.buses[bus].region for bus in self.bus_of]
        self.fleet = Fleet(scenario.units)
        self.thermal = self.among(self.fleet.names)
        #: The units that offer plain curves a day ahead, and whose owners then nominate their statuses.
        self.nominating = self.among(scenario.exchange_units)
        self.borders = self.among(border.name for border in scenario.interconnectors)

    def rows(self, names: Iterable[str]) -> np.ndarray:
        return np.array([self.row[name] for name in names], int)

    def among(self, names: Iterable[str]) -> np.ndarray:
        """A column that is true for these resources."""
        chosen = set(names)
        return np.array([name in chosen for name in self.resources], bool)[:, None]

    @cached_property
    def network(self) -> Network:
        return Network(self.scenario)

    @cached_property
    def zonal(self) -> "Layout":
        return Layout(zonal(self.scenario))
