"""The options that say how to read a time series from files."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from scenarios.errors import InputError, Located

if TYPE_CHECKING:
    from scenarios.readers.series_file import SeriesFileSource

Column = Annotated[str | None, typer.Option(metavar="NAME", help="The column of values.")]
Where = Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Only these rows.")]
Zone = Annotated[str | None, typer.Option(metavar="ZONE", help="Of times that name none.")]
DateOrder = Annotated[str | None, typer.Option(metavar="day_first|month_first")]
DecimalMark = Annotated[str | None, typer.Option(metavar="point|comma", help="The decimal mark.")]
Unit = Annotated[
    str | None, typer.Option(metavar="kW|MWh|...", help="Of the values, to get MW or a price per MWh.")
]
Stamps = Annotated[str | None, typer.Option(metavar="start|end", help="What a time marks.")]
Fill = Annotated[str | None, typer.Option(metavar="linear|previous", help="Fill gaps.")]
Duplicates = Annotated[str | None, typer.Option(metavar="first|last|mean", help="Of a repeated time.")]
FirstTime = Annotated[
    str | None, typer.Option(metavar="TIME", help="Of the first row, if rows have no times.")
]
Minutes = Annotated[int | None, typer.Option(metavar="N", help="With --start: each row's length.")]


def series_source(files: list[str], where: list[str] | None, **options: Any) -> "SeriesFileSource":
    from scenarios.readers.series_file import SeriesFileSource
    from scenarios.validation import validate

    if wrong := [text for text in where or () if "=" not in text]:
        raise InputError(f"--where {wrong[0]}: expected COLUMN=VALUE")
    filters = dict(text.split("=", 1) for text in where or ())
    given = {key: value for key, value in options.items() if value is not None}
    return validate(SeriesFileSource, Located("options", file=files, where=filters, **given))
