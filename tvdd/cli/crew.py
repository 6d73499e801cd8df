"""Running files or slices side by side, on threads or on a cluster, within the memory budget."""

import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from tvdd.cli import interrupts
from tvdd.cli.flags import Solver
from tvdd.resources import ALWAYS_FITS, memory_budget, usable_cores

Value = TypeVar("Value")
# A signal that lands on another thread does not wake the main one, so that one never sleeps for longer.
WAKE_SECONDS = 0.2


@dataclass(frozen=True)
class Crew:
    """The threads, memory and cluster that some work may use. A `remote` cluster has its own memory."""

    threads: int
    memory: int | str | None = None
    client: Any = None
    remote: bool = False

    def lanes(self, count: int, footprint: int) -> int:
        """How many of `count` pieces of work, each taking that many bytes, to run at once."""
        if self.remote:
            return min(count, max(1, sum(self.client.nthreads().values())))
        lanes = min(count, self.threads)
        if lanes <= 1 or (self.memory is None and lanes * footprint < ALWAYS_FITS):
            return lanes
        return max(1, min(lanes, memory_budget(self.memory) // max(1, footprint)))

    def share(self, lanes: int) -> "Crew":
        """What each lane gets. `lanes` has already made sure that their memory adds up."""
        return Crew(self.threads // lanes if self.client is None else 1, self.memory)

    def spread(self, calls: Iterable[Callable[[], Value]], lanes: int) -> Iterator[tuple[int, Future[Value]]]:
        """Yield each call's number and its future as it ends. A call is drawn only when a lane is free."""
        submit = _start_thread if self.client is None else self.client.get_executor(pure=False).submit
        waiting = enumerate(calls)
        running: dict[Future[Value], int] = {}
        try:
            while True:
                interrupts.check()
                for number, call in itertools.islice(waiting, lanes - len(running)):
                    running[submit(call)] = number
                if not running:
                    return
                for future in wait(running, WAKE_SECONDS, FIRST_COMPLETED).done:
                    yield running.pop(future), future
        finally:
            begun = [future for future in running if not future.cancel()]
            if not interrupts.signalled():  # After a failure, the next job must find the memory free.
                wait(begun)


@contextmanager
def open_crew(solver: Solver) -> Iterator[Crew]:
    threads = solver.workers or usable_cores()
    if solver.scheduler is None:
        yield Crew(threads, solver.memory)
        return
    from tvdd.engines.cluster import connect

    if solver.scheduler != "local":
        with connect(solver.scheduler, threads) as client:
            yield Crew(threads, solver.memory, client, remote=True)
        return
    with interrupts.writing(), connect("local", threads) as client:
        if hasattr(os, "setpgrp"):  # Out of reach of the terminal's Ctrl-C, which would kill them mid-write.
            client.run(os.setpgrp)
        try:
            yield Crew(threads, solver.memory, client)
        except BaseException:
            client.run(interrupts.stop, on_error="ignore")
            raise


def _start_thread(call: Callable[[], Value]) -> Future[Value]:
    """A pool's threads would be joined at exit, and one that is compiling would hold up Ctrl-C."""
    future: Future[Value] = Future()
    future.set_running_or_notify_cancel()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future
