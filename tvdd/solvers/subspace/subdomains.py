"""The paper's stripes and their partition of unity (section 7.2)."""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from tvdd.arrays import Array
from tvdd.errors import InputError

# The paper's analysis is for two subdomains, and the parallel average slows with every further one.
DEFAULT_STRIPES = 2
# The default overlap is this share of a stripe's height, about as in the paper's experiments.
DEFAULT_OVERLAP_SHARE = 0.25


@dataclass(frozen=True)
class Subdomain:
    """Ωᵢ: the rows from `start` up to `stop`, of an image with that many `rows`."""

    start: int
    stop: int
    rows: int

    @property
    def interfaces(self) -> list[int]:
        """Γᵢ: the row just outside each inner side."""
        return [row for row in (self.start - 1, self.stop) if 0 <= row < self.rows]

    @property
    def window(self) -> slice:
        """The subdomain with its interfaces."""
        return slice(max(self.start - 1, 0), min(self.stop + 1, self.rows))


def split(rows: int, stripes: int | None = None, overlap: int | None = None) -> list[Subdomain]:
    """N stripes, of which neighbours share G rows around each multiple of s = ⌈rows / N⌉."""
    if stripes is None:
        stripes = DEFAULT_STRIPES if overlap or _widest_overlap(rows, DEFAULT_STRIPES) else 1
    if overlap is None:
        overlap = max(1, min(int(DEFAULT_OVERLAP_SHARE * rows / stripes), _widest_overlap(rows, stripes)))
    if not _fits(rows, stripes, overlap):
        most = next(fewer for fewer in range(stripes - 1, 0, -1) if _fits(rows, fewer, overlap))
        widest = _widest_overlap(rows, stripes)
        raise InputError(
            f"the paper's split of {rows} rows has no room for {stripes} stripes that overlap by {overlap}: "
            f"set `stripes` to {most}" + (f", or `overlap` to {widest} or less" if widest else "")
        )
    ends = [_overlap_end(rows, stripes, overlap, seam) for seam in range(1, stripes)]
    starts = [0, *(end - overlap for end in ends)]
    return [Subdomain(start, stop, rows) for start, stop in zip(starts, [*ends, rows], strict=True)]


def partition_of_unity(subdomains: list[Subdomain]) -> list[Array]:
    """χᵢ on each window: across an overlap of G rows, the weight passes to the next stripe in steps of 1/G.

    χᵢ is what has passed to stripe i less what has passed on, so the sum is 1 even where three stripes meet.
    """

    def passed_to(index: int, window: slice) -> Array:
        rows = np.arange(window.start, window.stop)
        if index in (0, len(subdomains)):
            return np.full(len(rows), float(index == 0))
        start, stop = subdomains[index].start, subdomains[index - 1].stop
        return np.clip((rows - start) / (stop - start), 0, 1)

    return [passed_to(i, own.window) - passed_to(i + 1, own.window) for i, own in enumerate(subdomains)]


def _overlap_end(rows: int, stripes: int, overlap: int, seam: int) -> int:
    """i·s + G/2. An odd G is rounded so that two stripes agree with the paper's ⌈(rows + G) / 2⌉."""
    return seam * math.ceil(rows / stripes) + (overlap + 1 - rows % 2) // 2


def _fits(rows: int, stripes: int, overlap: int) -> bool:
    """Whether the first and the last stripe each keep a row of their own."""
    first, last = (_overlap_end(rows, stripes, overlap, seam) for seam in (1, stripes - 1))
    return stripes == 1 or (first > overlap and last < rows)


def _widest_overlap(rows: int, stripes: int) -> int:
    """The largest G that fits, or 0."""
    return bisect.bisect(range(1, rows), False, key=lambda overlap: not _fits(rows, stripes, overlap))
