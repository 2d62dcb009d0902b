"""Units that sold in hourly offers: what they offered, and what balancing made of it."""

import numpy as np

from simulation.audit.history import History
from simulation.audit.report import MW, AuditReport
from simulation.audit.span import Span

_CHECK = "balancing"


def check_balancing(span: Span, history: History, report: AuditReport) -> None:
    """`history` is that of the final schedule, in which the units' limits and costs are checked."""
    sold, final, own = span.sold, span.day_ahead, span.layout.nominating
    where, rows = final.among(final.resources), history.rows
    for market in (sold, final):
        report.equal(_CHECK, "having a curve", market.labelled("curve"), 1, 0, where, only=own)
    offered_firm, firm = (market.by_resource("self_schedules", "mw") for market in (sold, final))
    offered, most = offered_firm + sold.signed_steps("mw"), firm + final.signed_steps("mw")
    report.equal(_CHECK, "the firm power", firm, offered_firm, MW, where, only=~own)
    can_give = np.zeros(offered.shape)
    can_give[rows] = history.bounds.most * history.available
    report.at_most(_CHECK, "the power offered", offered, can_give, MW, sold.among(final.resources), only=own)
    report.at_most(_CHECK, "the most output", most, offered * final.dispatch("on"), MW, where, only=own)
    given = final.dispatch("injection_mw") + final.dispatch("curtailed_mw")
    report.equal(_CHECK, "the output", final.dispatch("output_mw"), given, MW, where, only=own)

    steps = sold.steps
    ends = steps.of_bid(offered_firm) + steps.so_far(steps.mw)
    inside = np.minimum(ends, steps.of_bid(most)) - np.maximum(ends - steps.mw, steps.of_bid(firm))
    right = np.where(steps.of_bid(np.broadcast_to(own, firm.shape)), inside.clip(min=0), steps.mw)
    report.equal(_CHECK, "a step's size", final.steps.mw, right, MW, final.at_step)
