"""Carry out tasks on dask.distributed: on local processes, or on a cluster that is already running."""

import logging
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from optimization.solver import SolveError
from scenarios.errors import InputError
from simulation.errors import RunError
from simulation.store import parquet_bytes
from simulation.studies.kind import Task

_LOOPBACK = "127.0.0.1"
# A worker may have been started with threads, and solves in threads can hang.
_ONE_AT_A_TIME = threading.Lock()
# Each frame as Parquet, or why the task failed.
Result = dict[str, bytes] | str


def attempt(task: Task) -> Result:
    with _ONE_AT_A_TIME:
        try:
            return {name: parquet_bytes(rows) for name, rows in task().items()}
        except (InputError, RunError, SolveError) as error:
            return str(error)
        except Exception as error:  # One task's fault must not cost the others.
            return f"{type(error).__name__}: {error}"


@contextmanager
def _client(workers: int, scheduler: str | None) -> Iterator[Any]:
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        stack.enter_context(
            dask.config.set(
                {
                    "distributed.worker.profile.enabled": False,
                    "distributed.admin.large-graph-warning-threshold": "10GB",
                }
            )
        )
        where = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=workers, threads_per_worker=1, host=_LOOPBACK, scheduler_port=0, memory_limit=0,
                dashboard_address=f"{_LOOPBACK}:0", worker_dashboard_address=None,
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )  # fmt: skip
        try:
            client = stack.enter_context(Client(where, timeout=15, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {scheduler}: no scheduler answers there ({error})") from None
        yield client


def carry_out(
    tasks: Mapping[str, Task], workers: int | None, scheduler: str | None
) -> Iterator[tuple[str, Result]]:
    """Results as they come. Few tasks are out at a time, and dask repeats one whose worker dies."""
    from distributed import as_completed

    if not tasks:
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with _client(min(workers or cores, len(tasks)), scheduler) as client:
        waiting, running = iter(tasks.items()), as_completed(loop=client.loop)
        names: dict[Any, str] = {}
        while True:
            room = 2 * max(sum(client.nthreads().values()), 1) - len(names)
            for name, task in islice(waiting, max(room, 0)):
                running.add(future := client.submit(attempt, task, pure=False))
                names[future.key] = name
            if not names:
                return
            future = next(running)
            try:
                result = future.result()
            except Exception as error:
                result = (
                    f"its worker was lost or could not take it ({type(error).__name__}: {str(error)[:200]})"
                )
            yield names.pop(future.key), result
            future.release()
