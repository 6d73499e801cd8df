"""The command line: flags, folders, progress and messages.

`commands` and `flags` declare it, and import nothing heavy. A restoring command then goes through `jobs`
(which files), `batch` (how many at once) and `restoring` (one file), with a `tasks.Task` for what differs.
"""

import gc
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from tvdd.cli import interrupts
from tvdd.cli.messages import Exit, UsageError, explain, say, with_flags


def main() -> NoReturn:
    # Libraries would otherwise print their log, as matplotlib does when it cannot keep a font cache.
    logging.getLogger().addHandler(logging.NullHandler())
    status = run(sys.argv[1:])
    if interrupts.signalled():  # Threads may still be in the compiler or a kernel, but none is writing.
        os._exit(status)
    gc.freeze()  # The last collection would walk all of numba's objects, for a tenth of a second.
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Carry out a command line, and return its exit status."""
    with interrupts.handling():
        try:
            status = _dispatch(arguments)
        except BaseException:
            if not interrupts.signalled():
                raise
    if number := interrupts.signalled():
        say("tvdd: interrupted; no file is left half-written")
        return 128 + number
    return status


def _dispatch(arguments: Sequence[str]) -> int:
    from tvdd.cli.commands import app

    try:
        app(list(arguments), prog_name="tvdd")
    except SystemExit as ending:
        return int(ending.code or Exit.DONE)
    except Exception as error:
        interrupts.check()
        say(f"tvdd: error: {with_flags(explain(error), arguments)}")
        return Exit.USAGE if isinstance(error, UsageError) else Exit.FAILED
    return Exit.DONE
