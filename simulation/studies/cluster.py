"""Carry out tasks on dask.distributed: on local processes, or on a cluster that is already running.

Each worker is given one task at a time, by its address. So the death of a worker is held against that task
alone, whereas dask would hold it against every task that was waiting there.
"""

import asyncio
import logging
import os
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent import futures
from dataclasses import dataclass
from itertools import chain
from typing import Any

from scenarios.errors import InputError
from simulation.errors import RunError
from simulation.parquet import encode_frame
from simulation.studies.connection import compare_installation
from simulation.studies.connection import connected as _client
from simulation.studies.kind import Task

WORKER_WAIT_SECONDS = 600.0
_POLL_SECONDS = 0.25
_ANSWER_SECONDS = 60
_MOST_DEATHS = 2
# A worker may have been started with threads, and solves in threads can hang.
_ONE_AT_A_TIME = threading.Lock()
# Each frame as Parquet, or why the task failed.
Result = dict[str, bytes] | str
Notify = Callable[[str], None]


def attempt(task: Task) -> Result:
    with _ONE_AT_A_TIME:
        try:
            return {name: encode_frame(rows) for name, rows in task().items()}
        except Exception as error:  # One task's fault must not cost the others.
            from optimization.solver import SolveError  # Slow to import, and a scheduler never needs it.

            explained = isinstance(error, InputError | RunError | SolveError)
            return str(error) if explained else f"{type(error).__name__}: {error}"


class _Workers:
    """Which workers of a cluster can be given tasks. `scheduler` is None for a local cluster."""

    def __init__(self, client: Any, scheduler: str | None, wait_seconds: float, notify: Notify) -> None:
        self._client = client
        self._scheduler = scheduler
        self._wait_seconds = wait_seconds
        self._notify = notify
        self._faults: dict[str, str] = {}
        self._none_since: float | None = None

    def _lost(self) -> RunError:
        return RunError(
            f"the scheduler at {self._scheduler or 'this machine'} has stopped answering; "
            "what was finished is kept for --resume"
        )

    def _ask(self, request: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Make a request of the client. Dask alone would wait long for a scheduler that has gone."""

        async def ask() -> Any:
            return await request(*arguments, **options)

        answer = asyncio.run_coroutine_threadsafe(ask(), self._client.loop.asyncio_loop)
        deadline = time.monotonic() + _ANSWER_SECONDS
        try:
            while self._client.status == "running" and time.monotonic() < deadline:
                if futures.wait([answer], _POLL_SECONDS).done:
                    return answer.result()
        finally:
            answer.cancel()
        raise TimeoutError

    def check_scheduler(self) -> None:
        try:
            fault, _ = compare_installation(lambda ask: self._ask(self._client.run_on_scheduler, ask))
        except OSError:
            raise self._lost() from None
        if fault:
            raise InputError(
                f"--scheduler {self._scheduler}: the scheduler {fault}; "
                "it needs the same Gridagora as the workers"
            )

    def _check(self, worker: str) -> None:
        try:
            fault, libraries = compare_installation(
                lambda ask: self._ask(self._client.run, ask, workers=[worker])[worker]
            )
        except OSError:  # It is asked again if it is still listed.
            return
        self._faults[worker] = fault and f"the worker at {worker} {fault}"
        if fault:
            self._notify(f"{self._faults[worker]}, so it is given no tasks")
        if libraries:
            self._notify(f"the worker at {worker} has other versions, so results may differ: {libraries}")

    def _wait(self) -> None:
        where = f"the scheduler at {self._scheduler}" if self._scheduler else "the local cluster"
        if self._none_since is None:
            self._none_since = time.monotonic()
            if self._scheduler:  # Local ones restart by themselves.
                self._notify(f"{where} has no worker; waiting for workers for up to {self._wait_seconds:g} s")
        if time.monotonic() - self._none_since >= self._wait_seconds:
            raise RunError(
                f"{where} has had no worker for {self._wait_seconds:g} s; start one, or raise --worker-wait, "
                "and repeat the command with --resume"
            )

    def usable(self) -> list[str]:
        """Their addresses. Raises an error if there are none and waiting will not help."""
        try:
            listed = list(self._ask(self._client.nthreads))
        except OSError:
            raise self._lost() from None
        if not self._scheduler:
            self._faults = dict.fromkeys(listed, "")
        for worker in listed:
            if worker not in self._faults:
                self._check(worker)
        if listed and all(map(self._faults.get, listed)):
            raise InputError(
                f"--scheduler {self._scheduler}: no worker can be used: {self._faults[listed[0]]}"
            )
        if usable := [worker for worker in listed if self._faults.get(worker) == ""]:
            self._none_since = None
        else:
            self._wait()
        return usable


@dataclass(frozen=True)
class _Assignment:
    """`result` is fetched in the background, since the worker that holds it may die at any time."""

    name: str
    future: Any
    result: futures.Future[Result | None]


async def _fetch(future: Any) -> Result | None:
    """None if the task was lost with its worker or its scheduler."""
    from distributed import KilledWorker

    try:
        result: Result = await future
    except (KilledWorker, futures.CancelledError, asyncio.CancelledError, OSError):
        return None
    except Exception as error:
        return f"its worker could not take it ({type(error).__name__}: {str(error)[:200]})"
    return result


def _results(client: Any, workers: _Workers, tasks: Mapping[str, Task]) -> Iterator[tuple[str, Result]]:
    waiting = deque(tasks)
    deaths: Counter[str] = Counter()
    running: dict[str, _Assignment] = {}
    while waiting or running:
        usable = workers.usable()
        for worker, assignment in list(running.items()):
            done = assignment.result.done()
            if worker in usable and not done:
                continue
            result = assignment.result.result() if done else None
            del running[worker]
            assignment.result.cancel()
            assignment.future.release()
            deaths[assignment.name] += result is None
            if result is not None:
                yield assignment.name, result
            elif deaths[assignment.name] < _MOST_DEATHS:
                waiting.append(assignment.name)
            else:
                cause = f"its worker died in each of {_MOST_DEATHS} attempts, perhaps for lack of memory"
                yield assignment.name, f"{cause} (the last was {worker})"
        for worker in usable:
            if waiting and worker not in running:
                name = waiting.popleft()
                future = client.submit(attempt, tasks[name], workers=[worker], pure=False)
                fetched = asyncio.run_coroutine_threadsafe(_fetch(future), client.loop.asyncio_loop)
                running[worker] = _Assignment(name, future, fetched)
        if running:
            futures.wait([one.result for one in running.values()], _POLL_SECONDS, futures.FIRST_COMPLETED)
        elif waiting:
            time.sleep(_POLL_SECONDS)


def carry_out(
    tasks: Mapping[str, Task],
    workers: int | None,
    scheduler: str | None,
    worker_wait: float = WORKER_WAIT_SECONDS,
    notify: Notify | None = None,
    later: Iterable[Mapping[str, Task]] | None = None,
) -> Generator[tuple[str, Result], None, None]:
    """Results as they come. A task whose worker dies is tried once more, after the others.

    Each of the `later` rounds is asked for only when the results before it have been taken.
    """
    if not tasks:
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = workers or cores
    with _client(min(wanted, len(tasks)) if later is None else wanted, scheduler) as client:
        wait = worker_wait if scheduler else WORKER_WAIT_SECONDS
        pool = _Workers(client, scheduler, wait, notify or logging.getLogger("gridagora").warning)
        if scheduler:
            pool.check_scheduler()
        for each_round in chain([tasks], later or ()):
            yield from _results(client, pool, each_round)
