"""The one module that talks to HiGHS. Every solve has a limit, and Ctrl-C ends it."""

import struct
import time

import highspy
import numpy as np

from optimization.precision import SMALLEST_ENTRY
from optimization.program import Program
from optimization.quadratic import solve_by_chords
from optimization.solution import Basis, Status
from optimization.solution import InfeasibleError as InfeasibleError
from optimization.solution import Solution as Solution
from optimization.solution import SolveError as SolveError
from optimization.waiting import wait_for

Bounds = tuple[np.ndarray, np.ndarray]

#: A solve that was given no time limit of its own fails after this long.
MOST_SECONDS = 3600.0
# The option that keeps small entries is a tolerance too, so it is put back once the entries are in.
_USUAL_SMALLEST_ENTRY = 1e-9
_CONFLICT_SECONDS = 20.0
# A linear program with at most `_FEW_ENTRIES` in its matrix takes `_FEW_STEPS` simplex iterations in under a
# second, so that many can run in the main thread without holding up Ctrl-C.
_FEW_ENTRIES = 60_000
_FEW_STEPS = 3_000
_PRIMAL_WHERE_FEASIBLE = 0

_STATUS = highspy.HighsModelStatus
_BASIS_STATUSES = sorted(highspy.HighsBasisStatus.__members__.values(), key=int)
_INFEASIBLE = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible, _STATUS.kObjectiveBound)
_VERDICTS = (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kObjectiveBound)
_MIP_ENDINGS: dict[object, Status] = {
    _STATUS.kOptimal: "optimal",
    _STATUS.kTimeLimit: "time_limit",
    _STATUS.kObjectiveTarget: "stopped",
    _STATUS.kSolutionLimit: "stopped",
}


def _load(
    program: Program, bounds: Bounds, integer: np.ndarray | None = None, highs: highspy.Highs | None = None
) -> highspy.Highs:
    """Load the program into a new HiGHS instance, or into a used one, which keeps only its options."""
    if highs is None:
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)  # One thread keeps results reproducible.
    matrix = program.matrix
    if integer is None:
        highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
        integer = np.zeros(matrix.shape[1], np.int32)
    status = highs.passModel(
        matrix.shape[1], matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize), program.offset, program.cost, *bounds,
        program.row_lower, program.row_upper, matrix.indptr, matrix.indices, matrix.data, integer,
    )  # fmt: skip
    highs.setOptionValue("small_matrix_value", _USUAL_SMALLEST_ENTRY)
    if status == highspy.HighsStatus.kError:
        raise SolveError("the model holds a number that the solver cannot take (too large, or not a number)")
    return highs


def _array(numbers: list[float]) -> np.ndarray:
    """HiGHS hands over lists, which this reads three times as fast as `np.array`."""
    array = np.empty(len(numbers))
    struct.pack_into(f"{len(numbers)}d", array.data, 0, *numbers)
    return array


def _run(highs: highspy.Highs) -> None:
    # HiGHS fixes its thread count once for each process and refuses another, so where the host
    # program has chosen already, that choice stands.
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
        if highs.getModelStatus() in (_STATUS.kUnbounded, *_VERDICTS, *_INFEASIBLE):
            break
    highs.setOptionValue("solver", "choose")


def _is_proven_infeasible(highs: highspy.Highs, program: Program, bounds: Bounds) -> bool:
    if highs.getModelStatus() != _STATUS.kInfeasible or not highs.getDualRayExist()[1]:
        return False
    return program.is_refuted_by(highs.getDualRay()[2], *bounds)


def _failure(highs: highspy.Highs, solver: "Solver | None") -> SolveError:
    status = highs.getModelStatus()
    if status in _INFEASIBLE:
        return InfeasibleError(solver and solver.conflict)
    if status == _STATUS.kTimeLimit:
        return SolveError("the solver reached its time limit without an answer")
    return SolveError(f"the solver ended without a solution ({highs.modelStatusToString(status).lower()})")


class Solver:
    """Solves a program again and again as its numbers change, keeping the simplex basis.

    Every solve reads all costs and bounds from the program, so nothing but the basis is left
    over from an earlier one.
    """

    def __init__(self, program: Program, like: "Solver | None" = None, primal: bool = False) -> None:
        """A solver `like` this one, with a program of the same shape, lends its basis.

        With `primal`, a solve whose basis is still feasible, as after new costs, takes the primal method.
        """
        self.program, self._primal = program, primal
        self._highs: highspy.Highs | None = None
        #: A used HiGHS instance. Loading a program into it is quicker than making another.
        self._spare: highspy.Highs | None = None
        self._basis = like.bookmark() if like else None
        #: The costs, column bounds and row bounds that HiGHS has.
        self._numbers: list[np.ndarray] = []

    def return_to(self, bookmark: highspy.HighsBasis | None) -> None:
        """Start the next solve from an earlier basis, unless rows have been added since."""
        self._basis = bookmark

    def bookmark(self) -> highspy.HighsBasis | None:
        """The present basis in HiGHS's own form, which costs next to nothing."""
        if self._highs is None or self._basis is not None:
            return self._basis
        basis = self._highs.getBasis()
        return basis if basis.valid and self._highs.getNumRow() == len(self.program.row_lower) else None

    def basis(self) -> Basis | None:
        """Where the next solve would start. Asking changes nothing."""
        if (mark := self.bookmark()) is None:
            return None
        basis = Basis(*(np.frombuffer(bytes(part), np.uint8) for part in (mark.col_status, mark.row_status)))
        return basis if len(basis.rows) == len(self.program.row_lower) else None

    def restart(self) -> None:
        """Keep the basis alone, and drop HiGHS's scaling, edge weights, factors and random state.

        What follows is then exactly what follows `start_from(basis())` in another process.
        """
        self._basis = self.bookmark()
        self._spare, self._highs = self._highs or self._spare, None

    def start_from(self, basis: Basis | None) -> None:
        """Forget all earlier solves. With no basis, or one of another shape, the next starts cold."""
        self._highs = self._basis = None
        if basis is not None and (len(basis.rows), len(basis.columns)) == self.program.matrix.shape:
            self._basis = highspy.HighsBasis()
            self._basis.col_status = [_BASIS_STATUSES[status] for status in basis.columns.tolist()]
            self._basis.row_status = [_BASIS_STATUSES[status] for status in basis.rows.tolist()]

    def conflict(self) -> str:
        """Which limits of an infeasible program cannot all hold."""
        program = self.program
        highs = _load(program, (program.lower, program.upper))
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

    def solve_continuous(
        self, bounds: Bounds | None = None, cutoff: float = np.inf, duals: bool = True
    ) -> Solution:
        """Solve with integrality dropped, optionally within other column bounds.

        A linear program counts as infeasible as soon as its optimum is known to lie above `cutoff`.
        Reading back the `duals` takes a good part of a warm solve.
        """
        began = time.perf_counter()
        limits = bounds or (self.program.lower, self.program.upper)
        if np.count_nonzero(self.program.quadratic):
            try:
                return solve_by_chords(self.program, *limits, lambda linear: Solver(linear).solve_continuous)
            except InfeasibleError:
                raise InfeasibleError(self.conflict if bounds is None else None) from None
        highs = self._synchronised(limits)
        self._highs = None  # An interrupted solve may still be running, and must not be used again.
        if (basis := self._basis) is not None:
            basis.alien = basis.was_alien = False
            highs.setBasis(basis)  # One of another shape is refused, and changes nothing.
            self._basis = None
        highs.setOptionValue("objective_bound", float(cutoff))
        _solve(highs)
        if highs.getModelStatus() not in _VERDICTS and not _is_proven_infeasible(highs, self.program, limits):
            # A stale basis can end in numerical trouble, so without a proof only a cold start counts.
            _solve_afresh(highs)
        self._highs = highs
        if highs.getModelStatus() != _STATUS.kOptimal:
            raise _failure(highs, self if bounds is None and cutoff == np.inf else None)
        if (objective := highs.getObjectiveValue()) > cutoff:
            raise InfeasibleError(None)
        answer = highs.getSolution()
        values, of_rows, of_columns = _array(answer.col_value), None, None
        if duals:
            of_rows, of_columns = _array(answer.row_dual), _array(answer.col_dual)
            if not answer.dual_valid or not np.isfinite(of_rows).all():
                raise SolveError("the solver returned no dual values")
        return Solution(
            "optimal", objective, objective, time.perf_counter() - began, values, of_rows, of_columns
        )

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
        explores: bool = True,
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
        if not explores:
            # Where the start is good, these cost more than they find.
            for option in ("find_analytic_centre", "heuristic_run_root_reduced_cost", "heuristic_run_rens"):
                highs.setOptionValue(f"mip_{option}", False)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        _solve(highs, seconds, simplex=False)
        info = highs.getInfo()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        # A caller that set no limit does not expect an answer that was cut short.
        cut_short = seconds == np.inf and highs.getModelStatus() == _STATUS.kTimeLimit
        if not found or cut_short or highs.getModelStatus() not in _MIP_ENDINGS:
            raise _failure(highs, self if bounds is None else None)
        values = _array(highs.getSolution().col_value)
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
        program, highs = self.program, self._highs
        now = program.cost, *bounds, program.row_lower, program.row_upper
        if highs is None:
            highs, self._spare = _load(program, bounds, highs=self._spare), None
            if self._primal:
                highs.setOptionValue("simplex_strategy", _PRIMAL_WHERE_FEASIBLE)
            self._numbers = [array.copy() for array in now]
            return highs
        known, changes = self._numbers, [highs.changeObjectiveOffset(program.offset)]
        if (first := len(known[3])) < len(program.row_lower):
            new, limits = program.matrix[first:], (program.row_lower[first:], program.row_upper[first:])
            highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
            changes.append(
                highs.addRows(new.shape[0], *limits, new.nnz, new.indptr[:-1], new.indices, new.data)
            )
            highs.setOptionValue("small_matrix_value", _USUAL_SMALLEST_ENTRY)
            known[3:] = map(np.append, known[3:], limits)
        for change, differs, arrays in (
            (highs.changeColsCost, now[0] != known[0], (0,)),
            (highs.changeColsBounds, (now[1] != known[1]) | (now[2] != known[2]), (1, 2)),
            (highs.changeRowsBounds, (now[3] != known[3]) | (now[4] != known[4]), (3, 4)),
        ):
            if count := len(places := differs.nonzero()[0]):
                changes.append(change(count, places.astype(np.int32), *[now[k][places] for k in arrays]))
                for k in arrays:
                    known[k] = now[k].copy()
        if highspy.HighsStatus.kError in changes:
            self._highs = None
            raise SolveError("the solver refused a changed cost or limit")
        return highs
