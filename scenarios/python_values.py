"""Copy what is given from Python into the plain values that a file would have given."""

import math
import os
import sys
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from scenarios.base import Input
from scenarios.errors import InputError, Located
from scenarios.held_data import HeldColumns, HeldTable
from scenarios.kinds.base import PluginChoice
from scenarios.readers.table import number
from scenarios.scenario import Scenario

_MOST_DEPTH = 30
_PLAIN = (str, int, float, bool, type(None))
Way = tuple[str, ...]


def written_keys(part: Input) -> dict[str, Any]:
    """The values from which an input would be made again. Shorthands are left out, being folded in."""
    return {
        key: value
        for key, field in type(part).model_fields.items()
        for value in [getattr(part, key)]
        if not field.exclude
        and (
            key in part.model_fields_set
            or key in ("kind", "name")
            or value != field.get_default(call_default_factory=True)
        )
    }


def _time_as_text(moment: date) -> Any:
    """A time with a zone stays as it is, until the scenario's zone is known."""
    if not isinstance(moment, datetime):
        return moment.isoformat()
    if moment.tzinfo is not None:
        return moment
    return moment.date().isoformat() if moment.time() == time() else moment.isoformat(" ")


def _are_series(way: Way) -> bool:
    """Whether the way leads to a scenario's named series."""
    return bool(way) and way[-1].rpartition(".")[2] == "series"


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and value != value


class _Copier:
    def __init__(self, place: str) -> None:
        self._place = place
        # It is slow to load, and no value can be of its types before it has been.
        self._pandas: Any = sys.modules.get("pandas")

    def _refuse(self, way: Way, cause: object) -> InputError:
        return InputError(f"{self._place}: {'.'.join(way)}: {cause}" if way else f"{self._place}: {cause}")

    def _mapping(self, given: Mapping[Any, Any], way: Way) -> dict[str, Any]:
        copy: dict[str, Any] = HeldColumns() if isinstance(given, HeldColumns) else {}
        if isinstance(given, Located):
            copy = located = Located(given.place)
            located.places.update(given.places)
        for key, value in given.items():
            if (name := str(key)) in copy:
                raise self._refuse(way, f"'{name}' is given twice")
            if _are_series(way) and not isinstance(given, Located) and math.isfinite(number(name)):
                cause = "would be read as a number where a field names it; rename it, as add_prefix does"
                raise self._refuse(way, f"the name '{name}' {cause}")
            copy[name] = self.copy(value, (*way, name))
        return copy

    def _list(self, given: Iterable[Any], way: Way) -> list[Any]:
        """As in a DataFrame, a NaN in a row is an empty cell."""
        items = []
        for position, item in enumerate(given):
            name = item.get("name") if isinstance(item, Mapping) else None
            items.append(copy := self.copy(item, (*way, name if isinstance(name, str) else str(position))))
            for key in [key for key in copy if _is_nan(copy[key])] if isinstance(copy, dict) else ():
                del copy[key]
        return items

    def _of_numpy(self, value: np.ndarray | np.generic, way: Way) -> Any:
        array = np.asanyarray(value)
        if array.shape[1:] == (1,):
            array = array[:, 0]
        if array.dtype.kind == "M":
            array = array.astype("datetime64[us]")
        elif array.dtype.kind == "f" and array.dtype.itemsize < 8:  # So that 0.1 stays 0.1.
            array = array.astype(str).astype(float)
        elif array.dtype.kind in "mc" or (array.dtype.itemsize > 8 and array.dtype.kind == "f"):
            array = array.astype(str)
        return array.tolist() if array.dtype.kind in "biufU" else self.copy(array.tolist(), way)

    def _of_pandas(self, value: Any, way: Way) -> Any:
        from scenarios.readers.pandas_objects import copied_frame, copied_series

        try:
            if isinstance(value, self._pandas.Series):
                return self.copy(copied_series(value), way)
            held = copied_frame(value, _are_series(way), lambda cell: self.copy(cell, way))
        except ValueError as error:
            raise self._refuse(way, error) from None
        return self.copy(held, way)

    def copy(self, value: Any, way: Way) -> Any:
        if type(value) in _PLAIN:
            return value
        if len(way) > _MOST_DEPTH:
            raise self._refuse(way[:3], f"nested more than {_MOST_DEPTH} levels deep")
        if self._pandas and isinstance(value, self._pandas.Series | self._pandas.DataFrame):
            return self._of_pandas(value, way)
        if self._pandas and (value is self._pandas.NA or value is self._pandas.NaT):
            return float("nan")
        if isinstance(value, Scenario | PluginChoice | type) or hasattr(value, "bids"):
            return value
        if isinstance(value, np.ndarray | np.generic):
            return self._of_numpy(value, way)
        if isinstance(value, tuple) and hasattr(value, "_asdict"):
            return self._mapping(value._asdict(), way)
        if isinstance(value, Input | Mapping):
            return self._mapping(written_keys(value) if isinstance(value, Input) else value, way)
        if isinstance(value, date):
            return _time_as_text(value)
        if isinstance(value, str):
            return str.__str__(value)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, tzinfo | time) or (self._pandas and isinstance(value, self._pandas.Period)):
            return str(value)
        if isinstance(value, set | frozenset):
            return self._list(sorted(value, key=str), way)
        if isinstance(value, Iterable) and not isinstance(value, bytes):
            return self._list(value, way)
        return value


def plain(value: Any, place: str) -> Any:
    """A copy in dicts, lists, text and numbers, with held data in place of pandas objects.

    A strategy, a loaded scenario and any object of an unknown type stay themselves. Errors name the
    `place` and the way to the value.
    """
    return _Copier(place).copy(value, ())


def plain_overrides(overrides: Any) -> dict[str, Any]:
    if overrides is None:
        return {}
    if not isinstance(overrides, Mapping):
        raise InputError(
            "overrides: expected values by dotted path, such as {'policy.carbon_price': 50}, "
            f"found {type(overrides).__name__}"
        )
    return dict(plain(overrides, "overrides"))


def in_zone(value: Any, zone: ZoneInfo | None) -> Any:
    """Turn the times with a zone in a plain value into text, as the market's clock shows them.

    The `start` of a series keeps its offset. Without a zone, each time counts by its own clock.
    """
    if isinstance(value, datetime):
        return _time_as_text((value.astimezone(zone) if zone else value).replace(tzinfo=None))
    if isinstance(value, HeldTable):
        columns = {heading: in_zone(plain(cells, heading), zone) for heading, cells in value.columns.items()}
        return HeldTable(columns, value.index, value.index_name)
    if isinstance(value, list):
        value[:] = [in_zone(item, zone) for item in value]
    elif isinstance(value, dict):
        if value.keys() & {"values", "file"} and isinstance(start := value.get("start"), datetime):
            value["start"] = start.isoformat()
        value.update({key: in_zone(item, zone) for key, item in value.items()})
    return value
