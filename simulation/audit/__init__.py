"""Recompute a stored run from its scenario and tables.

Nothing here imports the optimisation models, the markets or the agents: each rule is written a
second time from its statement in docs/markets.md, so that one mistake cannot pass both.

The checks work on a span of days at once, as arrays by resource and period.
"""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from pathlib import Path

import numpy as np

from scenarios.assets import Asset
from scenarios.clock import Horizon, market_day
from scenarios.topology import on_day
from simulation.audit import (
    bids,
    completeness,
    costs,
    design,
    exchange,
    indicators,
    mitigation,
    money,
    network,
    plans,
    prices,
    reading,
    reserves,
    storage,
    totals,
    units,
)
from simulation.audit.entries import Entries
from simulation.audit.fixed_costs import FleetAudit, first_day_with_fixed_costs
from simulation.audit.history import History, State
from simulation.audit.kinds.base import Expected, Recomputed
from simulation.audit.kinds.capacity import CapacityAudit
from simulation.audit.kinds.drp import HouseholdAudit
from simulation.audit.kinds.genco import GenCoAudit
from simulation.audit.kinds.interconnector import InterconnectorAudit
from simulation.audit.kinds.interruptible import InterruptibleAudit
from simulation.audit.kinds.mes import HubAudit
from simulation.audit.kinds.reservoir import ReservoirAudit
from simulation.audit.kinds.retailer import RetailAudit
from simulation.audit.kinds.stochastic import StochasticAudit
from simulation.audit.kinds.vpp import VirtualPlantAudit
from simulation.audit.layout import Layout
from simulation.audit.report import AuditReport
from simulation.audit.rows import Rows
from simulation.audit.sizes import at_sizes
from simulation.audit.span import Span, StoredDay
from simulation.audit.stored_market import Calendar
from simulation.audit.upgrades import UpgradeOrders, check_line_upgrades, with_higher_limits
from simulation.results import Run, open_run

_KINDS = (
    GenCoAudit,
    HouseholdAudit,
    RetailAudit,
    HubAudit,
    VirtualPlantAudit,
    InterruptibleAudit,
    InterconnectorAudit,
    ReservoirAudit,
    StochasticAudit,
)


class _Auditor:
    """Carries the state that crosses midnight."""

    def __init__(self, run: Run, report: AuditReport) -> None:
        self._run, self._scenario, self._report = run, run.scenario, report
        self._units: State | None = None
        self._levels = np.array([store.opening_mwh for store in run.scenario.storage])
        self._upgrades = UpgradeOrders(run.scenario)
        fixed_costs_from = first_day_with_fixed_costs(run.scenario, run.summary)
        self._entries = Entries(run.scenario, fixed_costs_from)
        self._fleet = FleetAudit(run.scenario, self._entries)
        self._kinds = [
            *(audit(run.scenario) for audit in _KINDS),
            CapacityAudit(run.scenario, self._upgrades, self._entries),
        ]
        self._layout: Layout | None = None
        #: What is out of service in that layout, what upgrades add to its branches, and its plants' sizes.
        self._laid_for: tuple[frozenset[str], dict[str, float], dict[str, float]] = frozenset(), {}, {}
        #: The sizes at which the units' states and the stores' levels stand.
        self._sizes: dict[str, float] = {}
        self.totals = totals.Totals(run.scenario, fixed_costs_from)

    def spans(self, days: list[date], tables: Mapping[str, Rows]) -> Iterator[list[date]]:
        """Cut where the rules or the plants in service change."""
        scenario, first = self._scenario, 0
        longest = max(reading.MOST_ROWS * len(days) // max(sum(map(len, tables.values())), 1), 1)
        changes = {day for kind in self._kinds for day in kind.days_of_change(days, tables)}
        out = [scenario.out_of_service(day) for day in days]
        hours = [market_day(day, scenario.timezone) for day in days]
        formats = [self._run.format_of(day) for day in days]
        # In format 1, the units that offered curves on a day had other rules on that day.
        names = [unit.name for unit in scenario.units]
        unit_curves = tables["dispatch"].having("bid_type", "curve").matches("resource", *names).any()
        for number in range(1, len(days)):
            if (
                number - first > longest
                or days[number] in changes
                or out[number] != out[first]
                or formats[number] != formats[first]
                or (formats[first] == 1 and unit_curves)
                or hours[number].start != hours[number - 1].end  # Some clocks change by half an hour.
            ):
                yield days[first:number]
                first = number
        yield days[first:]

    def _span(self, days: list[date], tables: Mapping[str, Rows]) -> Span:
        scenario, out = self._scenario, self._scenario.out_of_service(days[0])
        added_mw = self._upgrades.added_mw(days[0], tables["capacity_offers"])
        self._entries.read(days[0], tables)
        sizes = {name: share for name, share in self._entries.in_service(days[0]).items() if 0 < share < 1}
        if self._layout is None or (out, added_mw, sizes) != self._laid_for:
            self._layout = Layout(with_higher_limits(on_day(at_sizes(scenario, sizes), days[0]), added_mw))
            self._laid_for = out, added_mw, sizes
        hours = [market_day(day, scenario.timezone) for day in days]
        lengths = np.array([day.periods for day in hours])
        whole = Horizon(hours[0].start, 60, int(lengths.sum()))
        calendar = Calendar(days, whole, lengths, self._run.format_of(days[0]), out)
        own = {name: rows.on_days(days[0].toordinal(), len(days)) for name, rows in tables.items()}
        return Span(self._layout, calendar, own)

    def check_days(self, days: list[date], tables: Mapping[str, Rows]) -> bool:
        """False if rows are missing or out of place, since the other checks need them all."""
        span, rows = self._span(days, tables), AuditReport()
        completeness.check_rows(span, rows)
        if not rows.passed and len(days) > 1:  # Find the day, and audit those before it.
            return all(self.check_days([day], tables) for day in days)
        self._report.add(rows, times=len(days))
        if rows.passed:
            self._check(span)
        return rows.passed

    def _resize(self, sizes: dict[str, float]) -> None:
        """A plant whose size changes overnight keeps its output and its level as shares of that size."""

        def growth(plants: Iterable[Asset]) -> np.ndarray:
            return np.array([sizes.get(p.name, 1.0) / self._sizes.get(p.name, 1.0) for p in plants])

        if (state := self._units) is not None:
            ratio = growth(self._scenario.units)[:, None]
            self._units = state._replace(mw=state.mw * ratio, earlier_mw=state.earlier_mw * ratio[..., None])
        self._levels = self._levels * growth(self._scenario.storage)
        self._sizes = sizes

    def _check_auctions(self, span: Span) -> dict[str, History]:
        """Returns the units' histories by stage."""
        report, histories = self._report, {}
        opening = units.opening_states(span, self._units)
        levels = storage.midnight_levels(span.actual, self._levels)
        if relaxed := span.further.get("relaxed"):
            network.check_network(relaxed, report, balanced=False)
            prices.check_prices(relaxed, relaxed.resource_price, None, report)
        for market in dict.fromkeys((span.sold, *span.markets)):
            network.check_network(market, report)
            bids.check_quantities(market, report)
            histories[market.stage] = history = units.check_units(market, opening, report)
            storage.check_storage(market, levels[:, :-1], report)
            reserves.check_reserves(market, history, report)
            prices.check_prices(market, design.supporting_price(span, market)[market.bus_of], history, report)
            costs.check_offer_costs(market, history, report)
        closing = histories[span.actual.stage].closing
        units.check_midnights(span, self._units, opening, closing, report)
        self._units, self._levels = closing.on_day(-1), levels[:, -1]
        return histories

    def _check_kinds(self, span: Span) -> Recomputed:
        recomputed, kinds = Recomputed(span), [kind for kind in self._kinds if kind.applies(span)]
        for number in range(len(span.dates) if kinds else 0):
            day, expected = StoredDay(span, number), Expected()
            for kind in kinds:
                kind.check_day(day, expected, self._report)
            recomputed.add(number, expected)
        return recomputed

    def _check(self, span: Span) -> None:
        report = self._report
        for kind in self._kinds:
            span.calendar.out_of_service |= kind.out_of_service(span)
        completeness.check_solves(span, report)
        check_line_upgrades(span, self._scenario, self._laid_for[1], report)
        self._fleet.check_changes(span, report)
        self._resize(self._laid_for[2])
        histories = self._check_auctions(span)
        if span.sold.stage == "exchange":
            exchange.check_balancing(span, histories["day_ahead"], report)
        design.check_settled_prices(span, report)
        reserves.check_deployment(span, report)
        recomputed = self._check_kinds(span)
        recomputed.ledger += self._fleet.postings(span)
        costs.check_true_costs(span, histories, recomputed, report)
        money.check_money(span, recomputed, histories, report)
        plans.check_plans(span, recomputed, report)
        indicators.check_market_power(span, self._run.summary.get("pivotal_on_grid_from"), report)
        mitigation.check_mitigation(span, report)
        indicators.check_lost_opportunities(span, report)
        self.totals.add(span, report)


def check(folder: str | Path | Run) -> AuditReport:
    """Audit a run, or the one in a folder. Raises InputError if the folder holds no run.

    The audit recomputes physics, prices and money from the stored tables, with code of its own.

    >>> import gridagora
    >>> gridagora.check(gridagora.run("six-bus", overrides={"days": 1}))
    <AuditReport: passed>
    """
    run, report = folder if isinstance(folder, Run) else open_run(folder), AuditReport()
    completeness.check_summary(run, report)
    auditor, audited = _Auditor(run, report), 0
    with np.errstate(all="ignore"):  # What is not a number fails its check.
        for days, tables in reading.read_days(run, report):
            if not all(auditor.check_days(span, tables) for span in auditor.spans(days, tables)):
                return report
            audited += len(days)
    if audited == len(reading.finished_days(run)):
        auditor.totals.check(run.summary, report)
    return report
