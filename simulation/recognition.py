"""Recognise a run's or a study's files by their content, in a folder that has no record of them."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from scenarios.tables import SCHEMAS

#: The lock of a folder, which is also there before anything else is written.
LOCK = ".gridagora.lock"
#: The warnings for which the summary of a run that is under way has no room, a JSON string on each line.
LATER_WARNINGS = "later_warnings.jsonl"
# A page names its generator. Those of earlier releases did not, and are known by their security policy.
_REPORT_MARKS = (
    b"""<meta name="generator" content="Gridagora">""",
    b"""content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">""",
)


def task_folder(task: str) -> str:
    return f"tasks/{hashlib.sha256(task.encode()).hexdigest()[:20]}"


def opening_bytes(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(4096)


def _document(path: Path, *keys: str) -> dict[str, Any]:
    """Empty unless the file is JSON with a format version and these keys."""
    with suppress(OSError, ValueError, RecursionError):
        document = json.loads(path.read_bytes())
        if isinstance(document, dict) and {"format_version", *keys} <= document.keys():
            return document
    return {}


def holds_findings(folder: Path) -> bool:
    """Whether its summary is that of a study or a comparison."""
    return bool(_document(folder / "summary.json", "kind"))


def _has_resolved_scenario(folder: Path) -> bool:
    """A run stores one before its first summary, with the defaults written out."""
    path = folder / "scenario.yaml"
    if not ((folder / LOCK).is_file() and path.is_file()):
        return False
    text = path.read_bytes()
    return b"lookahead_intervals:" in text and b"\nseries:" in text


def _run_files(folder: Path, summary: dict[str, Any]) -> Iterator[str]:
    yield from ("scenario.yaml", "checkpoint.json")
    if opening_bytes(folder / LATER_WARNINGS).startswith(b'"'):
        yield LATER_WARNINGS
    for path in folder.glob("series_*.csv"):
        listed = not summary or path.name in summary["inputs"]
        if listed and re.fullmatch(r"series_\d+", path.stem) and opening_bytes(path).startswith(b"time,s1"):
            yield path.name
    starts = None
    if summary:
        # The file after the last finished day may be written in part.
        offsets = range(0, summary["days_completed"] + 1, summary.get("days_per_file", 1))
        starts = {str(date.fromisoformat(summary["start"]) + timedelta(days=offset)) for offset in offsets}
    for table in SCHEMAS:
        for path in (folder / "tables" / table).glob("????-??-??.parquet"):
            if starts is None or path.stem in starts:
                yield f"tables/{table}/{path.name}"


def _study_files(folder: Path, summary: dict[str, Any], study: dict[str, Any]) -> Iterator[str]:
    yield from (f"tables/{table}.parquet" for table in summary.get("tables", ()))
    if study:
        yield "study.json"
    for own in map(task_folder, study.get("tasks", ())):
        yield f"{own}/done.json"
        yield from (f"{own}/{path.name}" for path in (folder / own).glob("*.parquet"))


def recognise_results(folder: Path) -> list[str]:
    """The names of the files there that a run, a study or a comparison wrote."""
    summary = _document(folder / "summary.json", "versions", "inputs", "status")
    study = _document(folder / "study.json", "kind", "settings", "tasks")
    if not (summary or study or _has_resolved_scenario(folder)):
        return []
    is_study = bool(study) or "kind" in summary
    names = ["summary.json"]
    if any(mark in opening_bytes(folder / "report.html") for mark in _REPORT_MARKS):
        names.append("report.html")
    with suppress(AttributeError, KeyError, TypeError, ValueError, OverflowError):  # What is damaged stays.
        names.extend(_study_files(folder, summary, study) if is_study else _run_files(folder, summary))
    return [name for name in names if (folder / name).is_file()]
