"""Prices from the auction's linear program with its commitment fixed."""

import numpy as np

from markets.assembly import Assembly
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
    periods = assembly.terms.periods
    columns = np.concatenate([assembly.shortfall.ravel(), assembly.columns("shed")]).reshape(-1, periods)
    needless = relaxed.values[columns].sum(axis=0) < _NUDGE_MW
    short = needless & (solution.values[columns].sum(axis=0) > _NUDGE_MW)
    if not short.any() or not assembly.terms.gap:
        return solution
    return search.avoiding(columns[:, needless], short) or solution


def without_idle_scarcity(assembly: Assembly, search: CommitmentSearch, solution: Solution) -> np.ndarray:
    """The solution's duals, with no scarcity price where nothing is scarce.

    Where demand exactly meets a limit, every price from the last offer taken up to the scarcity
    price is a valid dual. Easing that demand by a trace picks the offer's end of the range. The
    program is then solved again as it was, so the duals returned are exact ones of it.
    """
    terms, network, program, values = assembly.terms, assembly.network, assembly.program, solution.values
    known = solution.duals_in(program)
    duals = known / terms.period_hours
    price = network.prices(duals)[0]
    nudge = np.zeros_like(price)
    for name, sign, limit in (("shed", 1, terms.value_of_lost_load), ("spill", -1, terms.surplus_price)):
        if (at_limit := np.abs(price - limit) < _SAME_PRICE).any():
            columns = assembly.columns(name)
            used = (abs(network.injection[:, columns]) @ values[columns]).reshape(price.shape)
            nudge[at_limit & (used < _NUDGE_MW / 10)] = sign * _NUDGE_MW
    eased = np.zeros_like(program.row_lower)
    for rows, shortfall in zip(assembly.requirement_rows.values(), assembly.shortfall, strict=True):
        at_limit = np.abs(duals[rows] - program.cost[shortfall] / terms.period_hours) < _SAME_PRICE
        idle = (program.upper[shortfall] > 0) & (values[shortfall] < _NUDGE_MW / 10)
        eased[rows[(at_limit & idle).any(axis=0)]] = _NUDGE_MW
    if not nudge.any() and not eased.any():
        return known

    fixed_mw, row_lower, bounds = network.fixed_mw, program.row_lower.copy(), search.fixed_at(values)
    program.row_lower -= eased
    network.set_fixed(fixed_mw + nudge)
    try:
        assembly.solver.solve_continuous(bounds)
    except InfeasibleError:
        return known
    finally:
        program.row_lower[:] = row_lower
        network.set_fixed(fixed_mw)
    exact = assembly.solver.solve_continuous(bounds).duals
    assert exact is not None
    return exact
