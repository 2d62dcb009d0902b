"""Time whole processes: ours, and the peers' in the Python that GRIDAGORA_PEERS names."""

import io
import json
import os
import signal
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import psutil

from benchmarks.measure import Measured

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "310582a"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")


def timed(*command: Any, cut_off: float = 1e6) -> Measured:
    """The value is the process's standard output, or None if it was cut off. Memory is that of its
    largest process."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began, words = time.perf_counter(), list(map(str, command))
        process = subprocess.Popen(
            words, stdout=output, stderr=errors, env=os.environ | _ONE_THREAD, start_new_session=True
        )
        unfinished: list[float] = []

        def stop() -> None:
            """The time of a child that is still running would be lost with it."""
            children = psutil.Process(process.pid).children(recursive=True)
            unfinished.extend(sum(child.cpu_times()[:2]) for child in children)
            os.killpg(process.pid, signal.SIGKILL)

        timer = threading.Timer(cut_off, stop)
        timer.daemon = True
        timer.start()
        _, status, used = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, status
        timer.cancel()
        spent = seconds, used.ru_utime + used.ru_stime + sum(unfinished), used.ru_maxrss / 1024
        if seconds >= cut_off:
            return Measured(None, *spent)
        output.seek(0)
        errors.seek(0)
        if status:
            raise SystemExit(f"{' '.join(words)} failed:\n{errors.read()[-3000:]}")
        return Measured(output.read(), *spent)


def released_tree(folder: Path, commit: str = FIRST_RELEASE) -> Path:
    """The files of the first release, or of another commit, from this clone's history."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def gridagora(*arguments: Any) -> Measured:
    return timed(sys.executable, ROOT / "run.py", *arguments)


def peer(script: str, *arguments: Any, cut_off: float = 1e6) -> Measured:
    if not (python := os.environ.get("GRIDAGORA_PEERS")):
        raise SystemExit("set GRIDAGORA_PEERS to a Python that has gridx-prescient, gridx-egret and pypsa")
    return timed(python, ROOT / "benchmarks" / "peers" / f"{script}.py", *arguments, cut_off=cut_off)


def answer(measured: Measured) -> Any:
    """The JSON object with which the output ends."""
    return json.loads(measured.value[measured.value.rindex("{") :])


def audited_run(source: Any, *options: Any) -> tuple[Measured, dict[str, Any], float]:
    """A run, its summary and its CPU seconds inside HiGHS. The audit follows, and is not timed."""
    with tempfile.TemporaryDirectory() as folder:
        command = "run", source, "--out", folder, "--no-report", *options
        measured = timed(sys.executable, "-m", "benchmarks.solver_clock", *command)
        gridagora("check", folder)
        return measured, json.loads((Path(folder) / "summary.json").read_text()), answer(measured)["highs"]
