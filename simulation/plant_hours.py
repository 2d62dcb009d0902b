"""What the scenario says of plants hour by hour: limits, costs, and outages for part of a day."""

import numpy as np

from agents.outlook import Outlook
from scenarios.assets import Renewable, ThermalUnit
from scenarios.clock import Horizon
from scenarios.scenario import Scenario

_LAID_OUT_HOURS = 24 * 32
# Availability that is short of the minimum by less than this is the minimum, rounded.
_ROUNDING_MW = 1e-9


class PlantHours:
    """A period has the values of its hour. The series are laid out a month at a time."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._run = scenario, scenario.forecast_hours
        plants: list[ThermalUnit | Renewable] = [*scenario.units, *scenario.renewables]
        self._names = [plant.name for plant in plants]
        timed = scenario.policy.timed_outages(self._names, Horizon(self._run.start, 60, 0), scenario.timezone)
        self._units = [unit for unit in scenario.units if unit.hourly_limits or unit.name in timed]
        self._costed = [plant for plant in plants if isinstance(plant.marginal_cost, str)]
        #: The plants of which there is anything to say.
        self.names = {*timed, *(plant.name for plant in (*self._units, *self._costed))}
        self._hours = Horizon(self._run.start, 60, 0)

    def _lay_out(self, start: int, end: int) -> None:
        scenario, units = self._scenario, self._units
        end = min(max(end, start + 60 * _LAID_OUT_HOURS), self._run.end)
        self._hours = hours = Horizon(start, 60, (end - start) // 60)

        def table(references: list[float | str]) -> np.ndarray:
            return np.reshape([scenario.sample(one, hours) for one in references], (-1, hours.periods))

        self._out = scenario.policy.timed_outages(self._names, hours, scenario.timezone)
        self._costs = table([plant.marginal_cost for plant in self._costed])
        size = table([unit.max_mw for unit in units])
        self._min_mw = table([unit.min_mw for unit in units]).clip(table([u.lowest_mw for u in units]), size)
        most = table([unit.max_mw if unit.available_mw is None else unit.available_mw for unit in units])
        available = (most > 0) & (most >= self._min_mw - _ROUNDING_MW)
        for row, unit in enumerate(units):
            available[row] &= ~self._out.get(unit.name, np.False_)
        self._available_mw = most.clip(self._min_mw, size) * available
        wanted = table([unit.must_run_mw for unit in units])
        self._must_run_mw = np.minimum(np.maximum(wanted, self._min_mw), self._available_mw) * (wanted > 0)

    def _columns(self, horizon: Horizon) -> np.ndarray:
        """For the period before the horizon, and then its own. Before the run, its first hour stands in."""
        starts = np.arange(horizon.start - horizon.minutes, horizon.end, horizon.minutes)
        hours = np.maximum(starts - self._run.start, 0) // 60
        first, last = (self._run.start + 60 * int(hour) for hour in hours[[0, -1]])
        if first < self._hours.start or last >= self._hours.end:
            self._lay_out(first, last + 60)
        return np.asarray(hours - (self._hours.start - self._run.start) // 60)

    def in_service(self, name: str, horizon: Horizon) -> np.ndarray | None:
        """None for a plant that no outage with a time names."""
        columns = self._columns(horizon)[1:]
        return ~self._out[name][columns] if name in self._out else None

    def marginal_costs(self, horizon: Horizon) -> dict[str, np.ndarray]:
        columns = self._columns(horizon)[1:]
        return {plant.name: row for plant, row in zip(self._costed, self._costs[:, columns], strict=True)}

    def unit_outlooks(self, horizon: Horizon, plain: dict[str, Outlook]) -> dict[str, Outlook]:
        """In place of these outlooks, which have the other outages."""
        columns, costs = self._columns(horizon), self.marginal_costs(horizon)
        outlooks = {
            name: Outlook(available=plain[name].available, marginal_cost=cost)
            for name, cost in costs.items()
            if name in plain
        }
        if not self._units:
            return outlooks
        before, now = columns[0], columns[1:]
        working = np.array([plain[unit.name].available for unit in self._units])
        most, must_run = self._available_mw[:, now] * working, self._must_run_mw[:, now] * working
        available, min_mw = most > 0, self._min_mw[:, now]
        least_before = np.maximum(self._min_mw[:, before], self._must_run_mw[:, before]).tolist()
        most_before = self._available_mw[:, before].tolist()
        for row, unit in enumerate(self._units):
            outlooks[unit.name] = Outlook(
                available=available[row],
                min_mw=min_mw[row],
                available_mw=most[row],
                must_run_mw=must_run[row],
                before_mw=(least_before[row], most_before[row]),
                marginal_cost=costs.get(unit.name),
            )
        return outlooks
