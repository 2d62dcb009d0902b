"""The stored price forecasts, and their scores in `summary.json`."""

import math
from collections import defaultdict

import numpy as np

from simulation.audit.report import PRICE, AuditReport
from simulation.audit.stored_day import StoredDay, minutes_of

_CHECK = "forecasts"


class ForecastAudit:
    """Days that were stored in format 1 have no forecasts, and count in no score."""

    def __init__(self) -> None:
        self._sums: dict[str, float] = defaultdict(float)
        self._findings = AuditReport()

    def add(self, day: StoredDay) -> None:
        if day.format_version < 2 or (day.scenario.forecast.method is None and day.tables["forecasts"].empty):
            return
        report = self._findings
        market, rows = day.day_ahead, day.tables["forecasts"]
        wanted = {(start, bus) for start in market.horizon.starts().tolist() for bus in market.buses}
        found = list(zip(minutes_of(rows).tolist(), rows["bus"], strict=True))
        finding = f"{day.date} forecasts: there is not one row for each bus and hour"
        if not report.require(_CHECK, len(found) == len(wanted) and set(found) == wanted, finding):
            return
        forecast, low, high, history = (
            market.spread(rows, "bus", market.buses, rows[column])
            for column in ("price", "low", "high", "history_price")
        )
        where = market.among(market.buses)
        report.at_least(_CHECK, "the forecast", forecast, low, PRICE, where)
        report.at_most(_CHECK, "the forecast", forecast, high, PRICE, where)
        if day.scenario.forecast.method == "history":
            report.equal(_CHECK, "the forecast", forecast, history, PRICE, where)
        price = market.by_bus("price")
        terms = {
            "count": np.ones_like(price),
            "mae": np.abs(forecast - price),
            "rmse": np.square(forecast - price),
            "bias": forecast - price,
            "coverage": (low - 1e-6 <= price) & (price <= high + 1e-6),
            "width": high - low,
            "history_mae": np.abs(history - price),
        }
        for name, values in terms.items():
            self._sums[name] += float(values[~np.isnan(price)].sum())

    def pass_findings_to(self, report: AuditReport) -> None:
        report.compared |= self._findings.compared
        report.failures |= self._findings.failures

    def scores(self) -> dict[str, float]:
        if not (count := self._sums.get("count")):
            return {}
        means = {name: total / count for name, total in self._sums.items()}
        return means | {"count": count, "rmse": math.sqrt(means["rmse"])}
