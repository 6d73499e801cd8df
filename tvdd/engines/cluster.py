"""Reaching a Dask cluster, and running tasks on it."""

import logging
import multiprocessing
import pkgutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from tvdd.errors import InputError, import_extra
from tvdd.observer import report_progress

CONNECT_SECONDS = 5
WORKER_SECONDS = 60
VERSION = "tvdd:__version__"


@contextmanager
def connect(scheduler: Any, workers: int) -> Iterator[Any]:
    """A client for the `scheduler` option. ``"local"`` starts that many workers on the loopback address."""
    distributed = import_extra("distributed", "cluster", "`scheduler`")
    with ExitStack() as stack:
        if scheduler == "local":
            local = stack.enter_context(_start_local(distributed, workers))
            yield stack.enter_context(distributed.Client(local, set_as_default=False))
            return
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            client = stack.enter_context(_reach(distributed, str(scheduler)))
            try:
                client.wait_for_workers(1, timeout=WORKER_SECONDS)
            except TimeoutError as error:
                raise InputError(f"the scheduler at {scheduler} has no workers: start one") from error
        _check_installed("the scheduler", lambda *call: [client.run_on_scheduler(*call)])
        _check_installed("a worker", lambda *call: client.run(*call).values())
        yield client


def run(client: Any, function: Callable[[Any], Any], items: list[Any], activity: str) -> list[Any]:
    from distributed import as_completed

    futures = client.map(function, items, key=f"tvdd-{uuid.uuid4().hex}", pure=False)
    try:
        for done, future in enumerate(as_completed(futures, loop=client.loop), 1):
            if future.status == "error":
                break
            report_progress(activity, done, len(futures))
        return list(client.gather(futures))
    except BaseException:
        client.cancel(futures)
        raise


def _start_local(distributed: Any, workers: int) -> Any:
    # A new process imports the calling script. If that fails, most versions of Dask restart their workers for ever.
    trial = multiprocessing.get_context("spawn").Process()
    trial.start()
    trial.join()
    if trial.exitcode:
        raise InputError(
            "the workers of `scheduler` local cannot start. Each imports the calling script, so put the script's "
            'work under if __name__ == "__main__":'
        )
    return distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=0,  # tvdd keeps to its own budget.
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


def _reach(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: check `scheduler`, or set it to local") from error


def _check_installed(who: str, ask: Callable[..., Iterable[str]]) -> None:
    """Dask unpickles tasks on the scheduler too."""
    ours = pkgutil.resolve_name(VERSION)
    try:
        others = set(ask(pkgutil.resolve_name, VERSION)) - {ours}
    except ImportError:
        others = {""}
    if others:
        has = f"has tvdd {other}" if (other := others.pop()) else "cannot import tvdd"
        raise InputError(f"{who} {has}: install tvdd {ours} on the scheduler and on every worker")
