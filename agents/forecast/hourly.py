"""The market with its commitment settled: a linear program for each hour, in one trader's purchases."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from agents.forecast.supply import Supply
from markets.grid import Grid
from optimization.program import Program
from optimization.solver import Solution, Solver
from optimization.template import compile_model
from scenarios.rules import Scarcity

_SAME_PRICE = 1e-6
_NARROWEST_MW = 1e-6
_OUTAGES_WATCHED = 4


@dataclass(frozen=True, eq=False)
class Piece:
    """A plane that touches the market's cost as a function of the purchases. Its slopes are the prices."""

    price: np.ndarray
    height: float
    solution: Solution


class HourlyMarket:
    """`buses` are those of the trader, who buys from `lowest` to `highest` at each.

    With the expected `flow_mw`, by line and hour, it keeps the emergency limits that the trader could reach.
    """

    def __init__(
        self,
        grid: Grid,
        supplies: Sequence[Supply],
        scarcity: Scarcity,
        buses: Sequence[str],
        lowest: np.ndarray,
        highest: np.ndarray,
        flow_mw: np.ndarray | None = None,
    ) -> None:
        self.buses, self.lowest, self.highest = buses, lowest, highest
        self._own, self.hours = [grid.index[bus] for bus in buses], len(supplies[0].least_mw)
        self._mw, self._price = (
            np.hstack([getattr(s, name) for s in supplies]) for name in ("step_mw", "step_price")
        )
        self._least, self._shed, self._spill = np.zeros((3, self.hours, len(grid.buses)))
        for supply in supplies:
            bus = grid.index[supply.bus]
            self._least[:, bus] += supply.least_mw
            self._shed[:, bus] += np.maximum(-supply.least_mw - supply.step_mw.sum(axis=1), 0)
            self._spill[:, bus] += np.maximum(supply.least_mw, 0)
        self._shed[:, self._own] += np.maximum(highest, 0) + 1
        self._spill[:, self._own] += 1 - np.minimum(lowest, 0)
        at = [grid.index[supply.bus] for supply in supplies for _ in range(supply.step_mw.shape[1])]
        watched = [] if flow_mw is None else _within_reach(grid, flow_mw, float((highest - lowest).sum()))
        self.program = Program([compile_model(_hour_model(grid, at, scarcity, watched))])
        self._solver, self._balances = Solver(self.program), self.program.parts[0].template.rows["balance"]
        self.own_rows = self._balances[self._own]

    def set_hour(self, hour: int, purchase: np.ndarray | float = 0.0) -> None:
        part, demand = self.program.parts[0], -self._least[hour]
        part.set_bounds("step", 0, self._mw[hour])
        part.set_cost("step", self._price[hour])
        part.set_bounds("shed", 0, self._shed[hour])
        part.set_bounds("spill", 0, self._spill[hour])
        demand[self._own] += purchase
        self.program.row_lower[self._balances] = self.program.row_upper[self._balances] = demand

    def clear(self, hour: int, purchase: np.ndarray) -> Piece:
        self.set_hour(hour, purchase)
        solution = self._solver.solve_continuous()
        assert solution.duals is not None
        price = solution.duals[self.own_rows]
        return Piece(price, solution.objective - float(price @ purchase), solution)

    def _crossing(self, low: Piece, high: Piece) -> np.ndarray:
        return np.clip((low.height - high.height) / (high.price - low.price), self.lowest, self.highest)

    def planes(self, hour: int, start_mw: Sequence[float] = (), most: float = np.inf) -> list[Piece]:
        """For one bus, the planes that touch the market's cost, by rising price.

        It starts with those at both ends and at `start_mw`, and finds up to `most` in all. It clears the
        market where two neighbouring planes cross: either the cost has a corner there, or a new plane is
        found. The pair with the largest rise in price times distance comes first. If the search is cut short,
        the price is still right at each purchase tried.
        """
        ends = float(self.lowest[0]), float(self.highest[0])
        tried = {mw: self.clear(hour, np.array([mw])) for mw in sorted({*ends, *np.clip(start_mw, *ends)})}
        bends: set[float] = set()
        while True:
            purchases = sorted(tried)
            rises = {(a, b): float(tried[b].price[0] - tried[a].price[0]) for a, b in pairwise(purchases)}
            found = [tried[ends[0]], *(tried[b] for (_, b), rise in rises.items() if rise > _SAME_PRICE)]
            open_ = [pair for pair, rise in rises.items() if rise > _SAME_PRICE and pair[0] not in bends]
            if not open_ or len(found) >= most:
                return found
            left, right = max(open_, key=lambda pair: rises[pair] * (pair[1] - pair[0]))
            low, high = tried[left], tried[right]
            crossing = self._crossing(low, high)
            middle = self.clear(hour, crossing)
            if low.price[0] + _SAME_PRICE < middle.price[0] < high.price[0] - _SAME_PRICE:
                inside = np.clip(crossing[0], np.nextafter(left, right), np.nextafter(right, left))
                if left < inside < right:
                    tried[float(inside)] = middle
                    continue
            bends.add(left)

    def steps(
        self, hour: int, start_mw: Sequence[float] = (), most: float = np.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """For one bus: the purchases at which the price changes, with both ends, and the prices between."""
        planes = self.planes(hour, start_mw, most)
        crossings = [self._crossing(low, high)[0] for low, high in pairwise(planes)]
        edges = np.maximum.accumulate([self.lowest[0], *crossings, self.highest[0]])
        wide = np.diff(edges) > _NARROWEST_MW
        wide[0] |= not wide.any()
        return np.append(edges[:-1][wide], edges[-1]), np.array([plane.price[0] for plane in planes])[wide]


def _within_reach(grid: Grid, flow_mw: np.ndarray, reach_mw: float) -> list[tuple[int, int]]:
    """Lines and positions of outages: for each line, the few that bring it nearest to its emergency limit."""
    if not len(grid.outages):
        return []
    peak = reduce(np.maximum, (np.abs(grid.after_outages(flows)) for flows in flow_mw.T))
    worst = np.argsort(-peak, axis=1, kind="stable")[:, :_OUTAGES_WATCHED].tolist()
    near = peak + reach_mw > grid.emergency_mw[:, None]
    return [(line, outage) for line, outages in enumerate(worst) for outage in outages if near[line, outage]]


def _hour_model(
    grid: Grid, step_buses: Sequence[int], scarcity: Scarcity, watched: Sequence[tuple[int, int]]
) -> pyo.ConcreteModel:
    model, buses, branches = pyo.ConcreteModel(), range(len(grid.buses)), (*grid.lines, *grid.dc_links)
    ranges = np.transpose(grid.widened_range_mw()).tolist()
    limits = [(low, high) if np.isfinite(high) else (None, None) for low, high in ranges]
    limits += [(link.lowest_mw, link.limit_mw) for link in grid.dc_links]
    model.step, model.shed, model.spill = pyo.Var(range(len(step_buses))), pyo.Var(buses), pyo.Var(buses)
    model.flow = pyo.Var(range(len(branches)), bounds=lambda _, k: limits[k])
    model.angle = pyo.Var(buses, bounds=lambda _, b: (0, 0) if b in grid.references else (None, None))
    arriving: list[list[Any]] = [[model.shed[b] - model.spill[b]] for b in buses]
    for step, bus in enumerate(step_buses):
        arriving[bus].append(model.step[step])
    for k, branch in enumerate(branches):
        arriving[grid.index[branch.from_bus]].append(-model.flow[k])
        arriving[grid.index[branch.to_bus]].append(model.flow[k])
    costly = {k: link for k, link in enumerate(grid.dc_links, len(grid.lines)) if not link.is_free}
    model.backward = pyo.Var(list(costly), bounds=lambda _, k: (0, -costly[k].lowest_mw))
    model.forward = pyo.Var(list(costly), bounds=lambda _, k: (0, costly[k].limit_mw))
    model.ways = pyo.Constraint(list(costly), rule=lambda m, k: m.flow[k] == m.forward[k] - m.backward[k])
    for k, link in costly.items():
        arriving[grid.index[link.from_bus]].append(-link.loss_share * model.backward[k])
        arriving[grid.index[link.to_bus]].append(-link.loss_share * model.forward[k])
    model.balance = pyo.Constraint(buses, rule=lambda _, b: sum(arriving[b]) == 0)

    @model.Constraint(range(len(grid.lines)))
    def power_flow(m: pyo.Block, k: int) -> Any:
        line = grid.lines[k]
        across = m.angle[grid.index[line.from_bus]] - m.angle[grid.index[line.to_bus]]
        return m.flow[k] - across / (line.reactance * line.tap) == float(grid.loop_flow_mw[k])

    emergency = np.maximum(grid.emergency_mw[:, None], np.abs(grid.after_outages(grid.loop_flow_mw)))
    model.after_outage = pyo.Var(
        range(len(watched)), bounds=lambda _, k: (-float(emergency[watched[k]]), float(emergency[watched[k]]))
    )

    @model.Constraint(range(len(watched)))
    def outage_flow(m: pyo.Block, k: int) -> Any:
        line, outage = watched[k]
        taken_over = float(grid.outage_factors[line, outage]) * m.flow[int(grid.outages[outage])]
        return m.after_outage[k] - m.flow[line] - taken_over == 0

    lost = scarcity.value_of_lost_load * sum(model.shed.values()) - scarcity.surplus_price * sum(
        model.spill.values()
    )
    tolls = sum(link.marginal_cost * (model.forward[k] + model.backward[k]) for k, link in costly.items())
    model.cost = pyo.Objective(expr=lost + tolls)
    return model
