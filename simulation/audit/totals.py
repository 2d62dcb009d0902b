"""The figures in `summary.json` against the tables."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from scenarios.scenario import Scenario
from simulation.audit.forecasts import ForecastAudit
from simulation.audit.report import MONEY, AuditReport
from simulation.audit.stored_day import StoredDay

_MARKET_ITEMS = ("_energy", "_reserve", "_refund", "_charge")


def _figure(document: Any, *path: str) -> float:
    for key in path:
        document = document.get(key) if isinstance(document, dict) else None
    return document if isinstance(document, int | float) else math.nan


class Totals:
    def __init__(self, scenario: Scenario) -> None:
        self._suppliers = {asset.owner for asset in scenario.assets if asset.serves_consumers}
        self._figures: dict[str, float] = defaultdict(float)
        self._statements: dict[str, dict[str, float]] = {a.name: defaultdict(float) for a in scenario.agents}
        self._largest_gap = 0.0
        self._hhi: list[float] = []
        self._forecasts = ForecastAudit()

    def add(self, day: StoredDay) -> None:
        self._forecasts.add(day)
        figures, now = self._figures, day.actual
        for column in ("day_ahead_cost", "production_cost", "emissions_t"):
            figures[column] += day.tables["operations"][column].sum()
        curtailed, loads = (
            now.dispatch("curtailed_mw"),
            [asset.serves_consumers for asset in day.scenario.assets],
        )
        figures["unserved_mwh"] -= np.minimum(curtailed, 0).sum() * now.hours
        figures["spilled_mwh"] += np.maximum(curtailed, 0).sum() * now.hours
        figures["consumption_mwh"] -= now.dispatch("injection_mw")[loads].sum() * now.hours
        for market in day.markets:
            figures["reserve_shortfall_mwh"] += (
                market.tables["reserve_prices"]["shortfall_mw"].sum() * market.hours
            )
        power, lost = day.tables["market_power"], day.tables["lost_opportunities"]
        figures["redispatch_cost"] += day.tables["redispatch"]["payment"].sum()
        figures["lost_opportunity_cost"] += lost["amount"].sum()
        figures["pivotal_hours"] += len(set(power.loc[power["pivotal"].fillna(False).astype(bool), "time"]))
        self._hhi.append(((100 * power["share"]) ** 2).sum() / day.day_ahead.horizon.periods)
        self._largest_gap = max(self._largest_gap, *day.day_ahead.tables["solves"]["gap"])
        for item, account, amount in (
            day.tables["ledger"].dropna()[["item", "account", "amount"]].itertuples(index=False)
        ):
            if account in self._statements:
                self._statements[account][item] += amount
                figures["make_whole_payment"] += amount * item.endswith("make_whole")
                figures["consumer_payment"] -= amount * (
                    account in self._suppliers and item.endswith(_MARKET_ITEMS)
                )
            figures["carbon_revenue"] += amount * (account == "outside:government" and item == "carbon_cost")
            figures["renewable_support"] += amount * (
                account in self._statements and item == "renewable_support"
            )
            figures["congestion_rent"] += amount * (account == "outside:transmission")

    def check(self, summary: dict[str, Any], report: AuditReport) -> None:
        def compare(expected: float, *path: str, tolerance: float = MONEY) -> None:
            report.equal(
                "summary", ".".join(path), _figure(summary, *path), expected, tolerance, "summary.json"
            )

        for name, total in self._figures.items():
            compare(total, name, tolerance=1e-4 if name.endswith("_mwh") else MONEY)
        self._forecasts.pass_findings_to(report)
        for name, score in self._forecasts.scores().items():
            compare(score, "forecast", name, tolerance=1e-6)
        compare(sum(self._hhi) / max(len(self._hhi), 1), "mean_hhi")
        compare(self._largest_gap, "largest_day_ahead_gap", tolerance=1e-9)
        for name, statement in self._statements.items():
            compare(sum(statement.values()), "agents", name, "profit")
            for item, amount in statement.items():
                compare(amount, "agents", name, "statement", item)
