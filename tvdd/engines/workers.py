"""Who does the work: this process's threads, or a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Any

from tvdd.engines import cluster
from tvdd.options import Settings
from tvdd.resources import usable_cores


class Workers:
    """`locally` and `anywhere` both map a function over items and return the results in order."""

    def __init__(self, pool: ThreadPoolExecutor, threads: int, client: Any) -> None:
        self._pool, self.threads, self.client = pool, threads, client

    @property
    def at_once(self) -> int:
        """How many items `anywhere` works on at a time."""
        return self.threads if self.client is None else max(1, sum(self.client.nthreads().values()))

    def locally(self, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
        """The calling thread works too: waking another one can take as long as a small round."""
        waiting, results = deque(enumerate(items)), [None] * len(items)

        def work() -> None:
            try:
                while task := _next(waiting):
                    results[task[0]] = function(task[1])
            finally:
                waiting.clear()

        helpers = [self._pool.submit(work) for _ in range(min(self.threads, len(items)) - 1)]
        try:
            work()
        finally:  # Leave nothing running that could write after the caller has cleaned up.
            wait(started := [helper for helper in helpers if not helper.cancel()])
        for helper in started:
            helper.result()
        return results

    def anywhere(self, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
        """The function must pickle, and be safe to run twice on an item: a lost worker's items are redone."""
        if self.client is None:
            return self.locally(function, items)
        return cluster.run(self.client, function, items)


@contextmanager
def open_workers(settings: Settings) -> Iterator[Workers]:
    threads = settings.workers or usable_cores()
    with ExitStack() as stack:
        client = None
        if settings.scheduler is not None:
            client = stack.enter_context(cluster.connect(settings.scheduler, threads))
        yield Workers(stack.enter_context(ThreadPoolExecutor(threads, "tvdd")), threads, client)


def _next(waiting: deque[tuple[int, Any]]) -> tuple[int, Any] | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
