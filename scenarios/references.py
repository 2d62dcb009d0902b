"""Fields that point elsewhere: to a time series, or to a table in a file.

A series field holds a constant or the name of an entry under `series`. A series written in the
field itself is moved there as the scenario is read.
"""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import PlainValidator, ValidationInfo

from scenarios.base import LARGEST
from scenarios.held_data import HeldSeries

Span = Literal["forecast", "actual", "history"]


@dataclass
class Reading:
    """What validation met on its way through a document whose paths count from `folder`."""

    folder: Path = Path()
    series: dict[str, Any] = field(default_factory=dict)


class SeriesName(str):
    """The name of a series, with what its field demands of the values."""

    span: Span = "forecast"
    signed = False


def _series_field(span: Span, signed: bool) -> PlainValidator:
    def read(value: Any, info: ValidationInfo) -> float | str:
        if isinstance(value, list | tuple | dict | HeldSeries) and isinstance(info.context, Reading):
            digest = hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()
            info.context.series[f"inline_{digest[:12]}"], value = value, f"inline_{digest[:12]}"
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            if not isinstance(value, str):
                raise ValueError(f"expected a number or a series, found {str(value)[:60]!r}") from None
            name = SeriesName(value)
            name.span, name.signed = span, signed
            return name
        if not (lowest := -LARGEST if signed else 0) <= number <= LARGEST:
            raise ValueError(f"expected {lowest:g} to {LARGEST:g}, found {value}")
        return number

    return PlainValidator(read)


# Known in advance, for the run and its look-ahead; never negative.
SeriesRef = Annotated[float | str, _series_field("forecast", signed=False)]
# The same, of either sign.
PriceRef = Annotated[float | str, _series_field("forecast", signed=True)]
# What happens in the settled hours. Agents learn it as it comes.
ActualRef = Annotated[float | str, _series_field("actual", signed=False)]
# A record of any length and with any gaps, of which agents see the part before each day.
HistoryRef = Annotated[float | str, _series_field("history", signed=True)]


# For `Annotated[tuple[Row, ...], OR_FILE]`: the rows themselves, or a file, which `TableFiles` opens.
OR_FILE = object()
# For `Annotated[dict[Key, Value], OR_ONE_VALUE]`: one value may be written for all keys.
OR_ONE_VALUE = object()
