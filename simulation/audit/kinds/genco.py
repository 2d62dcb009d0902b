"""Units that offered curves a day ahead.

Their awards are schedules, which the checks on all units cover. In format 1 an award was read off the
curves hour by hour, so there the plan that was made of it is checked, with its cost.
"""

import numpy as np

from scenarios.assets import ThermalUnit
from scenarios.kinds.genco import SelfScheduling
from simulation.audit.bids import signed_steps
from simulation.audit.costs import unit_cost_and_emissions
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.report import MW, AuditReport
from simulation.audit.stored_day import StoredDay
from simulation.audit.units import History, State, check_unit

_CHECK = "self-scheduled units"


def _check_plan(day: StoredDay, unit: ThermalUnit, plan: History, report: AuditReport) -> None:
    ahead, now, row, name = day.day_ahead, day.actual, plan.row, unit.name
    check_unit(ahead, plan, report)
    offered = (
        ahead.by_resource("self_schedules", "mw") + signed_steps(ahead, ahead.tables["bid_steps"]["mw"])
    )[row]
    report.at_most(_CHECK, "the power offered", offered, unit.max_mw * plan.available, MW, ahead.at(name))
    available = now.by_resource("unit_offers", "available")[row]
    report.equal(_CHECK, "the opening availability", plan.available[:1], available[:1], 0, ahead.at(name))
    committed = now.by_resource("unit_offers", "must_run")[row]
    report.equal(
        _CHECK, "its own commitment", committed, day.by_interval(plan.on) | unit.must_run, 0, now.at(name)
    )
    missed = ahead.dispatch("injection_mw")[row] - plan.mw
    for figure, sign in (("shortfall_mwh", 1), ("excess_mwh", -1)):
        total = np.maximum(sign * missed, 0).sum()
        report.equal(_CHECK, figure, day.decision(name, figure), total, MW, day.of_resource(row))


class GenCoAudit(KindAudit):
    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        ahead, states = day.day_ahead, day.tables["opening_states"].set_index("resource")
        owners = {agent.name for agent in self.scenario.agents if isinstance(agent.strategy, SelfScheduling)}
        curves = np.asarray(ahead.unit_curves.all(axis=1))
        for unit in self.scenario.units:
            offered_curves = bool(curves[ahead.row[unit.name]])
            if unit.owner in owners:
                report.require(_CHECK, offered_curves, f"{day.date} '{unit.name}': it offered no curves")
            if not offered_curves or day.format_version > 1:
                continue
            on, hours, mw = states.loc[unit.name, ["on", "hours", "output_mw"]]
            status, output, available = (
                ahead.device(unit.name, "plan", q) for q in ("on", "output_mw", "available")
            )
            plan = History(
                1.0,
                ahead.row[unit.name],
                unit,
                State(bool(on), hours, mw),
                status == 1,
                output,
                available == 1,
            )
            _check_plan(day, unit, plan, report)
            fuel_price = day.conditions.fuel_price(unit.fuel, unit.fuel_price)
            expected.operations[unit.name]["day_ahead_cost"], _ = unit_cost_and_emissions(
                plan, 1.0, fuel_price
            )
