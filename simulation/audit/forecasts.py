"""The stored price forecasts, and their scores in `summary.json`."""

import math
from collections import defaultdict

import numpy as np

from scenarios.scenario import Scenario
from simulation.audit.report import PRICE, AuditReport
from simulation.audit.span import Span

_CHECK = "forecasts"


class ForecastAudit:
    """Days that were stored in format 1 have no forecasts, and count in no score."""

    def __init__(self, scenario: Scenario) -> None:
        self._sums: dict[str, float] = defaultdict(float)
        #: Where the scenario names no method, there are forecasts on every day or on none.
        self.expected: bool | None = True if scenario.forecast.method else None

    def add(self, span: Span, report: AuditReport) -> None:
        if span.format_version < 2:
            return
        market, rows = span.day_ahead, span.tables["forecasts"]
        counts = market.count_by_day(rows)
        if self.expected is None:
            self.expected = bool(counts[0])
        if not self.expected:
            report.each(
                _CHECK, counts == 0, lambda day: f"{span.dates[day]} forecasts: the first day has none"
            )
            return
        rows = rows.where(market.covers(rows) & rows.matches("bus", *market.buses))
        once = market.spread(rows, "bus", market.buses, np.ones(len(rows))) == 1
        whole = market.always(once.all(axis=0)) & (counts == market.lengths * len(market.buses))
        finding = "forecasts: there is not one row for each bus and hour"
        report.each(_CHECK, whole, lambda day: f"{span.dates[day]} {finding}")
        forecast, low, high, history = (
            market.spread(rows, "bus", market.buses, rows[column])
            for column in ("price", "low", "high", "history_price")
        )
        where, whole = market.among(market.buses), market.all_day(whole)
        report.at_least(_CHECK, "the forecast", forecast, low, PRICE, where, only=whole)
        report.at_most(_CHECK, "the forecast", forecast, high, PRICE, where, only=whole)
        if span.scenario.forecast.method == "history":
            report.equal(_CHECK, "the forecast", forecast, history, PRICE, where, only=whole)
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
            self._sums[name] += float(values[~np.isnan(price) & whole].sum())

    def scores(self) -> dict[str, float]:
        if not (count := self._sums.get("count")):
            return {}
        means = {name: total / count for name, total in self._sums.items()}
        return means | {"count": count, "rmse": math.sqrt(means["rmse"])}
