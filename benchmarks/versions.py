"""tvdd against itself: as an earlier git revision, or compiled for another processor."""

import functools
import io
import os
import pickle
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import tvdd
from benchmarks import measure

ROOT = Path(__file__).parents[1]
RELEASE = "f64df65"

Call = functools.partial[tvdd.Result]
"""One of tvdd's public functions, with all its arguments."""

# It is sent the call once, and makes it for each further byte.
SERVER = """
import pickle, sys, tvdd
name, arguments, options = pickle.load(sys.stdin.buffer)
while sys.stdin.buffer.read(1):
    print(getattr(tvdd, name)(*arguments, **options).status, flush=True)
"""


def race_release(work: str, call: Call) -> list[str]:
    """A row under RACE_HEADINGS, against the revision that the variable RELEASE names. Both runs must converge."""
    revision = os.environ.get("RELEASE") or RELEASE
    try:
        command = ["git", "archive", "--format=zip", revision, "tvdd"]
        archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return measure.skipped(work, f"git, or its revision {revision}, is missing")
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        with apart(call) as ours, apart(call, Path(folder)) as theirs:
            return measure.race(work, ours, f"tvdd at {revision}", theirs)


@contextmanager
def apart(call: Call, source: Path = ROOT, **variables: str) -> Iterator[Callable[[], None]]:
    """The call, made in a process that stays warm, with the tvdd in `source` and those environment variables."""
    command, pipe = [sys.executable, "-c", SERVER], subprocess.PIPE
    with subprocess.Popen(command, cwd=source, env=os.environ | variables, stdin=pipe, stdout=pipe) as server:

        def run() -> None:
            server.stdin.write(b"\n")
            server.stdin.flush()
            assert server.stdout.readline().strip() == b"converged"

        pickle.dump((call.func.__name__, call.args, call.keywords), server.stdin)
        run()
        yield run
