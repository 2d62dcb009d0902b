"""Support for renewable plants, paid by the government on what they deliver."""

from collections.abc import Mapping

import numpy as np

from markets.deployment import by_interval, in_market, look_up
from markets.ledger import GOVERNMENT, Ledger
from markets.records import DAY_AHEAD, REAL_TIME, Tables
from scenarios.policy import Support


def top_up(support: Support | None, day_ahead_price: np.ndarray) -> np.ndarray:
    """What a MWh earns beside its market price."""
    if support is None or support.kind == "premium":
        return np.full(len(day_ahead_price), support.price if support else 0.0)
    return support.price - np.maximum(day_ahead_price, 0)


def pay_support(ledger: Ledger, tables: Tables, support: Mapping[str, Support], minutes: int) -> None:
    if not support:
        return
    actual = in_market(tables["dispatch"], REAL_TIME)
    actual = actual[actual["resource"].isin(support)]
    prices = by_interval(in_market(tables["prices"], DAY_AHEAD), minutes)
    actual = actual.assign(price=look_up(actual, prices, ["time", "bus"], "price"))
    for (name, owner), rows in actual.groupby(["resource", "agent"]):
        amount = rows["injection_mw"].to_numpy() @ top_up(support[name], rows["price"].to_numpy())
        ledger.post("renewable_support", name, GOVERNMENT, owner, amount * minutes / 60)
