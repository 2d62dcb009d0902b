"""A study's findings as tables, a summary and a report."""

from collections.abc import Mapping
from typing import Any

from scenarios.base import Input
from simulation.folders import json_bytes
from simulation.installation import versions
from simulation.own_files import OwnFiles
from simulation.parquet import encode_frame
from simulation.results import STUDY_FORMAT_VERSION, Study
from simulation.studies.claims import claims_table
from simulation.studies.definition import study_kind
from simulation.studies.kind import Findings, Frames
from simulation.studies.page import write_study_report


def conclude(kind: str, settings: Input, frames: Frames, failed: Mapping[str, str]) -> Findings:
    try:
        return study_kind(kind).conclude(settings, frames)
    except (LookupError, ValueError):
        if not failed:
            raise
        return Findings(["Tasks that the answer needs have failed, so there is none."], frames)


def store_findings(
    files: OwnFiles, record: Mapping[str, Any], findings: Findings, tasks: int, failed: Mapping[str, str]
) -> None:
    frames = dict(findings.tables)
    if findings.claims:
        frames["claims"] = claims_table(findings.claims)
    small = {"opening": findings.opening, **findings.small_tables} if findings.opening else {}
    frames |= {name: own.table for name, own in small.items()}
    tables = {f"tables/{name}.parquet": encode_frame(rows) for name, rows in frames.items()}
    drawn = [
        chart.name
        for chart in study_kind(record["kind"]).charts
        if len(findings.tables.get(chart.table, ())) and findings.shown and chart.name not in findings.undrawn
    ]
    summary = {
        "format_version": STUDY_FORMAT_VERSION,
        "status": "incomplete" if failed else "complete",
        **{key: record[key] for key in ("kind", "name", "description")},
        "answer": [*findings.answer, *findings.cautions],
        "cautions": list(findings.cautions),
        "figures": dict(findings.figures),
        "warnings": [*findings.cautions, *findings.warnings],
        "tasks": tasks,
        "failed": dict(failed),
        "tables": list(frames),
        "shown": dict(findings.shown),
        "folded": list(findings.folded),
        "small_tables": {name: own.words for name, own in small.items()},
        "charts": drawn,
        "seed": record["settings"].get("seed"),
        "inputs": record["inputs"],
        "versions": versions(),
    }
    files.write(tables | {"summary.json": json_bytes(summary)})
    files.remove(name for name in files.names - tables.keys() if name.startswith("tables/"))
    write_study_report(Study(files.folder))
