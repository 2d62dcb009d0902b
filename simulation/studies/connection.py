"""Start a dask cluster of local processes, or join one that is running and check what its machines have."""

import asyncio
import logging
import os
import signal
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any

from scenarios.errors import InputError
from simulation.installation import installation

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 15
_WORKER_EXIT_SECONDS = 0.25


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Threads that start in this block never get Ctrl-C, nor do the processes that they start."""
    if os.name != "posix":
        yield
        return
    resource_tracker.ensure_running()  # Its first start would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


async def _stop_workers(cluster: Any) -> None:
    """Left to itself, dask would give each running task several seconds to end."""
    stops = [nanny.close(timeout=_WORKER_EXIT_SECONDS) for nanny in cluster.workers.values()]
    await asyncio.gather(*stops, return_exceptions=True)


def _local_cluster(workers: int, stack: ExitStack) -> Any:
    from distributed import LocalCluster
    from distributed.utils import LoopRunner

    # A terminal sends Ctrl-C to the workers too. It is for this process to stop them.
    with _ctrl_c_blocked():
        runner = LoopRunner()
        runner.start()
    stack.callback(runner.stop)
    # A killed worker cannot remove its temporary files, so they go where this process will.
    scratch = stack.enter_context(
        tempfile.TemporaryDirectory(prefix="gridagora-", ignore_cleanup_errors=True)
    )
    cluster = stack.enter_context(
        LocalCluster(
            n_workers=workers, threads_per_worker=1, host=_LOOPBACK, scheduler_port=0, memory_limit=0,
            dashboard_address=f"{_LOOPBACK}:0", worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False}, silence_logs=logging.CRITICAL,
            loop=runner.loop, local_directory=scratch, env={"TMPDIR": scratch},
        )
    )  # fmt: skip
    stack.callback(cluster.sync, _stop_workers, cluster)
    return cluster


@contextmanager
def connected(workers: int, scheduler: str | None) -> Iterator[Any]:
    """A dask client of this scheduler, or else of so many new local workers."""
    import dask
    from distributed import Client

    settings = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.large-graph-warning-threshold": "10GB",
    }
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(settings))
        # The client logs the loss of its scheduler as a traceback. The study names it in its own words.
        log = logging.getLogger("distributed.client")
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        where = scheduler or _local_cluster(workers, stack)
        try:
            client = Client(where, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {scheduler}: no scheduler answers there ({error})") from None
        stack.callback(client.close)
        yield client


def compare_installation(ask: Callable[[Callable[[], Any]], dict[str, str]]) -> tuple[str, str]:
    """Why a machine is unfit for the study, and which of its libraries differ. Either may be empty.

    `ask` calls a function on that machine. An OSError, as when the machine is lost, is passed on.
    """
    here = installation()
    try:
        there = ask(installation)
    except OSError:
        raise
    except Exception as error:
        if isinstance(error, ImportError) and "simulation.installation" in str(error):
            return "has an older version of Gridagora than this machine", ""
        return f"cannot import Gridagora ({type(error).__name__}: {str(error)[:200]})", ""
    if there["code"] != here["code"]:
        theirs, ours = (f"{side['gridagora']}, code {side['code']}" for side in (there, here))
        return f"has another version of Gridagora ({theirs}) than this machine ({ours})", ""
    if there["python"] != here["python"]:
        return f"has Python version {there['python']}, and this machine has {here['python']}", ""
    return "", ", ".join(
        f"{library} {there[library]} instead of {version}"
        for library, version in here.items()
        if library != "gridagora" and there[library] != version
    )
