"""Object files on disk, shared by any number of processes, machines and versions of tvdd.

An entry is named by a digest of all that went into it, so it never goes out of date. It appears by a rename and
begins with a checksum, so nothing is locked, and one that is damaged counts as absent.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

SUFFIX = ".kernel"
# A folder keeps the entries that were used last. They take some 20 kB each, and one installation needs a few dozen.
MOST_ENTRIES = 1000


def fetch(name: str, build: Callable[[], bytes]) -> bytes:
    """The entry of that name. If it has to be built, it is kept in the first folder that can be written."""
    for folder in folders():
        path = folder / (name + SUFFIX)
        if (code := _read(path)) is not None:
            return code
        if is_writable(folder):
            _write(path, code := build())
            return code
    return build()


def folders() -> list[Path]:
    """Where NUMBA_CACHE_DIR says, beside the package, and in the user's cache."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    places = [Path(chosen, "tvdd")] if chosen else []
    places.append(Path(__file__).parents[1] / "__pycache__")
    with suppress(RuntimeError):  # A container's user may have no home.
        users = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        places.append(Path(users, "tvdd"))
    return places


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = _temporary(folder)
        probe.touch()  # Only trying tells, on a network's file system.
        probe.unlink()
    except OSError:
        return False
    return True


def _temporary(folder: Path) -> Path:
    """It has the suffix, so that what a killed process leaves is pruned in its turn."""
    return folder / f"partial-{os.urandom(8).hex()}{SUFFIX}"


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _read(path: Path) -> bytes | None:
    try:
        entry = path.read_bytes()
    except OSError:
        return None
    checksum, code = entry[:32], entry[32:]
    if checksum != _checksum(path, code):
        return None
    with suppress(OSError):
        os.utime(path)
    return code


def _write(path: Path, code: bytes) -> None:
    """A full disk is no reason to fail: the next process compiles again."""
    partial = _temporary(path.parent)
    with suppress(OSError):
        try:
            partial.write_bytes(_checksum(path, code) + code)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        entries = sorted(path.parent.glob("*" + SUFFIX), key=lambda entry: entry.stat().st_mtime)
        for entry in entries[:-MOST_ENTRIES]:
            entry.unlink(missing_ok=True)
