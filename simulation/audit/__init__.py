"""Recompute a stored run from its scenario and tables.

Nothing here imports the optimisation models, the markets or the agents: each rule is written a
second time from its statement in docs/markets.md, so that one mistake cannot pass both.
"""

from pathlib import Path

from simulation.audit import (
    bids,
    completeness,
    costs,
    money,
    network,
    prices,
    reserves,
    storage,
    totals,
    units,
)
from simulation.audit.kinds import AUDITS
from simulation.audit.kinds.base import Expected
from simulation.audit.report import AuditReport
from simulation.audit.stored_day import StoredDay
from simulation.results import open_run


def check(folder: str | Path) -> AuditReport:
    """Audit a run one day at a time. Raises InputError if the folder holds no run."""
    run, report = open_run(folder), AuditReport()
    scenario = run.scenario
    completeness.check_summary(run, report)
    grid = network.PowerFlow(scenario)
    unit_states: dict[str, units.State] = {}
    levels = {store.name: store.opening_mwh for store in scenario.storage}
    sums = totals.Totals(scenario)
    kinds = [audit(scenario) for audit in AUDITS]
    for date in scenario.dates[: len(run.days)]:
        tables = completeness.read_day(run, date, report)
        if tables is None:
            return report
        out = scenario.out_of_service(date).union(*(kind.out_of_service(date, tables) for kind in kinds))
        day = StoredDay(scenario, date, tables, out)
        if not completeness.check_day(day, report):
            return report  # The other checks need every row in its place.
        opening = units.opening_states(day, unit_states, report)
        histories = {}
        for market in day.markets:
            network.check_network(market, grid, report)
            bids.check_quantities(market, report)
            histories[market.name] = units.check_units(market, opening, report)
            closing_levels = storage.check_storage(market, levels, report)
            reserves.check_reserves(market, histories[market.name], report)
            prices.check_prices(market, histories[market.name], report)
            costs.check_offer_costs(market, histories[market.name], report)
        reserves.check_deployment(day, report)
        expected = Expected()
        for kind in kinds:
            kind.check_day(day, expected, report)
        costs.check_true_costs(day, histories, expected, report)
        money.check_money(day, expected, report)
        sums.add(day)
        unit_states = {name: history.closing for name, history in histories["real_time"].items()}
        levels = closing_levels
    sums.check(run.summary, report)
    return report
