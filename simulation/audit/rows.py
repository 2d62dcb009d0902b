"""The rows of a stored table, as numpy columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

_MICROSECONDS_A_MINUTE = 60e6


def positions(names: Iterable[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(names)}


def sums(groups: np.ndarray, values: Any, count: int) -> np.ndarray:
    """The sum of the values in each of `count` numbered groups."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def _numbers(column: pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_timestamp(column.type):
        return _numbers(column.cast(pa.int64())) / _MICROSECONDS_A_MINUTE
    return np.asarray(column.cast(pa.float64(), safe=False))


class Rows:
    """A table, or some rows of one. A column is converted when it is first asked for.

    Numbers, flags and times are floats, with NaN where a cell is empty; times are minutes since 1970.
    The rows are in the order of their days, whose ordinals the column `ordinal` holds.
    """

    def __init__(self, table: pa.Table, whole: "Rows | None" = None, chosen: Any = None) -> None:
        self._table, self._whole, self._chosen = table, whole, chosen
        self._columns: dict[str, np.ndarray] = {}
        self._codes: dict[str, tuple[np.ndarray, list[Any]]] = {}
        self.names: list[str] = whole.names if whole is not None else table.column_names

    def __len__(self) -> int:
        return len(self._table if self._whole is None else self["ordinal"])

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self._columns:
            self._columns[column] = (
                _numbers(self._table[column]) if self._whole is None else self._whole[column][self._chosen]
            )
        return self._columns[column]

    def __setitem__(self, column: str, values: np.ndarray) -> None:
        self._columns[column] = values

    def where(self, chosen: np.ndarray | slice) -> "Rows":
        """The rows that a mask, their positions or a slice picks."""
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool:
            chosen = np.flatnonzero(chosen)
        return Rows(self._table, self, chosen)

    def on_days(self, first: int, count: int) -> "Rows":
        return self.where(slice(*self["ordinal"].searchsorted((first, first + count))))

    def codes(self, column: str) -> tuple[np.ndarray, list[Any]]:
        """A number for each row, and the values that the numbers stand for. An empty cell is None."""
        if column not in self._codes:
            if self._whole is not None:
                codes, labels = self._whole.codes(column)
                self._codes[column] = codes[self._chosen], labels
            elif not len(self):
                self._codes[column] = np.zeros(0, int), []
            else:
                values = self._table[column].combine_chunks()
                if pa.types.is_timestamp(values.type):
                    values = values.cast(pa.int64())
                encoded = values.dictionary_encode("encode")
                self._codes[column] = np.asarray(encoded.indices, int), encoded.dictionary.to_pylist()
        return self._codes[column]

    def position(self, column: str, known: Mapping[str, int]) -> np.ndarray:
        """The number that `known` gives each row's text, or -1."""
        codes, labels = self.codes(column)
        return np.array([known.get(label, -1) for label in labels], int)[codes]

    def matches(self, column: str, *texts: str) -> np.ndarray:
        return self.position(column, dict.fromkeys(texts, 0)) == 0

    def having(self, column: str, *texts: str) -> "Rows":
        return self.where(self.matches(column, *texts))

    def texts(self, column: str) -> list[Any]:
        codes, labels = self.codes(column)
        return [labels[code] for code in codes.tolist()]

    def lists(self, column: str) -> list[list[float] | None]:
        return self._table[column].take(self._stored_positions()).to_pylist() if len(self) else []

    def _stored_positions(self) -> np.ndarray:
        return np.arange(len(self)) if self._whole is None else self._whole._stored_positions()[self._chosen]

    def keys(self, *columns: str) -> np.ndarray:
        """A number that is the same for rows that agree in these columns."""
        keys = np.zeros(len(self), np.int64)
        for codes, labels in map(self.codes, columns):
            keys = keys * len(labels) + codes
        return keys


class Views(Mapping[str, Rows]):
    """Some rows of each table, which are chosen when the table is first asked for."""

    def __init__(self, tables: Mapping[str, Rows], choose: Callable[[Rows], Rows]) -> None:
        self._tables, self._choose = tables, choose
        self._views: dict[str, Rows] = {}

    def __getitem__(self, name: str) -> Rows:
        if name not in self._views:
            self._views[name] = self._choose(self._tables[name])
        return self._views[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)
