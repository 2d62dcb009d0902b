"""Each resource's planned profit beside its realised one, and warnings where a plan was left at a loss.

The planned profit is the one that the day would have brought had the day-ahead schedule happened.
Charges and capacity payments, which no schedule settles, stand in both figures as they turned out.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from agents.participant import Operation, carbon_cost
from markets.ledger import Ledger
from markets.records import DayRecords, Record
from markets.support import earned_support
from scenarios.policy import Conditions
from scenarios.rows import Rows
from scenarios.tables import SCHEMAS

_REAL_TIME_ITEMS = (
    "real_time_energy", "real_time_reserve", "reserve_refund", "real_time_make_whole", "beyond_offer_energy",
)  # fmt: skip
# A loss is told once it passes this share of the resource's planned costs and day-ahead trade, and this sum.
_NOTABLE_SHARE, _NOTABLE_LOSS = 0.01, 1.0


class Account(NamedTuple):
    """One resource's day, by the columns of the tables `operations` and `plans`."""

    agent: str
    resource: str
    day_ahead_cost: float
    production_cost: float
    emissions_t: float
    retail_revenue: float
    planned_profit: float
    profit: float
    stored_value: float
    forecast_error_cost: float

    @property
    def loss(self) -> float:
        """By its own moves away from the plan. NaN where those cannot be told from forecast errors."""
        return self.planned_profit - self.profit - self.stored_value - self.forecast_error_cost


_COLUMNS = {
    table: [name for name in SCHEMAS[table].names if name != "day"] for table in ("operations", "plans")
}


def account_of(
    agent: str, done: Operation, ledger: Ledger, records: DayRecords, conditions: Conditions
) -> Account:
    planned, money = done.planned, ledger.by_resource[agent][done.resource]
    gain = sum(money.get(item, 0.0) for item in _REAL_TIME_ITEMS)
    gain += done.day_ahead_cost - done.production_cost
    gain += carbon_cost(planned, conditions.carbon_price) - carbon_cost(done, conditions.carbon_price)
    gain += done.retail_revenue - planned.retail_revenue
    gain += sum(payment.amount for payment in done.payments) - planned.payments
    if support := conditions.support.get(done.resource):
        gain += money.get("renewable_support", 0.0)
        gain -= earned_support(records, records.day_ahead, done.resource, support)
    profit = sum(money.values())
    return Account(
        agent=agent,
        resource=done.resource,
        day_ahead_cost=done.day_ahead_cost,
        production_cost=done.production_cost,
        emissions_t=done.emissions_t,
        retail_revenue=done.retail_revenue,
        planned_profit=profit - gain,
        profit=profit,
        stored_value=planned.stored_value,
        forecast_error_cost=math.nan if planned.forecast_error_cost is None else planned.forecast_error_cost,
    )


def add_accounts(rows: Rows, day: str, accounts: Sequence[Account]) -> None:
    columns = dict(zip(Account._fields, zip(*accounts, strict=True), strict=True))
    for table, names in _COLUMNS.items():
        rows.add(table, day=day, **{name: columns[name] for name in names})


def losses_against_plans(accounts: Sequence[Account], ahead: Record) -> Iterator[str]:
    """For each agent whose resources together earned notably less than planned, by their own moves."""
    if not any(account.loss > _NOTABLE_LOSS for account in accounts):
        return
    traded, by_agent = np.abs(ahead.injection_mw * ahead.resource_price).sum(axis=1), defaultdict(list)
    for account in accounts:
        if not math.isnan(account.loss):
            by_agent[account.agent].append(account)
    for agent, own in sorted(by_agent.items()):
        loss = sum(account.loss for account in own)
        turnover = sum(traded[ahead.roster.row[a.resource]] + abs(a.day_ahead_cost) for a in own)
        if loss > max(_NOTABLE_LOSS, _NOTABLE_SHARE * turnover):
            yield (
                f"'{agent}' left its day-ahead plan at a loss of {loss:,.0f}, most of all with "
                f"'{max(own, key=lambda account: account.loss).resource}'; see the table 'plans'"
            )
