"""Lost opportunity cost: the best profit that a bid could make at given prices, less its award's.

Profits are at the bid's own costs. The look-ahead stays as awarded, so no hour counts on two days.
"""

import numpy as np

from markets.assembly import Assembly
from markets.outcome import Outcome
from optimization.program import Part, Program
from optimization.solver import Solver


def _hold_look_ahead(part: Part, awarded: np.ndarray, periods: int) -> None:
    program, columns = part.program, part.columns
    held = [columns[name][periods:] for name in ("on", "step", "charge", "discharge") if name in columns]
    held += [columns["reserve"][:, periods:], columns.get("shed", np.zeros(0, int))]
    fixed = np.concatenate([block.ravel() for block in held])
    program.lower[fixed] = program.upper[fixed] = awarded[fixed]
    if "charging" in columns:
        program.integer[columns["charging"]] = True


def _undecided(part: Part, values: np.ndarray) -> bool:
    if "charging" in part.columns:
        return bool(
            np.minimum(values[part.columns["charge"]], values[part.columns["discharge"]]).max() > 1e-7
        )
    integers = values[part.span][part.program.integer[part.span]]
    return bool((np.abs(integers - integers.round()) > 1e-6).any())


def lost_opportunities(assembly: Assembly, awarded: np.ndarray, priced: Outcome, periods: int) -> list[float]:
    """One amount for each of the assembly's bids. Only those that a joint LP leaves open need a MILP."""
    program, hours = Program([part.as_template() for part in assembly.parts]), assembly.terms.period_hours
    income = assembly.network.injection.T @ np.nan_to_num(priced.price).ravel()
    for name, columns in assembly.reserve.items():
        income[columns] += priced.reserves[name].price
    program.cost -= income[: len(program.cost)] * hours
    activity = program.matrix @ awarded[: len(program.cost)]  # Feasible only to the solver's tolerance.
    program.row_lower = np.minimum(program.row_lower, activity)
    program.row_upper = np.maximum(program.row_upper, activity)
    for part in program.parts:
        _hold_look_ahead(part, awarded, periods)
    best, gains = Solver(program).solve_continuous().values, []
    for part in program.parts:
        if _undecided(part, best):
            best[part.span] = Solver(Program([part.as_template()])).solve_integer(gap=0.0).values
        gains.append(max(0.0, float(program.cost[part.span] @ (awarded[part.span] - best[part.span]))))
    return gains
