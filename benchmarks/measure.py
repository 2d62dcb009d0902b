"""Time a piece of work in a fresh process, with its peak memory."""

import multiprocessing
import resource
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Measured:
    value: Any
    seconds: float
    cpu_seconds: float
    peak_mb: float


def _timed(work: Callable[..., Any], arguments: tuple[Any, ...]) -> Measured:
    began, cpu_began = time.perf_counter(), time.process_time()
    value = work(*arguments)
    seconds, cpu_seconds = time.perf_counter() - began, time.process_time() - cpu_began
    return Measured(value, seconds, cpu_seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def measure(work: Callable[..., Any], *arguments: Any) -> Measured:
    """`work` is a function of a module. No cache outlives the process, and imports are not timed."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, work, arguments).result()


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """As Markdown, with each row shown as soon as it is measured."""
    print(f"| {' | '.join(headers)} |\n|{' --- |' * len(headers)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
