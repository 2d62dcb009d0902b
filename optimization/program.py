"""A program made of compiled Pyomo models, whose numbers are then changed from arrays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optimization.template import Template


class Part:
    """One template's columns and rows inside a program, addressed by their Pyomo names."""

    def __init__(self, program: "Program", template: Template, first_column: int, first_row: int) -> None:
        self.program = program
        self.template = template
        self.first_column = first_column
        self.columns = {name: index + first_column for name, index in template.columns.items()}
        self._first_row = first_row
        self.span = slice(first_column, first_column + template.matrix.shape[1])

    def as_template(self) -> Template:
        """This part alone, with the numbers that it has now."""
        program, rows = self.program, slice(self._first_row, self._first_row + self.template.matrix.shape[0])
        numbers = {name: getattr(program, name)[self.span] for name in ("cost", "lower", "upper", "integer")}
        return replace(
            self.template, row_lower=program.row_lower[rows], row_upper=program.row_upper[rows], **numbers
        )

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
        self.program.row_upper[rows + self._first_row] = upper


class Program:
    """Minimise `cost @ x + quadratic @ x**2 / 2 + offset` within column and row bounds.

    The templates stand side by side and share nothing until `add_rows` links them. Costs, bounds
    and integrality may be edited in place between solves; rows are only ever appended.
    """

    def __init__(self, templates: Sequence[Template]) -> None:
        def joined(field: str) -> np.ndarray:
            return np.concatenate([getattr(template, field) for template in templates])

        self.matrix: sparse.csr_array = sparse.csr_array(sparse.block_diag([t.matrix for t in templates]))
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
        first, count = self.matrix.shape[0], matrix.shape[0]
        self.matrix = sparse.vstack([self.matrix, sparse.csr_array(matrix)], format="csr")
        self.row_lower = np.concatenate([self.row_lower, np.broadcast_to(lower, count)])
        self.row_upper = np.concatenate([self.row_upper, np.broadcast_to(upper, count)])
        return np.arange(first, first + count)
