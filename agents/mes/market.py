"""A price maker's picture of the market: with the commitment fixed, a linear program for each hour."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy.spatial import HalfspaceIntersection

from markets.grid import Grid
from optimization.program import Program
from optimization.solver import Solution, Solver
from optimization.template import compile_model
from scenarios.rules import Scarcity

_SAME_PRICE, _NARROWEST_MW = 1e-6, 1e-6


@dataclass(frozen=True, eq=False)
class Supply:
    """Any bid, as the least that it injects and the steps by which it would inject more, by hour."""

    bus: str
    least_mw: np.ndarray
    step_mw: np.ndarray
    step_price: np.ndarray


@dataclass(frozen=True, eq=False)
class Piece:
    """A plane that touches the market's cost as a function of the purchases. Its slopes are the prices."""

    price: np.ndarray
    height: float
    solution: Solution


class Market:
    """`buses` are those of the price maker, who buys from `lowest` to `highest` at each."""

    def __init__(
        self,
        grid: Grid,
        supplies: Sequence[Supply],
        scarcity: Scarcity,
        buses: Sequence[str],
        lowest: np.ndarray,
        highest: np.ndarray,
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
        self._shed[:, self._own] += highest + 1
        self._spill[:, self._own] += 1 - lowest
        at = [grid.index[supply.bus] for supply in supplies for _ in range(supply.step_mw.shape[1])]
        self.program = Program([compile_model(_hour_model(grid, at, scarcity))])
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

    def _between(self, hour: int, low: Piece, high: Piece) -> Iterator[Piece]:
        """Where two planes cross, either the cost bends or there is another plane."""
        if (rise := high.price[0] - low.price[0]) > _SAME_PRICE:
            middle = self.clear(hour, np.clip((low.height - high.height) / rise, self.lowest, self.highest))
            if low.price[0] + _SAME_PRICE < middle.price[0] < high.price[0] - _SAME_PRICE:
                yield from self._between(hour, low, middle)
                yield from self._between(hour, middle, high)
            else:
                yield high

    def _corners(self, pieces: Sequence[Piece]) -> np.ndarray:
        """The purchases at which the planes found so far meet each other and the limits."""
        middle, half, count = (
            (self.highest + self.lowest) / 2,
            (self.highest - self.lowest) / 2,
            len(self.buses),
        )
        slopes, heights = (
            np.array([p.price * half for p in pieces]),
            np.array([p.height + p.price @ middle for p in pieces]),
        )
        scale = max(np.abs(slopes).sum(axis=1).max(), 1.0)
        planes = np.column_stack([slopes / scale, -np.ones(len(pieces)), (heights - heights.max()) / scale])
        walls = np.column_stack(
            [np.vstack([np.eye(count), -np.eye(count)]), np.zeros(2 * count), -np.ones(2 * count)]
        )
        found = HalfspaceIntersection(
            np.vstack([planes, walls, [*np.zeros(count), 1, -3]]), np.append(np.zeros(count), 2)
        )
        return np.unique((middle + half * found.intersections[:, :-1].clip(-1, 1)).round(7), axis=0)

    def pieces(self, hour: int) -> list[Piece]:
        """All the planes of the hour's cost over the range of purchases; for one bus, by rising price."""
        found = [self.clear(hour, self.lowest)]
        if len(self.buses) == 1:
            return [*found, *self._between(hour, found[0], self.clear(hour, self.highest))]
        known = 0
        while known < len(found):
            known = len(found)
            for corner in self._corners(found):
                piece = self.clear(hour, corner)
                if piece.solution.objective > max(p.height + p.price @ corner for p in found) + 1e-5:
                    found.append(piece)
        return found

    def steps(self, hour: int) -> tuple[np.ndarray, np.ndarray]:
        """For one bus: the purchases at which the price changes, with both ends, and the prices between."""
        price, height = np.array([(piece.price[0], piece.height) for piece in self.pieces(hour)]).T
        edges = np.clip([-np.inf, *(-np.diff(height) / np.diff(price)), np.inf], self.lowest, self.highest)
        wide = np.diff(edges := np.maximum.accumulate(edges)) > _NARROWEST_MW
        return np.append(edges[:-1][wide], edges[-1]), price[wide]

    def clear_of_steps(
        self, hour: int, purchase: np.ndarray, clearance_mw: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nearby purchase that pays least with no tie to rely on, and its prices."""
        # Unequal moves keep off an edge that depends only on the sum of two purchases.
        moves = (
            clearance_mw
            * np.array(list(product((-1, 1), repeat=len(purchase))))
            / (1 + np.arange(len(purchase)) / 7)
        )
        nearby = [mw for mw in purchase + moves if ((self.lowest <= mw) & (mw <= self.highest)).all()] or [
            purchase
        ]
        return min(
            ((mw, self.clear(hour, mw).price) for mw in nearby), key=lambda pair: float(pair[0] @ pair[1])
        )


def _hour_model(grid: Grid, step_buses: Sequence[int], scarcity: Scarcity) -> pyo.ConcreteModel:
    model, buses, branches = pyo.ConcreteModel(), range(len(grid.buses)), (*grid.lines, *grid.dc_links)
    limits = [(-mw, mw) if np.isfinite(mw) else (None, None) for mw in grid.limit_mw.tolist()]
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
    model.balance = pyo.Constraint(buses, rule=lambda _, b: sum(arriving[b]) == 0)

    @model.Constraint(range(len(grid.lines)))
    def power_flow(m: pyo.Block, k: int) -> Any:
        line = grid.lines[k]
        across = m.angle[grid.index[line.from_bus]] - m.angle[grid.index[line.to_bus]]
        return m.flow[k] - across / (line.reactance * line.tap) == float(grid.loop_flow_mw[k])

    lost = scarcity.value_of_lost_load * sum(model.shed.values()) - scarcity.surplus_price * sum(
        model.spill.values()
    )
    model.cost = pyo.Objective(expr=lost)
    return model
