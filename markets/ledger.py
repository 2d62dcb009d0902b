"""A double-entry ledger: every entry takes from one account what it gives to another."""

from collections import defaultdict
from typing import Any

import pandas as pd

from scenarios.tables import frame

ENERGY = "operator:energy"
RESERVE = "operator:reserve"
UPLIFT = "operator:uplift"
CAPACITY = "operator:capacity"
TRANSMISSION = "outside:transmission"
DISTRIBUTION = "outside:distribution"
SUPPLIERS = "outside:suppliers"
CUSTOMERS = "outside:customers"
GOVERNMENT = "outside:government"


class Ledger:
    """One day's entries. A positive amount is money received."""

    def __init__(self, day: str) -> None:
        self.day = day
        self._rows: list[tuple[Any, ...]] = []

    def post(self, item: str, resource: str, payer: str, payee: str, amount: float) -> None:
        """A negative amount flows the other way."""
        if amount:
            entry = (self.day, len(self._rows) // 2 + 1, item, resource)
            self._rows += [(*entry, payer, -float(amount)), (*entry, payee, float(amount))]

    def statements(self) -> dict[str, dict[str, float]]:
        """Each account's total by item."""
        totals: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for _, _, item, _, account, amount in self._rows:
            totals[account][item] += amount
        return {account: dict(items) for account, items in totals.items()}

    def by_resource(self) -> dict[str, dict[str, dict[str, float]]]:
        """Each account's totals by resource and item."""
        totals: dict[str, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
        for _, _, item, resource, account, amount in self._rows:
            items = totals[account][resource]
            items[item] = items.get(item, 0.0) + amount
        return totals

    def table(self) -> pd.DataFrame:
        return frame("ledger", self._rows)
