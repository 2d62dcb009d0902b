"""What a solve returns or raises."""

import base64
import zlib
from dataclasses import dataclass
from typing import Literal

import numpy as np

from optimization.program import Program

Status = Literal["optimal", "time_limit", "stopped"]
#: The status of a row or column that is in the basis.
BASIC = 1


class SolveError(Exception):
    """The solver returned no usable answer."""


class InfeasibleError(SolveError):
    """No point satisfies all the constraints. The conflict is looked for only if the message is read."""

    def __str__(self) -> str:
        cause = self.args[0]
        return str(cause() if callable(cause) else cause or "no solution satisfies all the limits")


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
        added = len(program.row_lower) - len(self.duals)
        return np.concatenate([self.duals, np.zeros(added)]) if added else self.duals


@dataclass(frozen=True, eq=False)
class Basis:
    """A simplex basis: the solver's status, one byte, for each column and each row."""

    columns: np.ndarray
    rows: np.ndarray

    def as_text(self) -> list[str]:
        return [
            base64.b64encode(zlib.compress(part.tobytes())).decode() for part in (self.columns, self.rows)
        ]

    @classmethod
    def from_text(cls, text: list[str]) -> "Basis":
        return cls(*(np.frombuffer(zlib.decompress(base64.b64decode(part)), np.uint8) for part in text))
