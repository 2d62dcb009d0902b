"""Chapter 2 of Vatani's dissertation as printed, equation by equation, built afresh for each solve.

It shares no model code with the product: it is the benchmark's baseline and the tests' reference.
The additions are the hours before the horizon, which the source leaves open, and the absolute
value in the info-gap model.
"""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations, product
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
import pyscipopt

from scenarios.assets import Start, ThermalUnit


@dataclass(frozen=True)
class Answer:
    objective: float
    bound: float
    finished: bool


def _status(model: pyo.ConcreteModel, unit: ThermalUnit, u: int, t: int) -> Any:
    if t >= 0:
        return model.z[u, t]
    since = 1000 if unit.initial_hours is None else unit.initial_hours
    return int(bool(unit.initial_on) == (-t <= since))


def _commitment(units: Sequence[ThermalUnit], hours: int) -> pyo.ConcreteModel:
    """(2.2) to (2.6)."""
    model = pyo.ConcreteModel()
    index = range(len(units)), range(hours)
    model.z, model.x, model.y = (pyo.Var(*index, domain=pyo.Binary) for _ in range(3))
    model.start_cost = pyo.Var(*index, domain=pyo.NonNegativeReals)
    model.rules = pyo.ConstraintList()
    for (u, unit), t in product(enumerate(units), range(hours)):
        kinds = unit.starts or (Start(),)
        z = [_status(model, unit, u, t - lag) for lag in range(t + 32)]
        for off in range(1, max(t + 1, int(kinds[-1].after_hours)) + 1):
            cost = unit.start_cost + [kind.cost for kind in kinds if kind.after_hours <= off][-1]
            model.rules.add(model.start_cost[u, t] >= cost * (z[0] - sum(z[1 : off + 1])))
        starts = (
            model.x[u, t - n] if n <= t else z[n] > z[n + 1] for n in range(max(1, int(unit.min_up_hours)))
        )
        stops = (
            model.y[u, t - n] if n <= t else z[n] < z[n + 1] for n in range(max(1, int(unit.min_down_hours)))
        )
        model.rules.add(sum(1 * start for start in starts) <= z[0])
        model.rules.add(z[0] + sum(1 * stop for stop in stops) <= 1)
        model.rules.add(z[1] - z[0] + model.x[u, t] - model.y[u, t] == 0)
    return model


def _dispatch(model: pyo.ConcreteModel, block: pyo.Block, units: Sequence[ThermalUnit], hours: int) -> None:
    """(2.7) to (2.9) and appendix A; `block` gets `p`, `total` and `fuel`."""
    block.p = pyo.Var(range(len(units)), range(hours), domain=pyo.NonNegativeReals)
    block.pieces = pyo.VarList(domain=pyo.NonNegativeReals)
    fuel = []
    for u, unit in enumerate(units):
        corners = np.linspace(unit.lowest_mw, unit.max_mw, unit.quadratic_steps + 1)
        costs = np.polyval([unit.quadratic_cost, float(unit.marginal_cost), unit.no_load_cost], corners)
        chords = [
            (b - a, (d - c) / (b - a))
            for (a, b), (c, d) in zip(pairwise(corners), pairwise(costs), strict=True)
            if b > a
        ]
        up, down = unit.ramp_up_mw_per_hour or unit.max_mw, unit.ramp_down_mw_per_hour or unit.max_mw
        at_start = min(unit.start_up_mw or unit.max_mw, unit.lowest_mw + up)
        at_stop = min(unit.shut_down_mw or unit.max_mw, unit.lowest_mw + down)
        before: Any = unit.lowest_mw * bool(unit.initial_on) if unit.initial_mw is None else unit.initial_mw
        for t in range(hours):
            p, z, pieces = block.p[u, t], model.z[u, t], [block.pieces.add() for _ in chords]
            for piece, (width, slope) in zip(pieces, chords, strict=True):
                piece.setub(width)
                fuel.append(slope * piece)
            fuel.append(costs[0] * z)
            model.rules.add(p == unit.lowest_mw * z + sum(pieces))
            model.rules.add(p >= unit.lowest_mw * z)
            model.rules.add(p <= unit.max_mw * z)
            model.rules.add(p <= before + up * _status(model, unit, u, t - 1) + at_start * model.x[u, t])
            model.rules.add(before <= p + down * z + at_stop * model.y[u, t])
            before = p
    block.total = [sum(block.p[:, t]) for t in range(hours)]
    block.fuel = sum(fuel)


def _revenue(block: pyo.Block, prices: np.ndarray) -> Any:
    return sum(float(price) * total for price, total in zip(prices, block.total, strict=True))


def deterministic(units: Sequence[ThermalUnit], prices: np.ndarray) -> pyo.ConcreteModel:
    """(2.1)."""
    model = _commitment(units, len(prices))
    _dispatch(model, model, units, len(prices))
    profit = _revenue(model, prices) - sum(model.start_cost.values()) - model.fuel
    model.goal = pyo.Objective(expr=profit, sense=pyo.maximize)
    return model


def robust(
    name: str,
    units: Sequence[ThermalUnit],
    forecast: np.ndarray,
    half_width: np.ndarray,
    size: float,
    box: float = 1.0,
) -> pyo.ConcreteModel:
    """(2.13), (2.16), (2.19), (2.24) or (2.27). `size` is the set's degree, and `box` its box's."""
    model, hours = deterministic(units, forecast), range(len(forecast))
    if name == "box":
        model.goal.expr -= size * _revenue(model, half_width)
        return model
    model.h = pyo.Var(hours, bounds=(0, None if name.startswith("box_") else 0))
    model.q = pyo.Var(hours, domain=pyo.NonNegativeReals)
    model.v = pyo.Var(domain=pyo.NonNegativeReals)
    for t in hours:
        rest = model.q[t] if name.endswith("ellipsoidal") else model.v
        model.rules.add(model.h[t] + rest >= float(half_width[t]) * model.total[t])
    if name.endswith("ellipsoidal"):
        model.rules.add(sum(model.q[t] ** 2 for t in hours) <= model.v**2)
    model.goal.expr -= size * model.v + box * sum(model.h.values())
    return model


def cvar(
    units: Sequence[ThermalUnit], prices: np.ndarray, probability: np.ndarray, alpha: float, weight: float
) -> pyo.ConcreteModel:
    """(2.29) to (2.35), with (2.33) and (2.34) for every pair of scenarios and without their multipliers."""
    count, hours = prices.shape
    model = _commitment(units, hours)
    model.scenario = pyo.Block(range(count))
    for block in model.scenario.values():
        _dispatch(model, block, units, hours)
    for (one, other), t, u in product(permutations(range(count), 2), range(hours), range(len(units))):
        more = model.scenario[one].p[u, t] - model.scenario[other].p[u, t]
        if (prices[one, : t + 1] == prices[other, : t + 1]).all():
            model.rules.add(more == 0)
        elif prices[one, t] >= prices[other, t]:
            model.rules.add(more >= 0)
    margins = [_revenue(block, prices[s]) - block.fuel for s, block in model.scenario.items()]
    expected = sum(float(p) * margin for p, margin in zip(probability, margins, strict=True))
    model.mu, model.beta = pyo.Var(), pyo.Var(range(count), domain=pyo.NonNegativeReals)
    for s, margin in enumerate(margins):
        model.rules.add(model.beta[s] >= expected - margin - model.mu)
    risk = model.mu + sum(float(p) * model.beta[s] for s, p in enumerate(probability)) / (1 - alpha)
    goal = (1 + weight) * (expected - sum(model.start_cost.values())) - weight * risk
    model.goal = pyo.Objective(expr=goal, sense=pyo.maximize)
    return model


def info_gap(
    units: Sequence[ThermalUnit], forecast: np.ndarray, target: float, largest: float
) -> pyo.ConcreteModel:
    """(2.37) and (2.38)."""
    model = deterministic(units, forecast)
    model.theta = pyo.Var(bounds=(0, largest))
    model.rules.add(model.goal.expr - model.theta * _revenue(model, np.abs(forecast)) >= target)
    model.goal.expr = model.theta
    return model


def solve_with_scip(model: pyo.ConcreteModel, gap: float = 0.0, seconds: float = 1e6) -> Answer:
    scip = pyscipopt.Model()
    scip.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        model.write(path := str(Path(folder) / "model.nl"))
        scip.readProblem(path)
    scip.setParams({"limits/gap": gap, "limits/time": seconds})
    scip.optimize()
    return Answer(scip.getPrimalbound(), scip.getDualbound(), scip.getStatus() in ("optimal", "gaplimit"))


def solve_with_highs(model: pyo.ConcreteModel, gap: float = 0.0, seconds: float = 1e6) -> Answer:
    options = {"mip_rel_gap": gap, "time_limit": seconds, "threads": 1}
    result = pyo.SolverFactory("appsi_highs").solve(model, options=options, load_solutions=False)
    objective = -np.inf if result.problem.lower_bound is None else result.problem.lower_bound
    return Answer(objective, result.problem.upper_bound, pyo.check_optimal_termination(result))
