"""The rule that nothing which is read is overwritten, and nothing is written twice."""

import functools
import os
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path

from tvdd import io
from tvdd.batch.failures import UsageError
from tvdd.io import sidecars


def refuse_clashes(reads: Iterable[tuple[Path, str]], writes: Iterable[tuple[Path, str]]) -> None:
    """Each path comes with what to call it."""
    for _, cause in find_clashes(reads, writes):
        raise UsageError(cause)


def find_clashes(reads: Iterable[tuple[Path, str]], writes: Iterable[tuple[Path, str]]) -> Iterator[tuple[str, str]]:
    """What each write is called that must give way, and why. Folders count, since a Zarr array is one."""
    identity = functools.cache(_identity)
    read = {_real(file): f"the {role} {path}" for path, role in reads for file in io.files_of(path)}
    files = {identity(file): what for file, what in read.items() if os.path.lexists(file)}
    folders = {identity(folder): what for file, what in read.items() for folder in file.parents}
    written: dict[Hashable, str] = {}
    for path, what in writes:
        for file in map(_real, (*io.files_of(path), *sidecars.descriptions(path))):
            victims = [folders.get(identity(file)), *(files.get(identity(p)) for p in (file, *file.parents))]
            if victim := next(filter(None, victims), None):
                yield what, f"{what} would overwrite {victim}: choose another name or folder"
            elif (rival := written.setdefault(identity(file), what)) != what:
                yield what, f"{rival} and {what} would both be {path}: rename one, or run them apart"


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _identity(path: Path) -> Hashable:
    """What an existing file is under any name: some file systems ignore case."""
    try:
        status = path.stat()
    except OSError:
        return path
    return (status.st_dev, status.st_ino) if status.st_ino else path
