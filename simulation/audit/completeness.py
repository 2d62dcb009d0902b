"""Every row is there, once, under a name that the scenario knows."""

from datetime import date

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.kinds import capacity, drp, stochastic
from simulation.audit.report import AuditReport
from simulation.audit.stored_day import StoredDay, StoredMarket, minutes_of
from simulation.results import Run

_CHECK = "completeness"
# Tables that belong to one kind of agent or market are checked by its own audit.
_OF_KINDS = {
    *capacity.RESULT_COLUMNS,
    *stochastic.RESULT_COLUMNS,
    *drp.RESULT_COLUMNS,
    "forecasts",
    "agent_solves",
    "warnings",
}
_KEYS = (
    "market", "time", "day", "resource", "bus", "branch", "product", "step", "entry", "account", "device",
    "quantity", "figure",
)  # fmt: skip


def check_summary(run: Run, report: AuditReport) -> None:
    scenario, status = run.scenario, run.summary.get("status")
    finding = f"the run is {status}, with {len(run.days)} of {scenario.days} days from {scenario.start}"
    report.require(_CHECK, status == "complete" and run.days == scenario.dates, finding)


def read_day(run: Run, day: date, report: AuditReport) -> dict[str, pd.DataFrame] | None:
    try:
        return {name: run.table(name, day) for name in run.table_names}
    except InputError as error:
        report.require(_CHECK, False, str(error))
        return None


def _strays(day: StoredDay, name: str, rows: pd.DataFrame) -> np.ndarray:
    """The rows that are repeated, or that name something unknown."""
    scenario, market = day.scenario, day.actual
    known = {
        "market": [market.name for market in day.markets],
        "day": [str(day.date)],
        "resource": [*market.resources, *([""] if name == "ledger" else [])],
        "bus": market.buses,
        "branch": [branch.name for branch in (*scenario.lines, *scenario.dc_links)],
        "product": [product.name for product in scenario.reserves],
        "side": ["sell", "buy"],
        "bid_type": ["unit", "curve", "self_schedule", "storage", "interruptible"],
    }
    wrong = rows.duplicated([key for key in _KEYS if key in rows]).to_numpy().copy()
    for key in known.keys() & set(rows):
        wrong |= ~rows[key].isin(known[key]).to_numpy()
    if "time" in rows:
        ahead = (rows["market"] == "day_ahead").to_numpy() if "market" in rows else np.zeros(len(rows), bool)
        hours, intervals = (np.isin(minutes_of(rows), m.horizon.starts()) for m in (day.day_ahead, market))
        wrong |= ~np.where(ahead, hours, intervals)
        if "product" in rows and "market" in rows:
            wrong |= ~ahead & ~rows["product"].isin([product.name for product in market.products]).to_numpy()
    return wrong


def _counts(market: StoredMarket) -> dict[str, int]:
    scenario, periods = market.scenario, market.horizon.periods
    dispatch = market.tables["dispatch"]
    bids = dispatch["bid_type"]
    if market.format_version > 1:  # A unit's curves are stored as its three-part offers are.
        thermal = dispatch["resource"].isin([unit.name for unit in scenario.units])
        bids = bids.mask(thermal & (bids == "curve"), "unit")
    return {
        "prices": len(scenario.buses) * periods,
        "flows": (len(scenario.lines) + len(scenario.dc_links)) * periods,
        "dispatch": len(market.resources) * periods,
        "reserve_prices": len(market.products) * periods,
        "unit_offers": int((bids == "unit").sum()),
        "storage_offers": int((bids == "storage").sum()),
        "self_schedules": int(bids.isin(["curve", "self_schedule", "interruptible"]).sum()),
        "solves": 1 if market.name == "day_ahead" else periods,
    }


def _check_solves(market: StoredMarket, report: AuditReport) -> None:
    solves, asked = market.tables["solves"], getattr(market.scenario, market.name).gap
    objective, bound = solves["objective"].to_numpy(), solves["bound"].to_numpy()
    gap, where = (objective - bound) / np.maximum(np.abs(objective), 1), market.at("auction")
    report.equal("solver gaps", "the recorded gap", solves["gap"], gap, 1e-9, where)
    report.at_most(
        "solver gaps", "the gap", gap, asked, 1e-6, where, only=(solves["status"] == "optimal").to_numpy()
    )


def check_day(day: StoredDay, report: AuditReport) -> bool:
    scenario, sound = day.scenario, True
    for name, rows in day.tables.items():
        if name not in _OF_KINDS:
            wrong = _strays(day, name, rows)
        elif "market" in rows and not day.has_real_time:
            wrong = (rows["market"] == "real_time").to_numpy()
        else:
            continue
        first = int(wrong.argmax()) + 1 if wrong.any() else 0
        sound &= report.require(
            _CHECK, not first, f"{day.date} {name}: row {first} is repeated or out of place"
        )
    expected = [("", day.tables, {"operations": len(scenario.assets), "opening_states": len(scenario.units)})]
    if not day.has_real_time:
        expected.append(("", day.tables, {"deployment": 0}))
    expected += [(f"{market.name} ", market.tables, _counts(market)) for market in day.markets]
    for label, tables, counts in expected:
        for name, count in counts.items():
            finding = f"{day.date} {label}{name}: {len(tables[name])} rows, expected {count}"
            sound &= report.require(_CHECK, len(tables[name]) == count, finding)
    if not sound:
        return False
    for table, column, field in (
        ("dispatch", "bus", "bus"),
        ("dispatch", "agent", "owner"),
        ("operations", "agent", "owner"),
    ):
        rows = day.tables[table]
        right = rows["resource"].map({asset.name: getattr(asset, field) for asset in scenario.assets})
        moved = sorted(set(rows.loc[rows[column] != right, "resource"]))
        sound &= report.require(
            _CHECK, not moved, f"{day.date} {table}: the {column} of {moved} is not the scenario's"
        )
    names = set(day.tables["opening_states"]["resource"])
    sound &= report.require(
        _CHECK, names == {u.name for u in scenario.units}, f"{day.date}: a unit has no opening state"
    )
    for market in day.markets:
        _check_solves(market, report)
    return sound
