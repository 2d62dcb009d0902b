"""A linear model written as whole arrays, for one that is solved once and is too large to compile."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optimization.program import Program
from optimization.template import Template


def _flat(values: ArrayLike, shape: tuple[int, ...], kind: type = float) -> np.ndarray:
    return np.broadcast_to(np.asarray(values, kind), shape).ravel()


class ArrayModel:
    """Variables and rows are arrays of positions, and all arguments are broadcast against them."""

    def __init__(self) -> None:
        self._column_count = self._row_count = 0
        self._columns: list[tuple[np.ndarray, ...]] = []
        self._rows: list[tuple[np.ndarray, ...]] = []
        self._terms: list[tuple[np.ndarray, ...]] = []

    def variables(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        cost: ArrayLike = 0.0,
        squared_cost: ArrayLike = 0.0,
        integer: bool = False,
    ) -> np.ndarray:
        numbers = (lower, upper, cost, squared_cost)
        shape = np.broadcast_shapes(*map(np.shape, numbers))
        self._columns.append((*(_flat(values, shape) for values in numbers), _flat(integer, shape, bool)))
        first = self._column_count
        self._column_count += int(np.prod(shape))
        return np.arange(first, self._column_count).reshape(shape)

    def rows(self, lower: ArrayLike, upper: ArrayLike, *terms: tuple[ArrayLike, np.ndarray]) -> np.ndarray:
        """`lower <= sum of factor * variable <= upper`, for terms that are (factor, variable)."""
        shape = np.broadcast_shapes(np.shape(lower), np.shape(upper), *(term[1].shape for term in terms))
        self._rows.append((_flat(lower, shape), _flat(upper, shape)))
        first = self._row_count
        self._row_count += int(np.prod(shape))
        rows = np.arange(first, self._row_count).reshape(shape)
        for factor, variables in terms:
            self.add(rows, factor, variables)
        return rows

    def add(self, rows: np.ndarray, factor: ArrayLike, variables: np.ndarray) -> None:
        """Add a term to rows that exist."""
        shape = np.broadcast_shapes(rows.shape, np.shape(factor), variables.shape)
        self._terms.append((_flat(factor, shape), _flat(rows, shape, int), _flat(variables, shape, int)))

    def program(self) -> Program:
        lower, upper, cost, squared_cost, integer = map(np.concatenate, zip(*self._columns, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))
        factors, rows, columns = map(np.concatenate, zip(*self._terms, strict=True))
        matrix = sparse.csr_array((factors, (rows, columns)), shape=(self._row_count, self._column_count))
        matrix.eliminate_zeros()
        program = Program(
            [Template(matrix, cost, 0, lower, upper, integer, row_lower, row_upper, {}, {}, {})]
        )
        program.quadratic = 2 * squared_cost
        return program
