"""The real day-ahead auction and settlement, run on offers that are not yet binding."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agents.capacity.agent import CapacityOperator
from agents.genco.agent import GenCo
from agents.journal import Journal
from agents.notices import Notice
from agents.operator.agent import MarketOperator
from agents.participant import carbon_cost
from markets.bids import Bid
from markets.ledger import Ledger
from markets.outcome import Outcome
from markets.records import ZONAL, DayRecords
from scenarios.clock import Horizon
from scenarios.policy import Conditions
from scenarios.rows import Rows
from scenarios.scenario import Scenario

#: By firm, a bid for each of its plants.
Offers = Mapping[str, list[Bid]]
#: What a firm can change in a bid.
CHOSEN_FIELDS = ("min_output_cost", "step_price", "step_mw", "most_mw")


def _settle_capacity_on_paper(capacity: CapacityOperator, ledger: Ledger, records: DayRecords) -> None:
    """No GenCo has devices behind a meter, so its payment, forfeit and penalty are right without them."""
    saved, journal = capacity.save(), capacity.journal
    capacity.journal = Journal(journal.agent)
    capacity.settle(ledger, records, Rows().columns("devices"))
    capacity.restore(saved)
    capacity.journal = journal


class RehearsingOperator(MarketOperator):
    """Each clearing starts cold, so that its result depends on its bids and not on those tried before."""

    capacity: CapacityOperator | None = None

    def clear_day_ahead(self, horizon: Horizon, bids: Sequence[Bid]) -> Outcome:
        self._auctions.open_day(self._day, grid_changed=True)
        return super().clear_day_ahead(horizon, bids)

    def as_sold(self) -> Outcome:
        """The last clearing before any redispatch, at the prices that are settled."""
        final = self._schedule
        return self._round.stages.get(ZONAL, final).priced_at(final.price, final.reserves)

    def settle_on_paper(self, conditions: Conditions) -> tuple[Ledger, DayRecords]:
        """What the last clearing would pay. It leaves no trace in the day's results."""
        ledger, journal = Ledger(str(self._day)), self.journal
        self.journal = Journal("operator", self._day)
        records = self.settle(ledger, conditions)
        self.journal = journal
        if self.capacity:
            _settle_capacity_on_paper(self.capacity, ledger, records)
        return ledger, records


@dataclass(frozen=True, eq=False)
class Result:
    """Of the settled hours. `price` is weighted by consumption, and `gap_amount` is the gap in money."""

    profit: Mapping[str, float]
    sold_mwh: Mapping[str, float]
    price: float
    gap_amount: float


def fingerprint(offers: Offers) -> bytes:
    """The same for offers that differ only by rounding errors."""
    digest = hashlib.sha256()
    for firm, bids in offers.items():
        digest.update(firm.encode())
        for values in (getattr(bid, name, None) for bid in bids for name in CHOSEN_FIELDS):
            if values is not None:
                digest.update((np.round(values, 7) + 0.0).tobytes())
    return digest.digest()


class Rehearsal:
    """One day's market for these firms, in which all others have bid `others`."""

    def __init__(
        self,
        scenario: Scenario,
        operator: RehearsingOperator,
        notices: Mapping[GenCo, Notice],
        others: Sequence[Bid],
    ) -> None:
        self._notices = notices
        self._operator, self._others = operator, others
        self._notice = next(iter(notices.values()))
        self._consumers = [asset.name for asset in scenario.assets if asset.serves_consumers]
        self._results: dict[bytes, Result] = {}

    def entered(self, offers: Offers) -> list[Bid]:
        """The others' bids and these offers, as the caps and mitigation leave them."""
        return [*self._others, *(bid for own in offers.values() for bid in self._operator.admit(own))]

    def clear(self, offers: Offers) -> Outcome:
        schedule = self._operator.clear_day_ahead(self._notice.horizon, self.entered(offers))
        self._results[fingerprint(offers)] = self._settled(schedule)
        return self._operator.as_sold()

    def result(self, offers: Offers) -> Result:
        if (key := fingerprint(offers)) not in self._results:
            self.clear(offers)
        return self._results[key]

    def _true_cost(self, firm: GenCo, schedule: Outcome) -> float:
        notice = self._notices[firm]
        firm.receive_day_ahead(notice, schedule.awards, {})
        carbon_price = notice.conditions.carbon_price
        return sum(done.day_ahead_cost + carbon_cost(done.planned, carbon_price) for done in firm.close_day())

    def _settled(self, schedule: Outcome) -> Result:
        ledger, records = self._operator.settle_on_paper(self._notice.conditions)
        ahead, roster = records.day_ahead, records.day_ahead.roster
        rows = [roster.row[name] for name in self._consumers]
        bought_mw = (-ahead.injection_mw[rows]).clip(min=0)
        value = (bought_mw * ahead.resource_price[rows]).sum()
        report = records.sold.reports[0]
        return Result(
            profit={
                firm.name: sum(ledger.statements[firm.name].values()) - self._true_cost(firm, schedule)
                for firm in self._notices
            },
            sold_mwh={
                firm.name: float(ahead.injection_mw[roster.owners == firm.name].sum())
                for firm in self._notices
            },
            price=float(value / bought_mw.sum()) if bought_mw.any() else np.nan,
            gap_amount=max(report.objective - report.bound, 0.0),
        )
