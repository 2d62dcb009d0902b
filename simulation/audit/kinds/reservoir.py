"""Reservoirs: their water from hour to hour and across midnight, and their costs."""

import numpy as np

from scenarios.kinds.reservoir import Reservoir
from scenarios.scenario import Scenario
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.report import MW, AuditReport
from simulation.audit.span import Span, StoredDay
from simulation.audit.stored_market import StoredMarket

_CHECK = "reservoirs"


class ReservoirAudit(KindAudit):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._levels = {plant.name: plant.opening_mwh for plant in scenario.reservoirs}

    def applies(self, span: Span) -> bool:
        return bool(self.scenario.reservoirs)

    def _follow(
        self, day: StoredDay, market: StoredMarket, plant: Reservoir, report: AuditReport
    ) -> np.ndarray:
        """Check a market's dispatch. Returns the level that it leaves after each hour, and the spill."""
        ahead, row, where = day.day_ahead, market.row[plant.name], day.day_ahead.at(plant.name)
        inflow, floor, ceiling, least = (
            self.scenario.sample(np.inf if key is None else key, ahead.horizon)
            for key in (plant.inflow_mw, plant.min_level_mwh, plant.max_level_mwh, plant.min_mw)
        )
        most = 0 if plant.name in market.out_of_service else plant.max_mw
        mw = (market.dispatch("injection_mw") + market.dispatch("curtailed_mw"))[row]
        firm = market.by_resource("self_schedules", "mw")[row]
        offered = firm + market.signed_steps("mw")[row]
        report.at_most(_CHECK, "the offer", offered, most, MW, market.at(plant.name))
        right = np.minimum(least.repeat(len(mw) // len(least)), offered)
        report.equal(_CHECK, "the firm output", firm, right, MW, market.at(plant.name))
        released = mw.reshape(len(inflow), -1).mean(axis=1) / plant.efficiency
        level, after = self._levels[plant.name], np.zeros((2, len(inflow)))
        for hour, gain in enumerate(inflow - released):
            kept = min(level + gain, ceiling[hour], plant.max_mwh)
            after[:, hour] = kept, level + gain - kept
            level = kept
        what = f"the level after the {market.name} release"
        report.at_least(_CHECK, what, after[0], floor, MW, where, only=released > MW)
        return after

    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        for plant in self.scenario.reservoirs:
            for market, column in day.costed:
                level, spill = self._follow(day, market, plant, report)
                mwh = market.dispatch("injection_mw")[market.row[plant.name]].sum() * market.hours
                expected.operations[plant.name][column] = plant.marginal_cost * mwh
            if not day.has_real_time:
                expected.as_planned(plant.name)
            for quantity, right in (("level_mwh", level), ("spill_mw", spill)):
                stated = day.actual.device(plant.name, "reservoir", quantity)[:: day.per_hour]
                report.equal(_CHECK, quantity, stated, right, MW, day.day_ahead.at(plant.name))
            self._levels[plant.name] = float(level[-1])
