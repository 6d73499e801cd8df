"""Who hears what a run has to tell. Unlike a filter of `warnings`, an observer belongs to one thread's work."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Observer(Protocol):
    def on_warning(self, message: str) -> None: ...

    def on_progress(self, activity: str, done: int, total: int) -> None:
        """An exception from this ends the run."""


observer: ContextVar[Observer | None] = ContextVar("observer", default=None)


@contextmanager
def observed_by(listener: Observer | None) -> Iterator[None]:
    token = observer.set(listener)
    try:
        yield
    finally:
        observer.reset(token)


def report_progress(activity: str, done: int, total: int) -> None:
    if (listener := observer.get()) is not None:
        listener.on_progress(activity, done, total)


def tracked(items: Sequence[Item], activity: str) -> Iterator[Item]:
    """The items of a loop whose progress is reported."""
    for done, item in enumerate(items):
        report_progress(activity, done, len(items))
        yield item
