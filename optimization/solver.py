"""The one module that talks to HiGHS. Every solve has a limit, and Ctrl-C ends it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np

from optimization.program import Program
from optimization.quadratic import Chords
from optimization.waiting import wait_for

Status = Literal["optimal", "time_limit", "stopped"]
Bounds = tuple[np.ndarray, np.ndarray]

#: A solve that was given no time limit of its own fails after this long.
MOST_SECONDS = 3600.0
#: A linear program keeps the entries of its matrix down to this size.
SMALLEST_ENTRY = 1e-12
_CONFLICT_SECONDS = 20.0
_MOST_REFINEMENTS = 200
# A linear program with so few entries takes so many steps in well under a second.
_FEW_ENTRIES = 30_000
_FEW_STEPS = 5_000

_STATUS = highspy.HighsModelStatus
_INFEASIBLE = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
_MIP_ENDINGS: dict[object, Status] = {
    _STATUS.kOptimal: "optimal",
    _STATUS.kTimeLimit: "time_limit",
    _STATUS.kObjectiveTarget: "stopped",
    _STATUS.kSolutionLimit: "stopped",
}


class SolveError(Exception):
    """The solver returned no usable answer."""


class InfeasibleError(SolveError):
    """No point satisfies all the constraints. The conflict is looked for only if the message is read."""

    def __str__(self) -> str:
        cause = self.args[0]
        return (
            cause.conflict() if isinstance(cause, Solver) else cause or "no solution satisfies all the limits"
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible point, and a proven bound below which no feasible point lies.

    `optimal` means within the gap that was asked for. Only continuous solves have `duals`: the
    change in the objective for each unit by which a row's binding limit rises.
    """

    status: Status
    objective: float
    bound: float
    seconds: float
    values: np.ndarray
    duals: np.ndarray | None = None
    reduced_costs: np.ndarray | None = None

    @property
    def gap(self) -> float:
        """The distance to the bound as a share of the objective (or of 1, if that is larger)."""
        return max(0.0, self.objective - self.bound) / max(abs(self.objective), 1.0)

    def duals_in(self, program: Program) -> np.ndarray:
        """For every row that the program has now. Rows added since the solve do not bind in it."""
        assert self.duals is not None
        return np.pad(self.duals, (0, program.matrix.shape[0] - len(self.duals)))


@contextmanager
def _keeping_small_entries(highs: highspy.Highs, keep: bool = True) -> Iterator[None]:
    """Times a large dual, they still move a price. The option is put back, as it is a tolerance too."""
    usual = highs.getOptionValue("small_matrix_value")[1]
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY if keep else usual)
    yield
    highs.setOptionValue("small_matrix_value", usual)


def _load(program: Program, bounds: Bounds, integer: np.ndarray) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    matrix = program.matrix
    with _keeping_small_entries(highs, not integer.any()):
        status = highs.passModel(
            matrix.shape[1], matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize), program.offset, program.cost, *bounds,
            program.row_lower, program.row_upper,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
            integer.astype(np.int32),
        )  # fmt: skip
    if status == highspy.HighsStatus.kError:
        raise SolveError("the model holds a number that the solver cannot take (too large, or not a number)")
    return highs


def _run(highs: highspy.Highs) -> None:
    # One thread keeps results reproducible. HiGHS fixes its thread count once for each process and
    # refuses another, so where the host program has chosen already, that choice stands.
    highs.setOptionValue("threads", 1)
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == _STATUS.kNotset:
        highs.setOptionValue("threads", 0)
        highs.run()


def _solve(highs: highspy.Highs, seconds: float = np.inf, simplex: bool = True) -> None:
    """Small linear programs are spared the cost of a thread, unless they turn out to be slow."""
    limit = max(float(seconds), 0.0) if seconds < np.inf else MOST_SECONDS
    highs.setOptionValue("time_limit", highs.getRunTime() + limit)
    if simplex and highs.getNumNz() <= _FEW_ENTRIES:
        highs.setOptionValue("simplex_iteration_limit", _FEW_STEPS)
        _run(highs)
        highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        if highs.getModelStatus() != _STATUS.kIterationLimit:
            return
    # HiGHS reads its time limit as it goes, even in presolve, where it makes no callbacks.
    wait_for(lambda: _run(highs), lambda: highs.setOptionValue("time_limit", 0.0))


def _solve_afresh(highs: highspy.Highs) -> None:
    """The dual simplex method can break down on an infeasible program, where another gives a verdict."""
    for method in ("choose", "ipm"):
        highs.clearSolver()
        highs.setOptionValue("solver", method)
        _solve(highs, simplex=method != "ipm")
        if highs.getModelStatus() in (_STATUS.kOptimal, _STATUS.kUnbounded, _STATUS.kTimeLimit, *_INFEASIBLE):
            break
    highs.setOptionValue("solver", "choose")


def _failure(highs: highspy.Highs, solver: "Solver | None") -> SolveError:
    status = highs.getModelStatus()
    if status in _INFEASIBLE:
        return InfeasibleError(solver)
    if status == _STATUS.kTimeLimit:
        return SolveError("the solver reached its time limit without an answer")
    return SolveError(f"the solver ended without a solution ({highs.modelStatusToString(status).lower()})")


def _changed(now: Sequence[np.ndarray], before: Sequence[np.ndarray]) -> tuple[Any, ...]:
    """How many places differ, which, and their new values. Appended places came with theirs."""
    differs = np.any([new[: len(old)] != old for new, old in zip(now, before, strict=True)], axis=0)
    places = np.flatnonzero(differs).astype(np.int32)
    return len(places), places, *(new[places] for new in now)


class Solver:
    """Solves a program again and again as its numbers change, keeping the simplex basis.

    Every solve reads all costs and bounds from the program, so nothing but the basis is left
    over from an earlier one.
    """

    def __init__(self, program: Program, like: "Solver | None" = None) -> None:
        """A solver `like` this one, with a program of the same shape, lends its basis."""
        self.program = program
        self._highs: highspy.Highs | None = None
        self._basis = like._highs.getBasis() if like and like._highs else None

    def conflict(self) -> str:
        """Which limits of an infeasible program cannot all hold."""
        program = self.program
        highs = _load(program, (program.lower, program.upper), np.zeros(len(program.cost)))
        highs.setOptionValue("presolve", "off")  # Only the simplex method leaves a proof.
        _solve(highs, _CONFLICT_SECONDS)
        if highs.getModelStatus() == _STATUS.kOptimal:
            return "its limits can be met only with a device partly on"
        rows, columns = program.row_lower > program.row_upper, program.lower > program.upper
        if not rows.any() and not columns.any() and highs.getDualRayExist()[1]:
            # The proof is a weighted sum of rows that no point within the columns' limits satisfies.
            weights = np.array(highs.getDualRay()[2])
            noise = 1e-9 * np.abs(weights).max()
            rows, columns = np.abs(weights) > noise, np.abs(weights @ program.matrix) > noise
        names = program.names(np.flatnonzero(rows).tolist(), np.flatnonzero(columns).tolist())
        return (
            f"these cannot all hold: {', '.join(names[:12])}"
            if names
            else "no solution satisfies all the limits"
        )

    def solve_continuous(self, bounds: Bounds | None = None) -> Solution:
        """Solve with integrality dropped, optionally within other column bounds."""
        began = time.perf_counter()
        if self.program.quadratic.any():
            return self._solve_quadratic(bounds)
        highs = self._synchronised(bounds or (self.program.lower, self.program.upper))
        self._highs = None  # An interrupted solve may still be running, and must not be used again.
        _solve(highs)
        if highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kTimeLimit):
            # A stale basis can end in numerical trouble; only a cold start's verdict counts.
            _solve_afresh(highs)
        self._highs = highs
        if highs.getModelStatus() != _STATUS.kOptimal:
            raise _failure(highs, self if bounds is None else None)
        answer = highs.getSolution()
        duals = np.array(answer.row_dual)
        if not answer.dual_valid or not np.isfinite(duals).all():
            raise SolveError("the solver returned no dual values")
        objective = highs.getInfo().objective_function_value
        seconds = time.perf_counter() - began
        values, reduced_costs = np.array(answer.col_value), np.array(answer.col_dual)
        return Solution("optimal", objective, objective, seconds, values, duals, reduced_costs)

    def _solve_quadratic(self, bounds: Bounds | None) -> Solution:
        began, program = time.perf_counter(), self.program
        lower, upper = bounds or (program.lower, program.upper)
        if not np.isfinite((upper - lower)[program.quadratic != 0]).all():
            raise SolveError("a quantity with a quadratic cost needs limits on both sides")
        chords, (rows, columns) = Chords(program, lower, upper), program.matrix.shape
        solver = Solver(chords.linear)
        for _ in range(_MOST_REFINEMENTS):
            try:
                found = solver.solve_continuous()
            except InfeasibleError:
                raise InfeasibleError(self if bounds is None else None) from None
            assert found.duals is not None and found.reduced_costs is not None
            if not chords.refine(found.values, found.duals):
                cost, bound = chords.cost_and_bound(found.values, found.duals)
                own = found.values[:columns], found.duals[:rows], found.reduced_costs[:columns]
                return Solution("optimal", cost, bound, time.perf_counter() - began, *own)
        raise SolveError(f"the prices of quadratic costs did not settle in {_MOST_REFINEMENTS} rounds")

    def solve_integer(
        self,
        gap: float,
        seconds: float = np.inf,
        *,
        bounds: Bounds | None = None,
        start: np.ndarray | None = None,
        good_enough: float = -np.inf,
        cutoff: float = np.inf,
        max_nodes: int | None = None,
    ) -> Solution:
        """Branch and bound to a relative `gap`, or until the objective reaches `good_enough`.

        It fails as soon as its bound passes `cutoff`.
        """
        began = time.perf_counter()
        program = self.program
        if program.quadratic.any():
            raise SolveError("quadratic costs cannot be combined with on/off decisions")
        if not program.integer.any():
            return self.solve_continuous(bounds)
        highs = _load(program, bounds or (program.lower, program.upper), program.integer)
        highs.setOptionValue("mip_rel_gap", float(gap))
        highs.setOptionValue("objective_target", float(good_enough))
        # This heuristic costs more than the whole of a small search, and does not help a large one here.
        highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        if cutoff < np.inf:
            highs.cbMipInterrupt.subscribe(
                lambda event: event.interrupt(event.data_out.mip_dual_bound > cutoff)
            )
        if max_nodes is not None:
            highs.setOptionValue("mip_max_nodes", max_nodes)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        _solve(highs, seconds, simplex=False)
        info = highs.getInfo()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        # A caller that set no limit does not expect an answer that was cut short.
        cut_short = seconds == np.inf and highs.getModelStatus() == _STATUS.kTimeLimit
        if not found or cut_short or highs.getModelStatus() not in _MIP_ENDINGS:
            raise _failure(highs, self if bounds is None else None)
        values = np.array(highs.getSolution().col_value)
        values[program.integer] = values[program.integer].round()
        status = _MIP_ENDINGS[highs.getModelStatus()]
        spent = time.perf_counter() - began
        return Solution(status, info.objective_function_value, info.mip_dual_bound, spent, values)

    def solve_exactly(self) -> Solution:
        """For small programs whose relaxation is nearly always integral; branching is for when it is not."""
        relaxed = self.solve_continuous()
        integers = relaxed.values[self.program.integer]
        return relaxed if (np.abs(integers - integers.round()) < 1e-7).all() else self.solve_integer(0)

    def _synchronised(self, bounds: Bounds) -> highspy.Highs:
        program = self.program
        rows, columns = program.matrix.shape
        if self._highs is None:
            self._highs = _load(program, bounds, np.zeros(columns))
            numbers = program.cost, *bounds, program.row_lower, program.row_upper
            self._numbers = [array.copy() for array in numbers]
            if self._basis is not None and self._basis.valid:
                self._highs.setBasis(self._basis)
            return self._highs
        highs, known = self._highs, self._highs.getNumRow()
        if known < rows:
            new = program.matrix[known:]
            limits = program.row_lower[known:], program.row_upper[known:]
            with _keeping_small_entries(highs):
                highs.addRows(rows - known, *limits, new.nnz, new.indptr[:-1], new.indices, new.data)
        now = program.cost, *bounds, program.row_lower, program.row_upper
        costs, limits, sides = (
            _changed(now[first:last], self._numbers[first:last]) for first, last in ((0, 1), (1, 3), (3, 5))
        )
        self._numbers = [array.copy() for array in now]
        changes = (
            highs.changeColsCost(*costs),
            highs.changeColsBounds(*limits),
            highs.changeRowsBounds(*sides),
            highs.changeObjectiveOffset(program.offset),
        )
        if highspy.HighsStatus.kError in changes or highs.getNumRow() != rows:
            self._highs = None
            raise SolveError("the solver refused a changed cost or limit")
        return highs
