"""The commands that read results."""

from pathlib import Path
from typing import Annotated

import typer

from simulation.cli.display import show_answer, show_table, tell
from simulation.cli.options import Folder, Overwrite, one_of


def check(folder: Folder) -> None:
    """Audit a finished run from its stored tables."""
    from simulation import audit

    found = audit.check(folder)
    rows = [
        (name, "FAILED" if name in found.failures else "ok", f"{count:,}")
        for name, count in found.compared.items()
    ]
    show_table(("Check", "Result", "Values"), rows, text_columns=2)
    for name, findings in found.failures.items():
        for finding in findings:
            tell(f"{name}: {finding}")
    tell(f"{folder}: the audit {'passed' if found.passed else 'FAILED'}")
    raise typer.Exit(0 if found.passed else 1)


def report(folder: Folder) -> None:
    """Write the report.html of a run or a study again."""
    from simulation.report.run_report import write_run_report
    from simulation.results import Run, open_results

    if isinstance(results := open_results(folder), Run):
        write_run_report(results)
    else:
        from simulation.studies.page import write_study_report

        write_study_report(results)
    tell(f"Open {folder / 'report.html'}")


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Finished runs; the first is the baseline.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write tables and a report here.")
    ] = None,
    social_cost_of_carbon: Annotated[
        float | None, typer.Option(metavar="PRICE", help="What welfare counts for a tonne; default: 100.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Compare finished runs, paired by seed."""
    from simulation.studies.comparison import compare_runs

    findings = compare_runs(folders, out, overwrite, social_cost_of_carbon)
    show_answer([*findings.answer, *findings.cautions], findings.opening)


def export(
    folder: Folder,
    file_format: Annotated[str, typer.Option("--format", metavar="csv|xlsx")] = "csv",
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Default: csv or results.xlsx inside DIR.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the tables of a run or a study as CSV files or a workbook."""
    from simulation import export as exporting

    tell(f"Wrote {exporting.export(folder, one_of('--format', file_format, 'csv', 'xlsx'), out, overwrite)}")
