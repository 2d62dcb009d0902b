"""Changes to a dispatch that break even at the stored prices, and how they combine to meet more demand.

A marginal price is the cost of one more MW of demand. The auction would meet it by a combination of
moves, each of which gains its owner nothing at the stored prices, and which together leave every other
balance, binding limit and reserve requirement as it was. Finding the combination is Gaussian elimination.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from simulation.explanation.facts import SAME_PRICE
from simulation.explanation.network import Effect

_ROUNDING = 1e-8

Key = TypeVar("Key", bound=Hashable)


@dataclass(slots=True, eq=False)
class Variable:
    """A quantity that can change. A unit of it costs `price`, and earns `worth` at the stored prices."""

    kind: str
    resource: int | None
    period: int
    price: float
    worth: float
    effect: Effect
    name: str | None = None
    #: The resources that share it at one price, if there are several, each with its share.
    ties: Mapping[int, float] | None = None


#: By how much each variable changes.
Move = dict[Variable, float]


def add_multiple(target: dict[Key, float], other: Mapping[Key, float], factor: float) -> None:
    for key, value in other.items():
        total = target.get(key, 0.0) + factor * value
        if -_ROUNDING < total < _ROUNDING:
            target.pop(key, None)
        else:
            target[key] = total


def gain(move: Move) -> float:
    return sum(change * (variable.worth - variable.price) for variable, change in move.items())


def breaks_even(move: Move, tolerance: float = SAME_PRICE) -> bool:
    return abs(gain(move)) <= tolerance * max(map(abs, move.values()))


def within_limit(moves: list[Move], limit: Mapping[Variable, float]) -> None:
    """Keep only the combinations that leave this sum as it is. The last move that changes it makes way."""
    changing = []
    for position, move in enumerate(moves):
        change = 0.0
        for variable, factor in limit.items():
            if variable in move:
                change += factor * move[variable]
        if abs(change) > _ROUNDING:
            changing.append((position, change))
    if changing:
        last, own_change = changing.pop()
        making_way = moves.pop(last)
        for position, change in changing:
            add_multiple(moves[position], making_way, -change / own_change)


class Basis:
    """Independent moves. Of several that could do the same, the one that was added first is used."""

    def __init__(self) -> None:
        self._place: dict[Hashable, int] = {}
        self._pivots: list[tuple[Hashable, Effect, Move]] = []

    def reduced(self, effect: Effect) -> tuple[Effect, Move]:
        """What is left of an effect once the moves have done all they can, and their combination."""
        left, place = dict(effect), self._place
        combination: Move = {}
        while places := [place[row] for row in left if row in place]:
            row, own_effect, move = self._pivots[min(places)]
            factor = left[row] / own_effect[row]
            add_multiple(left, own_effect, -factor)
            left.pop(row, None)
            add_multiple(combination, move, factor)
        return left, combination

    def add(self, moves: Iterable[Move]) -> None:
        for move in moves:
            effect: Effect = {}
            for variable, change in move.items():
                add_multiple(effect, variable.effect, change)
            left, done = self.reduced(effect)
            if left and abs(left[row := max(left, key=lambda key: abs(left[key]))]) > 100 * _ROUNDING:
                own = dict(move)
                add_multiple(own, done, -1.0)
                self._place[row] = len(self._pivots)
                self._pivots.append((row, left, own))

    def meet(self, effect: Effect) -> Move | None:
        """The combination that has this effect, if there is one."""
        left, combination = self.reduced(effect)
        return None if any(abs(value) > 100 * _ROUNDING for value in left.values()) else combination
