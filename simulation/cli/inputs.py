"""The commands that help with input."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from scenarios.errors import InputError, Located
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
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of values.")] = None,
    where: Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Only these rows.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Of times that name none.")] = None,
    date_order: Annotated[str | None, typer.Option(metavar="day_first|month_first")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="point|comma", help="The decimal mark.")] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="kW|MWh|...", help="Of the values, to print MW or a price per MWh.")
    ] = None,
    stamps: Annotated[str | None, typer.Option(metavar="start|end", help="What a time marks.")] = None,
    fill: Annotated[str | None, typer.Option(metavar="linear|previous", help="Fill gaps.")] = None,
    duplicates: Annotated[
        str | None, typer.Option(metavar="first|last|mean", help="Of a repeated time.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Of the first row, if rows have no times.")
    ] = None,
    minutes: Annotated[int | None, typer.Option(metavar="N", help="With --start: each row's length.")] = None,
) -> None:
    """Print how a time series is read: interval starts in UTC, and values."""
    import numpy as np

    from scenarios.clock import from_minute
    from scenarios.readers.series_file import SeriesFiles, SeriesFileSource, describe_gaps
    from scenarios.validation import validate as checked

    if wrong := [text for text in where or () if "=" not in text]:
        raise InputError(f"--where {wrong[0]}: expected COLUMN=VALUE")
    options = {
        "timezone": timezone,
        "date_order": date_order,
        "decimal": decimal,
        "unit": unit,
        "stamps": stamps,
        "fill": fill,
        "duplicates": duplicates,
        "start": start,
        "minutes": minutes,
    }
    given = Located("options", file=files, where=dict(text.split("=", 1) for text in where or ()))
    reader = SeriesFiles(
        checked(
            SeriesFileSource,
            Located("options", **given, **{k: v for k, v in options.items() if v is not None}),
        ),
        Path(),
        None,
    )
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

    tell(f"Wrote {copy_example(name, folder)}")
