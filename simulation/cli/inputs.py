"""The commands that help with input."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from scenarios.errors import InputError
from simulation.cli import series_options as reading
from simulation.cli.display import show_table, tell
from simulation.cli.options import Days, Folder, PluginFiles, Settings, Source, Start, load


def validate(
    scenario: Source,
    start: Start = None,
    days: Days = None,
    settings: Settings = None,
    plugins: PluginFiles = None,
) -> None:
    """Check a scenario without running it."""
    from scenarios.scenario import TABLES

    loaded = load(scenario, settings, plugins, start=start, days=days)
    counts = ", ".join(f"{table} {len(rows)}" for table in TABLES if (rows := getattr(loaded, table)))
    print(f"{loaded.name} is valid for {loaded.days} day(s) from {loaded.start}: {counts}")


def series(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="CSV files, workbooks or folders.")],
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
) -> None:
    """Print how a time series is read: interval starts in UTC, and values."""
    import numpy as np

    from scenarios.clock import from_minute
    from scenarios.readers.series_file import SeriesFiles
    from scenarios.readers.series_grid import describe_gaps

    source = reading.series_source(
        files, where, timezone=timezone, date_order=date_order, decimal=decimal, unit=unit, stamps=stamps,
        fill=fill, duplicates=duplicates, start=start, minutes=minutes,
    )  # fmt: skip
    reader = SeriesFiles(source, Path(), None)
    found = reader.column(column)
    if stated := reader.unit(reader.header(column)):
        converted = reader.column(column, measure=stated.measure)
        if unit:
            found = converted
        elif not np.array_equal(converted.values, found.values, equal_nan=True):
            reader.notes.append(
                f"{found.source}: printed as written, in {stated.name}; a scenario converts it to "
                f"{'a price per MWh' if stated.kind == 'price' else 'MW'}, as --unit {stated.name} does here"
            )
    if all(map(math.isnan, found.values)):
        raise InputError(f"{found.source}: no values")
    gaps = describe_gaps(found)
    for note in [
        *dict.fromkeys(reader.notes),
        *[f"{found.source}: no values for {gaps}; --fill fills gaps"] * bool(gaps),
    ]:
        tell(f"warning: {note}")
    rows = zip(found.horizon.starts().tolist(), found.values.tolist(), strict=True)
    sys.stdout.writelines(
        [
            "time,value\n",
            *(f"{from_minute(at).isoformat()},{value!r}\n" for at, value in rows if value == value),
        ]
    )


def examples() -> None:
    """List the built-in scenarios and studies."""
    from scenarios.builtin import example_descriptions

    show_table(("Name", "Description"), example_descriptions().items(), text_columns=2)


def init(name: str, folder: Folder) -> None:
    """Copy a built-in scenario or study into a folder, for editing."""
    from scenarios.builtin import copy_example
    from simulation.schema import add_schemas

    file = copy_example(name, folder)
    add_schemas(folder)
    tell(f"Wrote {file}")


def schema(kind: Annotated[str, typer.Argument(help="scenario or study.")] = "scenario") -> None:
    """Print the JSON Schema of scenario or study files, for completion in an editor."""
    from simulation.schema import schema_text

    if kind not in ("scenario", "study"):
        raise InputError(f"schema: expected scenario or study, found '{kind}'")
    sys.stdout.write(schema_text(kind))
