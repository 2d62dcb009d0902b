"""Write a run's folder so that every finished day survives an interruption.

A day's tables come first, then the checkpoint, then the summary, each replaced atomically. The
checkpoint holds a copy of the summary, so a stop between the last two loses nothing.
"""

import json
import os
from datetime import date
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from markets.records import Tables
from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.scenario import Scenario
from scenarios.tables import SCHEMAS
from scenarios.writer import scenario_files
from simulation.results import FORMAT_VERSION, read_versioned, table_path


def replace_file(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


class RunStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def create(self, scenario: Scenario) -> None:
        folder = self.folder
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            hint = ", or continue it with --resume" if (folder / "scenario.yaml").exists() else ""
            raise InputError(f"{folder}: already exists and is not empty; choose another folder{hint}")
        try:
            for name, text in scenario_files(scenario).items():
                replace_file(folder / name, text.encode())
        except OSError as error:
            raise InputError(f"{folder}: cannot be written ({error.strerror})") from None

    def resume(self, scenario: Scenario) -> dict[str, Any] | None:
        """The last checkpoint, if a day was finished. A folder with no run in it gets a new one."""
        if not (self.folder / "scenario.yaml").exists():
            self.create(scenario)
            return None
        stored = scenario_files(load_scenario(self.folder / "scenario.yaml"))
        for name, text in reversed(scenario_files(scenario).items()):
            for old, new in zip_longest(stored.get(name, "").splitlines(), text.splitlines(), fillvalue=""):
                if old != new:
                    raise InputError(
                        f"{self.folder / name}: the run cannot be resumed with changed inputs: "
                        f"it had '{old.strip()[:200]}' where there is now '{new.strip()[:200]}'"
                    )
        checkpoint = self.folder / "checkpoint.json"
        return read_versioned(checkpoint) if checkpoint.exists() else None

    def write_summary(self, summary: dict[str, Any]) -> None:
        replace_file(self.folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False).encode())

    def write_day(self, day: date, tables: Tables, state: dict[str, Any], summary: dict[str, Any]) -> None:
        for name, schema in SCHEMAS.items():
            sink = pa.BufferOutputStream()
            table = pa.Table.from_pandas(tables[name], schema, preserve_index=False, nthreads=1)
            pq.write_table(table.replace_schema_metadata(), sink, compression="zstd")
            replace_file(table_path(self.folder, name, day), sink.getvalue())
        checkpoint = {"format_version": FORMAT_VERSION, "model": state, "summary": summary}
        replace_file(self.folder / "checkpoint.json", json.dumps(checkpoint, allow_nan=False).encode())
        self.write_summary(summary)
