"""The one definition of the mean price: each bus and period is weighted by what consumers bought there."""

import math
from collections.abc import Sequence
from datetime import date

import pandas as pd

from scenarios.scenario import Scenario
from simulation.results import Run

_PERIOD = ["market", "time"]


def purchases(scenario: Scenario, dispatch: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """By market and time: the `mw` that consumers bought, their `value` for an hour, and the mean `price`.

    A bus with no price is left out. Where nobody bought anything, all buses count alike in `price`.
    """
    consumers = [asset.name for asset in scenario.assets if asset.serves_consumers]
    bought = dispatch.loc[dispatch["resource"].isin(consumers), [*_PERIOD, "bus", "injection_mw"]]
    bought = bought.merge(prices[[*_PERIOD, "bus", "price"]].dropna(), on=[*_PERIOD, "bus"])
    bought["mw"] = (-bought["injection_mw"]).clip(lower=0)
    bought["value"] = bought["mw"] * bought["price"]
    unweighted = prices.groupby(_PERIOD)["price"].mean()
    sums = bought.groupby(_PERIOD)[["mw", "value"]].sum().reindex(unweighted.index, fill_value=0.0)
    return sums.assign(price=(sums["value"] / sums["mw"]).where(sums["mw"] > 0, unweighted))


def mean_price(bought: pd.DataFrame) -> float:
    """Over rows of `purchases` that are of one market. It is NaN if nobody bought anything."""
    mw = bought["mw"].sum()
    return float(bought["value"].sum() / mw) if mw else math.nan


def mean_prices(run: Run, days: Sequence[date] | None = None) -> dict[str, float]:
    """By market, over some consecutive days or the whole run."""
    wanted = set(run.days if days is None else days)
    spans = filter(None, ([day for day in span if day in wanted] for span in run.spans))
    parts = [
        purchases(run.scenario, run.frame("dispatch", span), run.frame("prices", span)) for span in spans
    ]
    if not parts:
        return dict.fromkeys(run.markets, math.nan)
    bought = pd.concat(parts)
    return {market: mean_price(bought.loc[market]) for market in run.markets}
