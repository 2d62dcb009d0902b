"""One auction on a PyPSA network, over all its snapshots."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from markets.pypsa_dispatch import Dispatch
from optimization.program import Program
from optimization.solver import MOST_SECONDS, InfeasibleError, Solution, Solver
from scenarios.errors import InputError, listed
from scenarios.readers.pypsa import Network
from simulation.errors import InfeasibleCaseError

_NOISE_MW = 1e-6


def _solve(program: Program, gap: float) -> Solution:
    """Prices are those of the linear program that is left once the commitment is fixed."""
    solver = Solver(program)
    if not program.integer.any():
        return solver.solve_continuous()
    committed = solver.solve_integer(gap, MOST_SECONDS)
    lower, upper = (
        np.where(program.integer, committed.values, end) for end in (program.lower, program.upper)
    )
    priced = solver.solve_continuous((lower, upper))
    bound, seconds = min(committed.bound, priced.objective), committed.seconds + priced.seconds
    return replace(priced, status=committed.status, bound=bound, seconds=seconds)


def _why_infeasible(network: Network, dispatch: Dispatch) -> str:
    """Lift the global constraints, and find the least power that would have to be shed or spilled."""
    shed, spilled = (dispatch.model.variables(0, np.full(dispatch.balance.shape, np.inf)) for _ in range(2))
    dispatch.model.add(dispatch.balance, 1, shed)
    dispatch.model.add(dispatch.balance, -1, spilled)
    program = dispatch.model.program()
    program.cost[:] = program.quadratic[:] = 0
    program.cost[shed] = program.cost[spilled] = 1
    lifted = list(dispatch.global_rows.values())
    program.row_lower[lifted] = -np.inf
    program.row_upper[lifted] = np.inf
    try:
        values = Solver(program).solve_integer(0.01).values
    except InfeasibleError:
        return "whatever the load, the set points, levels, ramps and energy limits cannot all hold"
    for mw, fault in ((values[shed], "cannot be served"), (values[spilled], "too many cannot be taken up")):
        if (wrong := mw > _NOISE_MW).any():
            first = wrong.any(axis=0).argmax()
            return (
                f"at {network.labels[first]}, {mw[:, first].sum():,.6g} MW {fault} at the buses "
                f"{network.buses.named(wrong[:, first])} ({wrong.any(axis=0).sum():,} snapshots in all)"
            )
    if lifted:
        return f"no dispatch keeps within the global constraints {listed(dispatch.global_rows)}"
    return "no dispatch meets demand within the limits"


def clear_network(
    path: Path, gap: float, snapshots: int | None = None, shedding_price: float | None = None
) -> dict[str, Any]:
    """With a `shedding_price`, any amount can be bought at that price at each bus that has a load."""
    if snapshots is not None and snapshots < 1:
        raise InputError(f"--snapshots: expected 1 or more, found {snapshots}")
    if shedding_price is not None and not 0 <= shedding_price <= 1e9:
        raise InputError(f"--shedding-price: expected 0 to 1e9, found {shedding_price}")
    network = Network(path, snapshots)
    dispatch, weights, warnings = Dispatch(network), network.weights("objective"), list(network.notes())
    sheddable = dispatch.balance[np.unique(network.loads.bus()) if shedding_price is not None else []]
    shed = dispatch.model.variables(np.zeros(sheddable.shape), np.inf, (shedding_price or 0) * weights)
    dispatch.model.add(sheddable, 1, shed)
    program = dispatch.model.program()
    try:
        solution = _solve(program, gap)
    except InfeasibleError:
        raise InfeasibleCaseError(path, "\n".join([_why_infeasible(network, dispatch), *warnings])) from None
    if solution.status == "time_limit":
        warnings.append(f"the search stopped after {MOST_SECONDS:g} s, at a gap of {solution.gap:.3%}")
    # A bus at which nothing can change its power has no price, and nor has a snapshot of no weight.
    is_priced = (abs(program.matrix) @ (program.lower < program.upper) > 0)[dispatch.balance]
    duals = solution.duals_in(program)[dispatch.balance]
    prices = np.divide(duals, weights, out=np.full(duals.shape, np.nan), where=is_priced & (weights > 0))
    return {
        **{key: getattr(solution, key) for key in ("status", "objective", "bound", "gap", "seconds")},
        "shed_mwh": float((solution.values[shed] * network.weights("generators")).sum()),
        "snapshots": network.labels,
        "lmp": {
            bus: [None if math.isnan(price) else price + 0.0 for price in row]
            for bus, row in zip(network.buses.names, prices.tolist(), strict=True)
        },
        "warnings": warnings,
    }
