"""Stored runs and studies, opened as pandas frames."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.clock import midnight
from scenarios.errors import InputError, suggestion
from scenarios.loader import load_scenario
from scenarios.overview import Displayed, Overview
from scenarios.readers.text import read_text
from scenarios.scenario import Scenario
from scenarios.tables import OPTIONAL, SCHEMAS, SINCE_FORMAT_2, to_pandas
from simulation.overviews import run_overview, study_overview
from simulation.parquet import decode, decode_result, no_rows

#: Of a run's summary, tables and checkpoint; and of a study's definition and results.
FORMAT_VERSION, STUDY_FORMAT_VERSION = 2, 1
# Days are handled together up to about this many rows of dispatch, prices and flows.
_SPAN_ROWS = 100_000


def table_file(table: str, first_day: date | str) -> str:
    """The name, within a run's folder, of the file that begins with this day."""
    return f"tables/{table}/{first_day}.parquet"


def table_path(folder: Path, table: str, day: date | str) -> Path:
    return folder / table_file(table, day)


def actual_minutes(scenario: Scenario) -> int:
    """The length of a period of the dispatch that happens."""
    return scenario.real_time.minutes if scenario.real_time.enabled else 60


def rows_per_day(scenario: Scenario) -> int:
    """Roughly, of dispatch, prices and flows together."""
    periods = 24 + scenario.real_time.enabled * 24 * 60 // scenario.real_time.minutes
    return periods * (len(scenario.assets) + len(scenario.buses) + len(scenario.lines))


def days_per_span(scenario: Scenario) -> int:
    """As many days as can be handled together in little memory."""
    return max(_SPAN_ROWS // rows_per_day(scenario), 1)


def read_parquet(path: Path) -> pa.Table:
    return decode(path.read_bytes())


def read_versioned(path: Path) -> dict[str, Any]:
    """A JSON file of a run, in a format that this release knows."""
    try:
        document = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get("format_version"), int):
        raise InputError(f"{path}: not a file of a Gridagora run, as it has no format_version")
    if document["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: format_version {document['format_version']} needs a newer Gridagora")
    return document


def refuse_unknown_table(name: str) -> None:
    if name not in SCHEMAS:
        raise InputError(f"there is no table '{name}'{suggestion(str(name), SCHEMAS)}")


def prices_by_bus(rows: pd.DataFrame, market: str, scenario: Scenario) -> pd.DataFrame:
    """One market's rows of the table `prices`, with a column for each bus."""
    if market not in ("day_ahead", "real_time"):
        raise InputError(f"the market is 'day_ahead' or 'real_time', not '{market}'")
    if market == "real_time" and not scenario.real_time.enabled:
        raise InputError("the run has no real-time prices, as its real_time.enabled is false")
    return rows[rows["market"] == market].pivot(index="time", columns="bus", values="price")


class Run(Displayed):
    """The finished days of a run. Tables are read when they are asked for.

    `summary` holds the totals of `summary.json`, and `days` the dates. A run that lives in memory has None
    for its `folder`.

    >>> import gridagora
    >>> run = gridagora.run("six-bus", overrides={"days": 1})
    >>> run.summary["status"], run.summary["unserved_mwh"]
    ('complete', 0.0)
    """

    def __init__(self, folder: Path) -> None:
        if not (folder / "summary.json").is_file():
            raise InputError(f"{folder}: not a run, as it has no summary.json")
        self.folder: Path | None = folder
        self.summary = read_versioned(folder / "summary.json")
        if "kind" in self.summary:
            raise InputError(f"{folder}: holds a study, not a run")
        try:
            self._count_days(self.summary.get("days_per_file", 1))
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(
                f"{folder / 'summary.json'}: damaged: no valid start, days_completed and days_per_file"
            ) from None

    def _count_days(self, days_per_file: int) -> None:
        summary, first = self.summary, date.fromisoformat(self.summary["start"])
        if not isinstance(days_per_file, int) or days_per_file < 1:
            raise ValueError(days_per_file)
        self.days = [first + timedelta(days=offset) for offset in range(summary["days_completed"])]
        self._days_per_file = days_per_file
        old = len(self.days) if summary["format_version"] == 1 else summary.get("format_1_days", 0)
        self._format_1_days = {str(day) for day in self.days[:old]}

    def _content(self, file: str) -> bytes:
        with open(f"{self.folder}/{file}", "rb", buffering=0) as stored:
            return stored.read()

    @cached_property
    def scenario(self) -> Scenario:
        """The resolved scenario that was run."""
        assert self.folder is not None
        return load_scenario(self.folder / "scenario.yaml")

    @property
    def markets(self) -> tuple[str, ...]:
        """Those that were held. The dispatch of the last is what happened."""
        return ("day_ahead", "real_time") if self.scenario.real_time.enabled else ("day_ahead",)

    def _groups(self, size: int) -> list[list[date]]:
        return [self.days[first : first + size] for first in range(0, len(self.days), size)]

    @property
    def batches(self) -> list[list[date]]:
        """The finished days of each stored file."""
        return self._groups(self._days_per_file)

    @property
    def spans(self) -> list[list[date]]:
        """The days in the groups that are best read together: whole files, and not too many rows."""
        return self._groups(max(days_per_span(self.scenario) // self._days_per_file, 1) * self._days_per_file)

    @property
    def table_names(self) -> list[str]:
        return list(SCHEMAS)

    def format_of(self, day: date | str) -> int:
        """The format in which a day was stored, and so the rules that it was made under."""
        return 1 if str(day) in self._format_1_days else FORMAT_VERSION

    def _position(self, day: date | str) -> int:
        with suppress(ValueError, IndexError):
            position = (date.fromisoformat(str(day).removesuffix(" 00:00:00")) - self.days[0]).days
            if 0 <= position < len(self.days):
                return position
        raise InputError(f"{self.folder or 'the run'}: {day} is not one of the run's finished days")

    def _is_from(self, rows: pa.Table, position: int) -> pa.ChunkedArray:
        """Which rows are of this day or later. One with no day or time counts as its file's first day's."""
        day = self.days[0] + timedelta(days=position)
        if "day" in rows.column_names:
            return pc.greater_equal(rows["day"], str(day)).fill_null(False)
        start = midnight(day, self.scenario.timezone) * 60_000_000
        return pc.greater_equal(rows["time"].cast(pa.int64()), start).fill_null(False)

    def _read_file(self, name: str, first: int, wanted: range) -> pa.Table:
        """Days are given by their positions. After a crash, a file may hold more than the finished ones."""
        file = table_file(name, self.days[first])
        try:
            rows = decode_result(name, self._content(file))
        except (OSError, KeyError, pa.ArrowException) as error:
            if name in OPTIONAL and isinstance(error, FileNotFoundError):
                return no_rows(name)
            cause = str(error).splitlines()[0]
            raise InputError(f"{self.folder}/{file}: missing or damaged ({cause})") from None
        if rows.num_rows and wanted.start > first:
            rows = rows.filter(self._is_from(rows, wanted.start))
        is_last_day = wanted.stop == self.summary.get("days")
        if rows.num_rows and wanted.stop < first + self._days_per_file and not is_last_day:
            rows = rows.filter(pc.invert(self._is_from(rows, wanted.stop)))
        return rows

    def read(self, name: str, days: Sequence[date | str] | None = None) -> pa.Table:
        """The rows of consecutive days, or of all, as an Arrow table."""
        refuse_unknown_table(name)
        days = self.days if days is None else days
        wanted = range(self._position(days[0]), self._position(days[-1]) + 1) if days else range(0)
        size = self._days_per_file
        parts = [
            self._read_file(name, first, wanted)
            for first in range(wanted.start // size * size, wanted.stop, size)
            if name not in SINCE_FORMAT_2 or self.format_of(self.days[first]) > 1
        ]
        return pa.concat_tables([part for part in parts if part.num_rows] or [no_rows(name)])

    def frame(self, name: str, days: Sequence[date]) -> pd.DataFrame:
        """A tidy table for consecutive days."""
        return to_pandas(self.read(name, days))

    def table(self, name: str, day: date | str | None = None) -> pd.DataFrame:
        """One of the tidy tables in `table_names`, for one day or all of them.

        >>> dispatch = run.table("dispatch", "2030-06-03")
        >>> sorted(dispatch["market"].unique())
        ['day_ahead', 'real_time']
        """
        return to_pandas(self.read(name, None if day is None else [day]))

    def prices(self, market: str = "day_ahead") -> pd.DataFrame:
        """Nodal prices of `day_ahead` or `real_time`: a row for each period and a column for each bus.

        >>> run.prices("real_time").shape
        (24, 6)
        """
        return prices_by_bus(self.table("prices"), market, self.scenario)

    def statements(self) -> pd.DataFrame:
        """A row for each agent: its money by ledger item, and its profit.

        >>> run.statements()["profit"].idxmax()
        'City Supply'
        """
        agents = self.summary["agents"]
        items = pd.DataFrame([agent["statement"] for agent in agents.values()], index=list(agents)).fillna(
            0.0
        )
        return items.assign(profit=[agent["profit"] for agent in agents.values()]).rename_axis("agent")

    def __repr__(self) -> str:
        return f"<Run of {self.summary['scenario']!r}: {len(self.days)} day(s), {self.summary['status']}>"

    def _overview(self) -> Overview:
        return run_overview(self.summary)


class RunInMemory(Run):
    """It holds the files that a folder would, since Parquet takes a small part of the room of tables."""

    def __init__(
        self, scenario: Scenario, summary: dict[str, Any], files: Mapping[str, bytes], days_per_file: int
    ) -> None:
        self.folder = None
        self.scenario = scenario
        self.summary = summary
        self._files = files
        self._count_days(days_per_file)

    def _content(self, file: str) -> bytes:
        return self._files[file]


def _as_folder(given: object, expected: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected {expected}, found a {type(given).__name__}")
    return Path(given)


def open_run(folder: str | Path) -> Run:
    """Open a run that was stored in a folder, finished or not.

    >>> import gridagora
    >>> _ = gridagora.run("six-bus", "runs/one-day", overrides={"days": 1}, report=False)
    >>> gridagora.open_run("runs/one-day")
    <Run of 'six-bus': 1 day(s), complete>
    """
    return Run(_as_folder(folder, "a run's folder"))


class Study(Displayed):
    """The tables of a study or a comparison. `summary` holds its answer, and `table_names` lists its tables.

    >>> import gridagora
    >>> study = gridagora.run_study("capacity-demand-response", "studies/capacity", workers=1, resume=True)
    >>> study.summary["status"]
    'complete'
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.summary = folder, read_versioned(folder / "summary.json")
        if not isinstance(self.summary.get("tables"), list):
            raise InputError(f"{folder}: not a study")
        self.table_names: list[str] = self.summary["tables"]

    def __repr__(self) -> str:
        return f"<Study {self.summary['name']!r}: {self.summary['status']}>"

    def _overview(self) -> Overview:
        return study_overview(self.summary, self.table)

    def table(self, name: str) -> pd.DataFrame:
        """One of its tables.

        >>> tables = {name: study.table(name) for name in study.table_names}
        """
        if name not in self.table_names:
            raise InputError(f"there is no table '{name}'{suggestion(name, self.table_names)}")
        try:
            return read_parquet(path := self.folder / "tables" / f"{name}.parquet").to_pandas()
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{path}: missing or damaged ({str(error).splitlines()[0]})") from None


def open_study(folder: str | Path) -> Study:
    """Open a study that has come to its end.

    >>> import gridagora
    >>> _ = gridagora.run_study("capacity-demand-response", "studies/capacity", workers=1, resume=True)
    >>> gridagora.open_study("studies/capacity")
    <Study 'capacity-demand-response': complete>
    """
    return Study(_as_folder(folder, "a study's folder"))


def open_results(folder: Path) -> Run | Study:
    is_study = (folder / "summary.json").is_file() and "kind" in read_versioned(folder / "summary.json")
    return Study(folder) if is_study else Run(folder)
