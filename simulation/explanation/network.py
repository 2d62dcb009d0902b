"""The limits of the grid that bind in each period, and what a MW at each bus does to them."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from scenarios.grid import DcLink, Line
from scenarios.scenario import Scenario
from scenarios.topology import on_day, zonal
from simulation.explanation.facts import NO_MW, SAME_PRICE, BindingLimit
from simulation.explanation.stored import Rows, StoredMarket

if TYPE_CHECKING:
    from markets.grid import Grid

#: What a change does to the rows of the auction that have a price: balances, limits and requirements.
Effect = dict[Hashable, float]

_NO_SHADOW_PRICE = 1e-6
_NO_FACTOR = 1e-9


class Topology:
    """The grid as one day's auction saw it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.links = scenario, scenario.dc_links
        self.branches: dict[str, Line | DcLink] = {line.name: line for line in scenario.lines}
        self.branches |= {link.name: link for link in scenario.dc_links}
        self._grid: Grid | None = None
        self._factors: dict[tuple[str, str | None], np.ndarray] = {}
        index = {bus.name: position for position, bus in enumerate(scenario.buses)}
        self._bus_index = index
        #: By bus, a number that the buses of one island share.
        self.island = np.arange(len(index))
        for line in scenario.lines:
            self.island[self.island == self.island[index[line.to_bus]]] = self.island[index[line.from_bus]]
        self.islands = np.unique(self.island).tolist()
        ends = [bus for link in self.links for bus in (link.from_bus, link.to_bus)]
        #: The buses at which power can enter or leave the lines.
        self._used = sorted({index[bus] for bus in (*ends, *(asset.bus for asset in scenario.assets))})
        self._alike: dict[tuple[str, str], float] = {}

    def factors(self, line: str, outage: str | None) -> np.ndarray:
        """By bus, the flow on the line for one MW injected, after any outage."""
        if (line, outage) not in self._factors:
            from markets.grid import Grid  # Slow to import, and of no use until a line binds.

            grid = self._grid = self._grid or Grid.of(self.scenario)
            names = [one.name for one in grid.lines]
            (factors,) = grid.shift_factors(np.array([names.index(line)]))
            if outage is not None:
                lost = names.index(outage)
                share = grid.outage_factors[names.index(line), grid.outages.tolist().index(lost)]
                factors = factors + share * grid.shift_factors(np.array([lost]))[0]
            self._factors[line, outage] = factors
        return self._factors[line, outage]

    def flow_ratio(self, line: str, other: str) -> float:
        """The MW by which any trade moves the other line for each MW on this one, or 0 if that varies."""
        if (line, other) not in self._alike:
            island = self.island[self._bus_index[self.branches[line].from_bus]]
            buses = [bus for bus in self._used if self.island[bus] == island]
            own, others = (self.factors(name, None)[buses] for name in (line, other))
            ratio = 0.0
            if len(buses) > 1 and np.ptp(own) > _NO_FACTOR:
                ratio = float(np.cov(own, others)[0, 1] / own.var(ddof=1))
            is_steady = abs(ratio) > _NO_FACTOR and np.ptp(others - ratio * own) < _NO_FACTOR
            self._alike[line, other] = ratio if is_steady else 0.0
        return self._alike[line, other]

    def is_angle_limit(self, line: Line, mw: float) -> bool:
        if line.min_angle_degrees is None and line.max_angle_degrees is None:
            return False
        ends = line.model_copy(update={"limit_mw": None}).flow_range_mw(self.scenario.base_mva)
        return any(abs(mw - end) <= 10 * NO_MW for end in ends)


@dataclass(slots=True)
class Bottleneck:
    """A binding limit. `factors` are those of `Topology`, and None for a link."""

    limit: BindingLimit
    #: Signed like the flow from the branch's own first bus.
    shadow_price: float
    factors: np.ndarray | None


class Network:
    def __init__(self, market: StoredMarket) -> None:
        self._market, scenario = market, market.scenario
        self.is_zonal = (
            not market.is_real_time and market.name != "day_ahead" and scenario.day_ahead.network != "nodal"
        )
        self._zone = {bus.name: bus.zone or bus.region for bus in scenario.buses}
        self._branches = {branch.name: branch for branch in (*scenario.lines, *scenario.dc_links)}
        known: dict[frozenset[str], Topology] = {}
        by_day = []
        for day in market.span.days:
            out = scenario.out_of_service(day) if self._branches and scenario.policy.changes else frozenset()
            if out not in known:
                today = on_day(scenario, day) if out else scenario
                known[out] = Topology(zonal(today) if self.is_zonal else today)
            by_day.append(known[out])
        #: By period, as are `bottlenecks`.
        self.topology = [by_day[day] for day in market.day.tolist()]
        self.names = sorted({*self._branches, *(name for one in known.values() for name in one.branches)})
        self.column = {name: position for position, name in enumerate(self.names)}
        flows = Rows(market, "flows", "branch", self.names)
        self.flow_mw = flows.spread("mw")
        self.bottlenecks: list[list[Bottleneck]] = [[] for _ in self.topology]
        tables = [flows, Rows(market, "security", "branch", self.names)]
        if market.is_stochastic:
            tables += [
                Rows(market, name, "branch", self.names) for name in ("scenario_flows", "scenario_security")
            ]
        self._find_bottlenecks(tables)

    def _find_bottlenecks(self, tables: list[Rows]) -> None:
        """Under stochastic clearing, a limit's shadow prices in the schedule and the scenarios add up."""
        shadow_price: dict[tuple[int, int, str | None], float] = defaultdict(float)
        flow_mw = {}
        for rows in tables:
            binds = np.flatnonzero(np.abs(rows["shadow_price"]) > _NO_SHADOW_PRICE)
            is_emergency = "outage" in rows.table.column_names
            outages = rows["outage"][binds].tolist() if is_emergency else [None] * len(binds)
            keys = zip(rows.period[binds].tolist(), rows.position[binds].tolist(), outages, strict=True)
            for key, price, mw in zip(
                keys, rows["shadow_price"][binds].tolist(), rows["mw"][binds].tolist(), strict=True
            ):
                shadow_price[key] += price
                flow_mw[key] = mw
        for key, price in sorted(shadow_price.items(), key=lambda item: -abs(item[1])):
            period, column, outage = key
            if abs(price) > _NO_SHADOW_PRICE:
                found = self._bottleneck(
                    self.topology[period], self.names[column], outage, flow_mw[key], price
                )
                if found.limit.kind == "line":
                    found.limit.full_with = self._full_with(period, found)
                self.bottlenecks[period].append(found)

    @cached_property
    def _is_full(self) -> np.ndarray:
        """By period and branch, whether it is a line at its rating, with that day's upgrades."""
        span, lines = self._market.span, {line.name: line for line in self._market.scenario.lines}
        ratings = [lines[name].limit_mw if name in lines else None for name in self.names]
        rating_mw = np.tile([mw or np.inf for mw in ratings], (len(span.days), 1))
        days = [str(day) for day in span.days]
        for row in span.table("line_upgrades").to_pylist():
            rating_mw[days.index(str(row["day"])), self.column[row["branch"]]] += row["added_mw"]
        return np.asarray(np.abs(self.flow_mw) >= rating_mw[self._market.day] - NO_MW)

    def _full_with(self, period: int, one: Bottleneck) -> list[str]:
        """Where lines side by side or in a row fill together, the solver prices only one of them."""
        topology, name, flow_mw = self.topology[period], one.limit.name, self.flow_mw[period]
        full = [self.names[column] for column in np.flatnonzero(self._is_full[period])]
        return [
            other
            for other in full
            if other != name
            and topology.flow_ratio(name, other) * one.shadow_price * flow_mw[self.column[other]] > 0
        ]

    def _bottleneck(
        self, topology: Topology, name: str, outage: str | None, mw: float, price: float
    ) -> Bottleneck:
        branch, factors = topology.branches[name], None
        if isinstance(branch, Line):
            factors = topology.factors(name, outage)
            kind = "angle" if topology.is_angle_limit(branch, mw) else "line"
        else:
            kind = "border" if self.is_zonal else "link"
        limit = BindingLimit(
            name=name,
            kind="emergency" if outage else kind,
            from_bus=branch.from_bus if price > 0 else branch.to_bus,
            to_bus=branch.to_bus if price > 0 else branch.from_bus,
            mw=mw if price > 0 else -mw,
            shadow_price=abs(price),
            outage=outage,
        )
        return Bottleneck(limit, price, factors)

    def binding(self, period: int) -> list[str]:
        """The names of the branches, the highest shadow price first."""
        limits = [one.limit for one in self.bottlenecks[period]]
        return list(dict.fromkeys(name for limit in limits for name in (limit.name, *limit.full_with)))

    def zone_of(self, bus: str) -> str:
        return self._zone[bus]

    def effect(self, period: int, bus: int) -> Effect:
        """Of one MW injected at the bus."""
        effect: Effect = {(period, "balance", int(self.topology[period].island[bus])): 1.0}
        for number, one in enumerate(self.bottlenecks[period]):
            if one.factors is not None and (factor := float(one.factors[bus])):
                effect[period, "limit", number] = factor
        return effect

    def shared_effect(self, period: int, shares: np.ndarray) -> Effect:
        """Of one MW injected at all buses in these shares."""
        topology = self.topology[period]
        effect: Effect = {(period, "balance", topology.islands[0]): 1.0}
        if len(topology.islands) > 1:
            sums = np.bincount(topology.island, shares).tolist()
            effect = {
                (period, "balance", island): sums[island] for island in topology.islands if sums[island]
            }
        for number, one in enumerate(self.bottlenecks[period]):
            if one.factors is not None:
                effect[period, "limit", number] = float(one.factors @ shares)
        return effect

    def limits(self, period: int, shares: np.ndarray) -> list[BindingLimit]:
        """The binding limits, each with what it adds to the price of these shares of buses."""
        limits, island = [], self.topology[period].island
        for one in self.bottlenecks[period]:
            if one.factors is None:
                limits.append(one.limit)
                continue
            inside = island == island[self._market.span.bus_index[one.limit.from_bus]]
            cheapest = np.where(inside, self._market.price[period], np.inf).argmin()
            adds = one.shadow_price * float((one.factors[cheapest] - one.factors) @ (shares * inside))
            limits.append(replace(one.limit, adds=adds if abs(adds) > SAME_PRICE else 0.0))
        return limits
