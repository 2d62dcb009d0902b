"""Units that offered curves a day ahead.

Their awards are schedules, which the checks on all units cover. In format 1 an award was read off the
curves hour by hour, so there the plan that was made of it is checked, with its cost.
"""

import numpy as np

from scenarios.assets import ThermalUnit
from scenarios.kinds.genco import SelfScheduling
from scenarios.scenario import Scenario
from simulation.audit.costs import unit_costs_and_emissions
from simulation.audit.history import History, State
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.layout import Fleet
from simulation.audit.report import MW, AuditReport
from simulation.audit.span import Span, StoredDay
from simulation.audit.units import check_limits

_CHECK = "self-scheduled units"


def _check_plan(day: StoredDay, unit: ThermalUnit, plan: History, report: AuditReport) -> None:
    ahead, now, row, name = day.day_ahead, day.actual, day.actual.row[unit.name], unit.name
    check_limits(plan, report)
    offered = (ahead.by_resource("self_schedules", "mw") + ahead.signed_steps("mw"))[row]
    report.at_most(_CHECK, "the power offered", offered, unit.max_mw * plan.available[0], MW, ahead.at(name))
    available = now.by_resource("unit_offers", "available")[row]
    report.equal(_CHECK, "the opening availability", plan.available[0, :1], available[:1], 0, ahead.at(name))
    committed = now.by_resource("unit_offers", "must_run")[row]
    report.equal(
        _CHECK, "its own commitment", committed, day.by_interval(plan.on[0]) | unit.must_run, 0, now.at(name)
    )
    missed = ahead.dispatch("injection_mw")[row] - plan.mw[0]
    for figure, sign in (("shortfall_mwh", 1), ("excess_mwh", -1)):
        total = np.maximum(sign * missed, 0).sum()
        report.equal(_CHECK, figure, day.decision(name, figure), total, MW, day.of_resource(row))


class GenCoAudit(KindAudit):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._owners = {agent.name for agent in scenario.agents if isinstance(agent.strategy, SelfScheduling)}

    def applies(self, span: Span) -> bool:
        return bool(self._owners) or (span.format_version == 1 and bool(span.day_ahead.unit_curves().any()))

    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        ahead, states = day.day_ahead, day.tables["opening_states"]
        curves = np.asarray(ahead.unit_curves().all(axis=1))
        for unit in self.scenario.units:
            offered_curves = bool(curves[ahead.row[unit.name]])
            if unit.owner in self._owners:
                report.require(_CHECK, offered_curves, f"{day.date} '{unit.name}': it offered no curves")
            if not offered_curves or day.format_version > 1:
                continue
            state = states.having("resource", unit.name)
            opening = State.of(state["on"] == 1, state["hours"], state["output_mw"])
            on, mw, available = (
                ahead.device(unit.name, "plan", quantity)[None]
                for quantity in ("on", "output_mw", "available")
            )
            rows = ahead.layout.rows([unit.name])
            plan = History(ahead, Fleet([unit]), rows, opening, on == 1, mw, available == 1)
            _check_plan(day, unit, plan, report)
            cost, _ = unit_costs_and_emissions(plan, [day.conditions])
            expected.operations[unit.name]["day_ahead_cost"] = cost.item()
