"""The command that scores a run against price history."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from scenarios.errors import InputError
from simulation.cli import series_options as reading
from simulation.cli.display import show_table, tell
from simulation.cli.options import AsJson, one_of

_MONTHS = {str(number): number for number in range(1, 13)}


def _months(text: str | None) -> list[int]:
    try:
        return [_MONTHS[part.strip().lstrip("0")] for part in (_MONTHS if text is None else text.split(","))]
    except KeyError:
        raise InputError(f"--months: expected numbers from 1 to 12, such as 2,4,6, found '{text}'") from None


def backcast(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run.")],
    files: Annotated[list[str], typer.Argument(metavar="PRICES...", help="CSV files, workbooks or folders.")],
    column: reading.Column = None,
    where: reading.Where = None,
    timezone: reading.Zone = None,
    date_order: reading.DateOrder = None,
    decimal: reading.DecimalMark = None,
    unit: reading.Unit = None,
    stamps: reading.Stamps = None,
    fill: reading.Fill = None,
    duplicates: reading.Duplicates = None,
    start: reading.FirstTime = None,
    minutes: reading.Minutes = None,
    market: Annotated[str, typer.Option(metavar="day_ahead|real_time")] = "day_ahead",
    bus: Annotated[str | None, typer.Option(metavar="B", help="Default: all, weighted by load.")] = None,
    months: Annotated[str | None, typer.Option(metavar="2,4,...", help="Score only these months.")] = None,
    report: Annotated[bool, typer.Option(help="Write backcast.html into RUN.")] = True,
    as_json: AsJson = False,
) -> None:
    """Score a run's prices against price history."""
    from simulation.backcast import hours, page, scores
    from simulation.folders import json_bytes
    from simulation.results import open_run

    source = reading.series_source(
        files, where, column=column, timezone=timezone, date_order=date_order, decimal=decimal, unit=unit,
        stamps=stamps, fill=fill, duplicates=duplicates, start=start, minutes=minutes,
    )  # fmt: skip
    run = open_run(folder)
    notes: list[str] = []
    history = hours.read_history(source, Path(), run.scenario, notes)
    chosen = one_of("--market", market, "day_ahead", "real_time")
    result = scores.backcast(run, history, chosen, bus, _months(months))
    result = replace(result, warnings=[*notes, *result.warnings])
    for warning in result.warnings:
        tell(f"warning: {warning}")
    if as_json:
        print(json_bytes(result.figures()).decode())
    else:
        overview = page.overview(result)
        print(result.subject)
        show_table(list(overview), overview.to_numpy().tolist())
    if report:
        try:
            page.write_backcast_page(folder, run.scenario.name, result)
            tell(f"Open {folder / page.PAGE}")
        except OSError as error:  # The scores of a run that may only be read are still of use.
            tell(f"warning: {folder / page.PAGE}: cannot be written ({error.strerror})")
