"""Write a run's folder so that a crash at any moment leaves a run that can be resumed.

Days are written in batches of `output.days_per_file`, counted from the run's start. A batch's tables come
first, then the checkpoint, then the summary, each replaced atomically. The checkpoint holds a copy of the
summary, so a stop between the last two loses nothing. A run that fails or is interrupted writes a short
batch, which is filled up when it is resumed.
"""

import copy
import json
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import zip_longest
from typing import Any

import pyarrow as pa

from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.scenario import Scenario
from scenarios.tables import OPTIONAL
from scenarios.writer import scenario_files
from simulation.day_results import DayResults, arrow_tables
from simulation.folders import json_bytes
from simulation.own_files import OwnFiles
from simulation.parquet import encode_result
from simulation.recognition import LATER_WARNINGS, holds_findings
from simulation.results import FORMAT_VERSION, open_run, read_versioned, table_file
from simulation.summary import Summary, add_day

# The summary is written again with every batch, so it must not grow. It gets the rest when the run ends.
_MOST_WARNINGS = 100


@dataclass(frozen=True)
class _Batch:
    """It is only ever replaced whole, so that Ctrl-C cannot catch it half changed."""

    #: Of the days that are on disk, and the length of the file of later warnings after those days.
    summary: Summary
    later_warnings_bytes: int
    #: The model's state after the last day given, if any. Pickling is the quickest way to copy it in memory.
    state: bytes
    #: What a short batch has left in this batch's files.
    earlier_rows: Mapping[str, pa.Table] = field(default_factory=dict)
    #: The days that are not on disk yet.
    days: tuple[DayResults, ...] = ()


class RunStore:
    """Call `open`, then `begin`, `add` as days are finished, and `close` however the run ends."""

    def __init__(self, own: OwnFiles, scenario: Scenario, plugin_hashes: Mapping[str, str]) -> None:
        self.folder = own.folder
        self._own = own
        self._scenario = scenario
        self._days_per_file = scenario.output.days_per_file
        self._plugins = dict(plugin_hashes)
        self._batch = _Batch({}, 0, b"")

    def _refuse_changes(self, inputs: Mapping[str, str]) -> None:
        before = load_scenario(self.folder / "scenario.yaml")
        stored = scenario_files(before)
        if any(bus.x is not None for bus in self._scenario.buses) and all(b.x is None for b in before.buses):
            # Coordinates change no result, and earlier releases did not read those of RTS-GMLC.
            unplaced = tuple(bus.model_copy(update={"x": None, "y": None}) for bus in self._scenario.buses)
            inputs = scenario_files(self._scenario.model_copy(update={"buses": unplaced}))
        for name, text in reversed(list(inputs.items())):
            for old, new in zip_longest(stored.get(name, "").splitlines(), text.splitlines(), fillvalue=""):
                if old != new:
                    same = next(at for at, pair in enumerate(zip_longest(old, new)) if len(set(pair)) > 1)
                    first = max(same - 100, 0)
                    raise InputError(
                        f"{self.folder / name}: the run cannot be resumed with changed inputs: "
                        f"it had '{old[first:].strip()[:200]}' where there is now "
                        f"'{new[first:].strip()[:200]}'"
                    )

    def open(self, inputs: Mapping[str, str]) -> dict[str, Any] | None:
        """The last checkpoint, if a day was finished. A folder with no run in it gets a new one.

        `inputs` has the text of the resolved scenario's files, by name.
        """
        if "study.json" in self._own.names or holds_findings(self.folder):
            raise InputError(f"{self.folder}: holds a study, not a run")
        if not (self.folder / "scenario.yaml").exists():
            self._own.write({name: text.encode() for name, text in inputs.items()})
            return None
        self._refuse_changes(inputs)
        if not (path := self.folder / "checkpoint.json").exists():
            return None
        checkpoint = read_versioned(path)
        if (before := checkpoint.get("plugins", {})) != self._plugins:
            changed = ", ".join(sorted({name for name, _ in before.items() ^ self._plugins.items()}))
            raise InputError(
                f"{self.folder}: the run cannot be resumed with changed inputs: the plug-in {changed} differs"
            )
        return checkpoint

    def begin(self, summary: Summary, later_warnings_bytes: int = 0, state: Any = None) -> None:
        """With the opening summary, or with what the checkpoint holds."""
        if self._days_per_file > 1:
            summary = summary | {"days_per_file": self._days_per_file}
        self._batch = _Batch(summary, later_warnings_bytes, pickle.dumps(state))
        self._later_warnings()  # If they are lost, this says so before any more is simulated.
        self._own.write({"summary.json": self._summary_file(self._batch)})
        if short := summary["days_completed"] % self._days_per_file:
            run = open_run(self.folder)
            rows = {name: run.read(name, run.days[-short:]) for name in run.table_names}
            self._batch = replace(self._batch, earlier_rows=rows)

    @property
    def state(self) -> Any:
        """The model's after the last day that was added; None before the first."""
        return pickle.loads(self._batch.state)

    def ends_batch(self, days_completed: int) -> bool:
        return days_completed % self._days_per_file == 0 or days_completed == self._scenario.days

    def add(self, days: Sequence[DayResults], state: dict[str, Any]) -> None:
        """Days of one batch, and the model's state after the last of them."""
        self._batch = replace(self._batch, days=(*self._batch.days, *days), state=pickle.dumps(state))
        if self.ends_batch(self._batch.summary["days_completed"] + len(self._batch.days)):
            self._write_batch()

    def close(self, error: str | None = None) -> None:
        """Write the days that are waiting, and a summary with all the warnings."""
        if self._batch.days:
            self._write_batch()
        summary = self._batch.summary
        ending: Summary = {"status": "failed", "error": error} if error is not None else {}
        if later := self._later_warnings():
            ending["warnings"] = summary["warnings"] + later
        if ending:
            self._own.write({"summary.json": json_bytes(summary | ending)})

    def _later_warnings(self) -> list[str]:
        path, size = self.folder / LATER_WARNINGS, self._batch.later_warnings_bytes
        try:
            content = path.read_bytes()[:size] if size else b""
            if len(content) == size:
                return [json.loads(line) for line in content.splitlines()]
        except (FileNotFoundError, ValueError):
            pass
        raise InputError(f"{path}: missing or damaged")

    @staticmethod
    def _summary_file(batch: _Batch) -> bytes:
        more = [f"more warnings are in {LATER_WARNINGS}"] if batch.later_warnings_bytes else []
        return json_bytes(batch.summary | {"warnings": batch.summary["warnings"] + more})

    def _write_batch(self) -> None:
        """If this is broken off, it can be done again."""
        batch, scenario = self._batch, self._scenario
        first = batch.summary["days_completed"] // self._days_per_file * self._days_per_file
        files = {}
        for name, rows in arrow_tables(batch.days).items():
            if name in batch.earlier_rows:
                rows = pa.concat_tables([batch.earlier_rows[name], rows])
            if rows.num_rows or name not in OPTIONAL:
                files[table_file(name, scenario.start + timedelta(days=first))] = encode_result(name, rows)
        summary = copy.deepcopy(batch.summary)
        for results in batch.days:
            add_day(summary, results, scenario)
        later = "".join(f"{json.dumps(text)}\n" for text in summary["warnings"][_MOST_WARNINGS:]).encode()
        del summary["warnings"][_MOST_WARNINGS:]
        if later:
            self._own.write_from(LATER_WARNINGS, batch.later_warnings_bytes, later)
        written = _Batch(summary, batch.later_warnings_bytes + len(later), batch.state)
        checkpoint = {
            "format_version": FORMAT_VERSION,
            "model": pickle.loads(batch.state),
            "summary": summary,
            "later_warnings_bytes": written.later_warnings_bytes,
            "plugins": self._plugins,
        }
        files["checkpoint.json"] = json.dumps(checkpoint, allow_nan=False).encode()
        files["summary.json"] = self._summary_file(written)
        self._own.write(files)
        self._batch = written
