"""Where progress is shown: bars on a terminal, an occasional line in a pipe, or nowhere."""

import os
import sys
import time

from tvdd.cli.jobs import Job
from tvdd.cli.messages import say

# How often a long run shows a sign of life in a log file.
LINE_SECONDS = 10.0


class Display:
    """Shows lines, and no progress."""

    def say(self, line: str) -> None:
        say(line)

    def print(self, line: str) -> None:
        """To standard output."""
        print(line, flush=True)

    def start(self, job: Job) -> None:
        pass

    def update(self, job: Job, share: float | None, state: str) -> None:
        """`share` is how much of the job is done, if that is known."""

    def finish(self, job: Job) -> None:
        pass

    def close(self) -> None:
        pass


class Lines(Display):
    def __init__(self) -> None:
        self._shown: dict[Job, float] = {}

    def update(self, job: Job, share: float | None, state: str) -> None:
        now = time.monotonic()
        if now - self._shown.setdefault(job, now) >= LINE_SECONDS:
            self._shown[job] = now
            self.say(f"{job.name}: {state}")


def open_display(jobs: int, quiet: bool) -> Display:
    if quiet:
        return Display()
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        return Lines()
    from tvdd.cli.bars import Bars

    return Bars(jobs)
