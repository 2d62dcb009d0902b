"""Passing the market's charges on to customers."""

from collections.abc import Iterable, Mapping

from agents.participant import Payment
from markets.ledger import CUSTOMERS
from scenarios.charges import Charge


def charges_paid(money: Mapping[str, float], charges: Iterable[Charge]) -> float:
    """What these charges cost a resource, from its money by ledger item. A refund counts as negative."""
    return -sum(money.get(f"{charge}_charge", 0.0) for charge in sorted(set(charges)))


def passed_on(amount: float) -> tuple[Payment]:
    return (Payment("charges_passed_on", CUSTOMERS, amount),)
