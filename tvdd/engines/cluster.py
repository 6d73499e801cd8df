"""Reaching a Dask cluster, and running tasks on it."""

import logging
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tvdd.errors import InputError, import_extra

CONNECT_SECONDS = 5
WORKER_SECONDS = 60


@contextmanager
def connect(scheduler: Any, workers: int) -> Iterator[Any]:
    """A client for the `scheduler` option. ``"local"`` starts that many workers on the loopback address."""
    distributed = import_extra("distributed", "cluster", "`scheduler`")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
    elif scheduler == "local":
        with (
            distributed.LocalCluster(
                host="127.0.0.1",
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=0,  # tvdd keeps to its own budget.
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            ) as local,
            distributed.Client(local, set_as_default=False) as client,
        ):
            yield client
    else:
        try:
            client = distributed.Client(str(scheduler), timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {scheduler}: check `scheduler`, or set it to local"
            ) from error
        with client:
            try:
                client.wait_for_workers(1, timeout=WORKER_SECONDS)
            except TimeoutError as error:
                raise InputError(f"the scheduler at {scheduler} has no workers: start one") from error
            yield client


def run(client: Any, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    futures = client.map(function, items, key=f"tvdd-{uuid.uuid4().hex}", pure=False)
    try:
        return list(client.gather(futures))
    except BaseException:
        client.cancel(futures)
        raise
