"""Prices from the auction's linear program with its commitment fixed."""

from collections.abc import Sequence

import numpy as np

from markets.assembly import Assembly
from markets.network import Network
from markets.terms import AuctionTerms
from optimization.commitment import CommitmentSearch
from optimization.solver import InfeasibleError, Solution

_NUDGE_MW = 1e-5
_SAME_PRICE = 1e-6


def without_needless_scarcity(
    assembly: Assembly, search: CommitmentSearch, relaxed: Solution, solution: Solution
) -> Solution:
    """Among the commitments within the gap, one that falls short only where the relaxation does.

    A shortfall of a few MW costs too little to show in the gap, yet sets the price of a whole hour.
    """
    if solution.values is relaxed.values or not assembly.terms.gap:
        return solution
    periods = assembly.terms.periods
    columns = np.concatenate([assembly.shortfall.ravel(), assembly.columns("shed")]).reshape(-1, periods)
    needless = relaxed.values[columns].sum(axis=0) < _NUDGE_MW
    short = needless & (solution.values[columns].sum(axis=0) > _NUDGE_MW)
    if not short.any():
        return solution
    return search.avoiding(columns[:, needless], short) or solution


def demand_to_ease(
    terms: AuctionTerms, price: np.ndarray, shed_mw: np.ndarray, spill_mw: np.ndarray
) -> np.ndarray:
    """By bus and period, where demand must be nudged to remove a false scarcity price.

    It is 1 where the price is the value of lost load but nothing is shed, and -1 where the price is the
    surplus price but nothing is spilled.
    """
    idle_shedding = (np.abs(price - terms.value_of_lost_load) < _SAME_PRICE) & (shed_mw < _NUDGE_MW / 10)
    idle_spilling = (np.abs(price - terms.surplus_price) < _SAME_PRICE) & (spill_mw < _NUDGE_MW / 10)
    return np.asarray(idle_shedding.astype(float) - idle_spilling)


def _has_scarcity_price(terms: AuctionTerms, price: np.ndarray) -> bool:
    high, low = terms.value_of_lost_load - 2 * _SAME_PRICE, terms.surplus_price + 2 * _SAME_PRICE
    return bool(np.count_nonzero((price > high) | (price < low)))


def scheduled_demand_to_ease(assembly: Assembly, price: np.ndarray, values: np.ndarray) -> np.ndarray:
    terms = assembly.terms
    if not _has_scarcity_price(terms, price):
        return np.zeros(price.shape)
    shed_mw, spill_mw = (
        (abs(assembly.network.injection[:, columns]) @ values[columns]).reshape(price.shape)
        for columns in map(assembly.columns, ("shed", "spill"))
    )
    return demand_to_ease(terms, price, shed_mw, spill_mw)


def without_false_scarcity_prices(
    assembly: Assembly, search: CommitmentSearch, solution: Solution
) -> np.ndarray:
    """The solution's duals, with no scarcity price where nothing is shed, spilled or short of reserve."""
    hours, duals = assembly.terms.period_hours, solution.duals_in(assembly.program)
    price = assembly.network.prices(duals / hours)[0]
    if not assembly.terms.products and not _has_scarcity_price(assembly.terms, price):
        return duals
    ease = scheduled_demand_to_ease(assembly, price, solution.values)
    return eased_duals(assembly, search, solution, [assembly.network], ease, hours)


def eased_duals(
    assembly: Assembly,
    search: CommitmentSearch,
    solution: Solution,
    networks: Sequence[Network],
    ease: np.ndarray,
    dual_per_price: float,
) -> np.ndarray:
    """Duals that price this demand, and reserve that is not short, at the last offer taken.

    Where demand exactly meets a limit, every price from the last offer taken up to the scarcity
    price is a valid dual. Easing that demand by `_NUDGE_MW`, in all the `networks`, picks the offer's end of
    the range. The program is then solved again as it was, so the duals returned are exact ones of it.
    """
    program, values = assembly.program, solution.values
    known = solution.duals_in(program)
    eased = np.zeros(len(known))
    for rows, shortfall, product in zip(
        assembly.requirement_rows.values(), assembly.shortfall, assembly.terms.products.values(), strict=True
    ):
        for step, price in enumerate([*(s.price for s in product.shortfall_steps), product.shortfall_price]):
            if len(at_limit := (np.abs(known[rows] / dual_per_price - price) < _SAME_PRICE).nonzero()[0]):
                eased[rows[at_limit[values[shortfall[step, at_limit]] < _NUDGE_MW / 10]]] = _NUDGE_MW
    if not ease.any() and not eased.any():
        return known

    fixed = [network.fixed_mw for network in networks]
    row_lower, bounds = program.row_lower.copy(), search.fixed_at(values)
    program.row_lower -= eased
    for network, fixed_mw in zip(networks, fixed, strict=True):
        network.set_fixed(fixed_mw + _NUDGE_MW * ease[:, : fixed_mw.shape[1]])
    try:
        assembly.solver.solve_continuous(bounds)
    except InfeasibleError:
        return known
    finally:
        program.row_lower[:] = row_lower
        for network, fixed_mw in zip(networks, fixed, strict=True):
            network.set_fixed(fixed_mw)
    exact = assembly.solver.solve_continuous(bounds).duals
    assert exact is not None
    return exact
