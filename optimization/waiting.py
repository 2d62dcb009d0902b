"""Wait for a long call into compiled code in a way that Ctrl-C can end.

Python handles a signal only in the main thread, and only between its own instructions. So the call
runs in another thread, and the main one does nothing but wait for it.
"""

import atexit
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.5
_INTERRUPTED_STATUS = 1
_abandoned: list[threading.Event] = []


def wait_for(call: Callable[[], None], ask_to_stop: Callable[[], object]) -> None:
    """After an interruption the call may still run for a while, so what it works on must be dropped."""
    if threading.current_thread() is not threading.main_thread():
        return call()
    ended = threading.Event()
    errors: list[BaseException] = []

    def work() -> None:
        try:
            call()
        except BaseException as error:
            errors.append(error)
        finally:
            ended.set()

    try:
        try:
            threading.Thread(target=work, name="solver", daemon=True).start()
        except RuntimeError:  # The system allows no further thread.
            work()
        while not ended.wait(_POLL_SECONDS):
            pass
    except BaseException:
        _abandoned.append(ended)
        ask_to_stop()
        ended.wait(_GRACE_SECONDS)
        raise
    if errors:
        raise errors[0]


@atexit.register
def _leave_at_once() -> None:
    """A call that returned while the interpreter was being taken down would abort the process."""
    if not all(ended.is_set() for ended in _abandoned):
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(_INTERRUPTED_STATUS)
