"""The retail model, with each square of a change held by variables that cuts tie to it.

Profit falls with the square, so `square` is held from below by tangents. The bill falls with it too,
so the cap on the bill counts on `credited`, which is held from above: by chords for a bound, or by
one tangent for an answer that is sure to keep the cap.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from agents.retailer.problem import RetailProblem
from optimization.template import Template, compile_model


def _add_kinks(
    model: pyo.ConcreteModel, problem: RetailProblem, start: np.ndarray, slope: np.ndarray, like: np.ndarray
) -> Any:
    """The load above the contract, where a change can carry it either side.

    A scenario shares it with the first that is `like` it in load. Only a falling cost needs a switch.
    """
    above, below = problem.slopes
    low, high = np.sort([start + slope * end for end in problem.change_range], axis=0)
    kinks, concave = (
        sorted({(int(like[s]), int(t)) for s, t in np.argwhere((low < 0) & (high > 0) & bent)})
        for bent in (above != below, above < below)
    )
    model.kinks, model.concave = pyo.Set(initialize=kinks, dimen=2), pyo.Set(initialize=concave, dimen=2)
    model.excess = pyo.Var(model.kinks, bounds=lambda _, s, t: (0, high[s, t]))
    model.is_above = pyo.Var(model.concave, domain=pyo.Binary)

    def deviation(s: int, t: int) -> Any:
        return float(start[s, t]) + float(slope[s, t]) * model.change[t]

    model.least_excess = pyo.Constraint(model.kinks, rule=lambda m, s, t: m.excess[s, t] >= deviation(s, t))
    model.none_below = pyo.Constraint(
        model.concave, rule=lambda m, s, t: m.excess[s, t] <= float(high[s, t]) * m.is_above[s, t]
    )
    model.exact_above = pyo.Constraint(
        model.concave,
        rule=lambda m, s, t: m.excess[s, t] <= deviation(s, t) - float(low[s, t]) * (1 - m.is_above[s, t]),
    )
    return np.where(low >= 0, above, below)


def retail_template(problem: RetailProblem) -> Template:
    model, (scenarios, hours), elasticity = (
        pyo.ConcreteModel(),
        map(range, problem.load_mwh.shape),
        problem.elasticity,
    )
    model.change = pyo.Var(hours, bounds=problem.change_range)
    model.square = pyo.Var(hours, bounds=(0, problem.change_range[1] ** 2))
    model.credited = pyo.Var(hours)
    model.gain = pyo.Var(scenarios)
    model.credit_at_most_square = pyo.Constraint(hours, rule=lambda m, t: m.credited[t] <= m.square[t])

    def total(weights: np.ndarray, variable: pyo.Var) -> Any:
        return pyo.quicksum(weight * variable[t] for t, weight in enumerate(weights.tolist()))

    def bill_change(load: np.ndarray, square: pyo.Var) -> Any:
        bill = load * problem.base_price
        return total((1 + elasticity) * bill, model.change) + total(elasticity * bill, square)

    shapes, slack = (
        [load for load in np.unique(problem.load_mwh, axis=0) if load.any()],
        problem.energy_tolerance,
    )

    @model.Constraint(range(len(shapes)))
    def daily_energy(m: pyo.Block, shape: int) -> Any:
        return -slack, total(elasticity * shapes[shape] / shapes[shape].sum(), m.change), slack

    model.bill_cap = pyo.Constraint(
        range(len(shapes)), rule=lambda m, k: bill_change(shapes[k], m.credited) <= 0
    )
    start = problem.load_mwh - problem.contract_mwh
    slope = elasticity * (start if problem.contract_moves else problem.load_mwh)
    _, first, shape = np.unique(problem.load_mwh, axis=0, return_index=True, return_inverse=True)
    like = first[shape.ravel()]
    (above, below), straight = problem.slopes, _add_kinks(model, problem, start, slope, like)
    ahead = elasticity * problem.contract_mwh * problem.day_ahead_price * problem.contract_moves
    opening = ((straight - np.where(start > 0, above, below)) * start).sum(axis=1)

    @model.Constraint(scenarios)
    def gain_in_profit(m: pyo.Block, s: int) -> Any:
        k = int(like[s])
        bent = sum(float(above[s, t] - below[s, t]) * m.excess[k, t] for t in hours if (k, t) in m.kinks)
        cost = total(straight[s] * slope[s] + ahead, m.change) + bent + float(opening[s])
        return m.gain[s] == bill_change(problem.load_mwh[s], m.square) - cost

    return compile_model(model)


def chords_template(breakpoints: Sequence[np.ndarray]) -> Template:
    """For each hour, a `change` and the chord of its square between the two breakpoints around it."""
    model, hours = pyo.ConcreteModel(), range(len(breakpoints))
    model.pieces = pyo.Set(
        initialize=[(t, k) for t in hours for k in range(len(breakpoints[t]) - 1)], dimen=2
    )
    model.inner = pyo.Set(initialize=[(t, k) for t, k in model.pieces if k], dimen=2)
    model.filled = pyo.Var(model.pieces, bounds=(0, 1))
    model.reached = pyo.Var(model.inner, domain=pyo.Binary)
    model.in_order = pyo.Constraint(model.inner, rule=lambda m, t, k: m.filled[t, k] <= m.reached[t, k])
    model.after_the_last = pyo.Constraint(
        model.inner, rule=lambda m, t, k: m.reached[t, k] <= m.filled[t, k - 1]
    )
    model.change, model.chord = pyo.Var(hours), pyo.Var(hours)

    @model.Constraint(hours, (1, 2))
    def along(m: pyo.Block, t: int, power: int) -> Any:
        points = breakpoints[t] ** power
        steps = sum(step * m.filled[t, k] for k, step in enumerate(np.diff(points).tolist()))
        return (m.change if power == 1 else m.chord)[t] == float(points[0]) + steps

    return compile_model(model)
