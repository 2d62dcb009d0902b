"""What the audit of one kind is asked, day by day."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date

from scenarios.scenario import Scenario
from simulation.audit.ledger import Posting
from simulation.audit.report import AuditReport
from simulation.audit.rows import Rows
from simulation.audit.span import Span, StoredDay


class Expected:
    """One day's true costs and payments as recomputed. What is not set here is expected to be zero."""

    def __init__(self) -> None:
        #: By resource, then by column of the `operations` table.
        self.operations: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        #: By resource, `retail_revenue`, `emissions_t` and `payments`, had the day-ahead schedule happened.
        self.planned: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        #: By stage and resource, what its emissions cost at each hour's price of carbon.
        self.hourly_carbon: dict[tuple[str, str], float] = {}
        #: By item, resource and account: the money received.
        self.ledger: dict[tuple[str, str, str], float] = defaultdict(float)

    def post(self, item: str, resource: str, payer: str, payee: str, amount: float) -> None:
        self.ledger[item, resource, payer] -= amount
        self.ledger[item, resource, payee] += amount

    def as_planned(self, resource: str) -> None:
        """Without real time, the schedule's cost is the true one, and the bills are the planned ones."""
        figures = self.operations[resource]
        figures["production_cost"] = figures["day_ahead_cost"]
        self.planned[resource]["retail_revenue"] = figures["retail_revenue"]


class Recomputed:
    """The same figures for all days of a span, as arrays by resource and day."""

    def __init__(self, span: Span) -> None:
        self._row = span.layout.row
        operations = ("day_ahead_cost", "production_cost", "emissions_t", "retail_revenue")
        self.operations = {name: span.zeros() for name in operations}
        self.planned = {name: span.zeros() for name in ("retail_revenue", "emissions_t", "payments")}
        self.ledger: list[Posting] = []
        self.hourly_carbon = {market.stage: span.zeros() for market in span.markets}

    def add(self, day: int, expected: Expected) -> None:
        for arrays, by_resource in ((self.operations, expected.operations), (self.planned, expected.planned)):
            for resource, figures in by_resource.items():
                for name, value in figures.items():
                    arrays[name][self._row[resource], day] = value
        for (stage, resource), cost in expected.hourly_carbon.items():
            self.hourly_carbon[stage][self._row[resource], day] = cost
        self.ledger += [(day, *key, amount) for key, amount in expected.ledger.items()]


class KindAudit:
    """Made once for a run and shown its days in order, so it can carry state across midnight."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def applies(self, span: Span) -> bool:
        """Whether it has anything to check on these days."""
        raise NotImplementedError

    def days_of_change(self, days: list[date], tables: Mapping[str, Rows]) -> Iterable[date]:
        """Those of the days on which `out_of_service` may have another answer. Each begins a span."""
        return ()

    def out_of_service(self, span: Span) -> frozenset[str]:
        """The plants that this kind keeps out of the market. It is asked once, before `check_day`."""
        return frozenset()

    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        """Check the kind's own rules, and add its true costs and its payments to `expected`."""
        raise NotImplementedError
