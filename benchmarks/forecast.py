"""Both price forecasts on RTS-GMLC: `python -m benchmarks.forecast SourceData [FIRST_DAY]...`.

Its agents offer at cost, so one run of each week scores both methods.
"""

import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from agents.forecast import PriceHistory
from benchmarks.measure import print_table
from scenarios.forecasting import STORED_CONFIDENCE
from scenarios.loader import load_scenario
from simulation.model import MarketModel

WEEKS = ("2020-01-13", "2020-04-13", "2020-07-13", "2020-10-12")
_HOURS = np.arange(24)


def _timed(method: Callable[..., Any], seconds: list[float]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        began = time.process_time()
        result = method(*arguments)
        seconds.append(time.process_time() - began)
        return result

    return call


def _days(source: str, start: str) -> Iterator[pd.DataFrame]:
    """A row for each bus and hour, with the price and both methods' forecasts and intervals."""
    model = MarketModel(load_scenario(source, {"start": start, "days": 7, "forecast.method": "offers"}))
    operator: Any = model.operator
    forecasting: list[float] = []
    clearing: list[float] = []
    operator.forecast = _timed(operator.forecast, forecasting)
    operator.clear_day_ahead = _timed(operator.clear_day_ahead, clearing)
    buses = sorted(operator.grid.index)
    history = PriceHistory(buses)
    for day in range(7):
        model.step()
        rows = model.tables["forecasts"].sort_values(["bus", "time"])
        actual = (
            model.tables["prices"]
            .query("market == 'day_ahead'")
            .sort_values(["bus", "time"])["price"]
            .to_numpy()
        )
        if not day:
            history.publish(rows["history_price"].to_numpy().reshape(-1, 24), _HOURS, warm_up=True)
        intervals = [history.interval(bus, _HOURS, STORED_CONFIDENCE) for bus in buses]
        history.publish(actual.reshape(-1, 24), _HOURS)
        yield rows.assign(
            week=start,
            day=day + 1,
            actual=actual,
            history_low=np.concatenate([interval.low for interval in intervals]),
            history_high=np.concatenate([interval.high for interval in intervals]),
            forecasting=forecasting[-1],
            clearing=clearing[-1],
        )


def _scores(label: str, rows: pd.DataFrame) -> Iterator[tuple[str, ...]]:
    for method, prefix in (("offers", ""), ("history", "history_")):
        low, high = rows[f"{prefix}low"], rows[f"{prefix}high"]
        error = rows[f"{prefix}price"] - rows["actual"]
        yield (
            label,
            f"{rows['actual'].mean():.1f}",
            method,
            f"{error.abs().mean():.2f}",
            f"{np.sqrt((error**2).mean()):.2f}",
            f"{error.mean():+.2f}",
            f"{rows['actual'].between(low - 1e-6, high + 1e-6).mean():.0%}",
            f"{(high - low).mean():.1f}",
        )


if __name__ == "__main__":
    found = pd.concat([day for start in sys.argv[2:] or WEEKS for day in _days(sys.argv[1], start)])
    groups = [*found.groupby("week"), ("all", found), ("all, days 3 to 7", found[found["day"] > 2])]
    print_table(
        ("week", "mean price", "method", "MAE", "RMSE", "bias", "coverage", "width"),
        (row for label, rows in groups for row in _scores(str(label), rows)),
    )
    seconds = found[["forecasting", "clearing"]].mean()
    print(f"\nCPU seconds a day: forecast {seconds['forecasting']:.2f}, auction {seconds['clearing']:.2f}")
