"""One thermal unit through the day: where it stands, and what it has done."""

import numpy as np

from agents.genco.costs import Running, UnitCosts
from agents.participant import Operation, Planned
from markets.outcome import Award
from optimization.unit_limits import UnitState
from scenarios.assets import ThermalUnit


class Plant:
    """`state` is None until the warm-up supplies one, where the scenario gives none."""

    def __init__(self, unit: ThermalUnit) -> None:
        self.unit, self.costs = unit, UnitCosts(unit)
        self.state = self.costs.initial_state()
        self.open_day()

    def warm_up(self, award: Award) -> None:
        assert award.on is not None and award.output_mw is not None
        if self.state is None:
            self.state = UnitState(bool(award.on[0]), self.costs.settled_hours(), float(award.output_mw[0]))

    def open_day(self) -> None:
        self._opening = self.state
        self._log: list[tuple[bool, float, bool]] = []
        self._period_hours = 1.0
        self._scheduled = Running(0.0, 0.0)
        self._expected_available = np.zeros(0, bool)

    def schedule(self, on: np.ndarray, output_mw: np.ndarray, available: np.ndarray) -> None:
        """Note the day-ahead schedule of the settled hours."""
        assert self.state is not None
        self._scheduled = self.costs.running(self.state, on, output_mw, 1.0, available)
        self._expected_available = available

    def run(self, award: Award | None, available: bool, period_hours: float) -> None:
        """Pass one interval. Without an award the unit is off, and its clock still runs."""
        assert self.state is not None
        on, output = False, 0.0
        if award is not None and award.on is not None and award.output_mw is not None:
            on, output = bool(award.on[0]), float(award.output_mw[0])
        self.state = self.state.after(on, output, period_hours)
        self._log.append((on, output, available))
        self._period_hours = period_hours

    def close_day(self) -> Operation:
        assert self._opening is not None
        on, output, available = map(np.array, zip(*self._log, strict=True))
        ran = self.costs.running(self._opening, on, output, self._period_hours, available)
        tripped = (np.repeat(self._expected_available, round(1 / self._period_hours)) & ~available).any()
        planned = Planned(
            emissions_t=self._scheduled.emissions_t, forecast_error_cost=None if tripped else 0.0
        )
        return Operation(self.unit.name, self._scheduled.cost, ran.cost, ran.emissions_t, planned=planned)
