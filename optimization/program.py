"""A program made of compiled Pyomo models, whose numbers are then changed from arrays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optimization.template import Template

# The solver counts a limit as met if it is missed by no more than this.
_TOLERANCE = 1e-7


class Part:
    """One template's columns and rows inside a program, addressed by their Pyomo names."""

    def __init__(self, program: "Program", template: Template, first_column: int, first_row: int) -> None:
        self.program = program
        self.template = template
        self.first_column = first_column
        self.columns = {name: index + first_column for name, index in template.columns.items()}
        #: The prefix for the names of its variables and constraints in an error message.
        self.label = ""
        self.first_row = first_row
        self.span = slice(first_column, first_column + template.matrix.shape[1])

    def as_template(self) -> Template:
        """This part alone, with the numbers that it has now."""
        program, rows = self.program, slice(self.first_row, self.first_row + self.template.matrix.shape[0])
        numbers = {name: getattr(program, name)[self.span] for name in ("cost", "lower", "upper", "integer")}
        return replace(
            self.template, row_lower=program.row_lower[rows], row_upper=program.row_upper[rows], **numbers
        )

    def block(self, name: str) -> "Part":
        """The same part, addressed by the names inside one of its Pyomo blocks."""
        columns, rows, expressions = (
            {
                key.removeprefix(f"{name}."): value
                for key, value in found.items()
                if key.startswith(f"{name}.")
            }
            for found in (self.template.columns, self.template.rows, self.template.expressions)
        )
        inner = replace(self.template, columns=columns, rows=rows, expressions=expressions)
        return Part(self.program, inner, self.first_column, self.first_row)

    def lift(self, constraint: str) -> None:
        """Switch a constraint off, by removing both limits of its rows."""
        rows = self.template.rows[constraint] + self.first_row
        self.program.row_lower[rows], self.program.row_upper[rows] = -np.inf, np.inf

    def expression(self, name: str) -> sparse.csr_array:
        """One of the template's expressions, as rows over all the program's columns."""
        terms = self.template.expressions[name]
        entries = terms.data, (terms.row, terms.col + self.first_column)
        return sparse.csr_array(entries, shape=(terms.shape[0], len(self.program.cost)))

    def set_cost(self, variable: str, cost: ArrayLike) -> None:
        self.program.cost[self.columns[variable]] = cost

    def set_bounds(self, variable: str, lower: ArrayLike, upper: ArrayLike) -> None:
        self.program.lower[self.columns[variable]] = lower
        self.program.upper[self.columns[variable]] = upper

    def set_limit(self, constraint: str, upper: ArrayLike) -> None:
        """Set the right-hand side of a constraint written as `expression <= constant`."""
        rows = self.template.rows[constraint]
        if rows.size and rows.min() < 0:
            raise ValueError(f"{constraint} has skipped rows, so its limit cannot be set from an array")
        self.program.row_upper[rows + self.first_row] = upper


def _side_by_side(matrices: Sequence[sparse.csr_array]) -> sparse.csr_array:
    if len(matrices) == 1:
        return matrices[0]
    columns, entries = (
        np.cumsum([0, *sizes]) for sizes in zip(*((m.shape[1], m.nnz) for m in matrices), strict=True)
    )
    indices = np.concatenate([m.indices + first for m, first in zip(matrices, columns, strict=False)])
    starts = np.concatenate(
        [[0], *(m.indptr[1:] + first for m, first in zip(matrices, entries, strict=False))]
    )
    data = np.concatenate([m.data for m in matrices])
    return sparse.csr_array((data, indices, starts), shape=(len(starts) - 1, columns[-1]))


class Program:
    """Minimise `cost @ x + quadratic @ x**2 / 2 + offset` within column and row bounds.

    The templates stand side by side and share nothing until `add_rows` links them. Costs, bounds
    and integrality may be edited in place between solves, and rows appended.
    """

    def __init__(self, templates: Sequence[Template]) -> None:
        def joined(field: str) -> np.ndarray:
            return np.concatenate([getattr(template, field) for template in templates])

        self.matrix = _side_by_side([template.matrix for template in templates])
        self.cost = joined("cost")
        self.quadratic = np.zeros_like(self.cost)
        self.offset = sum(template.offset for template in templates)
        self.lower, self.upper, self.integer = joined("lower"), joined("upper"), joined("integer")
        self.row_lower, self.row_upper = joined("row_lower"), joined("row_upper")
        self.parts: list[Part] = []
        column = row = 0
        for template in templates:
            self.parts.append(Part(self, template, column, row))
            row += template.matrix.shape[0]
            column += template.matrix.shape[1]

    def select(self, columns: ArrayLike) -> sparse.csr_array:
        """A row for each of these columns, holding that column alone."""
        flat = np.asarray(columns, int).ravel()
        entries = np.ones(len(flat)), flat, np.arange(len(flat) + 1)
        return sparse.csr_array(entries, shape=(len(flat), len(self.cost)))

    def add_rows(self, matrix: sparse.sparray, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        """Append `lower <= matrix @ x <= upper` and return the new rows' positions."""
        old, new = self.matrix, matrix.tocsr()
        first, count = old.shape[0], new.shape[0]
        if new.shape[1] != old.shape[1]:
            raise ValueError(f"the rows have {new.shape[1]} columns, and the program has {old.shape[1]}")
        entries = (
            np.concatenate([old.data, new.data]),
            np.concatenate([old.indices, new.indices]),
            np.concatenate([old.indptr, new.indptr[1:] + old.indptr[-1]]),
        )
        self.matrix = sparse.csr_array(entries, shape=(first + count, old.shape[1]))
        self.row_lower = np.concatenate([self.row_lower, np.full(count, lower, float)])
        self.row_upper = np.concatenate([self.row_upper, np.full(count, upper, float)])
        return np.arange(first, first + count)

    def keep_rows(self, kept: np.ndarray) -> None:
        """Drop appended rows that the mask leaves out. A solver must then be told where to `start_from`."""
        self.matrix = self.matrix[np.flatnonzero(kept)]
        self.row_lower = self.row_lower[kept]
        self.row_upper = self.row_upper[kept]

    def is_refuted_by(self, weights: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> bool:
        """Whether this weighted sum of the rows proves that no point within the bounds satisfies them all."""
        # Each row's activity is one more variable, so the weighted sum of all variables has to be zero.
        factors = np.concatenate([weights @ self.matrix, -weights])
        used = np.abs(factors) > 1e-11 * np.abs(weights).max(initial=0)
        ends = factors[used] * [
            np.append(lower, self.row_lower)[used],
            np.append(upper, self.row_upper)[used],
        ]
        margin = _TOLERANCE * np.abs(factors).sum()
        return bool(ends.min(axis=0).sum() > margin or ends.max(axis=0).sum() < -margin)

    def names(self, rows: Sequence[int], columns: Sequence[int]) -> list[str]:
        """The Pyomo names of these rows' constraints and these columns' variables, each once."""
        found = []
        for part in self.parts:
            for name, own in part.template.rows.items():
                if np.isin(own[own >= 0] + part.first_row, rows).any():
                    found.append(f"{part.label}{name}")
            for name, own in part.columns.items():
                if np.isin(own, columns).any():
                    found.append(f"the limits of {part.label}{name}")
        return list(dict.fromkeys(found))
