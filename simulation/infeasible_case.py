"""Why a case has no dispatch, in the terms of its own file."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np

from markets.auction import Auction
from markets.bids import Bid, CurveBid
from markets.grid import Grid
from markets.terms import AuctionTerms
from scenarios.grid import DcLink, Line
from scenarios.readers.matpower import MatpowerCase
from scenarios.readers.pglib_uc import Instance

_NOTHING_MW = 1e-6
_MOST_NAMED = 5


def _mw(mw: float) -> str:
    return f"{mw:,.2f}".rstrip("0").rstrip(".") + " MW" if abs(mw) >= 0.01 else f"{mw:.2g} MW"


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _buses(names: Sequence[str]) -> str:
    return f"{'buses' if len(names) > 1 else 'bus'} {_some(names)}"


def _imbalance(demand: float, least: float, most: float) -> str | None:
    if demand > most + _NOTHING_MW:
        return f"demand of {_mw(demand)} exceeds the {_mw(most)} available"
    if demand < least - _NOTHING_MW:
        return f"demand of {_mw(demand)} is below the {_mw(least)} that the generators must produce"
    return None


def _limit(branch: Line | DcLink, flow_mw: float) -> str:
    ends = f"{branch.name} from bus {branch.from_bus} to {branch.to_bus}"
    if isinstance(branch, Line) and abs(abs(flow_mw) - (branch.limit_mw or np.inf)) > 1e-4:
        return f"the angle limit of {ends} ({_mw(abs(flow_mw))})"
    return f"the rating of {ends} ({_mw(abs(flow_mw))})"


def _free(bid: Bid) -> Bid:
    return replace(bid, step_price=0 * bid.step_price, slope=None) if isinstance(bid, CurveBid) else bid


def _bottleneck(grid: Grid, bids: Sequence[Bid]) -> str | None:
    """From the dispatch that sheds and spills the least."""
    terms = AuctionTerms(periods=1, value_of_lost_load=1.0, surplus_price=-1.0)
    outcome = Auction(grid, terms).clear(map(_free, bids))
    branches: list[Line | DcLink] = [*grid.lines, *grid.dc_links]
    flows, shadow = outcome.flow_mw[:, 0], np.abs(np.nan_to_num(outcome.shadow_price[:, 0]))
    if outcome.report.status == "limits_widened":
        loop = grid.loop_flow_mw
        broken = np.flatnonzero((loop < grid.lowest_mw) | (loop > grid.highest_mw))
        return (
            f"no dispatch keeps the flow on {_some([grid.lines[k].name for k in broken])} within its limits"
        )
    curtailed = dict.fromkeys(grid.index, 0.0)
    for bid in bids:
        curtailed[bid.bus] += float(outcome.awards[bid.resource].curtailed_mw[0])
    failures = []
    for sign, words in (
        (-1, "of demand at {} cannot be served"),
        (1, "of minimum output at {} has no way out"),
    ):
        if found := {bus: sign * mw for bus, mw in curtailed.items() if sign * mw > _NOTHING_MW}:
            where = _buses(sorted(found, key=lambda bus: -found[bus]))
            failures.append(f"{_mw(sum(found.values()))} {words.format(where)}")
    limits = [_limit(branches[k], flows[k]) for k in np.argsort(-shadow, kind="stable") if shadow[k] > 1e-7]
    if not failures or not limits:
        return None
    hint = "; --no-angle-limits leaves angle limits out" * any("angle" in limit for limit in limits)
    return f"at best, {' and '.join(failures)}, because of {_some(limits)}{hint}"


def why_no_power_flow(case: MatpowerCase, grid: Grid, bids: Sequence[Bid]) -> str | None:
    parts = list(nx.connected_components(grid.graph))
    for buses in parts:
        own = [generator for generator in case.generators if generator.bus in buses]
        demand = sum(case.demand_mw[bus] + case.shunt_mw[bus] for bus in buses)
        if cause := _imbalance(demand, sum(g.min_mw for g in own), sum(g.max_mw for g in own)):
            names = [bus for bus in grid.index if bus in buses]
            return cause + f" on the island of {_buses(names)}" * (len(parts) > 1)
    return _bottleneck(grid, bids)


def _total(series: Iterable[Sequence[float]], hours: int) -> np.ndarray:
    return np.reshape(list(series), (-1, hours)).sum(axis=0)


def why_no_commitment(instance: Instance) -> str:
    hours, plants = instance.time_periods, instance.renewable_generators.values()
    least = _total((plant.power_output_minimum for plant in plants), hours)
    most = _total((plant.power_output_maximum for plant in plants), hours)
    for name, unit in instance.thermal_generators.items():
        held_on = unit.unit_on_t0 & (np.arange(hours) < unit.time_up_minimum - unit.time_up_t0)
        held_off = (not unit.unit_on_t0) & (np.arange(hours) < unit.time_down_minimum - unit.time_down_t0)
        if unit.must_run and held_off.any():
            return f"{name} must run, but its minimum down time keeps it off in hour 1"
        least += unit.power_output_minimum * (held_on | unit.must_run)
        most += unit.power_output_maximum * ~held_off
    for hour, (demand, reserve) in enumerate(zip(instance.demand, instance.reserves, strict=True)):
        if cause := _imbalance(demand, least[hour], most[hour]):
            return f"in hour {hour + 1}, {cause}"
        if demand + reserve > most[hour] + _NOTHING_MW:
            need = f"demand of {_mw(demand)} and reserve of {_mw(reserve)}"
            return f"in hour {hour + 1}, {need} exceed the {_mw(most[hour])} available"
    return (
        "every hour has enough capacity, but the units cannot follow demand and hold the reserve within "
        "their minimum outputs, ramp limits and minimum up and down times"
    )
