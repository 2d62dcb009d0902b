"""Each resource's planned profit beside its realised one, and warnings where a plan was left at a loss.

The planned profit is the one that the day would have brought had the day-ahead schedule happened.
Charges and capacity payments, which no schedule settles, stand in both figures as they turned out.
"""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from agents.participant import Operation
from markets.deployment import in_market, look_up
from markets.records import DAY_AHEAD, Tables
from markets.support import top_up
from scenarios.policy import Conditions

_REAL_TIME_ITEMS = ("real_time_energy", "real_time_reserve", "reserve_refund", "real_time_make_whole")
# A loss is told once it passes this share of the resource's planned costs and day-ahead trade, and this sum.
_NOTABLE_SHARE, _NOTABLE_LOSS = 0.01, 1.0


def _planned_support(resource: str, tables: Tables, conditions: Conditions) -> float:
    if resource not in conditions.support:
        return 0.0
    rows = in_market(tables["dispatch"], DAY_AHEAD)
    rows = rows[rows["resource"] == resource]
    price = look_up(rows, in_market(tables["prices"], DAY_AHEAD), ["time", "bus"], "price")
    return float(rows["injection_mw"].to_numpy() @ top_up(conditions.support[resource], price))


def plan_figures(
    done: Operation, money: Mapping[str, float], tables: Tables, conditions: Conditions
) -> tuple[float, float, float, float]:
    """The numbers of a row of `plans`, from the resource's money of the day by ledger item."""
    planned, profit = done.planned, sum(money.values())
    gain = sum(money.get(item, 0.0) for item in _REAL_TIME_ITEMS)
    gain += done.day_ahead_cost - done.production_cost
    gain += (planned.emissions_t - done.emissions_t) * conditions.carbon_price
    gain += done.retail_revenue - planned.retail_revenue
    gain += sum(payment.amount for payment in done.payments) - planned.payments
    gain += money.get("renewable_support", 0.0) - _planned_support(done.resource, tables, conditions)
    errors = math.nan if planned.forecast_error_cost is None else planned.forecast_error_cost
    return profit - gain, profit, planned.stored_value, errors


def _turnover(tables: Tables) -> pd.Series:
    rows = in_market(tables["dispatch"], DAY_AHEAD)
    price = look_up(rows, in_market(tables["prices"], DAY_AHEAD), ["time", "bus"], "price")
    traded = (rows["injection_mw"] * price).abs().groupby(rows["resource"]).sum()
    return traded + tables["operations"].set_index("resource")["day_ahead_cost"].abs()


def losses_against_plans(tables: Tables) -> Iterator[str]:
    """For each agent whose resources together earned notably less than planned, by their own moves."""
    plans = tables["plans"].dropna(subset="forecast_error_cost")
    loss = plans["planned_profit"] - plans["profit"] - plans["stored_value"] - plans["forecast_error_cost"]
    if not (loss > _NOTABLE_LOSS).any():
        return
    plans = plans.assign(loss=loss, turnover=plans["resource"].map(_turnover(tables)))
    for agent, own in plans.groupby("agent"):
        if own["loss"].sum() > max(_NOTABLE_LOSS, _NOTABLE_SHARE * own["turnover"].sum()):
            yield (
                f"'{agent}' left its day-ahead plan at a loss of {own['loss'].sum():,.0f}, most of all with "
                f"'{own.loc[own['loss'].idxmax(), 'resource']}'; see the table 'plans'"
            )
