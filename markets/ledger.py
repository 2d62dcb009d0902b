"""A double-entry ledger: every entry takes from one account what it gives to another."""

from collections import defaultdict

import numpy as np

from scenarios.rows import Rows, objects

ENERGY = "operator:energy"
RESERVE = "operator:reserve"
UPLIFT = "operator:uplift"
CAPACITY = "operator:capacity"
TRANSMISSION = "outside:transmission"
DISTRIBUTION = "outside:distribution"
SUPPLIERS = "outside:suppliers"
CUSTOMERS = "outside:customers"
NEIGHBOURS = "outside:neighbours"
GOVERNMENT = "outside:government"

FIXED_COST = "fixed_cost"
INVESTMENT_COST = "investment_cost"
#: The items that no bid can change.
FIXED_ITEMS = (FIXED_COST, INVESTMENT_COST)


class Ledger:
    """One day's entries. A positive amount is money received."""

    def __init__(self, day: str) -> None:
        self.day = day
        self._entries: list[tuple[str, str, str, str, float]] = []
        #: By account, its totals by item.
        self.statements: dict[str, dict[str, float]] = defaultdict(dict)
        #: By account and resource, the totals by item.
        self.by_resource: dict[str, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))

    def post(self, item: str, resource: str, payer: str, payee: str, amount: float) -> None:
        """A negative amount flows the other way."""
        if not amount:
            return
        amount = float(amount)
        self._entries.append((item, resource, payer, payee, amount))
        for account, received in ((payer, -amount), (payee, amount)):
            for totals in (self.statements[account], self.by_resource[account][resource]):
                totals[item] = totals.get(item, 0.0) + received

    def add_rows(self, rows: Rows) -> None:
        if self._entries:
            item, resource, payer, payee, amount = zip(*self._entries, strict=True)
            rows.add(
                "ledger",
                day=self.day,
                entry=np.arange(1, len(item) + 1)[:, None],
                item=objects(item)[:, None],
                resource=objects(resource)[:, None],
                account=objects(payer + payee).reshape(2, -1).T,
                amount=np.multiply.outer(amount, (-1, 1)),
            )
