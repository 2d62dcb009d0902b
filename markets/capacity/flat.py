"""Areas side by side, each with a transfer objective: Vatani's (3.8) to (3.17) as a linear program."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from markets.capacity.book import Book, Clearing, demand_curve
from optimization.program import Part, Program
from optimization.solver import Solution, Solver
from optimization.template import Template, compile_model
from scenarios.capacity_areas import Area

_KINDS = ("demand_response", "generation", "upgrade")
_PIECES = 8


def _area_model(areas: Sequence[Area], book: Book, shortfall_price: float) -> pyo.ConcreteModel:
    curves = [demand_curve(area, book) for area in areas]
    count = max(len(mw) for mw, _ in curves)
    # Shorter curves are filled up with blocks of no width.
    widths = [np.pad(np.diff([0, *mw]), (0, count - len(mw))) for mw, _ in curves]
    prices = [np.pad(price, (0, count - len(price))) for _, price in curves]
    model, places, blocks = pyo.ConcreteModel(), range(len(areas)), range(count)
    model.cleared = pyo.Var(_KINDS, places)
    model.demand = pyo.Var(places, blocks, bounds=lambda _, a, b: (0, widths[a][b]))
    model.displaced = pyo.Var(places, blocks, bounds=lambda _, a, b: (0, widths[a][b]))
    model.shortfall = pyo.Var(places, domain=pyo.NonNegativeReals)
    model.transfer_shortfall = pyo.Var(places, domain=pyo.NonNegativeReals)

    def supply(a: int) -> Any:
        return model.cleared["generation", a] + model.cleared["demand_response", a] + model.shortfall[a]

    @model.Constraint(places)
    def response_displaces_demand(m: pyo.Block, a: int) -> Any:
        return m.cleared["demand_response", a] == sum(m.displaced[a, :])

    @model.Constraint(places)
    def reliability(m: pyo.Block, a: int) -> Any:
        return supply(a) >= (areas[a].requirement_mw or 0) - areas[a].ceto_mw

    @model.Constraint(places)
    def imports(m: pyo.Block, a: int) -> Any:
        return supply(a) - sum(m.demand[a, :]) >= -areas[a].ceto_mw

    @model.Constraint(places)
    def transfer_objective(m: pyo.Block, a: int) -> Any:
        relief = m.cleared["demand_response", a] + m.cleared["upgrade", a] + m.transfer_shortfall[a]
        return relief >= abs(areas[a].ceto_mw) - abs(areas[a].cetl_mw)

    # Requirements may add up to more than all demand, and what they force in has to go somewhere.
    model.surplus = pyo.Var(domain=pyo.NonNegativeReals)
    model.balance = pyo.Constraint(
        expr=sum(map(supply, places)) - sum(model.demand.values()) - model.surplus == 0
    )
    model.value = pyo.Expression(
        expr=sum(prices[a][b] * (model.demand[a, b] - model.displaced[a, b]) for a, b in model.demand)
    )
    short = sum(model.shortfall.values()) + sum(model.transfer_shortfall.values())
    model.cost = pyo.Objective(expr=shortfall_price * short - model.value)
    return model


def _levels(book: Book, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Offers of one kind, area and price are one column, and so share pro rata."""
    group = np.searchsorted(_KINDS, book.kind) * count + book.area
    keys, level = np.unique(group + 1j * book.price, return_inverse=True)
    return keys.real.astype(int), keys.imag, level


def _solve_in_bands(
    template: Template, group: np.ndarray, price: np.ndarray, size: np.ndarray
) -> tuple[Part, np.ndarray, Solution, np.ndarray]:
    """Solve with neighbouring price levels merged into bands, each of which is one column.

    A band is split until no level's own price would change its award. That gives the optimum of the whole
    program, in a time that hardly grows with the levels. It also returns the rows that price each group, and
    the share of each level that clears.
    """
    opens = np.diff(group, prepend=-1) > 0
    while True:
        band, first, offers = np.cumsum(opens) - 1, np.flatnonzero(opens), pyo.ConcreteModel()
        offers.mw = pyo.Var(range(len(first)))
        program, total = Program([template, compile_model(offers)]), np.bincount(band, size)
        market, offered = program.parts
        offered.set_bounds("mw", 0, total)
        offered.set_cost("mw", np.bincount(band, size * price) / np.where(total > 0, total, 1))
        cleared = program.select(market.columns["cleared"])
        totals = sparse.csr_array((np.ones(len(first)), (group[first], offered.columns["mw"])), cleared.shape)
        links = program.add_rows(totals - cleared, 0, 0)
        solution = Solver(program).solve_continuous()
        assert solution.duals is not None
        share = np.clip(solution.values[offered.columns["mw"]] / np.where(total > 0, total, 1), 0, 1)[band]
        margin, count = solution.duals[links][group] - price, np.bincount(band)
        wrong = ((margin > 1e-9) & (share < 1 - 1e-12)) | ((margin < -1e-9) & (share > 1e-12))
        if not (split := (np.bincount(band, wrong) > 0) & (count > 1)).any():
            return market, links, solution, share
        opens |= split[band] & ((np.arange(len(band)) - first[band]) % -(-count[band] // _PIECES) == 0)


def clear_flat(areas: Sequence[Area], book: Book) -> Clearing:
    count, names = len(areas), [area.area for area in areas]
    shortfall_price = 2 * max(book.price.max(initial=1.0), *(area.curve()[1][0] for area in areas))
    group, price, level = _levels(book.with_firm_at(-1.0), count)  # A surplus costs nothing.
    size = np.bincount(level, book.mw, len(group))
    template = compile_model(_area_model(areas, book, shortfall_price))
    market, links, solution, share = _solve_in_bands(template, group, price, size)
    assert solution.duals is not None
    values, worth = solution.values, np.maximum(solution.duals[links], 0).reshape(3, count)
    response, generation, upgrades = values[market.columns["cleared"]]
    short = values[market.columns["shortfall"]] + values[market.columns["transfer_shortfall"]]

    def by_area(figures: np.ndarray) -> dict[str, float]:
        return dict(zip(names, (figures + 0.0).tolist(), strict=True))

    return Clearing(
        book=book,
        mw=book.mw * share[level],
        paid_price=worth.ravel()[group[level]],
        prices=by_area(worth[1]),
        cleared_mw=by_area(generation + response),
        upgrade_mw=by_area(upgrades),
        shortfall_mw=by_area(short),
        shortfall_price=dict.fromkeys(names, shortfall_price),
        demand_value=float((market.expression("value") @ values)[0]),
        shortfall_cost=shortfall_price * float(short.sum()),
    )
