"""The command line, inside the test's own process or as a process of its own."""

import os
import signal
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from unittest.mock import patch

from simulation.cli import main
from tests.support import ROOT


def command(*words, status=0):
    """Its standard output and its standard error, once it has ended with this status."""
    with (
        patch.object(sys, "argv", ["gridagora", *map(str, words)]),
        redirect_stdout(StringIO()) as output,
        redirect_stderr(StringIO()) as errors,
    ):
        try:
            main()
        except SystemExit as ending:
            assert ending.code == status, errors.getvalue()
    return output.getvalue(), errors.getvalue()


def started(*words, **environment):
    return subprocess.Popen(
        [sys.executable, ROOT / "run.py", *map(str, words)],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background shell ignores it.
    )
