"""Wait for a long call into compiled code in a way that Ctrl-C can end.

Python handles a signal only in the main thread, and only between its own instructions. So the call
runs in another thread, and the main one does nothing but wait for it.
"""

import atexit
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.5
_INTERRUPTED_STATUS = 1


class _Worker(threading.Thread):
    """It is kept from call to call, since HiGHS sets itself up anew in each thread."""

    def __init__(self) -> None:
        super().__init__(name="solver", daemon=True)
        self.jobs: SimpleQueue[tuple[Callable[[], None], Future[None]] | None] = SimpleQueue()

    def run(self) -> None:
        while job := self.jobs.get():
            try:
                job[1].set_result(job[0]())
            except BaseException as error:
                job[1].set_exception(error)
            del job  # It holds a whole model.


_worker = _Worker()
_abandoned: list[_Worker] = []


def wait_for(call: Callable[[], None], ask_to_stop: Callable[[], object]) -> None:
    """After an interruption the call may still run for a while, so what it works on must be dropped."""
    global _worker
    if threading.current_thread() is not threading.main_thread():
        return call()
    if not _worker.is_alive():
        _worker = _Worker()
        try:
            _worker.start()
        except RuntimeError:  # The system allows no further thread.
            return call()
    outcome: Future[None] = Future()
    try:
        _worker.jobs.put((call, outcome))
        while not outcome.done():
            with suppress(TimeoutError):
                outcome.exception(_POLL_SECONDS)
    except BaseException:
        _worker.jobs.put(None)
        _abandoned.append(_worker)
        _worker = _Worker()
        ask_to_stop()
        _abandoned[-1].join(_GRACE_SECONDS)
        raise
    return outcome.result()


@atexit.register
def _leave_at_once() -> None:
    """A call that returned while the interpreter was being taken down would abort the process."""
    if any(worker.is_alive() for worker in _abandoned):
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(_INTERRUPTED_STATUS)
