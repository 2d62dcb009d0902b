"""Ctrl-C ends a command wherever it is, and leaves no worker behind."""

import os
import signal
import subprocess

import psutil
import pytest

from tests.commands import started
from tests.simulation.test_days import plant, town
from tests.support import write_scenario

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")

# Each says when it has begun, and would then go on for minutes.
STUBBORN = {
    "in compiled code": "import hashlib; begun(); hashlib.pbkdf2_hmac('sha512', b'', b'', 10**9)",
    "swallowing it": "for _ in range(5):\n    try: begun(); time.sleep(100)\n    except BaseException: pass",
}
BEGUN = "import sys, time\ndef begun(): print('begun', file=sys.stderr, flush=True)\n"
SLEEPER = """
class Sleeper:
    name = "sleeper"
    def bids(self, notice, default):
        begun()
        time.sleep(300)
"""


def interrupted(process):
    """As a terminal does it: to the workers too. Returns the rest of standard error, and the workers."""
    try:
        assert any("begun" in line for line in process.stderr)
        children = psutil.Process(process.pid).children(recursive=True)
        for pid in (process.pid, *(child.pid for child in children)):
            os.kill(pid, signal.SIGINT)
        return process.communicate(timeout=20)[1], children
    except (subprocess.TimeoutExpired, AssertionError):
        process.kill()
        raise


@pytest.mark.parametrize("where", STUBBORN)
def test_ctrl_c_ends_code_that_takes_no_notice_of_it(where, tmp_path):
    (tmp_path / "plugin.py").write_text(BEGUN + STUBBORN[where])
    process = started("validate", write_scenario(tmp_path), "--plugin", tmp_path / "plugin.py")
    errors, _ = interrupted(process)
    assert process.returncode == 130 and "interrupted" in errors and "Traceback" not in errors


def test_ctrl_c_in_a_study_leaves_no_worker_behind(tmp_path):
    agents = [{"name": "x", "kind": "genco", "strategy": "sleeper"}]
    write_scenario(tmp_path, units=[plant("x", 10)], loads=town(50), agents=agents)
    (tmp_path / "study.yaml").write_text("scenario: scenario.yaml")
    (tmp_path / "plugin.py").write_text(BEGUN + SLEEPER)
    options = "--plugin", tmp_path / "plugin.py", "--workers", 1, "--out", tmp_path / "out"
    process = started("study", tmp_path, *options, TMPDIR=str(tmp_path))
    errors, workers = interrupted(process)
    assert process.returncode == 1 and "--resume" in errors and "Traceback" not in errors
    # Workers share the standard error that has just been read to its end, so they have all ended.
    assert workers
