"""A study's report, from its summary and its stored tables alone."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from simulation.report.page import TEMPLATES, section, write_page
from simulation.results import Study
from simulation.studies.answer import NO_ACCOUNT
from simulation.studies.definition import study_kind
from simulation.studies.opening import Opening
from simulation.studies.stored_scenarios import RERUN_KINDS, rerun_command


def _table_section(name: str, rows: pd.DataFrame, summary: Mapping[str, Any]) -> dict[str, Any]:
    """Rows that did not change are set apart."""
    found: dict[str, Any] = {"folded": name in summary.get("folded", ())}
    if "verdict" in rows and (unchanged := rows["verdict"] == "no change").any():
        found["unchanged"] = section("", table=rows[unchanged]) | {"count": int(unchanged.sum())}
        rows = rows[~unchanged]
    return section(summary["shown"][name], table=rows) | found


def _rerun_commands(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """One for each variant. A comparison has none, as its runs have no seeds of a study's."""
    if summary["kind"] not in RERUN_KINDS or "seed" not in tables.get("runs", ()):
        return []
    files = [name for name in summary["inputs"].values() if name.endswith(".py")]
    variants = tables["runs"]["variant"].unique()
    return [rerun_command(name, number, files) for number, name in enumerate(variants, 1)]


def write_study_report(study: Study) -> None:
    summary = study.summary
    charts = {chart.name: chart for chart in study_kind(summary["kind"]).charts}
    tables = {name: study.table(name) for name in study.table_names}
    small = Opening.stored(summary, tables.__getitem__)
    cautions = summary.get("cautions", summary["figures"].get("cautions", []))
    answer = [sentence for sentence in summary["answer"] if sentence not in cautions]
    if summary["kind"] in RERUN_KINDS and "small_tables" not in summary:
        answer.append(NO_ACCOUNT)
    failures = [f"{name}: {cause}" for name, cause in summary["failed"].items()]
    warnings = [warning for warning in summary["warnings"] if warning not in cautions]
    write_page(
        study.folder,
        template=TEMPLATES / "study.html",
        title=summary["name"],
        subtitle=summary["description"],
        summary=summary,
        claims=tables["claims"].to_dict("records") if "claims" in tables else [],
        answer=answer,
        opening=small.get("opening"),
        legend={letter: meaning for own in small.values() for letter, meaning in own.legend.items()},
        cautions=cautions,
        small_tables=[own for name, own in small.items() if name != "opening"],
        charts=[
            section(charts[name].title, charts[name].caption, charts[name].draw(tables))
            | {"leads": charts[name].leads}
            for name in summary["charts"]
        ],
        tables=[_table_section(name, tables[name], summary) for name in summary["shown"]],
        commands=_rerun_commands(summary, tables),
        warnings=section("Warnings", lines=[*failures, *warnings]),
    )
