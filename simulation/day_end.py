"""The end of a day: all money is posted, and the day's records become tables."""

from collections.abc import Iterable, Sequence

import pandas as pd

from agents.capacity.agent import CapacityOperator
from agents.journal import Journal
from agents.operator.agent import MarketOperator
from agents.participant import Operation, Participant, Payment
from markets.ledger import CUSTOMERS, GOVERNMENT, SUPPLIERS, Ledger
from markets.records import Tables
from scenarios.policy import Conditions
from scenarios.tables import SCHEMAS, frame
from simulation.plans import plan_figures


def _post(ledger: Ledger, agent: str, resource: str, payments: Iterable[Payment]) -> None:
    for payment in payments:
        ledger.post(payment.item, resource, payment.counterparty, agent, payment.amount)


def _post_operation(ledger: Ledger, agent: str, done: Operation, carbon_price: float) -> None:
    outside = (
        Payment("production_cost", SUPPLIERS, -done.production_cost),
        Payment("retail_revenue", CUSTOMERS, done.retail_revenue),
        Payment("carbon_cost", GOVERNMENT, -done.emissions_t * carbon_price),
    )
    _post(ledger, agent, done.resource, (*outside, *done.payments))


def _journalled(table: str, journals: Iterable[Journal]) -> pd.DataFrame:
    return frame(table, [row for journal in journals for row in journal.rows[table]])


def settle_day(
    ledger: Ledger,
    operator: MarketOperator,
    capacity: CapacityOperator | None,
    participants: Sequence[Participant],
    conditions: Conditions,
) -> Tables:
    """Capacity is settled once margins are known, and charges are passed on once all of them are."""
    journals = [operator.journal, *(agent.journal for agent in participants)]
    journals += [capacity.journal] if capacity else []
    tables = operator.settle(ledger)
    operations = [(agent.name, done) for agent in participants for done in agent.close_day()]
    for name, done in operations:
        _post_operation(ledger, name, done, conditions.carbon_price)
    if capacity:
        tables |= capacity.settle(ledger, tables | {"devices": _journalled("devices", journals)})
    money = ledger.by_resource()
    for agent in participants:
        for resource, payments in agent.pass_on(money[agent.name]).items():
            _post(ledger, agent.name, resource, payments)

    money, costs, plans = ledger.by_resource(), [], []
    for name, done in operations:
        key = ledger.day, name, done.resource
        costs.append((*key, done.day_ahead_cost, done.production_cost, done.emissions_t, done.retail_revenue))
        plans.append((*key, *plan_figures(done, money[name][done.resource], tables, conditions)))
    tables |= {
        "operations": frame("operations", costs),
        "plans": frame("plans", plans),
        "ledger": ledger.table(),
    }
    return tables | {name: _journalled(name, journals) for name in SCHEMAS.keys() - tables.keys()}
