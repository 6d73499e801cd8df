"""What a running job has to tell, and which job a warning belongs to."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

from tvdd.cli import interrupts
from tvdd.errors import TvddWarning
from tvdd.result import Record

Level = Literal["note", "warning"]
Remark = tuple[Level, str]

_watchers: dict[threading.Thread, "Watcher"] = {}


@dataclass
class Watcher:
    """Keeps a job's remarks for later, which is all that a slice or a cluster's worker can do."""

    remarks: list[Remark] = field(default_factory=list)

    def remark(self, level: Level, text: str) -> None:
        self.remarks.append((level, text))

    def note(self, *texts: str) -> None:
        for text in texts:
            self.remark("note", text)

    def on_record(self, record: Record) -> None:
        """The library's `callback`."""
        interrupts.check()

    def on_slice(self, done: int, total: int) -> None:
        interrupts.check()

    @contextmanager
    def catching_warnings(self) -> Iterator[None]:
        """Take the warnings of this thread. `warnings.catch_warnings` would take those of all threads."""
        if warnings.showwarning is not _route:
            warnings.showwarning = _route
            warnings.simplefilter("always", TvddWarning)
        thread = threading.current_thread()
        outer, _watchers[thread] = _watchers.get(thread), self
        try:
            yield
        finally:
            if outer is None:
                del _watchers[thread]
            else:
                _watchers[thread] = outer


def _route(message: Warning | str, *_: object, **__: object) -> None:
    # The library's own threads have no watcher. They work for the job that has the main thread to itself.
    if watcher := _watchers.get(threading.current_thread()) or _watchers.get(threading.main_thread()):
        watcher.remark("warning", " ".join(str(message).splitlines()))
