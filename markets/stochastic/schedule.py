"""Choose among the schedules from which the same scenarios are reached at the same cost.

The scenarios bear the cost of energy, so the two-stage optimum leaves the schedule open wherever up
and down reserve cost the same. Yet it is the schedule that is settled.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from markets.assembly import Assembly
from optimization.solver import Bounds, Solution


def add_reserve_budget(assembly: Assembly, cost: np.ndarray) -> np.ndarray:
    """A row that holds the `cost` of all reserve, and has no limit as yet."""
    row, columns = np.zeros((1, len(cost))), assembly.columns("reserve")
    row[0, columns] = cost[columns]
    return assembly.program.add_rows(sparse.csr_array(row), -np.inf, np.inf)


def with_directions(assembly: Assembly, values: np.ndarray, copies: Iterable[np.ndarray] = ()) -> np.ndarray:
    """The same point with each store's switch set the way that its power flows, also in these copies."""
    values = values.copy()
    for copy_of in (np.arange(len(values)), *copies):
        for columns in (part.columns for part in assembly.parts if "charging" in part.columns):
            switch = copy_of[columns["charging"]]
            net_mw = values[copy_of[columns["charge"]]] - values[copy_of[columns["discharge"]]]
            values[switch] = np.where(net_mw == 0, values[switch].round(), net_mw > 0)
    return values


def cheapest_schedule(
    assembly: Assembly,
    values: np.ndarray,
    movable: np.ndarray,
    budget_row: np.ndarray,
    solve: Callable[[Bounds], Solution],
) -> np.ndarray:
    """The same point with the `movable` columns, the reserves and the links at the program's least cost.

    The reserves cost no more than they did, so the point stays optimal and its prices stay valid.
    """
    program, values = assembly.program, with_directions(assembly, values)
    free = np.zeros(len(values), bool)
    free[np.concatenate([movable, assembly.columns("reserve"), assembly.link_flow.ravel()])] = True
    free[assembly.columns("charging")] = False  # So no store can come to charge and discharge at once.
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    activity = program.matrix @ values  # Feasible only to the solver's tolerance.
    idle = abs(program.matrix) @ free == 0
    program.row_lower[:] = np.where(idle, -np.inf, np.minimum(row_lower, activity))
    program.row_upper[:] = np.where(idle, np.inf, np.maximum(row_upper, activity))
    program.row_upper[budget_row] = activity[budget_row]
    lower = np.where(free, np.minimum(program.lower, values), values)
    upper = np.where(free, np.maximum(program.upper, values), values)
    try:
        return np.asarray(np.clip(solve((lower, upper)).values, program.lower, program.upper))
    finally:
        program.row_lower[: len(row_lower)], program.row_upper[: len(row_upper)] = row_lower, row_upper
