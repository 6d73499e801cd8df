"""Making what was written survive a power cut. A rename can reach the disk before the data that it publishes."""

import errno
import os
from pathlib import Path

# Windows cannot open a folder, and some network file systems cannot flush one.
UNSUPPORTED = (errno.EACCES, errno.EINVAL, errno.ENOTSUP, errno.EBADF)


def flush(path: Path) -> None:
    """A file's contents, or a folder's names. A full disk may show only now."""
    try:
        handle = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise


def flush_tree(path: Path) -> None:
    """A file, or a folder with all that it holds."""
    for folder, _, names in os.walk(path):
        for name in names:
            flush(Path(folder, name))
        flush(Path(folder))
    if not path.is_dir():
        flush(path)
