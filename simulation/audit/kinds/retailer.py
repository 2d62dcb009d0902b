"""Retail customers' load against their prices, and their bills."""

import numpy as np

from scenarios.kinds.retailer import RetailBook
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.kinds.charges import charges_borne
from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.span import Span, StoredDay

_CHECK = "retail prices"


def _refund(book: RetailBook, mwh: np.ndarray, base: np.ndarray, price: np.ndarray) -> float:
    """By how much the bill for this energy exceeds that of the load at the base price."""
    response = 1 + book.elasticity * (price / base - 1)
    return max(float(mwh @ (price - base / np.where(response > 0, response, np.inf))), 0.0)


class RetailAudit(KindAudit):
    def applies(self, span: Span) -> bool:
        return bool(self.scenario.retail_books)

    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        ahead, now = day.day_ahead, day.actual
        for book in self.scenario.retail_books:
            name, row, where = book.name, now.row[book.name], ahead.at(book.name)
            base, price = (ahead.device(name, "tariff", quantity) for quantity in ("base_price", "price"))
            if book.base_price is not None:
                right = self.scenario.sample(book.base_price, ahead.horizon)
                report.equal(_CHECK, "the base price", base, np.maximum(right, 1), PRICE, where)
            elif day.format_version > 1:
                right = ahead.resource_price[row] + book.retail_fee
                report.equal(_CHECK, "the base price", base, np.maximum(right, 1), PRICE, where)
            moved, base_mw = book.elasticity * (price / base - 1), now.device(name, "customers", "base_mw")
            report.at_least(_CHECK, "the price", price, 0, PRICE, where)
            report.at_most(_CHECK, "the share of load moved", np.abs(moved), book.ramp_limit, 1e-6, where)
            if (actual := now.profile(book)) is not None:
                report.equal("load and weather", "the demand", base_mw, actual, MW, now.at(name))
            served = -now.dispatch("injection_mw")[row]
            wanted = served - now.dispatch("curtailed_mw")[row]
            report.equal(_CHECK, "the load", wanted, base_mw * day.by_interval(1 + moved), MW, now.at(name))
            expected.operations[name]["retail_revenue"] = served @ day.by_interval(price) * now.hours
            owner, mwh = str(book.owner), served.reshape(-1, day.per_hour).sum(axis=1) * now.hours
            expected.post("network_fee", name, owner, "outside:distribution", book.network_fee * mwh.sum())
            if day.format_version == 1:
                continue
            refund, bought = _refund(book, mwh, base, price), -ahead.dispatch("injection_mw")[row]
            expected.post("bill_guarantee", name, owner, "outside:customers", refund)
            charges = charges_borne(day, book, book.passed_charges)
            expected.post("charges_passed_on", name, "outside:customers", owner, charges)
            expected.planned[name]["retail_revenue"] = bought @ price
            expected.planned[name]["payments"] += (
                book.network_fee * (mwh - bought).sum() + refund - _refund(book, bought, base, price)
            )
