"""The figures in `summary.json` against the tables."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from scenarios.scenario import Scenario
from simulation.audit.forecasts import ForecastAudit
from simulation.audit.report import MONEY, AuditReport
from simulation.audit.rows import Rows, sums
from simulation.audit.span import Span

_MARKET_ITEMS = ("_energy", "_reserve", "_refund", "_charge", "forward_contract")
_FIXED_ITEMS = ("fixed_cost", "investment_cost")
_MAKE_WHOLE_ITEMS = ("day_ahead_make_whole", "real_time_make_whole")


def _figure(document: Any, *path: str) -> float:
    for key in path:
        document = document.get(key) if isinstance(document, dict) else None
    return document if isinstance(document, int | float) else math.nan


class Totals:
    def __init__(self, scenario: Scenario, fixed_costs_from: str) -> None:
        self._fixed_costs_from = fixed_costs_from
        self._suppliers = {asset.owner for asset in scenario.assets if asset.serves_consumers}
        self._figures: dict[str, float] = defaultdict(float)
        self._statements: dict[str, dict[str, float]] = {a.name: defaultdict(float) for a in scenario.agents}
        self._largest_gap = 0.0
        self._days = 0
        self._sum_of_hhi = 0.0
        self._forecasts = ForecastAudit(scenario)

    def add(self, span: Span, report: AuditReport) -> None:
        self._forecasts.add(span, report)
        figures, ahead, now = self._figures, span.day_ahead, span.actual
        for column in ("day_ahead_cost", "production_cost", "emissions_t"):
            figures[column] += span.tables["operations"][column].sum()
        curtailed = now.dispatch("curtailed_mw")
        loads = [asset.serves_consumers for asset in span.layout.assets]
        figures["unserved_mwh"] -= (np.minimum(curtailed, 0) * ~span.layout.borders).sum() * now.hours
        figures["spilled_mwh"] += np.maximum(curtailed, 0).sum() * now.hours
        figures["consumption_mwh"] -= now.dispatch("injection_mw")[loads].sum() * now.hours
        if span.scenario.interconnectors:
            imported, ledger = now.dispatch("injection_mw") * span.layout.borders, span.tables["ledger"]
            figures["import_mwh"] += np.maximum(imported, 0).sum() * now.hours
            figures["export_mwh"] -= np.minimum(imported, 0).sum() * now.hours
            figures["net_import_cost"] += ledger.having("account", "outside:neighbours")["amount"].sum()
        for market in span.markets:
            short = market.tables["reserve_prices"]["shortfall_mw"]
            figures["reserve_shortfall_mwh"] += short.sum() * market.hours
        if span.sold.stage == "exchange":
            moved = ahead.dispatch("injection_mw") - span.sold.dispatch("injection_mw")
            figures["balancing_mwh"] += moved.clip(min=0).sum()
        power = span.tables["market_power"]
        figures["redispatch_cost"] += span.tables["redispatch"]["payment"].sum()
        figures["lost_opportunity_cost"] += span.tables["lost_opportunities"]["amount"].sum()
        figures["pivotal_hours"] += len(set(power["time"][power["pivotal"] == 1].tolist()))
        if mitigation := span.scenario.policy.mitigation:
            tests = span.tables["mitigation_tests"]
            limited = tests["time"][(tests["failed"] == 1) & ~tests.matches("agent", *mitigation.exempt)]
            figures["mitigated_hours"] += len(np.unique((limited - ahead.horizon.start) // 60))
            for name, part in (("mitigated_mwh", "energy"), ("restored_mwh", "capacity")):
                figures[name] += ahead.tables["mitigation"].having("part", part)["mw"].sum()
        self._sum_of_hhi += (ahead.count_by_day(power, (100 * power["share"]) ** 2) / ahead.lengths).sum()
        self._days += len(span.dates)
        self._largest_gap = max(self._largest_gap, *ahead.tables["solves"]["gap"])
        self._add_ledger(span.tables["ledger"])
        # The release that posted no fixed costs counted the payments for upgrades as rent.
        if earlier := [str(day) for day in span.dates if str(day) < self._fixed_costs_from]:
            paid = span.tables["ledger"].having("item", "capacity_upgrade").having("day", *earlier)
            figures["congestion_rent"] += paid.having("account", "outside:transmission")["amount"].sum()

    def _add_ledger(self, ledger: Rows) -> None:
        figures = self._figures
        keys, firsts, key_of = np.unique(
            ledger.keys("item", "account"), return_index=True, return_inverse=True
        )
        named, amounts = ledger.where(firsts), sums(key_of, ledger["amount"], len(keys)).tolist()
        for item, account, amount in zip(named.texts("item"), named.texts("account"), amounts, strict=True):
            if item is not None and account in self._statements:
                self._statements[account][item] += amount
                figures["make_whole_payment"] += amount if item in _MAKE_WHOLE_ITEMS else 0
                bought = account in self._suppliers and item.endswith(_MARKET_ITEMS)
                figures["consumer_payment"] -= amount if bought else 0
                figures["renewable_support"] += amount if item == "renewable_support" else 0
            taxed = account == "outside:government" and item == "carbon_cost"
            figures["carbon_revenue"] += amount if taxed else 0
            rent = account == "outside:transmission" and item not in ("capacity_upgrade", "investment_cost")
            figures["congestion_rent"] += amount if rent else 0
            if account == "outside:suppliers" and item in _FIXED_ITEMS:
                figures[item] += amount

    def check(self, summary: dict[str, Any], report: AuditReport) -> None:
        def compare(expected: float, *path: str, tolerance: float = MONEY) -> None:
            report.equal(
                "summary", ".".join(path), _figure(summary, *path), expected, tolerance, "summary.json"
            )

        stated = dict.fromkeys(summary.keys() & _FIXED_ITEMS, 0.0)
        for name, total in (stated | self._figures).items():
            compare(total, name, tolerance=1e-4 if name.endswith("_mwh") else MONEY)

        for name, score in self._forecasts.scores().items():
            compare(score, "forecast", name, tolerance=1e-6)
        if not self._forecasts.expected:
            report.require("summary", "forecast" not in summary, "summary.json: it scores no stored forecast")
        compare(self._sum_of_hhi / max(self._days, 1), "mean_hhi")
        compare(self._largest_gap, "largest_day_ahead_gap", tolerance=1e-9)
        for name, statement in self._statements.items():
            compare(sum(statement.values()), "agents", name, "profit")
            for item, amount in statement.items():
                compare(amount, "agents", name, "statement", item)
