"""Power balance, line flows, and the way congestion spreads prices over the grid."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from scenarios.grid import DcLink, Line
from scenarios.scenario import Scenario
from scenarios.topology import listed_outages
from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.stored_day import StoredMarket


class PowerFlow:
    """The DC power flow in bus angles."""

    def __init__(self, scenario: Scenario) -> None:
        buses, lines = scenario.buses, scenario.lines
        index = {bus.name: position for position, bus in enumerate(buses)}
        branches: tuple[Line | DcLink, ...] = (*lines, *scenario.dc_links)
        self.names, self.lines = [branch.name for branch in branches], len(lines)
        leaves = sparse.lil_array((len(branches), len(buses)))
        for row, branch in enumerate(branches):
            leaves[row, index[branch.from_bus]], leaves[row, index[branch.to_bus]] = 1, -1
        self.leaves = leaves.tocsr()
        self.highest = np.array([np.inf if b.limit_mw is None else b.limit_mw for b in branches])[:, None]
        self.lowest = np.array(
            [*-self.highest[: len(lines), 0], *(link.lowest_mw for link in scenario.dc_links)]
        )[:, None]
        self.susceptance = np.array([scenario.base_mva / line.reactance / line.tap for line in lines])[
            :, None
        ]
        self.shift = np.radians([line.shift_degrees for line in lines])[:, None]
        for row, line in enumerate(lines):
            self._limit_angles(row, line)
        self.ac = self.leaves[: len(lines)]
        _, island = connected_components(abs(self.ac).T @ abs(self.ac), directed=False)
        first: dict[int, int] = {}
        for position in sorted(range(len(buses)), key=lambda b: (not buses[b].reference, buses[b].name)):
            first.setdefault(island[position], position)
        self.reference = np.array([first[number] for number in island])
        self._free = np.flatnonzero(self.reference != np.arange(len(buses)))
        self._matrix = sparse.csc_array(self.ac.T @ self.ac.multiply(self.susceptance))[self._free][
            :, self._free
        ]

    def _limit_angles(self, row: int, line: Line) -> None:
        """A limit on the angle across a line is one on its flow, which is proportional to it."""
        least, most = line.min_angle_degrees, line.max_angle_degrees
        if least is not None or most is not None:
            across = np.radians([-360 if least is None else least, 360 if most is None else most])
            flows = self.susceptance[row] * (across - self.shift[row])
            self.lowest[row] = np.maximum(self.lowest[row], flows.min())
            self.highest[row] = np.minimum(self.highest[row], flows.max())

    def angles(self, injection: np.ndarray) -> np.ndarray:
        angles = np.zeros_like(injection)
        if len(self._free):
            angles[self._free] = spsolve(self._matrix, injection[self._free]).reshape(len(self._free), -1)
        return angles

    def flows(self, into_lines: np.ndarray) -> np.ndarray:
        angles = self.angles(into_lines + self.ac.T @ (self.susceptance * self.shift))
        return self.susceptance * (self.ac @ angles - self.shift)


class Outages:
    """A power flow for the grid without each listed line, unless that would split it."""

    def __init__(self, scenario: Scenario, intact: PowerFlow) -> None:
        self.grids: dict[str, tuple[PowerFlow, np.ndarray]] = {}
        factor = scenario.security.emergency_factor
        for name in listed_outages(scenario):
            lines = tuple(line for line in scenario.lines if line.name != name)
            grid = PowerFlow(scenario.model_copy(update={"lines": lines, "dc_links": ()}))
            if len(set(grid.reference)) == len(set(intact.reference)):
                limits = [x.emergency_limit_mw or factor * (x.limit_mw or np.inf) for x in lines]
                self.grids[name] = grid, np.array(limits)[:, None]

    def check(
        self, market: StoredMarket, rows: pd.DataFrame, into_lines: np.ndarray, report: AuditReport
    ) -> np.ndarray:
        """Returns what the binding emergency limits in `rows` add to the congestion part of each price."""
        check, spread = "flows after an outage", np.zeros_like(into_lines)
        known = rows["outage"].isin(self.grids) & (rows["outage"] != rows["branch"])
        if not (
            rows.empty or report.require(check, bool(known.all()), f"{market.name}: an unlisted outage binds")
        ):
            return spread
        for name, (grid, limit) in self.grids.items():
            flow, where = grid.flows(into_lines), market.among([f"{x}' without '{name}" for x in grid.names])
            report.at_most(check, "the size of the flow", np.abs(flow), limit, MW, where)
            if len(binding := rows[rows["outage"] == name]):
                stated, shadow = (
                    market.spread(binding, "branch", grid.names, binding[c]) for c in ("mw", "shadow_price")
                )
                report.equal(check, "the flow", stated, flow, MW, where, only=shadow != 0)
                at_limit = np.abs(shadow) > PRICE
                report.equal(check, "a priced flow", flow * np.sign(shadow), limit, MW, where, only=at_limit)
                spread -= grid.angles(grid.ac.T @ (grid.susceptance * shadow))
        return spread


class Network:
    """The grids of one topology."""

    def __init__(self, scenario: Scenario) -> None:
        self.intact = PowerFlow(scenario)
        self.outages = Outages(scenario, self.intact)


def check_network(market: StoredMarket, network: Network, report: AuditReport, balanced: bool = True) -> None:
    """A pricing run is not `balanced`: its units are partly on, and only its flows are stored."""
    grid = network.intact
    rows, lines = market.tables["flows"], slice(grid.lines)
    flow, shadow = (
        market.spread(rows, "branch", grid.names, rows[column]) for column in ("mw", "shadow_price")
    )
    injection = np.zeros((len(market.buses), market.horizon.periods))
    np.add.at(injection, market.bus_of, market.dispatch("injection_mw"))
    at_bus, at_branch = market.among(market.buses), market.among(grid.names)

    if balanced:
        report.equal("power balance", "the net injection", injection, grid.leaves.T @ flow, MW, at_bus)
    else:
        injection = grid.leaves.T @ flow
    into_lines = injection - grid.leaves[grid.lines :].T @ flow[grid.lines :]
    report.equal("line flows", "the flow", flow[lines], grid.flows(into_lines), MW, at_branch)
    report.at_most("line limits", "the flow", flow, grid.highest, MW, at_branch)
    report.at_least("line limits", "the flow", flow, grid.lowest, MW, at_branch)

    price, energy, congestion = map(market.by_bus, ("price", "energy", "congestion"))
    reached = np.isin(grid.reference, grid.reference[[*market.bus_of, *grid.leaves[grid.lines :].indices]])[
        :, None
    ]
    check, spread = "nodal prices", -grid.angles(grid.ac.T @ (grid.susceptance * shadow[lines]))
    spread += network.outages.check(market, market.tables["security"], into_lines, report)
    report.equal(check, "the price", price, energy + congestion, PRICE, at_bus, only=reached)
    report.equal(check, "the energy part", energy, price[grid.reference], PRICE, at_bus, only=reached)
    report.equal(check, "the congestion part", congestion, spread, PRICE, at_bus, only=reached)
    across = -(grid.leaves[grid.lines :] @ price)
    report.equal(
        check, "the shadow price", shadow[grid.lines :], across, PRICE, market.among(grid.names[grid.lines :])
    )
    report.at_most(
        check, "the shadow price below the limit", shadow, 0, PRICE, at_branch, only=flow < grid.highest - MW
    )
    report.at_least(
        check, "the shadow price below the limit", shadow, 0, PRICE, at_branch, only=flow > grid.lowest + MW
    )
