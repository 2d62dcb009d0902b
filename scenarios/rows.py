"""Rows of the result tables, kept as the arrays that they were given in until a table is wanted."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from scenarios.tables import SCHEMAS

_MICROSECONDS_A_MINUTE = 60_000_000
_SINGLE_VALUES = (str, float, int)

# Values by column name, and which of the rows that they make are kept. None keeps all.
Block = tuple[dict[str, Any], np.ndarray | None]


def objects(values: Sequence[Any]) -> np.ndarray:
    """Names or tuples as an array with one of them in each place."""
    return np.fromiter(values, object, len(values))


@cache
def _holders(table: str) -> dict[str, type]:
    """Each column's type as an array. A flag is a number, so that it can be missing."""

    def holder(kind: pa.DataType) -> type:
        if pa.types.is_string(kind) or pa.types.is_list(kind):
            return object
        return np.int64 if pa.types.is_integer(kind) or pa.types.is_timestamp(kind) else float

    return {field.name: holder(field.type) for field in SCHEMAS[table]}


def _arrow(values: np.ndarray, field: pa.Field) -> pa.Array:
    if field.name == "time":
        return pa.array(values * _MICROSECONDS_A_MINUTE, field.type)
    if values.dtype != float:
        return pa.array(values, field.type)
    missing = np.isnan(values)
    return pa.array(
        values == 1 if field.type == pa.bool_() else values, mask=missing if missing.any() else None
    )


@cache
def _empty(table: str) -> pa.Table:
    return SCHEMAS[table].empty_table()


class Rows:
    """Times are instants in minutes, and NaN is a missing value."""

    def __init__(self, parts: Iterable["Rows"] = ()) -> None:
        self._blocks: dict[str, list[Block]] = defaultdict(list)
        for part in parts:
            self.extend(part)

    def add(self, table: str, where: np.ndarray | None = None, /, **columns: Any) -> None:
        """The columns broadcast against each other, and the rows are those `where` it is true.

        Arrays are not copied, and so must not be changed afterwards.
        """
        if columns.keys() != _holders(table).keys():
            raise KeyError(f"'{table}' has other columns: {sorted(columns.keys() ^ _holders(table).keys())}")
        self._blocks[table].append((columns, where))

    def extend(self, other: "Rows") -> None:
        for table, blocks in other._blocks.items():
            self._blocks[table] += blocks

    def __contains__(self, table: str) -> bool:
        return table in self._blocks

    def columns(self, table: str) -> dict[str, np.ndarray]:
        """A table as flat arrays."""
        blocks, places, size = self._blocks.get(table, ()), [], 0
        for columns, _ in blocks:
            spread = np.broadcast(0, *[v for v in columns.values() if not isinstance(v, _SINGLE_VALUES)])
            places.append((slice(size, size + spread.size), spread.shape))
            size += spread.size

        def filled(holder: type, values: list[Any]) -> np.ndarray:
            flat: np.ndarray = np.empty(size, holder)
            for (place, shape), value in zip(places, values, strict=True):
                flat[place].reshape(shape)[...] = value
            return flat

        flat = {
            name: filled(holder, [columns[name] for columns, _ in blocks])
            for name, holder in _holders(table).items()
        }
        if all(where is None for _, where in blocks):
            return flat
        kept = filled(bool, [True if where is None else where for _, where in blocks])
        return {name: values[kept] for name, values in flat.items()}

    def table(self, table: str) -> pa.Table:
        if table not in self:
            return _empty(table)
        schema, columns = SCHEMAS[table], self.columns(table)
        return pa.Table.from_arrays([_arrow(columns[field.name], field) for field in schema], schema=schema)
