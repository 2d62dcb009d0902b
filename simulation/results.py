"""Stored runs and studies, opened as pandas frames."""

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from scenarios.errors import InputError, suggestion
from scenarios.loader import load_scenario
from scenarios.readers.text import read_text
from scenarios.scenario import Scenario
from scenarios.tables import SCHEMAS, SINCE_FORMAT_2, to_pandas
from simulation.parquet import decode, decode_result, no_rows

#: Of a run's summary, tables and checkpoint; and of a study's definition and results.
FORMAT_VERSION, STUDY_FORMAT_VERSION = 2, 1


def table_path(folder: Path, table: str, day: date | str) -> Path:
    return folder / "tables" / table / f"{day}.parquet"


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


class Run:
    """The finished days of a run. Tables are read when they are asked for."""

    def __init__(self, folder: Path) -> None:
        if not (folder / "summary.json").is_file():
            raise InputError(f"{folder}: not a run, as it has no summary.json")
        self.folder = folder
        self.summary = read_versioned(folder / "summary.json")
        if "kind" in self.summary:
            raise InputError(f"{folder}: holds a study, not a run")
        try:
            first = date.fromisoformat(self.summary["start"])
            self.days = [first + timedelta(days=offset) for offset in range(self.summary["days_completed"])]
            old = (
                len(self.days)
                if self.summary["format_version"] == 1
                else self.summary.get("format_1_days", 0)
            )
            self._format_1_days = {str(day) for day in self.days[:old]}
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(
                f"{folder / 'summary.json'}: damaged: no valid start and days_completed"
            ) from None

    @cached_property
    def scenario(self) -> Scenario:
        """The resolved scenario that was run."""
        return load_scenario(self.folder / "scenario.yaml")

    @property
    def table_names(self) -> list[str]:
        return list(SCHEMAS)

    def format_of(self, day: date | str) -> int:
        """The format in which a day was stored, and so the rules that it was made under."""
        return 1 if str(day) in self._format_1_days else FORMAT_VERSION

    def _position(self, day: date | str) -> int:
        with suppress(ValueError, IndexError):
            position = (date.fromisoformat(str(day)) - self.days[0]).days
            if 0 <= position < len(self.days):
                return position
        raise InputError(f"{self.folder}: {day} is not one of the run's finished days")

    def read(self, name: str, days: Sequence[date | str] | None = None) -> pa.Table:
        """The rows of consecutive days, or of all, as an Arrow table."""
        if name not in SCHEMAS:
            raise InputError(f"there is no table '{name}'{suggestion(name, SCHEMAS)}")
        parts = [no_rows(name)]
        if days:
            days = self.days[self._position(days[0]) : self._position(days[-1]) + 1]
        for day in self.days if days is None else days:
            if name in SINCE_FORMAT_2 and self.format_of(day) == 1:
                continue
            path = f"{self.folder}/tables/{name}/{day}.parquet"
            try:
                with open(path, "rb", buffering=0) as file:
                    parts.append(decode_result(name, file.read()))
            except (OSError, KeyError, pa.ArrowException) as error:
                raise InputError(f"{path}: missing or damaged ({str(error).splitlines()[0]})") from None
        return pa.concat_tables(parts)

    def table(self, name: str, day: date | str | None = None) -> pd.DataFrame:
        """A tidy table, for one day or all of them."""
        return to_pandas(self.read(name, None if day is None else [day]))

    def prices(self, market: str = "day_ahead") -> pd.DataFrame:
        """Nodal prices of `day_ahead` or `real_time`: a row for each period and a column for each bus."""
        if market not in ("day_ahead", "real_time"):
            raise InputError(f"the market is 'day_ahead' or 'real_time', not '{market}'")
        table = self.table("prices")
        return table[table["market"] == market].pivot(index="time", columns="bus", values="price")

    def statements(self) -> pd.DataFrame:
        """A row for each agent: its money by ledger item, and its profit."""
        agents = self.summary["agents"]
        items = pd.DataFrame([agent["statement"] for agent in agents.values()], index=list(agents)).fillna(
            0.0
        )
        return items.assign(profit=[agent["profit"] for agent in agents.values()]).rename_axis("agent")


def open_run(folder: str | Path) -> Run:
    """Open a run, finished or not."""
    return Run(Path(folder))


class Study:
    """The tables of a study or a comparison."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.summary = folder, read_versioned(folder / "summary.json")
        if not isinstance(self.summary.get("tables"), list):
            raise InputError(f"{folder}: not a study")
        self.table_names: list[str] = self.summary["tables"]

    def table(self, name: str) -> pd.DataFrame:
        if name not in self.table_names:
            raise InputError(f"there is no table '{name}'{suggestion(name, self.table_names)}")
        try:
            return read_parquet(path := self.folder / "tables" / f"{name}.parquet").to_pandas()
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{path}: missing or damaged ({str(error).splitlines()[0]})") from None


def open_study(folder: str | Path) -> Study:
    """Open a study that has come to its end."""
    return Study(Path(folder))


def open_results(folder: Path) -> Run | Study:
    is_study = (folder / "summary.json").is_file() and "kind" in read_versioned(folder / "summary.json")
    return Study(folder) if is_study else Run(folder)
