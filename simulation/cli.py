"""The `gridagora` command. Each command imports what it needs, so that `--help` is quick."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from scenarios.errors import InputError
from simulation.display import day_progress, show_summary, show_table, tell
from simulation.errors import RunError

app = typer.Typer(
    help="Simulate a wholesale electricity market, day by day.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in name, a YAML file or an RTS-GMLC folder.")
]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="The first day, such as 2020-07-05.")]
Days = Annotated[int | None, typer.Option(metavar="N", help="How many days to simulate.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of every random draw.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="Change a scenario value.")
]


def _load(source: str, settings: list[str] | None, **flags: Any) -> Any:
    from scenarios.loader import load_scenario
    from scenarios.overrides import parse_override

    overrides = dict(map(parse_override, settings or ()))
    scenario = load_scenario(
        source, overrides | {key: value for key, value in flags.items() if value is not None}
    )
    for note in scenario.notes:
        tell(f"warning: {note}")
    return scenario


@app.command()
def run(
    scenario: Source,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the results.")],
    start: Start = None,
    days: Days = None,
    seed: Seed = None,
    settings: Settings = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the run in DIR after its last finished day.")
    ] = False,
) -> None:
    """Simulate a scenario."""
    loaded = _load(scenario, settings, start=start, days=days, seed=seed)
    from simulation import runner

    with day_progress(loaded.days) as progress:
        summary = runner.run(loaded, out, resume=resume, progress=progress).summary
    for warning in summary["warnings"][len(loaded.notes) :]:
        tell(f"warning: {warning}")
    show_summary(summary)
    tell(f"Results are in {out}")


@app.command()
def check(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Audit a finished run from its stored tables."""
    from simulation import audit

    report = audit.check(folder)
    rows = [
        (name, "FAILED" if name in report.failures else "ok", f"{count:,}")
        for name, count in report.compared.items()
    ]
    show_table(("Check", "Result", "Values"), rows, text_columns=2)
    for name, findings in report.failures.items():
        for finding in findings:
            tell(f"{name}: {finding}")
    tell(f"{folder}: the audit {'passed' if report.passed else 'FAILED'}")
    raise typer.Exit(0 if report.passed else 1)


@app.command()
def clear(
    case: Annotated[Path, typer.Argument(help="A MATPOWER .m file or a pglib-uc .json file.")],
    gap: Annotated[float, typer.Option(metavar="G", help="The relative gap of a unit commitment.")] = 0.01,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Clear one auction on a benchmark case."""
    from simulation.single_auction import clear_case

    result = clear_case(case, gap)
    if as_json:
        print(json.dumps(result, indent=2))
        return
    rows = [(key.capitalize(), f"{result[key]:,.2f}") for key in ("objective", "bound")]
    rows.append(("Gap", f"{result['gap']:.3%}"))
    rows += [
        (f"Price at bus {bus}", "none" if p is None else f"{p:,.4f}")
        for bus, p in result.get("lmp", {}).items()
    ]
    show_table(("", ""), rows)


@app.command()
def validate(scenario: Source, start: Start = None, days: Days = None, settings: Settings = None) -> None:
    """Check a scenario without running it."""
    loaded = _load(scenario, settings, start=start, days=days)
    tables = ("buses", "lines", "units", "renewables", "loads", "storage", "reserves", "agents")
    counts = ", ".join(f"{table} {len(getattr(loaded, table))}" for table in tables)
    print(f"{loaded.name} is valid for {loaded.days} day(s) from {loaded.start}: {counts}")


@app.command()
def examples() -> None:
    """List the built-in scenarios."""
    from scenarios.builtin import example_descriptions

    show_table(("Name", "Description"), example_descriptions().items(), text_columns=2)


@app.command()
def init(name: str, folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Copy a built-in scenario into a folder, for editing."""
    from scenarios.builtin import copy_example

    tell(f"Wrote {copy_example(name, folder)}")


def main() -> None:
    """Exit with 0 on success, 1 after a failed run or audit, and 2 on bad input."""
    try:
        app(prog_name="gridagora")
    except InputError as error:
        for line in str(error).splitlines():
            tell(f"error: {line}")
        sys.exit(2)
    except RunError as error:
        tell(f"error: {error}")
        sys.exit(1)
    except OSError as error:
        tell(f"error: {error.filename or 'file'}: {error.strerror}")
        sys.exit(2)
