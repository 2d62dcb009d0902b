"""The end of a day: all money is posted, and the day's records are gathered."""

from collections.abc import Iterable, Sequence
from datetime import date

from agents.capacity.agent import CapacityOperator
from agents.operator.agent import MarketOperator
from agents.participant import Operation, Participant, Payment, carbon_cost
from markets.ledger import CUSTOMERS, GOVERNMENT, SUPPLIERS, Ledger
from markets.market_power import MarketPower
from scenarios.policy import Conditions
from scenarios.rows import Rows
from simulation.day_results import DayResults
from simulation.fleet import Fleet
from simulation.plans import account_of


def _post(ledger: Ledger, agent: str, resource: str, payments: Iterable[Payment]) -> None:
    for payment in payments:
        ledger.post(payment.item, resource, payment.counterparty, agent, payment.amount)


def _post_operation(ledger: Ledger, agent: str, done: Operation, carbon_price: float) -> None:
    ledger.post("production_cost", done.resource, SUPPLIERS, agent, -done.production_cost)
    ledger.post("retail_revenue", done.resource, CUSTOMERS, agent, done.retail_revenue)
    ledger.post("carbon_cost", done.resource, GOVERNMENT, agent, -carbon_cost(done, carbon_price))
    _post(ledger, agent, done.resource, done.payments)


def settle_day(
    day: date,
    operator: MarketOperator,
    capacity: CapacityOperator | None,
    participants: Sequence[Participant],
    conditions: Conditions,
    fleet: Fleet,
) -> DayResults:
    """Post all the day's payments, and gather its results.

    The order matters. Capacity is settled after the markets and the production costs, as it needs each
    plant's margin. Agents pass charges on last, when all of them are known.
    """
    ledger = Ledger(str(day))
    records = operator.settle(ledger, conditions)
    operations = [(agent.name, done) for agent in participants for done in agent.close_day()]
    for name, done in operations:
        _post_operation(ledger, name, done, conditions.carbon_price)
    journals = [operator.journal, *(agent.journal for agent in participants)]
    if capacity:
        capacity.settle(ledger, records, Rows(journal.rows for journal in journals).columns("devices"))
        journals.append(capacity.journal)
    fleet.post_costs(ledger, day)
    fleet.record_changes(operator.journal, day)
    for agent in participants:
        for resource, payments in agent.pass_on(ledger.by_resource[agent.name]).items():
            _post(ledger, agent.name, resource, payments)
    return DayResults(
        day=day,
        records=records,
        ledger=ledger,
        accounts=[account_of(name, done, ledger, records, conditions) for name, done in operations],
        market_power=MarketPower(records.offered, operator.shedding),
        journalled=Rows(journal.close() for journal in journals),
        warnings=[(journal.agent, message) for journal in journals for message in journal.warnings],
    )
