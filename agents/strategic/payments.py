"""What a `purchase[bus, hour]` costs: to a price maker, as a MILP in two exact forms, and to the market."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from agents.bidding.price_steps import PriceSteps
from agents.strategic.market import Market
from optimization.template import Template, compile_model

# The bound on multipliers is this many times the largest that the market can need.
_MARGIN = 2.0


def _purchases(market: Market) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.hours = pyo.RangeSet(0, market.hours - 1)
    model.purchase = pyo.Var(
        range(len(market.buses)), model.hours, bounds=lambda _, b, t: (market.lowest[b], market.highest[b])
    )
    return model


@dataclass(frozen=True, eq=False)
class PricedSteps:
    """One hour's ranges of the purchase. In each it pays `price` on all that it buys, and a `fee`."""

    least_mw: np.ndarray
    most_mw: np.ndarray
    price: np.ndarray
    fee: np.ndarray


def step_form(market: Market, hours: Sequence[PricedSteps]) -> Template:
    """For one bus: each hour's purchase lies on one of its steps."""
    model = _purchases(market)
    least, most, price, fee = (
        [getattr(steps, name).tolist() for steps in hours] for name in ("least_mw", "most_mw", "price", "fee")
    )
    options = [range(len(prices)) for prices in price]
    model.steps = pyo.Set(initialize=[(t, k) for t in model.hours for k in options[t]], dimen=2)
    model.chosen, model.bought = pyo.Var(model.steps, domain=pyo.Binary), pyo.Var(model.steps)
    model.one_step = pyo.Constraint(
        model.hours, rule=lambda m, t: sum(m.chosen[t, k] for k in options[t]) == 1
    )
    model.total = pyo.Constraint(
        model.hours, rule=lambda m, t: sum(m.bought[t, k] for k in options[t]) == m.purchase[0, t]
    )
    model.start = pyo.Constraint(
        model.steps, rule=lambda m, t, k: m.bought[t, k] >= least[t][k] * m.chosen[t, k]
    )
    model.end = pyo.Constraint(
        model.steps, rule=lambda m, t, k: m.bought[t, k] <= most[t][k] * m.chosen[t, k]
    )
    model.payment = pyo.Objective(
        expr=sum(price[t][k] * model.bought[t, k] + fee[t][k] * model.chosen[t, k] for t, k in model.steps)
    )
    return compile_model(model)


def price_step_form(market: Market) -> Template:
    """The same on the market's own steps of the price."""
    hours = [market.steps(hour) for hour in range(market.hours)]
    return step_form(market, [PricedSteps(mw[:-1], mw[1:], price, 0 * price) for mw, price in hours])


def market_cost_form(market: Market, steps: PriceSteps) -> Template:
    """For one bus: what the purchase adds to the cost of the others' offers, whose prices are `steps`.

    Nobody pays this. A trader who minimises it beside its own costs acts as a price taker.
    """
    model, widths = _purchases(market), np.diff(steps.edges_mw).tolist()
    options, prices = range(steps.price.shape[1]), steps.price.tolist()
    # Each step counts from the point in it that is nearest to no purchase, so that buying nothing costs 0.
    origin = np.clip(-steps.edges_mw[:, :-1], 0, widths).tolist()
    model.bought = pyo.Var(
        model.hours, options, bounds=lambda _, t, k: (-origin[t][k], widths[t][k] - origin[t][k])
    )
    model.total = pyo.Constraint(
        model.hours, rule=lambda m, t: sum(m.bought[t, k] for k in options) == m.purchase[0, t]
    )
    model.cost = pyo.Objective(expr=sum(prices[t][k] * model.bought[t, k] for t, k in model.bought))
    return compile_model(model)


def _add_optimality(block: pyo.Block, market: Market, hour: int, purchases: list[Any]) -> Any:
    """The hour's clearing as its KKT conditions. Returns the payment, which strong duality makes linear.

    Each piece of the market's cost has multipliers that hold all over it, so the largest of those is a
    bound that cuts off no purchase and no price.
    """
    pieces, program = market.pieces(hour), market.program
    market.set_hour(hour)
    columns, lower, upper = program.parts[0].columns, program.lower.copy(), program.upper.copy()
    scarce, reduced = (
        np.concatenate([columns["shed"], columns["spill"]]),
        np.array([p.solution.reduced_costs for p in pieces]),
    )
    upper[scarce[(reduced[:, scarce] > 1e-6).all(axis=0)]] = 0
    moving, limited = (
        np.flatnonzero(upper > lower).tolist(),
        np.flatnonzero((upper > lower) & np.isfinite(upper)).tolist(),
    )
    largest = _MARGIN * float(np.abs(reduced[:, limited]).max(initial=0)) + 1
    by_row, by_column, rows = program.matrix, program.matrix.tocsc(), range(program.matrix.shape[0])
    block.value = pyo.Var(
        range(len(lower)), bounds=lambda _, j: (lower[j], upper[j]) if np.isfinite(upper[j]) else (None, None)
    )
    block.dual = pyo.Var(rows)
    block.multiplier = pyo.Var(limited, ("lower", "upper"), bounds=(0, largest))
    block.binds = pyo.Var(limited, ("lower", "upper"), domain=pyo.Binary)
    bought = dict(zip(market.own_rows.tolist(), purchases, strict=True))

    def product(matrix: Any, line: int, variable: pyo.Var) -> Any:
        span = slice(matrix.indptr[line], matrix.indptr[line + 1])
        return sum(
            a * variable[at]
            for at, a in zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        )

    block.feasibility = pyo.Constraint(
        rows, rule=lambda b, i: product(by_row, i, b.value) - bought.get(i, 0) == program.row_lower[i]
    )

    @block.Constraint(moving)
    def stationarity(b: pyo.Block, j: int) -> Any:
        held = b.multiplier[j, "lower"] - b.multiplier[j, "upper"] if np.isfinite(upper[j]) else 0
        return product(by_column, j, b.dual) + held == program.cost[j]

    block.priced_only_if_binding = pyo.Constraint(
        block.binds.index_set(), rule=lambda b, j, end: b.multiplier[j, end] <= largest * b.binds[j, end]
    )

    @block.Constraint(block.binds.index_set())
    def binding(b: pyo.Block, j: int, end: str) -> Any:
        room = b.value[j] - float(lower[j]) if end == "lower" else float(upper[j]) - b.value[j]
        return room <= float(upper[j] - lower[j]) * (1 - b.binds[j, end])

    cost = sum(float(program.cost[j]) * block.value[j] for j in moving)
    rents = sum(
        float(upper[j]) * block.multiplier[j, "upper"] - float(lower[j]) * block.multiplier[j, "lower"]
        for j in limited
    )
    return cost + rents - sum(float(program.row_lower[i]) * block.dual[i] for i in rows)


def kkt_form(market: Market) -> Template:
    """Nasiri and others' single-level form, for any number of buses."""
    model = _purchases(market)
    model.clearing = pyo.Block(model.hours)
    payments = [
        _add_optimality(model.clearing[t], market, t, list(model.purchase[:, t])) for t in model.hours
    ]
    model.payment = pyo.Objective(expr=sum(payments))
    return compile_model(model)
