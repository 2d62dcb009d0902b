"""The list of commands, and how their errors end. Each imports what it needs, so that `--help` is quick."""

import sys

import typer

from scenarios.errors import InputError
from simulation.cli import backcast, explain, inputs, outputs, running
from simulation.cli.display import tell
from simulation.errors import RunError

app = typer.Typer(
    help="Simulate a wholesale electricity market, day by day.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    running.run, outputs.check, running.study, running.rerun,
    outputs.compare, outputs.report, outputs.export, running.clear,
    running.capacity, backcast.backcast, inputs.validate, inputs.series, inputs.examples, inputs.init,
    inputs.schema, explain.explain,
):  # fmt: skip
    app.command()(_command)


def run_command() -> None:
    try:
        app(prog_name="gridagora")
    except InputError as error:
        for line in str(error).splitlines():
            tell(f"error: {line}")
        sys.exit(2)
    except (RunError, MemoryError) as error:
        tell(f"error: {str(error) or 'out of memory'}")
        sys.exit(1)
    except OSError as error:
        tell(f"error: {error.filename or 'file'}: {error.strerror}")
        sys.exit(2)
