"""Retail customers' load against their prices, and their bills."""

import numpy as np

from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.stored_day import StoredDay

_CHECK = "retail prices"


class RetailAudit(KindAudit):
    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        ahead, now = day.markets
        for book in self.scenario.retail_books:
            name, row, where = book.name, now.row[book.name], ahead.at(book.name)
            base, price = (ahead.device(name, "tariff", quantity) for quantity in ("base_price", "price"))
            if book.base_price is not None:
                report.equal(
                    _CHECK,
                    "the base price",
                    base,
                    np.maximum(self.scenario.sample(book.base_price, ahead.horizon), 1),
                    PRICE,
                    where,
                )
            moved, base_mw = book.elasticity * (price / base - 1), now.device(name, "customers", "base_mw")
            report.at_least(_CHECK, "the price", price, 0, PRICE, where)
            report.at_most(_CHECK, "the share of load moved", np.abs(moved), book.ramp_limit, 1e-6, where)
            if (actual := now.profile(book)) is not None:
                report.equal("load and weather", "the demand", base_mw, actual, MW, now.at(name))
            served = -now.dispatch("injection_mw")[row]
            wanted = served - now.dispatch("curtailed_mw")[row]
            report.equal(_CHECK, "the load", wanted, base_mw * day.by_interval(1 + moved), MW, now.at(name))
            expected.operations[name]["retail_revenue"] = served @ day.by_interval(price) * now.hours
            expected.post(
                "network_fee",
                name,
                str(book.owner),
                "outside:distribution",
                book.network_fee * served.sum() * now.hours,
            )
