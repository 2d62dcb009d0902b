"""The DC power flow in bus angles, on the intact grid and after each outage."""

from collections.abc import Callable
from typing import Any

import numpy as np

from scenarios.grid import DcLink, Line
from scenarios.scenario import Scenario
from scenarios.topology import listed_outages
from simulation.audit.rows import positions


def _incidence(ends: np.ndarray, buses: int) -> Any:
    """A row for each branch, with 1 at the bus that it leaves and -1 at the bus that it enters."""
    if not len(ends):
        return np.zeros((0, buses))
    from scipy import sparse  # It is slow to import, and a market of one bus has no use for it.

    cells = np.arange(len(ends)).repeat(2), ends.ravel()
    return sparse.csr_array((np.tile([1.0, -1.0], len(ends)), cells), shape=(len(ends), buses))


def _references(scenario: Scenario, ends: np.ndarray) -> np.ndarray:
    """For each bus, the reference bus of the island that these lines put it in."""
    buses = scenario.buses
    neighbours: list[list[int]] = [[] for _ in buses]
    for one, other in ends.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    reference = [-1] * len(buses)
    for first in sorted(range(len(buses)), key=lambda bus: (not buses[bus].reference, buses[bus].name)):
        waiting = [first]
        while waiting:
            if reference[bus := waiting.pop()] < 0:
                reference[bus] = first
                waiting += neighbours[bus]
    return np.array(reference)


def _solver(lines: Any, susceptance: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    from scipy.sparse.linalg import splu

    try:
        return splu((lines.T @ lines.multiply(susceptance)).tocsc()).solve
    except RuntimeError:  # Reactances that cancel leave the flows open, so that none can be confirmed.
        return lambda injection: injection * np.nan


class PowerFlow:
    def __init__(self, scenario: Scenario) -> None:
        lines, buses = scenario.lines, len(scenario.buses)
        index = positions(bus.name for bus in scenario.buses)
        branches: tuple[Line | DcLink, ...] = (*lines, *scenario.dc_links)
        self.names, self.lines = [branch.name for branch in branches], len(lines)
        #: The two buses of each branch.
        self.ends = np.array([(index[b.from_bus], index[b.to_bus]) for b in branches], int).reshape(-1, 2)
        self.ac = _incidence(self.ends[: self.lines], buses)
        self.dc = _incidence(self.ends[self.lines :], buses)
        self.highest = np.array([np.inf if b.limit_mw is None else b.limit_mw for b in branches])[:, None]
        self.lowest = np.array(
            [*-self.highest[: len(lines), 0], *(link.lowest_mw for link in scenario.dc_links)]
        )[:, None]
        self._kept = np.array([1 - link.loss_share for link in scenario.dc_links])[:, None]
        self._toll = np.array([link.marginal_cost for link in scenario.dc_links])[:, None]
        self._susceptance = np.array([scenario.base_mva / x.reactance / x.tap for x in lines])[:, None]
        self._shift = np.radians([line.shift_degrees for line in lines])[:, None]
        for row, line in enumerate(lines):
            self._limit_angles(row, line)
        self.reference = _references(scenario, self.ends[: self.lines])
        self._free = np.flatnonzero(self.reference != np.arange(buses))
        self._solve = _solver(self.ac[:, self._free], self._susceptance) if len(self._free) else None
        self._of_shifters = self.ac.T @ (self._susceptance * self._shift)

    def _limit_angles(self, row: int, line: Line) -> None:
        """A limit on the angle across a line is one on its flow, which is proportional to it."""
        least, most = line.min_angle_degrees, line.max_angle_degrees
        if least is not None or most is not None:
            across = np.radians([-360 if least is None else least, 360 if most is None else most])
            flows = self._susceptance[row] * (across - self._shift[row])
            self.lowest[row] = np.maximum(self.lowest[row], flows.min())
            self.highest[row] = np.minimum(self.highest[row], flows.max())

    def _angles(self, injection: np.ndarray) -> np.ndarray:
        angles = np.zeros_like(injection)
        if self._solve:
            angles[self._free] = self._solve(injection[self._free])
        return angles

    def leaving(self, flow: np.ndarray) -> np.ndarray:
        """What these flows on all branches take from each bus."""
        return self.ac.T @ flow[: self.lines] + self.into_links(flow[self.lines :])

    def into_links(self, flow: np.ndarray) -> np.ndarray:
        """What these flows on the DC links take from each bus. The losses are missing where they arrive."""
        taken, (first, second) = self.dc.T @ flow, self.ends[self.lines :].T
        np.add.at(taken, second, (1 - self._kept) * flow.clip(min=0))
        np.add.at(taken, first, (1 - self._kept) * (-flow).clip(min=0))
        return taken

    def link_gains(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What a MWh sent over each DC link earns: forwards, and backwards."""
        first, second = price[self.ends[self.lines :].T]
        return self._kept * second - first - self._toll, self._kept * first - second - self._toll

    def flows(self, into_lines: np.ndarray) -> np.ndarray:
        return self._susceptance * (self.ac @ self._angles(into_lines + self._of_shifters) - self._shift)

    def congestion(self, shadow_price: np.ndarray) -> np.ndarray:
        """What the lines' shadow prices add to the price at each bus."""
        return -self._angles(self.ac.T @ (self._susceptance * shadow_price))


class Network:
    """The grids of one topology."""

    def __init__(self, scenario: Scenario) -> None:
        self.intact = PowerFlow(scenario)
        #: The grid without each listed line, unless that would split it, and its emergency limits.
        self.outages: dict[str, tuple[PowerFlow, np.ndarray]] = {}
        factor = scenario.security.emergency_factor
        for name in listed_outages(scenario):
            lines = tuple(line for line in scenario.lines if line.name != name)
            grid = PowerFlow(scenario.model_copy(update={"lines": lines, "dc_links": ()}))
            if len(set(grid.reference)) == len(set(self.intact.reference)):
                limits = [x.emergency_limit_mw or factor * (x.limit_mw or np.inf) for x in lines]
                self.outages[name] = grid, np.array(limits)[:, None]
