"""A study's report, from its summary and its stored tables alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from simulation import report
from simulation.folders import result_files
from simulation.report.page import section
from simulation.results import Study
from simulation.studies.definition import study_kind
from simulation.studies.opening import Opening


def _table_section(name: str, rows: pd.DataFrame, summary: Mapping[str, Any]) -> dict[str, Any]:
    """Rows that did not change are set apart."""
    found: dict[str, Any] = {"folded": name in summary.get("folded", ())}
    if "verdict" in rows and (unchanged := rows["verdict"] == "no change").any():
        found["unchanged"] = section("", table=rows[unchanged]) | {"count": int(unchanged.sum())}
        rows = rows[~unchanged]
    return section(summary["shown"][name], table=rows) | found


def write_study_report(study: Study) -> None:
    summary = study.summary
    charts = {chart.name: chart for chart in study_kind(summary["kind"]).charts}
    tables = {name: study.table(name) for name in study.table_names}
    cautions = summary.get("cautions", summary["figures"].get("cautions", []))
    failures = [f"{name}: {cause}" for name, cause in summary["failed"].items()]
    warnings = [warning for warning in summary["warnings"] if warning not in cautions]
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(report.__file__).parent / "templates"), autoescape=True
    )
    page = pages.get_template("study.html").render(
        summary=summary,
        claims=tables["claims"].to_dict("records") if "claims" in tables else [],
        answer=[sentence for sentence in summary["answer"] if sentence not in cautions],
        opening=Opening.stored(summary, tables["opening"]) if "opening" in summary else None,
        cautions=cautions,
        charts=[
            section(charts[name].title, charts[name].caption, charts[name].draw(tables))
            for name in summary["charts"]
        ],
        tables=[_table_section(name, tables[name], summary) for name in summary["shown"]],
        warnings=section("Warnings", lines=[*failures, *warnings]),
    )
    result_files(study.folder).write({"report.html": page.encode(errors="replace")})
