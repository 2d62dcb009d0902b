"""Planned profits, built up from the day-ahead schedule's own money and costs."""

import numpy as np

from simulation.audit.kinds.base import Expected
from simulation.audit.report import MONEY, AuditReport
from simulation.audit.stored_day import StoredDay

_CHECK = "planned profits"
# What follows from the real dispatch, and has a counterpart of the schedule or none.
_OF_DISPATCH = (
    "real_time_energy", "real_time_reserve", "reserve_refund", "real_time_make_whole", "production_cost",
    "carbon_cost", "retail_revenue", "renewable_support",
)  # fmt: skip


def check_plans(day: StoredDay, expected: Expected, report: AuditReport) -> None:
    """The worth of stored energy and the cost of forecast errors are the agents' own estimates."""
    if day.format_version == 1:
        return
    ahead, rows, ledger = day.day_ahead, day.tables["plans"].set_index("resource"), day.tables["ledger"]
    owners = {asset.name: asset.owner for asset in day.scenario.assets}
    if not report.require(
        "completeness", rows["agent"].to_dict() == owners, f"{day.date} plans: rows are missing or misnamed"
    ):
        return
    own = ledger[ledger["account"] == ledger["resource"].map(owners)]
    profit, as_planned = (
        entries.groupby("resource")["amount"].sum().reindex(ahead.resources, fill_value=0).to_numpy()
        for entries in (own, own[~own["item"].isin(_OF_DISPATCH)])
    )
    schedule = np.zeros(len(profit))
    for row, name in enumerate(ahead.resources):
        plan = expected.planned[name]
        schedule[row] = (
            plan["retail_revenue"] + plan["payments"] - expected.operations[name]["day_ahead_cost"]
        )
        schedule[row] -= plan["emissions_t"] * day.conditions.carbon_price
        if name in day.conditions.support:
            schedule[row] += ahead.dispatch("injection_mw")[row] @ day.top_up(name)
    rows = rows.loc[ahead.resources]
    report.equal(_CHECK, "the profit", rows["profit"], profit, MONEY, day.of_resource)
    if not day.has_real_time:
        report.equal(_CHECK, "the planned profit", rows["planned_profit"], profit, MONEY, day.of_resource)
    report.equal(
        _CHECK, "the planned profit", rows["planned_profit"], as_planned + schedule, MONEY, day.of_resource
    )
