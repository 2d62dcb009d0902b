"""Ctrl-C ends any command within two seconds.

It raises KeyboardInterrupt, so that locks, drafts and workers are cleared away. A library may swallow that,
or be deep in compiled code, so a thread ends the process if it is still there a moment later. Stored results
come to no harm by that, as every file is replaced atomically.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

_GRACE_SECONDS = 1.2
_TYPER_INTERRUPTED = 130
_ENDING = threading.Lock()


def _end(message: str, status: int) -> NoReturn:
    """At once: freeing a large model object by object would take seconds."""
    _ENDING.acquire()
    try:
        if multiprocessing := sys.modules.get("multiprocessing"):
            for worker in multiprocessing.active_children():
                with suppress(OSError, ValueError):
                    worker.kill()
        # A progress bar hides the cursor.
        os.write(2, (("\x1b[?25h\n" if os.isatty(2) else "") + message + "\n").encode())
    finally:
        os._exit(status)


def _watch(signals: socket.socket, message: str, status: int) -> None:
    with signals:
        while numbers := signals.recv(64):
            if signal.SIGINT in numbers:
                time.sleep(_GRACE_SECONDS)
                _end(message, status)


@contextmanager
def ending_on_ctrl_c(message: str, status: int) -> Iterator[None]:
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = False

    def interrupt(*_: object) -> None:
        nonlocal pressed
        if not pressed:  # A second press must not break off the clearing away.
            pressed = True
            raise KeyboardInterrupt

    # Python writes a signal's number here as it arrives, even while the main thread is in compiled code.
    heard, sent = socket.socketpair()
    sent.setblocking(False)
    threading.Thread(target=_watch, args=(heard, message, status), daemon=True).start()
    before = signal.set_wakeup_fd(sent.fileno())
    try:
        signal.signal(signal.SIGINT, interrupt)
        yield
    except SystemExit as ending:
        if ending.code != _TYPER_INTERRUPTED or pressed:
            raise
        print(message, file=sys.stderr)  # Other code raised the KeyboardInterrupt.
        sys.exit(status)
    finally:
        if pressed:
            _end(message, status)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(before)
        sent.close()
