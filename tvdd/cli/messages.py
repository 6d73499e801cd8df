"""Plain lines for people, and exit statuses for scripts."""

import enum
import os
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from tvdd.errors import InputError

CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class Exit(enum.IntEnum):
    DONE = 0
    FAILED = 1
    USAGE = 2
    NOT_CONVERGED = 3


class UsageError(InputError):
    """The command line is wrong whatever the files hold."""


@contextmanager
def as_usage() -> Iterator[None]:
    """For running the library's own checks on flags."""
    try:
        yield
    except InputError as error:
        raise UsageError(str(error)) from error


def say(line: str) -> None:
    """Write a line to standard error in one piece. If nobody is listening any more, the work goes on."""
    with suppress(OSError):
        sys.stderr.write(printable(line) + "\n")
        sys.stderr.flush()


def printable(text: str) -> str:
    """The text with escapes for what would break the line or steer the terminal, as a file's name may."""
    return CONTROL_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], text)


def with_flags(message: str, names: Iterable[object] = ()) -> str:
    """Show each `keyword` as its flag, except inside one of these file names."""
    parts = {part for name in names for part in re.split(r"[/=]", str(name)) if "`" in part}
    pattern = "|".join([*map(re.escape, sorted(parts, key=len, reverse=True)), r"`([a-z_]+)`"])
    return re.sub(pattern, lambda match: "--" + match[1].replace("_", "-") if match[1] else match[0], message)


def explain(error: BaseException) -> str:
    """The cause and the remedy of any failure, in one line."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory: free some, or set a lower `memory` so that the job runs on disk"
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror}: check the path, its permissions and the free space"
    if os.environ.get("TVDD_TRACEBACK"):
        traceback.print_exception(error)
    cause = " ".join(str(error).split())[:200]
    return f"unexpected {type(error).__name__} ({cause}): please report it, with TVDD_TRACEBACK=1 set"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
