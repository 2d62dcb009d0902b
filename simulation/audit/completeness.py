"""Every row is there, once, under a name that the scenario knows."""

import numpy as np

from scenarios.kinds import capacity, drp, stochastic
from simulation.audit.report import AuditReport
from simulation.audit.rows import Rows, positions
from simulation.audit.span import Span
from simulation.audit.stored_market import StoredMarket
from simulation.results import Run

_CHECK = "completeness"
# These are checked against a recomputation of their rows, where the rows' places are checked too.
_RECOMPUTED = (
    "forecasts",
    "market_power",
    "line_upgrades",
    "mitigation",
    "mitigation_tests",
    "fleet_changes",
)
# Only the audit of these knows which of their rows may look alike.
_UNKEYED = {
    *capacity.RESULT_COLUMNS, *stochastic.RESULT_COLUMNS, *drp.RESULT_COLUMNS, "agent_solves", "warnings",
    "redispatch", "lost_opportunities", "security", "capacity_stakes", "capacity_offer_parts",
}  # fmt: skip
_KEYS = (
    "market", "time", "day", "resource", "bus", "branch", "product", "step", "entry", "account", "device",
    "quantity", "figure",
)  # fmt: skip
# What a further auction has in common with the day-ahead one: the listed columns, or all but them.
_SAME_IN = {
    "dispatch": ("time", "resource", "bus", "bid_type"),
    "prices": ("time", "bus"),
    "reserve_prices": ("time", "product"),
}
_SAME_BUT = {
    "self_schedules": (),
    "bid_steps": ("cleared_mw",),
    "reserves": ("mw",),
    "unit_offers": ("start_cost", "start_after_hours"),
}


def check_summary(run: Run, report: AuditReport) -> None:
    scenario, status = run.scenario, run.summary.get("status")
    finding = f"the run is {status}, with {len(run.days)} of {scenario.days} days from {scenario.start}"
    report.require(_CHECK, status == "complete" and run.days == scenario.dates, finding)


def _repeated(rows: Rows) -> np.ndarray:
    keys = rows.keys(*(key for key in _KEYS if key in rows.names))
    order = keys.argsort(kind="stable")
    repeated = np.zeros(len(keys), bool)
    repeated[order[1:]] = np.diff(keys[order]) == 0
    return repeated


def _strays(span: Span, name: str, rows: Rows) -> np.ndarray:
    """The rows that are repeated, stand in another day's file, or name something unknown."""
    layout, wrong = span.layout, rows["misfiled"].copy()
    if name == "agent_solves":
        return wrong | (rows.matches("market", "real_time") & (not span.has_real_time))
    known = {
        "market": [market.stage for market in (*span.markets, *span.further.values())],
        "resource": layout.resources,
        "bus": layout.buses,
        "product": [product.name for product in span.scenario.reserves],
        "side": ["sell", "buy"],
        "bid_type": ["unit", "curve", "self_schedule", "storage", "interruptible"],
    }
    if name == "ledger":
        contracts = [contract.name for contract in span.scenario.policy.forward_contracts]
        known["resource"] = [*layout.resources, *contracts, ""]
    if name == "household_bills":
        known["resource"] = [group.name for group in span.scenario.household_groups]
    for key in known.keys() & set(rows.names):
        wrong |= ~rows.matches(key, *known[key])
    staged = "market" in rows.names
    if "branch" in rows.names:
        lines = [line.name for line in span.scenario.lines]
        placed = rows.matches("branch", *(lines if name.endswith("security") else layout.branches))
        if name == "flows":  # The grid of a further auction is its own.
            placed |= rows.matches("market", *span.further)
        wrong |= ~placed
    if "time" in rows.names:
        now = rows.matches("market", "real_time") if staged else np.full(len(rows), name == "deployment")
        wrong |= ~np.where(now, span.actual.covers(rows), span.day_ahead.covers(rows))
        if staged and "product" in rows.names:
            wrong |= now & ~rows.matches("product", *(product.name for product in span.actual.products))
    return wrong if name in _UNKEYED else wrong | _repeated(rows)


def _counts(market: StoredMarket) -> dict[str, np.ndarray | int]:
    """The rows that each table should have on each day."""
    layout, periods, dispatch = market.layout, market.lengths, market.tables["dispatch"]
    units, curves = dispatch.matches("bid_type", "unit"), dispatch.matches("bid_type", "curve")
    if market.format_version > 1:  # A unit's curves are stored as its three-part offers are.
        units |= curves & (layout.thermal & ~layout.nominating)[dispatch.position("resource", layout.row), 0]
    scheduled = (curves & ~units) | dispatch.matches("bid_type", "self_schedule", "interruptible")
    return {
        "prices": len(layout.buses) * periods,
        "flows": len(layout.branches) * periods,
        "dispatch": len(layout.resources) * periods,
        "reserve_prices": len(market.products) * periods,
        "unit_offers": market.count_by_day(dispatch, units),
        "storage_offers": market.count_by_day(dispatch, dispatch.matches("bid_type", "storage")),
        "self_schedules": market.count_by_day(dispatch, scheduled),
        "solves": 1 if market.name == "day_ahead" else periods,
    }


def _check_counts(span: Span, report: AuditReport) -> None:
    layout = span.layout
    daily: dict[str, np.ndarray | int] = {
        "operations": len(layout.resources),
        "opening_states": len(layout.fleet.names),
        **({} if span.has_real_time else {"deployment": 0}),
    }
    expected = [("", span.tables, daily), *((f"{m.name} ", m.tables, _counts(m)) for m in span.markets)]
    for label, tables, counts in expected:
        for name, count in counts.items():
            found = span.day_ahead.count_by_day(tables[name])
            finding = f"{span.dates[0]} {label}{name}: {found[0]:.0f} rows, expected {np.ravel(count)[0]:.0f}"
            report.require(_CHECK, bool((found == count).all()), finding)


def _check_names(span: Span, report: AuditReport) -> None:
    layout, day = span.layout, span.dates[0]
    for table, column, known, right in (
        ("dispatch", "bus", layout.bus_row, layout.bus_of),
        ("dispatch", "agent", layout.agent_row, layout.owner_of),
        ("operations", "agent", layout.agent_row, layout.owner_of),
    ):
        rows = span.tables[table]
        wrong = rows.position(column, known) != right[rows.position("resource", layout.row)]
        moved = sorted(set(rows.where(wrong).texts("resource")))
        report.require(_CHECK, not moved, f"{day} {table}: the {column} of {moved} is not the scenario's")
    of_units = span.tables["opening_states"].matches("resource", *layout.fleet.names)
    report.require(_CHECK, bool(of_units.all()), f"{day}: a unit has no opening state")


def _check_stage(ahead: StoredMarket, market: StoredMarket, report: AuditReport) -> None:
    """A further auction has the day-ahead one's bids, and a row for each of its prices and flows."""
    where, scheduled = f"{ahead.dates[0]} {market.stage}", ahead.tables["self_schedules"]
    curves = ahead.all_day(ahead.ever(ahead.total("self_schedules", np.ones(len(scheduled))) > 0)).ravel()
    for name in (*_SAME_IN, *_SAME_BUT):
        rows, right = market.tables[name], ahead.tables[name]
        if market.stage == "relaxed" and "resource" in right.names:
            right = right.where(curves[ahead.cells(name)])
        columns = _SAME_IN.get(name) or [c for c in right.names if c not in ("market", *_SAME_BUT[name])]
        if market.stage == "exchange":  # Balancing narrows some bids, which has a check of its own.
            columns = [column for column in columns if column != "mw"]
        same = all(np.array_equal(rows.codes(c)[0], right.codes(c)[0]) for c in columns)
        report.require(_CHECK, same, f"{where} {name}: not the day-ahead rows")
    flows, branches, hours = market.tables["flows"], market.layout.branches, market.horizon.starts()
    same = np.array_equal(flows["time"], hours.repeat(len(branches))) and np.array_equal(
        flows.position("branch", positions(branches)), np.tile(np.arange(len(branches)), len(hours))
    )
    report.require(_CHECK, same, f"{where} flows: rows are missing or out of place")


def check_rows(span: Span, report: AuditReport) -> None:
    """The findings name the span's first day, so a longer span that fails is to be checked day by day."""
    for name, rows in span.tables.items():
        if name not in _RECOMPUTED:
            first = wrong.argmax() + 1 if len(rows) and (wrong := _strays(span, name, rows)).any() else 0
            report.require(
                _CHECK, not first, f"{span.dates[0]} {name}: row {first} is repeated or out of place"
            )
    _check_counts(span, report)
    if not report.passed:
        return
    _check_names(span, report)
    for market in span.further.values():
        _check_stage(span.day_ahead, market, report)


def check_solves(span: Span, report: AuditReport) -> None:
    for market in span.markets:
        solves, asked = market.tables["solves"], getattr(market.scenario, market.name).gap
        objective, optimal = solves["objective"], solves.matches("status", "optimal")
        gap, where = (
            (objective - solves["bound"]) / np.maximum(np.abs(objective), 1),
            market.at_rows(solves, "auction"),
        )
        report.equal("solver gaps", "the recorded gap", solves["gap"], gap, 1e-9, where)
        report.at_most("solver gaps", "the gap", gap, asked, 1e-6, where, only=optimal)
