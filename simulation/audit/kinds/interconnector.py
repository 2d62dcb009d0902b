"""Interconnectors: their bids against the scenario, and what they pay abroad."""

import numpy as np

from scenarios.kinds.interconnector import USUAL_STEPS, Interconnector
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.span import Span, StoredDay
from simulation.audit.stored_market import StoredMarket

_CHECK = "interconnectors"


def _limit_mw(market: StoredMarket, border: Interconnector, limit: float | str | None) -> np.ndarray:
    closed = border.name in market.out_of_service
    return market.scenario.sample(0.0 if closed else np.inf if limit is None else limit, market.horizon)


def _check_bid(market: StoredMarket, border: Interconnector, report: AuditReport) -> np.ndarray:
    """Returns what an hour of each period's exchange costs abroad, where the bid has steps."""
    scenario, row, where = market.scenario, market.row[border.name], market.at(border.name)
    most_in, most_out = (
        _limit_mw(market, border, x) for x in (border.import_limit_mw, border.export_limit_mw)
    )
    export = scenario.sample(border.export_mw, market.horizon)
    if border.is_fixed:
        most_out = export.clip(-most_in, most_out)
        most_in = -most_out
    firm = market.by_resource("self_schedules", "mw")[row]
    report.equal(_CHECK, "the largest export bid", -firm, most_out, MW, where)
    report.equal(_CHECK, "the largest import bid", firm + market.signed_steps("mw")[row], most_in, MW, where)
    if border.price is None or border.is_fixed:
        return np.zeros(len(firm))
    steps = market.steps
    own = steps.cells // len(firm) == row
    period, mw, price = steps.cells[own] % len(firm), steps.mw[own], steps.price[own]
    top = firm[period] + steps.so_far(steps.mw)[own]
    right = scenario.sample(border.price, market.horizon)[period]

    def at_step(step: int) -> str:
        return where(period[step])

    if border.mw_per_price:
        right = right + (top - mw / 2 + export[period]) / border.mw_per_price
        widest = border.step_mw or (most_in + most_out)[period] / USUAL_STEPS
        report.at_most(_CHECK, "the width of a step", mw, widest, MW, at_step)
    right = right.clip(scenario.scarcity.surplus_price + 0.01, scenario.scarcity.value_of_lost_load - 0.01)
    report.equal(_CHECK, "the price of a step", price, right, PRICE, at_step, only=mw > MW)
    at_no_exchange = np.bincount(period, price * (mw - top.clip(0, mw)), len(firm))
    return np.bincount(period, price * steps.cleared_mw[own], len(firm)) - at_no_exchange


def _cost_abroad(day: StoredDay, market: StoredMarket, border: Interconnector, report: AuditReport) -> float:
    rate, row = _check_bid(market, border, report), market.row[border.name]
    if border.is_fixed:
        if border.price is None:
            price = np.nan_to_num(day.day_ahead.resource_price[row]).repeat(round(1 / market.hours))
        else:
            price = day.scenario.sample(border.price, market.horizon)
        rate = market.dispatch("injection_mw")[row] * price
    return float(rate.sum()) * market.hours


class InterconnectorAudit(KindAudit):
    def applies(self, span: Span) -> bool:
        return bool(self.scenario.interconnectors)

    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        for border in self.scenario.interconnectors:
            costs = [_cost_abroad(day, market, border, report) for market in day.markets]
            expected.planned[border.name]["payments"] = costs[-1] - costs[0]  # Beyond those posted.
            expected.post("trade_abroad", border.name, str(border.owner), "outside:neighbours", costs[-1])
