"""The best schedule at known prices. It separates by unit, and each unit is solved exactly."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from agents.genco.fleet import Optimum, Proof, Run, Schedule, Unit
from optimization.program import Program
from optimization.solver import Solver

_INTEGRAL = 1e-7


def is_integral(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(values - values.round()) < _INTEGRAL)


class _UnitOnLine:
    """Profit is linear in depth, so a schedule that is best at two depths is best between them."""

    def __init__(self, unit: Unit, top: np.ndarray, fall: np.ndarray, on: np.ndarray | None) -> None:
        self._unit, self._top, self._fall = unit, top, fall
        self._solver = Solver(Program([unit.template]))
        self._part = self._solver.program.parts[0]
        unit.load(self._part)
        if on is not None:
            self._part.set_bounds("on", on, on)
        self._depths: list[float] = []
        self._runs: list[tuple[Run, float]] = []

    def best(self, depth: float) -> tuple[Run, float]:
        """The best schedule, and the most by which the solver's bound exceeds its profit."""
        at, runs = bisect_left(self._depths, depth), self._runs
        if at < len(runs):
            if self._depths[at] == depth:
                return runs[at]
            if at and runs[at][0].same_as(runs[at - 1][0]):
                return runs[at][0], max(runs[at][1], runs[at - 1][1])
        prices = self._top - depth * self._fall
        self._unit.set_prices(self._part, prices)
        solution = self._solver.solve_exactly()
        run = self._unit.read(self._part, solution.values)
        self._depths.insert(at, depth)
        runs.insert(at, (run, max(0.0, -solution.bound - (prices @ run.mw - run.cost))))
        return runs[at]


class PriceLine:
    """The fleet's best schedules at the prices `top - depth * fall`, optionally for given statuses."""

    def __init__(
        self,
        fleet: Sequence[Unit],
        top: np.ndarray,
        fall: np.ndarray,
        statuses: Mapping[Unit, np.ndarray] | None = None,
    ) -> None:
        self._fleet, self._top, self._fall = fleet, top, fall
        distinct = {unit: index for index, unit in enumerate(dict.fromkeys(fleet))}
        self._positions = [distinct[unit] for unit in fleet]
        self._models = [
            _UnitOnLine(unit, top, fall, statuses[unit] if statuses else None) for unit in distinct
        ]

    def prices(self, depth: float) -> np.ndarray:
        return self._top - depth * self._fall

    def best(self, depth: float) -> Optimum:
        found = [model.best(depth) for model in self._models]
        schedule = Schedule.of([found[position][0] for position in self._positions])
        profit = schedule.profit(self.prices(depth))
        return Optimum(schedule, Proof(profit, profit + sum(found[p][1] for p in self._positions)))

    def sweep(self, depths: Sequence[float]) -> list[Optimum]:
        """For depths in rising or falling order."""
        found = {index: self.best(depths[index]) for index in ends_first(len(depths))}
        return [found[index] for index in range(len(depths))]


def ends_first(count: int) -> Iterator[int]:
    """Each index once: both ends, and then the middle of every stretch that is left."""

    def between(low: int, high: int) -> Iterator[int]:
        if high - low > 1:
            yield (middle := (low + high) // 2)
            yield from between(low, middle)
            yield from between(middle, high)

    yield from sorted({0, count - 1})
    yield from between(0, count - 1)


def deterministic_schedule(fleet: Sequence[Unit], prices: np.ndarray) -> Optimum:
    return PriceLine(fleet, prices, np.zeros(len(prices))).best(0.0)
