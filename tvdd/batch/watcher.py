"""What a running job has to tell."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

from tvdd.batch import shutdown
from tvdd.observer import observed_by, observer
from tvdd.result import Record

Level = Literal["note", "warning"]
Remark = tuple[Level, str]


@dataclass
class Watcher:
    """A job's observer. This one keeps the remarks for later, which is all that a cluster's worker can do."""

    remarks: list[Remark] = field(default_factory=list)

    def remark(self, level: Level, text: str) -> None:
        self.remarks.append((level, text))

    def note(self, *texts: str) -> None:
        for text in texts:
            self.remark("note", text)

    def on_warning(self, message: str) -> None:
        self.remark("warning", message)

    def on_progress(self, activity: str, done: int, total: int) -> None:
        shutdown.check()

    def on_record(self, record: Record) -> None:
        """The library's `callback`."""
        shutdown.check()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Take this thread's warnings, those of other libraries too."""
        warnings.showwarning = _pass_on
        with observed_by(self):
            yield


def _pass_on(message: Warning | str, *_: object, **__: object) -> None:
    if (listener := observer.get()) is not None:
        listener.on_warning(" ".join(str(message).splitlines()))
