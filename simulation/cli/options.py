"""The options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scenarios.errors import InputError
from simulation.cli.display import tell

if TYPE_CHECKING:
    from scenarios.scenario import Scenario

Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in name, a YAML file or an RTS-GMLC folder.")
]
Folder = Annotated[Path, typer.Argument(metavar="DIR")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the results.")]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="The first day, such as 2020-07-05.")]
Days = Annotated[int | None, typer.Option(metavar="N", help="How many days to simulate.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of every random draw.")]
Settings = Annotated[list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="Change a value.")]
PluginFiles = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="Run this Python file for its strategies."),
]
Resume = Annotated[bool, typer.Option("--resume", help="Go on with what is in DIR.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def overrides(settings: list[str] | None) -> dict[str, Any]:
    from scenarios.overrides import parse_override

    return dict(map(parse_override, settings or ()))


def load(source: str, settings: list[str] | None, plugins: list[Path] | None, **flags: Any) -> "Scenario":
    from scenarios.loader import load_scenario

    given = {key: value for key, value in flags.items() if value is not None}
    scenario = load_scenario(source, overrides(settings) | given, plugins or ())
    for note in scenario.notes:
        tell(f"warning: {note}")
    return scenario


def one_of(option: str, value: str, *choices: str) -> Any:
    if value not in choices:
        raise InputError(f"{option}: expected {' or '.join(choices)}, found '{value}'")
    return value
