"""From an auction's loaded program to its schedule and prices."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from markets.assembly import Assembly
from markets.network import Limit
from markets.opportunity import Opportunities
from markets.outcome import Outcome
from markets.pricing import without_false_scarcity_prices, without_needless_scarcity
from markets.ties import TieSharing
from optimization.commitment import CommitmentSearch
from optimization.solution import BASIC, Basis
from optimization.solver import InfeasibleError, Solution

# HiGHS skips presolve when it is given a basis. Beyond this many rows, presolve saves as much time as
# yesterday's basis, so the basis is dropped.
_MOST_CARRIED_ROWS = 20_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Cleared:
    """`values` have their ties shared, and `duals` are for each MWh. `prices` are those of the network."""

    status: str
    solution: Solution
    values: np.ndarray
    duals: np.ndarray
    prices: tuple[np.ndarray, np.ndarray, np.ndarray]


class Clearing:
    """Solves one assembly again and again, as other numbers are loaded into it."""

    def __init__(self, assembly: Assembly, likely: Iterable[Limit] = ()) -> None:
        self._assembly = assembly
        assembly.network.watch(likely)
        self._ties = TieSharing(assembly)
        self._carries_basis = assembly.own_rows <= _MOST_CARRIED_ROWS
        self._last: Cleared | None = None
        self._opportunities: Opportunities | None = None

    def open_day(self, likely: Iterable[Limit]) -> None:
        """Begin a day.

        Only what `save` returns affects the results from here on, so a resumed run matches.
        """
        network, solver, likely = self._assembly.network, self._assembly.solver, list(likely)
        if not self._carries_basis:
            solver.start_from(None)
            self._opportunities = None
        solver.restart()
        if set(network.watched) == set(likely):
            return
        # A line limit is dropped unless it is likely to bind or binds in the basis, so that limits do not
        # pile up from day to day.
        basis, program = solver.basis(), self._assembly.program
        kept = network.keep(likely, basis.rows != BASIC if basis else np.zeros(len(program.row_lower), bool))
        network.watch(likely)
        if basis:
            added = np.full(len(program.row_lower) - kept.sum(), BASIC, np.uint8)
            basis = Basis(basis.columns, np.append(basis.rows[kept], added))
        solver.start_from(basis)

    def save(self) -> dict[str, Any]:
        """The state that is carried to the next day, as JSON values."""
        saved: dict[str, Any] = {"limits": self._assembly.network.watched}
        if self._carries_basis and (basis := self._assembly.solver.basis()):
            saved["basis"] = basis.as_text()
        if self._carries_basis and self._opportunities and (basis := self._opportunities.solver.basis()):
            saved["opportunities_basis"] = basis.as_text()
        return saved

    def restore(self, saved: dict[str, Any] | None) -> None:
        """For a new clearing of an assembly with the same structure, before `open_day`."""
        if not saved:
            return
        assembly = self._assembly
        assembly.network.keep((), np.zeros(len(assembly.program.row_lower), bool))
        assembly.network.watch((line, outage) for line, outage in saved["limits"])
        if "basis" in saved:
            assembly.solver.start_from(Basis.from_text(saved["basis"]))
        if "opportunities_basis" in saved:
            self._opportunities = Opportunities(assembly)
            self._opportunities.solver.start_from(Basis.from_text(saved["opportunities_basis"]))

    def solve(self, binding_periods: int, relaxed: bool = False) -> Cleared:
        assembly, terms = self._assembly, self._assembly.terms
        try:
            solution = self._commit(relaxed)
            status: str = "relaxed" if relaxed else solution.status
        except InfeasibleError:
            # With shedding and spilling allowed, only a phase shifter's loop flow can leave no dispatch.
            if np.isinf(terms.value_of_lost_load) or not assembly.network.widen_for_loop_flows():
                raise
            solution, status = self._commit(relaxed), "limits_widened"
        assert solution.duals is not None
        duals = solution.duals / terms.period_hours
        prices = assembly.network.prices(duals)
        values = np.minimum(np.maximum(solution.values, assembly.program.lower), assembly.program.upper)
        values = self._ties.share(values, prices[0], binding_periods, terms.products)
        self._last = Cleared(status=status, solution=solution, values=values, duals=duals, prices=prices)
        return self._last

    def lost_opportunities(self, priced: Outcome, periods: int) -> np.ndarray:
        """What each bid of the last solve would gain by choosing its own schedule at these prices."""
        assert self._last is not None
        self._opportunities = self._opportunities or Opportunities(self._assembly)
        return self._opportunities.lost(self._last.values, priced, periods, self._last.solution.duals)

    def _commit(self, relaxed: bool) -> Solution:
        assembly, terms = self._assembly, self._assembly.terms
        add_limits = assembly.network.add_violated_limits
        # The search can leave idle units out of the program, but not in two cases. In real time, starting
        # from the last interval's basis saves more. And where load cannot be shed, no scarcity price tells
        # the smaller program which units it lacks.
        whole = terms.follows_schedule or np.isinf(terms.value_of_lost_load)
        reserve_rows = None if whole else list(assembly.requirement_rows.values())
        search = CommitmentSearch(
            assembly.solver,
            assembly.schedules,
            add_limits,
            terms.gap,
            terms.time_limit_seconds,
            reserve_rows=reserve_rows,
        )
        relaxation = search.relax()
        if relaxed:
            return relaxation
        starts: list[np.ndarray] = []
        while True:
            solution = search.solve(relaxation, starts)
            solution = without_needless_scarcity(assembly, search, relaxation, solution)
            if not assembly.forbid_overlaps(solution.values):
                duals = without_false_scarcity_prices(assembly, search, solution)
                return solution if duals is solution.duals else replace(solution, duals=duals)
            if not assembly.schedules.size:  # Where only stores have integers, this is nearly the best.
                starts = [assembly.without_overlaps(solution.values)]
