"""The `gridagora` command."""

import gc
import io
import os
import sys

from simulation.cli.interruption import ending_on_ctrl_c

# What is said after Ctrl-C, and the exit status.
_STOPPED = "interrupted", 130
_RESUMABLE = "interrupted: what was finished is kept; repeat the command with --resume", 1


def main() -> None:
    """Exit with 0 on success, 1 after a failed run or audit, and 2 on bad input."""
    # The arrays here are small, and idle threads of the numerical libraries only cost time.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(100_000)  # Tables and models are millions of objects that hold no garbage.
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may have letters that the terminal lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Workers that were killed leave semaphores, which Python removes. It need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    with ending_on_ctrl_c(*(_RESUMABLE if sys.argv[1:2] in (["run"], ["study"]) else _STOPPED)):
        from simulation.cli.commands import run_command

        run_command()
