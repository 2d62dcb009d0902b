"""Planned profits, built up from the day-ahead schedule's own money and costs."""

import numpy as np

from simulation.audit.kinds.base import Recomputed
from simulation.audit.report import MONEY, AuditReport
from simulation.audit.rows import Rows
from simulation.audit.span import Span

_CHECK = "planned profits"
# What follows from the real dispatch, and has a counterpart of the schedule or none.
_OF_DISPATCH = (
    "real_time_energy", "real_time_reserve", "reserve_refund", "real_time_make_whole", "production_cost",
    "carbon_cost", "retail_revenue", "renewable_support", "hydrogen_sales", "beyond_offer_energy",
)  # fmt: skip


def _of_owners(span: Span, rows: Rows, column: str) -> Rows:
    """The rows in which a column names the owner of the row's resource."""
    layout = span.layout
    rows = rows.where(rows.position("resource", layout.row) >= 0)
    owners = layout.owner_of[rows.position("resource", layout.row)]
    return rows.where(rows.position(column, layout.agent_row) == owners)


def check_plans(span: Span, recomputed: Recomputed, report: AuditReport) -> None:
    """The worth of stored energy and the cost of forecast errors are the agents' own estimates."""
    if span.format_version == 1:
        return
    ahead, plan, where = span.day_ahead, recomputed.planned, span.of_resource
    whole = ahead.count_by_day(_of_owners(span, span.tables["plans"], "agent")) == len(ahead.resources)
    report.each("completeness", whole, lambda day: f"{span.dates[day]} plans: rows are missing or misnamed")
    own = _of_owners(span, span.tables["ledger"], "account")
    profit = span.by_resource(own, own["amount"])
    planned = span.by_resource(own, np.where(own.matches("item", *_OF_DISPATCH), 0, own["amount"]))
    planned += plan["retail_revenue"] + plan["payments"] - recomputed.operations["day_ahead_cost"]
    planned -= plan["carbon_cost"]
    if span.scenario.policy.support:
        planned += ahead.daily(ahead.dispatch("injection_mw") * span.top_up)
    report.equal(_CHECK, "the profit", span.stated("plans", "profit"), profit, MONEY, where, only=whole)
    for right in (planned,) if span.has_real_time else (planned, profit):
        stated = span.stated("plans", "planned_profit")
        report.equal(_CHECK, "the planned profit", stated, right, MONEY, where, only=whole)
