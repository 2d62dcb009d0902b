"""The one module that talks to HiGHS."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np

from optimization.program import Program

Status = Literal["optimal", "time_limit", "stopped"]
Bounds = tuple[np.ndarray, np.ndarray]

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


def _load(program: Program, bounds: Bounds, integer: np.ndarray) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    matrix = program.matrix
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


def _failure(highs: highspy.Highs, solver: "Solver | None") -> SolveError:
    status = highs.getModelStatus()
    if status in _INFEASIBLE:
        return InfeasibleError(solver)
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
        highs.setOptionValue("iis_strategy", 2)
        highs.setOptionValue("iis_time_limit", 20.0)
        _run(highs)
        if highs.getModelStatus() not in _INFEASIBLE:
            return "its limits can be met only with a device partly on"
        _, found = highs.getIis()
        free = int(highspy.IisBoundStatus.kIisBoundStatusFree)
        columns = [
            column for column, bound in zip(found.col_index_, found.col_bound_, strict=False) if bound != free
        ]
        names = program.names(found.row_index_, columns)
        return (
            f"these cannot all hold: {', '.join(names[:12])}"
            if names
            else "no solution satisfies all the limits"
        )

    def solve_continuous(self, bounds: Bounds | None = None) -> Solution:
        """Solve with integrality dropped, optionally within other column bounds."""
        began = time.perf_counter()
        highs = self._synchronised(bounds or (self.program.lower, self.program.upper))
        _run(highs)
        if highs.getModelStatus() != _STATUS.kOptimal:
            # A stale basis can end in numerical trouble; only a cold start's verdict counts.
            highs.clearSolver()
            _run(highs)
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
        highs.setOptionValue("time_limit", max(float(seconds), 0.0))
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
        _run(highs)
        info = highs.getInfo()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if not found or highs.getModelStatus() not in _MIP_ENDINGS:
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
        every = np.arange(max(rows, columns + 1), dtype=np.int32)
        if self._highs is None or program.quadratic.any() or self._highs.getHessianNumNz():
            self._highs = _load(program, bounds, np.zeros(columns))
            numbers = program.cost, *bounds, program.row_lower, program.row_upper
            self._numbers = [array.copy() for array in numbers]
            if self._basis is not None and self._basis.valid:
                self._highs.setBasis(self._basis)
            if program.quadratic.any():
                triangular = int(highspy.HessianFormat.kTriangular)
                self._highs.passHessian(
                    columns, columns, triangular, every[: columns + 1], every[:columns], program.quadratic
                )
            return self._highs
        highs, known = self._highs, self._highs.getNumRow()
        if known < rows:
            new = program.matrix[known:]
            limits = program.row_lower[known:], program.row_upper[known:]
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
