"""Who does the work: this process's threads, or a Dask cluster. Stripes, slices and jobs all run here."""

import contextvars
import functools
import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Any

from tvdd.engines import cluster
from tvdd.engines.evidence import Evidence, verify
from tvdd.observer import report_progress
from tvdd.options import Settings
from tvdd.resources import fits, memory_budget, usable_cores

# A signal that lands on another thread does not wake the main one, so that one never sleeps for longer.
WAKE_SECONDS = 0.2


class Workers:
    """`locally` and `anywhere` both map a function over items and return the results in order.

    With an `activity`, they report their progress under that name.
    """

    def __init__(self, pool: ThreadPoolExecutor, threads: int, client: Any) -> None:
        self._pool, self.threads, self.client = pool, threads, client
        self._evidence: list[Evidence] = []

    @property
    def at_once(self) -> int:
        """How many items `anywhere` works on at a time."""
        return self.threads if self.client is None else max(1, sum(self.client.nthreads().values()))

    @property
    def remote(self) -> bool:
        """Whether the workers have memory of their own."""
        return self.client is not None and type(self.client.cluster).__name__ != "LocalCluster"

    def locally(self, function: Callable[[Any], Any], items: list[Any], activity: str | None = None) -> list[Any]:
        """The calling thread works too: waking another one can take as long as a small round."""
        waiting, results = deque(enumerate(items)), [None] * len(items)

        def work() -> None:
            try:
                while task := _next(waiting):
                    results[task[0]] = function(task[1])
                    if activity:
                        report_progress(activity, task[0] + 1, len(items))
            finally:
                waiting.clear()

        helpers = [self._start_thread(work) for _ in range(min(self.threads, len(items)) - 1)]
        try:
            work()
        finally:  # Leave nothing running that could write after the caller has cleaned up.
            wait(started := [helper for helper in helpers if not helper.cancel()])
        for helper in started:
            helper.result()
        return results

    def anywhere(self, function: Callable[[Any], Any], items: list[Any], activity: str = "reading") -> list[Any]:
        """The function must pickle, and be safe to run twice on an item: a lost worker's items are redone."""
        if self.client is None:
            return self.locally(function, items, activity)
        return cluster.run(self.client, functools.partial(_verified, self._evidence, function), items, activity)

    @contextmanager
    def seeing(self, evidence: list[Evidence]) -> Iterator[None]:
        """Raise unless every worker sees these files. Each task checks again, since a worker may join later."""
        self.client.run(verify, evidence)
        before, self._evidence = self._evidence, self._evidence + evidence
        try:
            yield
        finally:
            self._evidence = before

    def room_for(self, count: int, need: int, memory: int | str | None) -> int:
        """How many of `count` whole problems, each taking `need` bytes, can be solved at once."""
        most = min(count, self.at_once)
        if most <= 1 or self.remote or fits(most * need, memory):
            return most
        return max(1, memory_budget(memory) // need)

    def share(self, at_once: int) -> dict[str, Any]:
        """The options of each of that many problems that are solved `side_by_side`."""
        return {"workers": self.threads // at_once if self.client is None else 1, "scheduler": None}

    def side_by_side(
        self, calls: Iterable[Callable[[], Any]], at_once: int, give_up: Callable[[], object] = lambda: None
    ) -> Generator[tuple[int, Future[Any]], None, None]:
        """Yield each call's number and its future as it ends. A call is drawn only when there is room for it.

        If the caller leaves early, `give_up` tells the running calls so, and they are waited for.
        """
        start = self._start_thread if self.client is None else self.client.get_executor(pure=False).submit
        waiting, running = enumerate(calls), dict[Future[Any], int]()
        try:
            while True:
                for number, call in itertools.islice(waiting, at_once - len(running)):
                    running[start(call)] = number
                if not running:
                    return
                for future in wait(running, WAKE_SECONDS, FIRST_COMPLETED).done:
                    yield running.pop(future), future
        finally:
            give_up()
            wait([future for future in running if not future.cancel()])

    def _start_thread(self, call: Callable[[], Any]) -> Future[Any]:
        """The thread has the caller's observer."""
        return self._pool.submit(contextvars.copy_context().run, call)


@contextmanager
def open_workers(settings: Settings) -> Iterator[Workers]:
    threads = settings.workers or usable_cores()
    with ExitStack() as stack:
        client = None
        if settings.scheduler is not None:
            client = stack.enter_context(cluster.connect(settings.scheduler, threads))
        yield Workers(stack.enter_context(ThreadPoolExecutor(threads, "tvdd")), threads, client)


def _verified(evidence: list[Evidence], function: Callable[[Any], Any], item: Any) -> Any:
    verify(evidence)
    return function(item)


def _next(waiting: deque[tuple[int, Any]]) -> tuple[int, Any] | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
