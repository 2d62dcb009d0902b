"""What the page unpacks on demand for a span of days: every bus, branch, bid, device and explanation."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.clock import midnight
from scenarios.topology import raised
from simulation.explanation import Explanation
from simulation.report.held import HeldDays
from simulation.report.packing import pack_json, pack_matrix
from simulation.report.span import MarketSpan, branch_names, numbers, positions

#: The decimals that the page keeps.
PRICE, POWER = 2, 3
_DEVICE = ["resource", "device", "quantity"]
_OF_A_STORE = ("charge_mw", "discharge_mw", "level_mwh")

Blocks = Iterator[tuple[str, str]]
Device = tuple[str, str, str]


def _limits_mw(span: MarketSpan, flow_mw: np.ndarray) -> np.ndarray:
    """By branch, the limit on the side to which it flows, with the upgrades in service."""
    scenario = span.scenario
    branches: dict[str, Any] = {b.name: b for b in (*scenario.lines, *scenario.dc_links)}
    row_of = {name: row for row, name in enumerate(branches)}

    def flow_range(name: str, added_mw: float) -> tuple[float, float]:
        branch: Any = raised(branches[name], added_mw) if added_mw else branches[name]
        if row_of[name] < len(scenario.lines):
            return branch.flow_range_mw(scenario.base_mva)
        return branch.lowest_mw, branch.limit_mw

    ranges = np.array([flow_range(name, 0.0) for name in branches])[:, :, None].repeat(span.periods, axis=2)
    for upgrade in span.rows("line_upgrades").sort_by("day").to_pylist():
        day = next((day for day in span.run.held if str(day) == upgrade["day"]), None)
        if day and upgrade["branch"] in branches:
            first = (midnight(day, scenario.timezone) - span.start) // span.minutes
            ends = np.array(flow_range(upgrade["branch"], upgrade["added_mw"]))
            ranges[row_of[upgrade["branch"]], :, first:] = ends[:, None]
    return np.asarray(np.abs(np.where(flow_mw < 0, ranges[:, 0], ranges[:, 1])))


def _grid(span: MarketSpan) -> Blocks:
    yield "price", pack_matrix(span.price, PRICE)
    if names := branch_names(span.scenario):
        flow_mw = span.by("branch", names, "flows", "mw", np.nan)
        yield "flow", pack_matrix(flow_mw, 1)
        yield "limit", pack_matrix(_limits_mw(span, flow_mw), 1)
        yield "binding", pack_matrix(span.binding, 0)
    if span.market == "day_ahead" and span.rows("forecasts").num_rows:
        for column in ("price", "low", "high"):
            forecast = span.by("bus", span.buses, "forecasts", column, np.nan)
            yield f"forecast-{column}", pack_matrix(forecast, PRICE)


def _bids(span: MarketSpan) -> Blocks:
    steps, (least_mw, most_mw) = span.steps, span.bid_range_mw
    keys = list(zip(steps.resource.tolist(), steps.sells.tolist(), strict=True))
    yield "step-mw", pack_matrix(steps.mw, POWER, keys)
    yield "step-price", pack_matrix(steps.price, PRICE)
    yield "step-cleared", pack_matrix(steps.cleared_mw, POWER)
    yield "off", pack_matrix(span.is_off, 0)
    yield "firm", pack_matrix(span.firm_mw, POWER)
    yield "least", pack_matrix(least_mw, POWER)
    yield "most", pack_matrix(most_mw, POWER)
    yield "injection", pack_matrix(span.injection_mw, POWER)
    if span.auction != span.market:
        yield "award", pack_matrix(span.award_mw, POWER)


def _device_values(span: MarketSpan) -> tuple[list[Device], np.ndarray]:
    """A store that the operator schedules is shown as a device too."""
    rows = span.rows("devices")
    coded = [rows[column].combine_chunks().fill_null("").dictionary_encode() for column in _DEVICE]
    code = np.zeros(rows.num_rows, np.int64)
    for column in coded:
        code = code * len(column.dictionary) + column.indices.to_numpy()
    _, first, row = np.unique(code, return_index=True, return_inverse=True)
    keys = list(zip(*(column.take(first).to_pylist() for column in coded), strict=True))
    values = [span.spread(rows, row, len(keys), numbers(rows, "value"), np.nan)]
    dispatch = span.rows("dispatch")
    stores = pc.unique(dispatch["resource"].filter(np.isfinite(numbers(dispatch, "level_mwh")))).to_pylist()
    for quantity in _OF_A_STORE if stores else ():
        keys += [(name, "store", quantity) for name in stores]
        values.append(span.by("resource", stores, "dispatch", quantity, np.nan))
    return keys, np.vstack(values)


def _sentences(explanations: Sequence[Explanation], buses: list[str]) -> dict[str, Any]:
    """Each sentence is kept once. A period lists those of its mean price, and those of each bus."""
    number: dict[str, int] = {}

    def numbered(sentences: Sequence[str]) -> list[int]:
        return [number.setdefault(sentence, len(number)) for sentence in sentences]

    periods = [
        {
            "mean": numbered(found.sentences),
            "buses": [numbered(found.by_bus.get(bus, ())) for bus in buses] if found.by_bus else [],
        }
        for found in explanations
    ]
    return {"sentences": list(number), "periods": periods}


def market_blocks(
    span: MarketSpan, explanations: Sequence[Explanation], devices: dict[Device, int]
) -> Blocks:
    """Packed blocks by name. `devices` numbers the quantities of all devices, and gets those that are new."""
    yield from _grid(span)
    yield from _bids(span)
    keys, values = _device_values(span)
    if keys:
        yield "devices", pack_matrix(values, POWER, [devices.setdefault(key, len(devices)) for key in keys])
    yield "explanations", pack_json(_sentences(explanations, span.buses))


def daily_profits(run: HeldDays) -> tuple[np.ndarray, np.ndarray]:
    """By agent and day, the realised profit and the planned one. Days of format 1 have no plan."""
    agents, days = list(run.summary["agents"]), [str(day) for day in run.held]

    def summed(rows: pa.Table, agent_column: str, amounts: np.ndarray) -> np.ndarray:
        agent, day = positions(rows, agent_column, agents), positions(rows, "day", days)
        kept, totals = (agent >= 0) & (day >= 0), np.zeros((len(agents), len(days)))
        np.add.at(totals, (agent[kept], day[kept]), amounts[kept])
        return totals

    ledger, plans = run.read("ledger", run.held), run.read("plans", run.held)
    realised = summed(ledger, "account", numbers(ledger, "amount"))
    planned = realised + summed(plans, "agent", numbers(plans, "planned_profit") - numbers(plans, "profit"))
    return realised, np.where([run.format_of(day) > 1 for day in days], planned, np.nan)
