"""The transmission grid and its DC power flow."""

import math
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from optimization.precision import SMALLEST_ENTRY
from scenarios.errors import InputError
from scenarios.grid import Bus, DcLink, Line
from scenarios.scenario import Scenario
from scenarios.topology import listed_outages


def _factorised(laplacian: sparse.sparray) -> Any:
    from scipy.sparse.linalg import splu  # Slow to import, and of no use without lines.

    try:
        return splu(laplacian.tocsc())
    except RuntimeError:
        raise InputError("the lines' reactances cancel each other, so flows are undefined") from None


class Grid:
    """A multigraph of buses, AC lines and DC links.

    A line carries `base_mva / (reactance * tap) * (angle_from - angle_to - shift)`. Islands are
    the parts that AC lines hold together; each balances on its own, with DC links as injections.
    Arrays by bus, line or link follow the order of `buses`, `lines` and `dc_links`.
    """

    def __init__(
        self,
        buses: Iterable[Bus],
        lines: Iterable[Line] = (),
        dc_links: Iterable[DcLink] = (),
        base_mva: float = 100.0,
        outages: Iterable[str] = (),
        emergency_factor: float = 1.0,
    ) -> None:
        self.buses, self.lines, self.dc_links = tuple(buses), tuple(lines), tuple(dc_links)
        self.base_mva, self._security = base_mva, (tuple(outages), emergency_factor)
        self.index = {bus.name: position for position, bus in enumerate(self.buses)}
        self.graph = nx.MultiGraph()
        self.graph.add_nodes_from((bus.name, {"bus": bus}) for bus in self.buses)
        for branch in (*self.lines, *self.dc_links):
            if unknown := {branch.from_bus, branch.to_bus} - self.index.keys():
                raise InputError(f"{branch.name}: there is no bus '{min(unknown)}'")
            self.graph.add_edge(branch.from_bus, branch.to_bus, key=branch.name, branch=branch)
        self.island, self.references = self._find_islands()
        ranges = np.array([line.flow_range_mw(base_mva) for line in self.lines]).reshape(-1, 2)
        #: The flows that each line's rating and angle limits allow.
        self.lowest_mw, self.highest_mw = ranges.T

        ends = [self.index[bus] for line in self.lines for bus in (line.from_bus, line.to_bus)]
        count = len(self.lines)
        incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], count), np.array(ends, int), np.arange(0, 2 * count + 1, 2)),
            shape=(count, len(self.buses)),
        )
        susceptance = np.array([base_mva / (line.reactance * line.tap) for line in self.lines])
        self._others = np.setdiff1d(np.arange(len(self.buses)), self.references)
        self._flow_per_angle = sparse.csr_array(incidence.multiply(susceptance[:, None]))[:, self._others]
        self._factors = _factorised(incidence[:, self._others].T @ self._flow_per_angle) if count else None
        pushed = -susceptance * np.array([math.radians(line.shift_degrees) for line in self.lines])
        #: What phase shifters drive round the loops when no bus injects anything.
        self.loop_flow_mw = pushed - self._driven(incidence.T @ pushed[:, None])[:, 0]

        self.emergency_mw = np.array(
            [x.emergency_limit_mw or (x.limit_mw or np.inf) * emergency_factor for x in self.lines]
        )
        listed = set(self._security[0])
        #: The listed outages that would split the grid, and so are skipped.
        self.splitting = sorted(listed & self._bridges()) if listed else []
        listed -= set(self.splitting)
        self.outages = np.flatnonzero([line.name in listed for line in self.lines])
        shared = self._driven(incidence[self.outages].T.toarray())
        own = self.outages, np.arange(len(self.outages))
        #: Line outage distribution factors (LODFs): the share of each lost line's flow, by column, that each
        #: line takes over.
        self.outage_factors = shared / (1 - shared[own])
        self.outage_factors[own] = -1
        self._limits: dict[bool, tuple[np.ndarray, np.ndarray]] = {}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A worker builds the grid anew, since its factors cannot be sent."""
        return Grid, (self.buses, self.lines, self.dc_links, self.base_mva, *self._security)

    @classmethod
    def of(cls, scenario: Scenario) -> "Grid":
        security = listed_outages(scenario), scenario.security.emergency_factor
        return cls(scenario.buses, scenario.lines, scenario.dc_links, scenario.base_mva, *security)

    def _lines_only(self) -> nx.MultiGraph:
        def is_line(one: str, other: str, key: str) -> bool:
            return isinstance(self.graph.edges[one, other, key]["branch"], Line)

        return nx.subgraph_view(self.graph, filter_edge=is_line)

    def _bridges(self) -> set[str]:
        lines = nx.MultiGraph(self._lines_only())
        return {name for one, other in nx.bridges(lines) for name in lines[one][other]}

    def _find_islands(self) -> tuple[np.ndarray, np.ndarray]:
        island, references = np.zeros(len(self.buses), int), []
        parts = nx.connected_components(self._lines_only())
        for number, names in enumerate(sorted(parts, key=min)):
            island[[self.index[name] for name in names]] = number
            reference = min(names, key=lambda name: (not self.bus(name).reference, name))
            references.append(self.index[reference])
        return island, np.array(references)

    def bus(self, name: str) -> Bus:
        return self.buses[self.index[name]]

    def _driven(self, injection_mw: np.ndarray) -> np.ndarray:
        """The line flows that these injections cause, without the loop flows of phase shifters."""
        if self._factors is None or not injection_mw.size:
            return np.zeros((len(self.lines), injection_mw.shape[1]))
        return self._flow_per_angle @ self._factors.solve(injection_mw[self._others])

    def flows(self, injection_mw: np.ndarray) -> np.ndarray:
        """Line flows by period, from net injections by bus and period."""
        return self._driven(injection_mw) + self.loop_flow_mw[:, None]

    def limits(self, widened: bool) -> tuple[np.ndarray, np.ndarray]:
        """The middle of each line's range of flows, and how far a flow may be from it.

        There is a column for each outage, and a last one for the intact grid. Only angle limits move
        the middle away from zero.
        """
        if widened not in self._limits:
            low, high = self.widened_range_mw() if widened else (self.lowest_mw, self.highest_mw)
            emergency = np.repeat(self.emergency_mw[:, None], len(self.outages), 1)
            if widened:
                emergency = np.maximum(emergency, np.abs(self.after_outages(self.loop_flow_mw)))
            reach = np.column_stack([emergency, (high - low) / 2])
            middle = np.zeros(reach.shape)
            np.add(low / 2, high / 2, out=middle[:, -1], where=low != -high)
            self._limits[widened] = middle, reach
        return self._limits[widened]

    def widened_range_mw(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest flows, where a line that its loop flow overloads may carry that much."""
        loop = self.loop_flow_mw
        overload = np.where((loop < self.lowest_mw) | (loop > self.highest_mw), np.abs(loop), np.nan)
        return np.fmin(self.lowest_mw, -overload), np.fmax(self.highest_mw, overload)

    def after_outages(self, flow_mw: np.ndarray) -> np.ndarray:
        """From one period's flows, each line's flow after each outage."""
        return flow_mw[:, None] + self.outage_factors * flow_mw[self.outages]

    def shift_factors(self, lines: np.ndarray) -> np.ndarray:
        """Power transfer distribution factors (PTDFs), with a row for each of these lines.

        Each is the flow on the line for one MW sent from a bus to its island's reference bus.
        """
        factors = np.zeros((len(lines), len(self.buses)))
        if self._factors is not None and len(lines):
            # One by one, so that no line's last digits depend on which others were asked for with it.
            factors[:, self._others] = [
                self._factors.solve(row) for row in self._flow_per_angle[lines].toarray()
            ]
        factors[np.abs(factors) < SMALLEST_ENTRY] = 0  # The solver would drop these itself.
        return factors
