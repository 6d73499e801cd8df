"""The rule that nothing which is read is overwritten, and nothing is written twice."""

import functools
import os
from collections.abc import Hashable, Iterable
from pathlib import Path

from tvdd import io
from tvdd.batch.failures import UsageError


def refuse_clashes(reads: Iterable[tuple[Path, str]], writes: Iterable[tuple[Path, str]]) -> None:
    """Each path comes with what to call it. Folders count, since a Zarr array is one."""
    identity = functools.cache(_identity)
    read = {_real(file): f"the {role} {path}" for path, role in reads for file in io.files_of(path)}
    files = {identity(file): what for file, what in read.items() if os.path.lexists(file)}
    folders = {identity(folder): what for file, what in read.items() for folder in file.parents}
    written: dict[Hashable, str] = {}
    for path, what in writes:
        for file in map(_real, io.files_of(path)):
            victims = [folders.get(identity(file)), *(files.get(identity(p)) for p in (file, *file.parents))]
            if victim := next(filter(None, victims), None):
                raise UsageError(f"{what} would overwrite {victim}: choose another name or folder")
            if (rival := written.setdefault(identity(file), what)) != what:
                raise UsageError(f"{rival} and {what} would both be {path}: rename one, or run them apart")


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _identity(path: Path) -> Hashable:
    """What an existing file is under any name: some file systems ignore case."""
    try:
        status = path.stat()
    except OSError:
        return path
    return (status.st_dev, status.st_ino) if status.st_ino else path
