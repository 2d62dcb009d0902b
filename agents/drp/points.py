"""Where a rule is given, and where its profit is checked.

An hour has three moves, each from 0 to 1: the PV falls, the selling price falls, the buying price rises.
A rule is its value at the forecast plus one broken line for each move. Price times quantity is then a
polynomial on each piece, and a polynomial is a weighted mean of its control points (Bernstein). So what
holds at the control points holds for all moves.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from agents.drp.day import Budgets
from optimization.program import Program
from optimization.solver import Solver
from optimization.template import Template, compile_model

PV, SELLING, BUYING = MOVES = range(3)
_TIE_BREAK = 1e-5


class _Control(NamedTuple):
    """A control point along one move. `piece` is the piece in whose middle it stands, if any."""

    move: float
    share_of_mean: float
    piece: int | None = None


@dataclass(frozen=True)
class RulePoints:
    """Point 0 is the forecast. The ends of the pieces follow, for the PV and then for each price."""

    budgets: Budgets
    on_prices: bool

    @cached_property
    def budget_hours(self) -> np.ndarray:
        budgets = self.budgets
        deviations = budgets.pv_deviation, budgets.price_deviation, budgets.price_deviation
        return np.where(deviations, (budgets.pv, budgets.selling, budgets.buying), 0.0)

    @cached_property
    def reach(self) -> np.ndarray:
        """The largest moves of one hour."""
        return np.minimum(self.budget_hours, 1)

    @cached_property
    def along(self) -> list[list[int]]:
        """For each move, the points that end its pieces. There are none if the rule does not follow it."""
        found, first = [], 1
        for move in MOVES:
            followed = self.reach[move] > 0 and (move == PV or self.on_prices)
            pieces = self.budgets.pieces if followed else 0
            found.append(list(range(first, first + pieces)))
            first += pieces
        return found

    @cached_property
    def moves(self) -> np.ndarray:
        """By point and move."""
        found = np.zeros((1 + sum(map(len, self.along)), len(MOVES)))
        for move, points in enumerate(self.along):
            found[points, move] = np.linspace(0, self.reach[move], len(points) + 1)[1:]
        return found

    def weights(self, moves: np.ndarray) -> np.ndarray:
        """For each row of moves, the weights on the points that give a rule's value there."""
        found = np.zeros((len(moves), len(self.moves)))
        for move, points in enumerate(self.along):
            knots = self.moves[[0, *points], move]
            for point, unit in zip(points, np.eye(len(knots))[1:], strict=True):
                found[:, point] = np.interp(moves[:, move], knots, unit)
        found[:, 0] = 1 - found.sum(axis=1)
        return found

    def _controls_along(self, move: int) -> list[_Control]:
        reach, pieces = float(self.reach[move]), len(self.along[move])
        if not reach:
            return [_Control(0.0, 1.0)]
        if not pieces:
            return [_Control(0.0, 0.5), _Control(reach, 0.5)]
        # Along a price that the rule follows, profit is a parabola, which has a third control point.
        share = 1 / pieces / (2 if move == PV else 3)
        ends = [
            _Control(reach * end / pieces, share * (2 if 0 < end < pieces else 1))
            for end in range(pieces + 1)
        ]
        middles = [_Control(reach * (piece + 0.5) / pieces, share, piece) for piece in range(pieces)]
        return ends if move == PV else ends + middles

    @cached_property
    def _controls(self) -> list[tuple[_Control, ...]]:
        return list(product(*map(self._controls_along, MOVES)))

    @cached_property
    def control_moves(self) -> np.ndarray:
        """By control point and move. The first is the forecast."""
        return np.array([[control.move for control in row] for row in self._controls])

    @cached_property
    def mean_weights(self) -> np.ndarray:
        """On the control points: they give the mean over all of an hour's moves."""
        return np.array([[control.share_of_mean for control in row] for row in self._controls]).prod(axis=1)

    @cached_property
    def control_weights(self) -> np.ndarray:
        """By term, control point and rule point. The terms are a rule, and it times each price's move."""
        plain = self.weights(self.control_moves)
        found = np.array([plain, *(self.control_moves[:, [move]] * plain for move in (SELLING, BUYING))])
        for row, controls in enumerate(self._controls):
            for move in (SELLING, BUYING):
                if (piece := controls[move].piece) is not None:
                    ends = [0, *self.along[move]][piece : piece + 2]
                    found[move, row, ends] += np.array([1, -1]) * np.ptp(self.moves[ends, move]) / 4
        return found

    def losses(self, value: np.ndarray, selling: np.ndarray, buying: np.ndarray) -> np.ndarray:
        """By control point and hour, the loss against the forecast.

        The arguments are by rule point and hour: the value at the forecast prices, and what a full move
        of each price takes from it.
        """
        plain, times_selling, times_buying = self.control_weights
        return np.asarray(value[0] - plain @ value + times_selling @ selling + times_buying @ buying)


def add_budgets(block: pyo.Block, points: RulePoints, losses: np.ndarray) -> Any:
    """An expression that is at least the day's loss, whichever moves the three budgets are spent on.

    Each budget has a price, and each hour answers for the `rest` of its loss. It must be minimised.
    """
    controls, hours = map(range, losses.shape)
    moves = points.control_moves.tolist()
    block.price = pyo.Var(MOVES, domain=pyo.NonNegativeReals)
    block.rest = pyo.Var(hours, domain=pyo.NonNegativeReals)

    @block.Constraint(controls, hours)
    def covered(b: pyo.Block, c: int, t: int) -> Any:
        return losses[c, t] - b.rest[t] - sum(moves[c][move] * b.price[move] for move in MOVES) <= 0

    spent = sum(float(points.budget_hours[move]) * block.price[move] for move in MOVES)
    return spent + sum(block.rest.values())


@lru_cache(16)
def _protection_template(points: RulePoints, hours: int) -> Template:
    model = pyo.ConcreteModel()
    model.loss = pyo.Objective(expr=add_budgets(model, points, np.zeros((len(points.control_moves), hours))))
    return compile_model(model)


class Protection(NamedTuple):
    """The bound on the day's loss, the budgets' prices, and each hour's rest."""

    total: float
    price: np.ndarray
    rest: np.ndarray

    def at(self, moves: np.ndarray) -> np.ndarray:
        """By row of moves and hour, the largest loss that it covers."""
        return np.asarray(self.rest + (moves @ self.price)[:, None])


def protection(points: RulePoints, losses: np.ndarray) -> Protection:
    program = Program([_protection_template(points, losses.shape[1])])
    part = program.parts[0]
    part.set_limit("covered", -losses)
    # Of equally good prices the lowest, which leave most to spare near the forecast.
    part.set_cost("price", points.budget_hours + _TIE_BREAK)
    values = Solver(program).solve_continuous(duals=False).values
    price, rest = (values[part.columns[name]] for name in ("price", "rest"))
    return Protection(float(points.budget_hours @ price + rest.sum()), price, rest)
