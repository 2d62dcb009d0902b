"""How near the price forecasts came, as running figures under `forecast` in `summary.json`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from markets.records import Record

# A price this near to an end of its interval counts as inside.
_SAME_PRICE = 1e-6


def add_forecast_scores(summary: dict[str, Any], forecasts: Mapping[str, np.ndarray], ahead: Record) -> None:
    """Every bus and hour that has a day-ahead price counts once. `bias` is the forecast less the price."""
    buses = [ahead.grid.index[bus] for bus in forecasts["bus"]]
    actual = ahead.price[buses, (forecasts["time"] - ahead.horizon.start) // 60]
    if not (priced := ~np.isnan(actual)).any():
        return
    rows, actual = {name: column[priced] for name, column in forecasts.items()}, actual[priced]
    error = rows["price"] - actual
    today = {
        "mae": np.abs(error),
        "rmse": error**2,
        "bias": error,
        "coverage": (rows["low"] - _SAME_PRICE <= actual) & (actual <= rows["high"] + _SAME_PRICE),
        "width": rows["high"] - rows["low"],
        "history_mae": np.abs(rows["history_price"] - actual),
    }
    before = summary.get("forecast") or dict.fromkeys(("count", *today), 0)
    before = before | {"rmse": before["rmse"] ** 2}
    count = before["count"] + len(actual)
    means = {name: float(before[name] * before["count"] + one.sum()) / count for name, one in today.items()}
    summary["forecast"] = {"count": count, **means, "rmse": math.sqrt(means["rmse"])}
