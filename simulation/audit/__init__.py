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
    for date in scenario.dates[: len(run.days)]:
        tables = completeness.read_day(run, date, report)
        if tables is None:
            return report
        day = StoredDay(scenario, date, tables)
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
        costs.check_true_costs(day, histories, report)
        money.check_money(day, report)
        sums.add(day)
        unit_states = {name: history.closing for name, history in histories["real_time"].items()}
        levels = closing_levels
    sums.check(run.summary, report)
    return report
