"""Recompute a stored run from its scenario and tables.

Nothing here imports the optimisation models, the markets or the agents: each rule is written a
second time from its statement in docs/markets.md, so that one mistake cannot pass both.
"""

from datetime import date
from pathlib import Path

import pandas as pd

from scenarios.scenario import Scenario
from simulation.audit import (
    bids,
    completeness,
    costs,
    indicators,
    money,
    network,
    plans,
    prices,
    reserves,
    storage,
    totals,
    units,
)
from simulation.audit.design import Stages
from simulation.audit.kinds.base import Expected
from simulation.audit.kinds.capacity import CapacityAudit
from simulation.audit.kinds.drp import HouseholdAudit
from simulation.audit.kinds.genco import GenCoAudit
from simulation.audit.kinds.interruptible import InterruptibleAudit
from simulation.audit.kinds.mes import HubAudit
from simulation.audit.kinds.retailer import RetailAudit
from simulation.audit.kinds.stochastic import StochasticAudit
from simulation.audit.kinds.vpp import VirtualPlantAudit
from simulation.audit.report import AuditReport
from simulation.audit.stored_day import StoredMarket
from simulation.results import open_run

_KINDS = (
    GenCoAudit,
    HouseholdAudit,
    RetailAudit,
    HubAudit,
    VirtualPlantAudit,
    InterruptibleAudit,
    StochasticAudit,
    CapacityAudit,
)


class _Auditor:
    """Carries the state that crosses midnight."""

    def __init__(self, scenario: Scenario, report: AuditReport) -> None:
        self._scenario, self._report = scenario, report
        self._units: dict[str, units.State] = {}
        self._levels = {store.name: store.opening_mwh for store in scenario.storage}
        self._kinds = [audit(scenario) for audit in _KINDS]
        self._networks: dict[tuple[str, ...], network.Network] = {}
        self.totals = totals.Totals(scenario)

    def _check_network(self, market: StoredMarket, balanced: bool = True) -> None:
        grid = market.scenario
        key = (*(line.name for line in grid.lines), "", *(link.name for link in grid.dc_links))
        if key not in self._networks:
            self._networks[key] = network.Network(grid)
        network.check_network(market, self._networks[key], self._report, balanced)

    def _check_auction(
        self, market: StoredMarket, opening: dict[str, units.State], binding: bool
    ) -> dict[str, units.History]:
        report = self._report
        self._check_network(market)
        bids.check_quantities(market, report)
        histories = units.check_units(market, opening, report)
        levels = storage.check_storage(market, self._levels, binding, report)
        reserves.check_reserves(market, histories, report)
        prices.check_prices(market, histories, report)
        costs.check_offer_costs(market, histories, report)
        if market.is_actual and binding:
            self._units, self._levels = {name: unit.closing for name, unit in histories.items()}, levels
        return histories

    def check_day(self, date: date, tables: dict[str, pd.DataFrame], format_version: int) -> bool:
        """False if rows are missing or out of place, since the other checks need them all."""
        scenario, report = self._scenario, self._report
        out = scenario.out_of_service(date).union(
            *(kind.out_of_service(date, tables) for kind in self._kinds)
        )
        stages = Stages(scenario, date, tables, out, format_version)
        if not (completeness.check_day(stages.listed, report) and stages.complete(report)):
            return False
        day, opening = stages.settled, units.opening_states(stages.settled, self._units, report)
        if relaxed := stages.further.get("relaxed"):
            self._check_network(relaxed, balanced=False)
            prices.check_prices(relaxed, {}, report)
        auctions = {"zonal": stages.further.get("zonal"), **{m.name: m for m in stages.physical.markets}}
        histories = {
            name: self._check_auction(stages.priced(market), opening, name != "zonal")
            for name, market in auctions.items()
            if market
        }
        stages.check_prices(report)
        reserves.check_deployment(day, report)
        expected = Expected()
        for kind in self._kinds:
            kind.check_day(day, expected, report)
        costs.check_true_costs(day, histories, expected, report)
        money.check_money(day, expected, costs.regulated_changes(day, histories), report)
        plans.check_plans(day, expected, report)
        indicators.check_market_power(day, report)
        indicators.check_lost_opportunities(day, report)
        self.totals.add(day)
        return True


def check(folder: str | Path) -> AuditReport:
    """Audit a run one day at a time. Raises InputError if the folder holds no run."""
    run, report = open_run(folder), AuditReport()
    completeness.check_summary(run, report)
    auditor = _Auditor(run.scenario, report)
    for day in run.scenario.dates[: len(run.days)]:
        tables = completeness.read_day(run, day, report)
        if tables is None or not auditor.check_day(day, tables, run.format_of(day)):
            return report
    auditor.totals.check(run.summary, report)
    return report
