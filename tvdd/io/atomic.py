"""Outputs that appear only when whole."""

import errno
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tvdd.durability import flush, flush_tree
from tvdd.errors import InputError
from tvdd.io.errors import STAGING, blame, blame_system
from tvdd.io.formats import signatures


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path to write to, which becomes `path` if the block ends normally.

    The temporary path has the same name, so its suffix still tells the format. Missing folders are made. Any
    exception, Ctrl-C included, leaves `path` as it was, and an `OSError` becomes an `InputError`.
    """
    with staged(Path(path)) as temporary, blame_system(Path(path)):
        yield temporary


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Like `atomic_path`, and the block's own exceptions pass unchanged.

    The path lies in a hidden folder beside the output. Whatever else is written there, such as the header
    of a pair of files, is moved too.
    """
    with ExitStack() as cleanup:
        with blame(path, "write"):
            check_destination(path)
            path.parent.mkdir(parents=True, exist_ok=True)
            folder = _claim_folder(path, cleanup) or path.with_name(STAGING + os.urandom(8).hex())
            cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
            # With no mode of their own, the folders hand on the permissions of a plain new file.
            (folder / "new").mkdir(parents=True)
        yield folder / "new" / path.name
        with blame(path, "write"):
            flush_tree(folder / "new")
            # The named file goes last: once it is there, so is the rest.
            for entry in sorted((folder / "new").iterdir(), key=lambda entry: entry.name == path.name):
                _publish(entry, path.parent / entry.name, aside=folder / "old")
                flush(path.parent)


def scratch_path(temporary: Path) -> Path:
    """A place for working data that is removed with a staged path and never published."""
    return temporary.parent.parent / "scratch"


def check_destination(path: Path) -> None:
    """Refuse a place that cannot be written to, or that holds something which must not be replaced."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: choose another output")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"the folder {folder} is not writable: check its permissions, or choose another")
    if path.is_dir() and not _is_replaceable(path):
        raise InputError("a folder of that name exists and will not be replaced: choose another output")
    if path.exists() and not (path.is_dir() or path.is_file()):
        raise InputError("it is a device or a pipe: name an ordinary file")


def allocate(path: Path, size: int) -> None:
    """Reserve a file's space now, since running out of it under a memory map kills the process."""
    with path.open("ab") as file:
        missing = size - file.tell()
        if missing > shutil.disk_usage(path.parent).free:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        try:
            os.posix_fallocate(file.fileno(), 0, size)
        except (AttributeError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                raise
            # This system cannot reserve space without filling it.
            while (missing := size - file.tell()) > 0:
                file.write(bytes(min(missing, 1 << 24)))


def _claim_folder(path: Path, cleanup: ExitStack) -> Path | None:
    """The hidden folder that is named after the output, locked and empty. None if it is in use.

    A killed run cannot clean up, but its lock dies with it, so the next run frees the space. That is all
    the lock is for, which is not worth the import of filelock on every start.
    """
    folder = path.with_name(f"{STAGING}{zlib.crc32(os.fsencode(path.name)):08x}")
    try:
        import fcntl

        folder.mkdir(exist_ok=True)
        handle = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW)
        cleanup.callback(os.close, handle)
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        status = os.fstat(handle)
        if status.st_uid != os.geteuid() or not os.path.samestat(status, folder.stat()):
            return None
    except (ImportError, BlockingIOError):
        return None
    except OSError:  # Some network file systems have no locks.
        with suppress(OSError):
            folder.rmdir()
        return None
    for name in ("new", "old"):
        shutil.rmtree(folder / name, ignore_errors=True)
    (folder / "scratch").unlink(missing_ok=True)
    return folder


def _is_replaceable(folder: Path) -> bool:
    """Only a Zarr store, a DICOM series that tvdd wrote, or an empty folder that may be meant for either."""
    is_store = folder.suffix.lower() == ".zarr"
    if not any(folder.iterdir()):
        return is_store or not folder.suffix
    return signatures.is_zarr(folder) if is_store else signatures.is_derived_series(folder)


def _publish(new: Path, path: Path, aside: Path) -> None:
    if new.is_file():
        if path.is_file():
            shutil.copymode(path, new)
        new.replace(path)
        return
    # A folder cannot be renamed over another, so the old one steps aside, and returns if the new one fails.
    try:
        if path.exists():
            path.rename(aside)
        new.rename(path)
    finally:
        if aside.exists() and not path.exists():
            aside.rename(path)
