"""The command that says why a price was what it was."""

from pathlib import Path
from typing import Annotated

import typer

from simulation.cli.display import tell
from simulation.cli.options import AsJson


def explain(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run.")],
    time: Annotated[
        list[str], typer.Argument(metavar="TIME", help="Such as 2030-06-03 18:00, in the market's zone.")
    ],
    bus: Annotated[
        str | None, typer.Option(metavar="B", help="Default: the mean price, weighted by consumption.")
    ] = None,
    market: Annotated[str, typer.Option(metavar="day_ahead|real_time")] = "day_ahead",
    as_json: AsJson = False,
) -> None:
    """Say why a price of a run was what it was."""
    from simulation import explanation
    from simulation.folders import json_bytes

    found = explanation.explain(folder, " ".join(time), bus, market)
    if as_json:
        print(json_bytes(found.to_dict()).decode())
    else:
        print(found)
        if bus is None and found.binding_lines:
            tell("For the price at one bus, add --bus.")
