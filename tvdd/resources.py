"""The cores and the memory that this process may use."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

from tvdd.errors import InputError

CGROUPS = Path("/sys/fs/cgroup")
# Of the free memory, a job takes this share by default. The rest is for the interpreter, decoders and others.
SAFE_SHARE = 0.6
ALWAYS_FITS = 64e6


def usable_cores() -> int:
    """The cores in the affinity mask, capped by the container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [_numbers(group / "cpu.max") for group in _control_groups()]
    quotas.append(_numbers(CGROUPS / "cpu/cpu.cfs_quota_us") + _numbers(CGROUPS / "cpu/cpu.cfs_period_us"))
    return min([cores, *(math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2)])


def available_memory() -> int:
    """The bytes that can still be taken without swapping or passing the container's limit."""
    import psutil

    limits = _numbers(CGROUPS / "memory/memory.limit_in_bytes")
    for group in _control_groups():
        limits += _numbers(group / "memory.max")
    taken = psutil.Process().memory_info().rss if limits else 0
    return max(0, min([psutil.virtual_memory().available, *(limit - taken for limit in limits)]))


def memory_budget(memory: int | str | None) -> int:
    """The bytes that a job may hold, from the `memory` option."""
    return int(SAFE_SHARE * available_memory()) if memory is None else parse_size(memory)


def fits(size: float, memory: int | str | None) -> bool:
    """Whether that many bytes are within the budget. Small jobs do not wait to find the default one out."""
    return (memory is None and size < ALWAYS_FITS) or size <= memory_budget(memory)


def parse_size(size: int | str) -> int:
    """Bytes from a count, or from text such as ``512MB`` (powers of 1000) or ``2GiB`` (powers of 1024)."""
    match = re.fullmatch(r"(\d+\.?\d*)\s*(?:([kmgt])(i?))?b?", str(size).strip().lower())
    if not match or float(match[1]) == 0:
        raise InputError(f"`memory` must be a positive size such as 512MB or 4GiB, not {size!r}")
    power = "kmgt".index(match[2]) + 1 if match[2] else 0
    return int(float(match[1]) * (1024 if match[3] else 1000) ** power)


def format_size(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


def _control_groups() -> Iterator[Path]:
    """This process's cgroup (version 2) and its ancestors, each of which may set a limit."""
    own = re.search(r"^0::/(.*)$", _text(Path("/proc/self/cgroup")), re.MULTILINE)
    path = Path(own[1] if own else "")
    return (CGROUPS / part for part in (path, *path.parents))


def _numbers(path: Path) -> list[int]:
    """The numbers in a cgroup file. "No limit", written as max or -1, is left out."""
    return [int(word) for word in _text(path).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
