"""Copies of a user's DataFrames and Series, as they stand in a document until they are read."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from scenarios.errors import listed

_MOST_COLUMNS_SHOWN = 4


class HeldTable:
    """The cells of a DataFrame. An empty cell is None.

    `index` has each row's label, and `index_name` is None where the labels only count the rows.
    """

    def __init__(self, columns: dict[str, list[Any]], index: Sequence[Any], index_name: str | None) -> None:
        self.columns = columns
        self.index = index
        self.index_name = index_name

    def __repr__(self) -> str:
        """It differs whenever the cells do, so it can stand for them in a name or in a study's record."""
        digest = hashlib.sha256(repr((self.columns, self.index, self.index_name)).encode()).hexdigest()[:12]
        return f"a DataFrame of {len(self.index)} by {len(self.columns)} ({digest})"


class HeldSeries:
    """The values of a pandas Series, each with the time at which it begins.

    `wall` is in minutes since 1970 as a clock shows them, and `offset` is that clock's lead on UTC, or NaN
    if the index has no zone. `lengths` are in minutes of the clock, where the index states them.
    """

    def __init__(
        self, name: str, wall: np.ndarray, offset: np.ndarray, lengths: np.ndarray | None, values: np.ndarray
    ) -> None:
        self.name = name
        self.wall = wall
        self.offset = offset
        self.lengths = lengths
        self.values = values
        parts = [part.tobytes() for part in (wall, offset, lengths, values) if part is not None]
        self._digest = hashlib.sha256(b"".join(parts)).hexdigest()[:12]

    def __repr__(self) -> str:
        """It differs whenever the times or the values do."""
        return f"the Series {f'{self.name!r} ' if self.name else ''}({self._digest})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HeldSeries) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


class HeldColumns(dict[str, Any]):
    """The series in the columns of a DataFrame, by heading."""


def single_series(value: Any) -> Any:
    """Where one series is expected, a DataFrame of one column stands for it."""
    if not isinstance(value, HeldColumns):
        return value
    if len(value) != 1:
        raise ValueError(
            f"expected one series, found a DataFrame of {listed(value, _MOST_COLUMNS_SHOWN) or 'no columns'}"
            "; choose a column"
        )
    return next(iter(value.values()))
