"""Ending promptly on Ctrl-C or SIGTERM, with nothing half-written.

The main thread is interrupted wherever it is, and cleans up as it unwinds. Other threads cannot be: they stop
at their next `check`, which is seconds away while they compile. So the process does not wait for them. It
waits only for blocks that are `writing`, and then does what the unfinished ones left in `undoing`.
"""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

# How long the main thread has to unwind by itself.
GRACE_SECONDS = 0.5
# An impatient second Ctrl-C within this time is ignored, since it would cut the clean-up short.
CLEANUP_SECONDS = 2.0
SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]

_received: list[tuple[int, float]] = []
_writers: list[threading.Thread] = []
_undos: list[Callable[[], object]] = []
_change = threading.Condition()


class Interrupted(BaseException):
    """Unlike `KeyboardInterrupt`, it ends a cluster's task and not its worker."""


def signalled() -> int:
    """The number of the signal that is ending the run, or 0."""
    return _received[0][0] if _received else 0


def check() -> None:
    if _received:
        raise Interrupted


def writing() -> AbstractContextManager[None]:
    """Keep the process alive until this block has finished or cleaned up."""
    return _listed(_writers, threading.current_thread())


def undoing(action: Callable[[], object]) -> AbstractContextManager[None]:
    """Call `action` if the process ends inside this block."""
    return _listed(_undos, action)


def stop() -> None:
    """Interrupt the jobs of a process that gets no signal: a local cluster's worker."""
    _received.append((signal.SIGINT, time.monotonic()))
    _settle()


@contextmanager
def handling(overdue: Callable[[], object]) -> Iterator[None]:
    """If the main thread is slow to leave after a signal, another one tidies up and calls `overdue`."""
    for number in SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            signal.signal(number, partial(_on_signal, overdue))
    try:
        yield
    finally:
        _settle()


def _on_signal(overdue: Callable[[], object], number: int, _: Any) -> None:
    if _received and time.monotonic() < _received[-1][1] + CLEANUP_SECONDS:
        return
    _received.append((number, time.monotonic()))
    threading.Timer(GRACE_SECONDS, _settle, [overdue]).start()
    # Inside a callback from LLVM the exception is printed and dropped. The next `check` makes up for it.
    sys.unraisablehook = lambda _: None
    raise KeyboardInterrupt


def _settle(then: Callable[[], object] | None = None) -> None:
    with _change:
        _change.wait_for(lambda: set(_writers) <= {threading.current_thread()})
        for undo in reversed(_undos):
            undo()
        if then is not None:
            then()


@contextmanager
def _listed(entries: list[Any], entry: object) -> Iterator[None]:
    with _change:
        check()
        entries.append(entry)
    try:
        yield
    finally:
        with _change:
            entries.remove(entry)
            _change.notify_all()
