"""What the audit of one kind is asked, day by day."""

from collections import defaultdict
from datetime import date

import pandas as pd

from scenarios.scenario import Scenario
from simulation.audit.report import AuditReport
from simulation.audit.stored_day import StoredDay


class Expected:
    """One day's true costs and payments as recomputed. What is not set here is expected to be zero."""

    def __init__(self) -> None:
        #: By resource, then by column of the `operations` table.
        self.operations: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        #: By resource, `retail_revenue`, `emissions_t` and `payments`, had the day-ahead schedule happened.
        self.planned: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        #: By item, resource and account: the money received.
        self.ledger: dict[tuple[str, str, str], float] = defaultdict(float)

    def post(self, item: str, resource: str, payer: str, payee: str, amount: float) -> None:
        self.ledger[item, resource, payer] -= amount
        self.ledger[item, resource, payee] += amount


class KindAudit:
    """Made once for a run and shown its days in order, so it can carry state across midnight."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def out_of_service(self, day: date, tables: dict[str, pd.DataFrame]) -> frozenset[str]:
        """The plants that this kind keeps out of the market on a day. It is asked before `check_day`."""
        return frozenset()

    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        """Check the kind's own rules, and add its true costs and its payments to `expected`."""
