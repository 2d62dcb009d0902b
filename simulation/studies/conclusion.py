"""A study's findings as tables, a summary and a report."""

from collections.abc import Mapping
from typing import Any

from scenarios.base import Input
from simulation.folders import json_bytes
from simulation.installation import versions
from simulation.own_files import OwnFiles
from simulation.parquet import encode_frame
from simulation.report.page import section, write_page
from simulation.results import STUDY_FORMAT_VERSION, Study
from simulation.studies.claims import claims_table
from simulation.studies.definition import study_kind
from simulation.studies.kind import Findings, Frames


def conclude(kind: str, settings: Input, frames: Frames, failed: Mapping[str, str]) -> Findings:
    try:
        return study_kind(kind).conclude(settings, frames)
    except (LookupError, ValueError):
        if not failed:
            raise
        return Findings(["Tasks that the answer needs have failed, so there is none."], frames)


def write_study_report(study: Study) -> None:
    """From the summary and the stored tables alone."""
    summary = study.summary
    charts = {chart.name: chart for chart in study_kind(summary["kind"]).charts}
    tables = {name: study.table(name) for name in study.table_names}
    sections = [
        section(charts[name].title, charts[name].caption, charts[name].draw(tables))
        for name in summary["charts"]
    ]
    sections += [section(title, table=tables[name]) for name, title in summary["shown"].items()]
    problems = [f"{name}: {cause}" for name, cause in summary["failed"].items()]
    write_page(
        study.folder,
        title=summary["name"],
        subtitle=summary["description"],
        claims=tables["claims"].to_dict("records") if "claims" in tables else [],
        answer=summary["answer"],
        verdict=f"{len(problems)} of {summary['tasks']} tasks FAILED, and are missing from these results."
        * bool(problems),
        failed=True,
        sections=[
            *sections,
            section(
                "Warnings",
                "" if problems or summary["warnings"] else "None.",
                lines=[*problems, *summary["warnings"]],
            ),
        ],
    )


def store_findings(
    files: OwnFiles, record: Mapping[str, Any], findings: Findings, tasks: int, failed: Mapping[str, str]
) -> None:
    frames = dict(findings.tables)
    if findings.claims:
        frames["claims"] = claims_table(findings.claims)
    tables = {f"tables/{name}.parquet": encode_frame(rows) for name, rows in frames.items()}
    drawn = [
        chart.name
        for chart in study_kind(record["kind"]).charts
        if len(findings.tables.get(chart.table, ())) and findings.shown
    ]
    summary = {
        "format_version": STUDY_FORMAT_VERSION,
        "status": "incomplete" if failed else "complete",
        **{key: record[key] for key in ("kind", "name", "description")},
        "answer": list(findings.answer),
        "figures": dict(findings.figures),
        "warnings": list(findings.warnings),
        "tasks": tasks,
        "failed": dict(failed),
        "tables": list(frames),
        "shown": dict(findings.shown),
        "charts": drawn,
        "seed": record["settings"].get("seed"),
        "inputs": record["inputs"],
        "versions": versions(),
    }
    files.write(tables | {"summary.json": json_bytes(summary)})
    files.remove(name for name in files.names - tables.keys() if name.startswith("tables/"))
    write_study_report(Study(files.folder))
