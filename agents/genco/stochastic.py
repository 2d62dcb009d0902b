"""One commitment for all price scenarios, for expected profit plus a weight on its CVaR.

Where the scenarios are ordered alike in every hour, as those of an offer curve are, the best
dispatch and its profit both rise with the prices. The tail is then known in advance, the offers
cannot fall, and the problem separates by unit.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
from scipy import sparse

from agents.genco.fleet import Proof, Run, Schedule, Unit
from optimization.cvar import cvar, cvar_template, tail_weights
from optimization.program import Part, Program
from optimization.solver import Solver
from optimization.template import Template


def _copies(
    fleet: Sequence[Unit], prices: np.ndarray, weights: np.ndarray, *more: Template
) -> tuple[Program, list[list[Part]]]:
    """Each unit once for each scenario, with one status."""
    program, count = Program([*(u.template for u in fleet for _ in prices), *more]), len(prices)
    parts = [program.parts[first : first + count] for first in range(0, len(fleet) * count, count)]
    for unit, own in zip(fleet, parts, strict=True):
        for part, row, weight in zip(own, prices, weights, strict=True):
            unit.load(part)
            unit.set_prices(part, row, weight)
        for name in ("on", "start", "stop"):
            others = np.array([part.columns[name] for part in own[1:]], int).ravel()
            program.integer[others] = False
            first = np.tile(own[0].columns[name], count - 1)
            program.add_rows(program.select(others) - program.select(first), 0, 0)
    return program, parts


def _unit_alone(unit: Unit, prices: np.ndarray, weights: np.ndarray) -> tuple[list[Run], float]:
    """Its run in each scenario, from the lowest prices up, and a bound on the weighted profit."""
    solver, runs, bound = Solver(Program([unit.template])), [], 0.0
    unit.load(part := solver.program.parts[0])
    for row, weight in zip(prices, weights, strict=True):
        unit.set_prices(part, row)
        solution = solver.solve_exactly()
        runs.append(unit.read(part, solution.values))
        bound -= weight * solution.bound
        if not np.array_equal(runs[0].on, runs[-1].on):
            program, (parts,) = _copies([unit], prices, weights)
            solution = Solver(program).solve_exactly()
            runs, bound = [unit.read(part, solution.values) for part in parts], -solution.bound
            break
    # Of two optimal dispatches, the larger in each hour is optimal at the higher prices.
    return [unit.running(runs[0].on, mw) for mw in np.maximum.accumulate([run.mw for run in runs])], bound


def _add_offer_rules(program: Program, parts: list[Part], prices: np.ndarray) -> None:
    """Output does not fall as the price rises, and is the same wherever the prices so far were."""
    hours = prices.shape[1]
    output = sparse.vstack([part.expression("output") for part in parts], format="csr")
    pairs = [
        (low * hours + t, high * hours + t, 0 if prices[low, t] == prices[high, t] else np.inf)
        for t in range(hours)
        for low, high in pairwise(np.argsort(prices[:, t], kind="stable"))
    ]
    for one, other in combinations(range(len(prices)), 2):
        shared = np.flatnonzero(np.cumprod(prices[one] == prices[other]))
        pairs += [(one * hours + t, other * hours + t, 0) for t in shared]
    if pairs:
        low, high, most = map(np.array, zip(*pairs, strict=True))
        program.add_rows(output[high] - output[low], 0, most)


def _whole_fleet(
    fleet: Sequence[Unit],
    prices: np.ndarray,
    probability: np.ndarray,
    alpha: float,
    weight: float,
    gap: float,
) -> tuple[list[list[Run]], float]:
    program, parts = _copies(fleet, prices, np.ones(len(prices)), cvar_template(probability, alpha))
    risk, losses = program.parts[-1], sparse.lil_array((len(prices), len(program.cost)))
    for own in parts:
        _add_offer_rules(program, own, prices)
        for scenario, part in enumerate(own):
            losses[[scenario], part.span] = program.cost[part.span]
    program.add_rows(losses.tocsr() - program.select(risk.columns["loss"]), 0, 0)
    program.cost[:] = 0
    risk.set_cost("loss", probability)
    risk.set_cost("risk", weight)
    solution = Solver(program).solve_integer(gap)
    runs = [
        [unit.read(part, solution.values) for part in own] for unit, own in zip(fleet, parts, strict=True)
    ]
    return runs, -solution.bound


def cvar_schedules(
    fleet: Sequence[Unit],
    prices: np.ndarray,
    probability: np.ndarray,
    alpha: float,
    weight: float,
    gap: float = 0.001,
) -> tuple[list[Schedule], Proof]:
    """A schedule for each row of `prices`."""
    if (np.diff(prices, axis=0) > 0).all():
        weights = probability + weight * tail_weights(-np.arange(len(prices)), probability, alpha)
        solved = {unit: _unit_alone(unit, prices, weights) for unit in dict.fromkeys(fleet)}
        runs, bound = [solved[unit][0] for unit in fleet], sum(solved[unit][1] for unit in fleet)
    else:
        runs, bound = _whole_fleet(fleet, prices, probability, alpha, weight, gap)
    schedules = [Schedule.of(scenario) for scenario in zip(*runs, strict=True)]
    profits = np.array([schedule.profit(row) for schedule, row in zip(schedules, prices, strict=True)])
    objective = float(probability @ profits) - weight * cvar(-profits, probability, alpha)
    return schedules, Proof(objective, max(bound, objective))
