"""What the parts of a PyPSA network share on their way into a scenario: a clock, names and objections."""

from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from scenarios.clock import from_minute, midnight
from scenarios.errors import InputError, Located, listed
from scenarios.readers.pypsa import Components, Network
from scenarios.series import TimeSeries

_DAY = 1440
_MOST_STEPS = 5_000_000
_UNDATED_START = date(2000, 1, 1)


def varies(values: np.ndarray) -> np.ndarray:
    """For each component, whether its values differ between snapshots."""
    return np.asarray((values != values[:, :1]).any(axis=1) & ~np.isnan(values).all(axis=1))


def _dated(labels: list[str]) -> np.ndarray | None:
    """Minutes since 1970, or None where the snapshots are only numbered or named."""
    if all(label.isdecimal() or not label[:1].isdecimal() for label in labels):
        return None
    times = pd.to_datetime(labels, format="ISO8601", utc=True, errors="coerce")
    if times.hasnans:
        raise ValueError(
            f"the snapshot '{labels[times.isna().argmax()]}' is not a time like 2030-01-31 18:00"
        )
    return np.asarray((times - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(minutes=1))


class Conversion:
    def __init__(self, network: Network, approximate: bool) -> None:
        self.network, self._approximate = network, approximate
        self.tables = Located(str(network.path), series={}, notes=list(network.notes()))
        self._names: dict[bool, set[str]] = defaultdict(set)
        self.problems: list[str] = []
        try:
            self._set_clock()
        except ValueError as error:
            raise InputError(f"{network.path}: {error}") from None

    def _set_clock(self) -> None:
        """A snapshot holds until the next. The last, and one with no date, holds for its weight."""
        network = self.network
        weights = np.array([network.weights(use) for use in ("stores", "objective", "generators")])
        minutes = np.round(60 * weights[0]).astype(int)
        if (starts := _dated(network.labels)) is None:
            first = midnight(_UNDATED_START, "UTC")
            self.note(f"the snapshots have no dates, so they follow each other from {_UNDATED_START}")
        else:
            first, steps = int(starts[0]), np.diff(starts)
            if len(set(steps)) == 1:
                minutes = np.full(network.periods, steps[0])
            elif (wrong := steps != minutes[:-1]).any():
                raise ValueError(
                    f"the snapshot after {network.labels[wrong.argmax()]} does not follow at the distance of "
                    "its weight; sampled periods cannot be represented in a run, though `clear` takes them"
                )
        if (minutes <= 0).any():
            raise ValueError("in a run, each snapshot must lie a minute or more after the one before")
        self.hours = minutes / 60
        if not np.allclose(weights, self.hours):
            self.note("a snapshot counts for as long as it lasts, and not for its weights, which differ")
        self._start, self._step = first, int(np.gcd.reduce(minutes))
        if minutes.sum() // self._step > _MOST_STEPS:
            raise ValueError("the snapshots span too long a time for a run")
        self._snapshot_at = np.repeat(np.arange(network.periods), minutes // self._step)
        opening = first + -first % _DAY
        self.tables["start"] = from_minute(opening).date()
        if (needed := -((first - opening - _DAY) // self._step)) > len(self._snapshot_at):
            self._snapshot_at = np.resize(self._snapshot_at, needed)
            self.note("the snapshots cover no whole day, so they are repeated until they do")

    def note(self, text: str) -> None:
        self.tables["notes"].append(f"{self.network.path.name}: {text}")

    def refuse(self, components: Components, wrong: np.ndarray, what: str, instead: str = "") -> None:
        """Where there is something to do `instead`, the user may allow it, and is then warned."""
        if not wrong.any():
            return
        if instead and self._approximate:
            self.note(f"{components.kind} {components.named(wrong)}: {what} cannot be represented; {instead}")
            return
        hint = f"; with `--set case.approximate=true`, {instead}" if instead else ""
        place = f"{components.sheet.place}, {components.named(wrong)}"
        self.problems.append(f"{place}: {what} cannot be represented in a run{hint}")

    def constant(self, components: Components, attribute: str, used: np.ndarray) -> np.ndarray:
        """An attribute for which a scenario has no series."""
        values = components.series(attribute)
        self.refuse(components, used & varies(values), f"a series of {attribute}", "its mean is taken")
        return np.where(varies(values), np.average(values, axis=1, weights=self.hours), values[:, 0])

    def leave_out(self, components: Components, used: np.ndarray, *attributes: str) -> None:
        """Object to any of these that does not have its default."""
        for attribute in attributes:
            values = components.series(attribute)
            given = (values != components.default(attribute)) & ~np.isnan(values)
            self.refuse(components, used & given.any(axis=1), attribute, "it is left out")

    def add(self, table: str, components: Components, row: int, **fields: Any) -> None:
        """An array becomes a constant or a series. PyPSA's names need only differ within one kind."""
        name, taken = components.names[row], self._names[table in ("lines", "dc_links")]
        while name in taken:
            name += f" ({components.kind.removesuffix('s').replace('_', ' ')})"
        taken.add(name)
        entry = Located(components.place(row), name=name)
        for key, value in fields.items():
            if isinstance(value, np.ndarray) and (value != value[0]).any():
                entry[key] = f"{table}/{name}/{key}"
                series = TimeSeries(self._start, self._step, value[self._snapshot_at], entry.place)
                self.tables["series"][entry[key]] = series
            elif isinstance(value, np.ndarray | np.generic):
                entry[key] = value.item(0)
            elif value is not None:
                entry[key] = value
        self.tables.setdefault(table, []).append(entry)

    def note_unbuilt(self, components: Components, built: np.ndarray) -> None:
        if names := [name for name, is_built in zip(components.names, built, strict=True) if not is_built]:
            self.note(
                f"{components.kind} that can do nothing at their capacity are left out: {listed(names, 5)}"
            )
