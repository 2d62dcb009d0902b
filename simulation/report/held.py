"""Runs that keep what they have read, as decoding many small files takes much of a report's time."""

from collections.abc import Sequence
from datetime import date

import pyarrow as pa

from simulation.results import Run

_MOST_KEPT_BYTES = 64_000_000


class ReadTwice(Run):
    """It keeps the files that the audit has decoded for a second reader, as many as fit in little memory."""

    def __init__(self, run: Run) -> None:
        vars(self).update(vars(run))
        self._kept: dict[tuple[str, int, int], pa.Table] = {}
        self._room = _MOST_KEPT_BYTES

    def _read_file(self, name: str, first: int, wanted: range) -> pa.Table:
        key = name, max(wanted.start, first), min(wanted.stop, first + self._days_per_file)
        if (rows := self._kept.pop(key, None)) is None:
            rows = super()._read_file(name, first, wanted)
            if self._room > 0:
                self._kept[key] = rows
                self._room -= rows.get_total_buffer_size() if rows.num_rows else 0
        return rows


class HeldDays(Run):
    """A run that reads each table of the days in `held` only once, however often it is asked for."""

    def __init__(self, run: Run, held: list[date]) -> None:
        vars(self).update(vars(run), scenario=run.scenario)
        self.held, self._run = held, run
        self._tables: dict[str, pa.Table] = {}

    def read(self, name: str, days: Sequence[date | str] | None = None) -> pa.Table:
        if days is None or list(days) != self.held:
            return self._run.read(name, days)
        if name not in self._tables:
            self._tables[name] = self._run.read(name, days).combine_chunks()
        return self._tables[name]
