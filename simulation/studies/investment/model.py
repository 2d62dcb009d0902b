"""The real market, with the outages that a draw chose and the duties that an earlier auction sold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.copies import with_fields
from scenarios.kinds.capacity import CapacityRules
from scenarios.plugins import Plugins
from scenarios.scenario import Scenario
from simulation.model import MarketModel
from simulation.trading import TradingDay
from simulation.world import World


class _DrawnWorld(World):
    def __init__(self, scenario: Scenario, outages: Mapping[str, np.ndarray]) -> None:
        super().__init__(scenario.model_copy(update={"forced_outages": False}))
        self._outages = dict(outages)


class StretchModel(MarketModel):
    """The scenario has no capacity market of its own. Its agents bid under `rules` with these duties."""

    def __init__(
        self,
        scenario: Scenario,
        plugins: Plugins,
        outages: Mapping[str, np.ndarray] | None,
        rules: CapacityRules | None,
        duty_mw: Mapping[str, float],
    ) -> None:
        super().__init__(scenario, plugins)
        if outages is not None:
            self._world = _DrawnWorld(scenario, outages)

        class DayWithDuties(TradingDay):
            def __init__(self, *arguments: Any) -> None:
                super().__init__(*arguments)
                self._notice = with_fields(self._notice, capacity=rules, capacity_duty_mw=duty_mw)

        if rules:
            self._day_class: type[TradingDay] = DayWithDuties

    def actual_mw(self) -> dict[str, np.ndarray]:
        """For each hour of the day that was simulated last, what each load wanted and each plant had."""
        scenario, hours = self.inputs, self.results.records.day_ahead.horizon
        if scenario.real_time.enabled:
            moments, seen = list(self._world.real_time(hours)), slice(0, 1)
        else:
            moments, seen = [self._world.day_ahead(hours, hours)], slice(None)
        found = {}
        for asset in scenario.profiled:
            found[asset.name] = [np.asarray(now[asset.name].mw)[seen] for now in moments]
        for unit in scenario.units:
            outlooks = [now[unit.name] for now in moments]
            found[unit.name] = [
                (np.asarray(one.available) * (unit.max_mw if one.available_mw is None else one.available_mw))[
                    seen
                ]
                for one in outlooks
            ]
        return {name: np.reshape(mw, (hours.periods, -1)).mean(axis=1) for name, mw in found.items()}
