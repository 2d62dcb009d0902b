"""A run's files, read a bounded number of rows at a time."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pyarrow as pa

from scenarios.clock import midnight
from scenarios.errors import InputError
from simulation.audit.report import AuditReport
from simulation.audit.rows import Rows
from simulation.results import Run

#: Files are gathered until they hold this many rows or days. One file is always read whole.
MOST_ROWS, MOST_DAYS = 200_000, 120

Files = list[tuple[list[date], dict[str, pa.Table]]]


def _stated_days(rows: Rows, days: list[date], midnights: np.ndarray) -> np.ndarray:
    """The ordinal of the day that each row names, or that of a day outside `days`."""
    if "day" in rows.names:
        return rows.position("day", {str(day): day.toordinal() for day in days})
    return days[0].toordinal() - 1 + midnights.searchsorted(rows["time"], side="right")


def _joined(files: Files, timezone: str) -> tuple[list[date], dict[str, Rows]]:
    """A row that names a day of another file is marked `misfiled`, and counts to a day of its own file."""
    days, tables = [day for batch, _ in files for day in batch], {}
    midnights = np.array([midnight(day, timezone) for day in (*days, days[-1] + timedelta(days=1))])
    ends = np.array([[batch[0].toordinal(), batch[-1].toordinal()] for batch, _ in files])
    for name, first in files[0][1].items():
        parts = [stored[name] for _, stored in files]
        rows = Rows(pa.concat_tables([part for part in parts if len(part)] or [first]))
        stated = _stated_days(rows, days, midnights)
        rows["ordinal"] = stated.clip(*ends.repeat([len(part) for part in parts], axis=0).T)
        rows["misfiled"] = rows["ordinal"] != stated
        if (np.diff(rows["ordinal"]) < 0).any():
            rows = rows.where(rows["ordinal"].argsort(kind="stable"))
        tables[name] = rows
    return days, tables


def finished_days(run: Run) -> list[date]:
    """As far as the scenario has them. Any other is a fault of the summary."""
    return run.scenario.dates[: len(run.days)]


def read_days(run: Run, report: AuditReport) -> Iterator[tuple[list[date], dict[str, Rows]]]:
    """Consecutive days with their tables. It ends with a finding where a file cannot be read."""
    files: Files = []
    rows, damage = 0, None
    days = finished_days(run)
    if days[:1] != run.days[:1]:
        report.require("completeness", False, f"the run does not begin on {run.scenario.start}")
        return
    for batch in (batch for batch in run.batches if batch[-1] <= days[-1]):
        try:
            stored = {name: run.read(name, batch) for name in run.table_names}
        except InputError as error:
            damage = str(error)
            break
        files.append((batch, stored))
        rows += sum(map(len, stored.values()))
        if rows >= MOST_ROWS or (batch[-1] - files[0][0][0]).days + 1 >= MOST_DAYS:
            yield _joined(files, run.scenario.timezone)
            files, rows = [], 0
    if files:
        yield _joined(files, run.scenario.timezone)
    if damage:
        report.require("completeness", False, damage)
