"""Ending promptly on Ctrl-C or SIGTERM, with nothing half-written.

The main thread is interrupted wherever it is, and cleans up as it unwinds. Other threads cannot be: they
stop at their next `check`, and the process waits only for those that are `writing`.
"""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

# An impatient second Ctrl-C within this time is ignored, since it would cut the clean-up short.
CLEANUP_SECONDS = 2.0
SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]

_received: list[tuple[int, float]] = []
_writers: list[int] = []
_change = threading.Condition()


def signalled() -> int:
    """The number of the signal that is ending the run, or 0."""
    return _received[0][0] if _received else 0


def check() -> None:
    if _received:
        raise KeyboardInterrupt


@contextmanager
def writing() -> Iterator[None]:
    """Keep the process alive until this block has finished or cleaned up."""
    with _change:
        check()
        _writers.append(threading.get_ident())
    try:
        yield
    finally:
        with _change:
            _writers.remove(threading.get_ident())
            _change.notify_all()


@contextmanager
def handling() -> Iterator[None]:
    _received.clear()
    with ExitStack() as restore:
        for number in SIGNALS if threading.current_thread() is threading.main_thread() else []:
            if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                restore.callback(signal.signal, number, signal.signal(number, _on_signal))
        restore.callback(setattr, sys, "unraisablehook", sys.unraisablehook)
        restore.callback(_wait_for_writers)
        yield


def _on_signal(number: int, _: Any) -> None:
    if _received and time.monotonic() < _received[-1][1] + CLEANUP_SECONDS:
        return
    _received.append((number, time.monotonic()))
    # Inside a callback from LLVM the exception is printed and dropped. The next `check` raises it again.
    sys.unraisablehook = lambda _: None
    raise KeyboardInterrupt


def _wait_for_writers() -> None:
    with _change:
        _change.wait_for(lambda: set(_writers) <= {threading.get_ident()})
