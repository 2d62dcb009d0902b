"""How near the price forecasts came, as running figures under `forecast` in `summary.json`."""

import math
from typing import Any

from markets.deployment import in_market
from markets.records import DAY_AHEAD, Tables

# A price this near to an end of its interval counts as inside.
_SAME_PRICE = 1e-6


def add_forecast_scores(summary: dict[str, Any], tables: Tables) -> None:
    """Every bus and hour that has a day-ahead price counts once. `bias` is the forecast less the price."""
    prices = in_market(tables["prices"], DAY_AHEAD)[["time", "bus", "price"]].dropna()
    rows = tables["forecasts"].merge(prices.rename(columns={"price": "actual"}), on=["time", "bus"])
    if rows.empty:
        return
    actual, error = rows["actual"], rows["price"] - rows["actual"]
    today = {
        "mae": error.abs(),
        "rmse": error**2,
        "bias": error,
        "coverage": actual.between(rows["low"] - _SAME_PRICE, rows["high"] + _SAME_PRICE),
        "width": rows["high"] - rows["low"],
        "history_mae": (rows["history_price"] - actual).abs(),
    }
    before = summary.get("forecast") or dict.fromkeys(("count", *today), 0)
    before = before | {"rmse": before["rmse"] ** 2}
    count = before["count"] + len(rows)
    means = {name: float(before[name] * before["count"] + one.sum()) / count for name, one in today.items()}
    summary["forecast"] = {"count": count, **means, "rmse": math.sqrt(means["rmse"])}
