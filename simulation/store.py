"""Write a run's folder so that every finished day survives an interruption.

A day's tables come first, then the checkpoint, then the summary, each replaced atomically. The
checkpoint holds a copy of the summary, so a stop between the last two loses nothing.
"""

import hashlib
import json
from collections.abc import Mapping
from datetime import date
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.tables import SCHEMAS
from scenarios.writer import scenario_files
from simulation.folders import json_bytes
from simulation.own_files import OwnFiles
from simulation.parquet import encode, encode_result
from simulation.recognition import holds_findings
from simulation.results import FORMAT_VERSION, read_versioned, table_path


def parquet_bytes(rows: pd.DataFrame, schema: pa.Schema | None = None) -> bytes:
    return encode(pa.Table.from_pandas(rows, schema, preserve_index=False, nthreads=1))


class RunStore:
    def __init__(self, own: OwnFiles, inputs: dict[str, str], plugin_hashes: Mapping[str, str]) -> None:
        """`inputs` has the text of the resolved scenario's files, by name."""
        self.folder = own.folder
        self._own = own
        self._files = inputs
        self._plugins = dict(plugin_hashes)

    @property
    def input_hashes(self) -> dict[str, str]:
        return {
            name: hashlib.sha256(text.encode()).hexdigest() for name, text in self._files.items()
        } | self._plugins

    def _refuse_changes(self) -> None:
        stored = scenario_files(load_scenario(self.folder / "scenario.yaml"))
        for name, text in reversed(self._files.items()):
            for old, new in zip_longest(stored.get(name, "").splitlines(), text.splitlines(), fillvalue=""):
                if old != new:
                    same = next(at for at, pair in enumerate(zip_longest(old, new)) if len(set(pair)) > 1)
                    first = max(same - 100, 0)
                    raise InputError(
                        f"{self.folder / name}: the run cannot be resumed with changed inputs: "
                        f"it had '{old[first:].strip()[:200]}' where there is now "
                        f"'{new[first:].strip()[:200]}'"
                    )

    def open(self) -> dict[str, Any] | None:
        """The last checkpoint, if a day was finished. A folder with no run in it gets a new one."""
        if "study.json" in self._own.names or holds_findings(self.folder):
            raise InputError(f"{self.folder}: holds a study, not a run")
        if not (self.folder / "scenario.yaml").exists():
            self._own.write({name: text.encode() for name, text in self._files.items()})
            return None
        self._refuse_changes()
        if not (path := self.folder / "checkpoint.json").exists():
            return None
        checkpoint = read_versioned(path)
        if (before := checkpoint.get("plugins", {})) != self._plugins:
            changed = ", ".join(sorted({name for name, _ in before.items() ^ self._plugins.items()}))
            raise InputError(
                f"{self.folder}: the run cannot be resumed with changed inputs: the plug-in {changed} differs"
            )
        return checkpoint

    def write_summary(self, summary: dict[str, Any]) -> None:
        self._own.write({"summary.json": json_bytes(summary)})

    def write_day(
        self, day: date, tables: Mapping[str, pd.DataFrame], state: dict[str, Any], summary: dict[str, Any]
    ) -> None:
        files = {
            table_path(Path(), name, day).as_posix(): encode_result(
                name, pa.Table.from_pandas(tables[name], schema, preserve_index=False, nthreads=1)
            )
            for name, schema in SCHEMAS.items()
        }
        checkpoint = {
            "format_version": FORMAT_VERSION,
            "model": state,
            "summary": summary,
            "plugins": self._plugins,
        }
        self._own.write(files | {"checkpoint.json": json.dumps(checkpoint, allow_nan=False).encode()})
        self.write_summary(summary)
