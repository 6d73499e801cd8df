"""Telling an image's ordinary values from extreme ones: hot pixels, and markers that nobody declared as no data."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tvdd.arrays import Array, Box

# About this many pixels stand for the image, and fewer values than the second number say nothing.
SAMPLE, LEAST_SAMPLE = 4096, 8
# The ordinary values end where the next one is this many times as far from their median.
JUMP = 8
# Without a jump, a tail is extreme if the mean distance is this many upper quartiles, or the top as many 99th centiles.
HEAVY_TAIL = 16
# A tail that has no jump may be the picture itself, so it is never taken for more than this many spans.
LONGEST_TAIL = 1e4
# Differences below this share of the values are rounding. Among integers, a span is at least that many levels.
ROUNDING, LEAST_LEVELS = 1e-6, 32


class Ordinary(NamedTuple):
    """Where the ordinary values lie, in stored units: their median per channel, and the widest channel's range."""

    centre: Array
    span: float

    @classmethod
    def of(cls, sample: Sequence[Array], low: Array, high: Array) -> "Ordinary | None":
        """From a sample of each channel's values and the range of all of them. None if nothing is extreme."""
        centres, spans = zip(*map(_ordinary, sample, low.tolist(), high.tolist()), strict=True)
        span = max(*spans, LEAST_LEVELS * (sample[0].dtype.kind in "biu"))
        return cls(np.array(centres), span) if span < (high - low).max() / 2 else None


def lattice(box: Box, shape: Sequence[int]) -> Box:
    """The index, into an array that holds a box, of its share of the image's sample. It is the same for any split."""
    steps, left = [1] * len(shape), float(SAMPLE)
    for done, axis in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        steps[axis] = int(shape[axis] / left ** (1 / (len(shape) - done))) | 1  # Even steps meet mosaics and grids.
        left /= math.ceil(shape[axis] / steps[axis])
    return tuple(slice((step // 2 - side.start) % step, None, step) for side, step in zip(box, steps, strict=True))


def _ordinary(sample: Array, low: float, high: float) -> tuple[float, float]:
    """One channel's centre and span."""
    # A marker is the least or the largest value, and may well be the commonest.
    inner = np.sort(sample[(low < sample) & (sample < high)])
    if len(inner) < LEAST_SAMPLE or not math.isfinite(SAMPLE * LONGEST_TAIL * (high - low)):
        return low / 2 + high / 2, high - low
    centre = float(inner[len(inner) // 2])
    farthest = max(low, high, key=lambda end: abs(end - centre))
    offsets, top = sample[sample != farthest].astype(float) - centre, abs(farthest - centre)
    distances, rounding = np.sort(np.abs(offsets)), ROUNDING * abs(centre)
    span = min(high - low, _span_within_tail(distances, top, rounding))
    if (last := _last_before_jump(distances, top, rounding)) is not None:
        span = min(span, max(last, float(np.ptp(offsets[np.abs(offsets) <= last]))))
    return centre, span


def _last_before_jump(distances: Array, top: float, rounding: float) -> float | None:
    """`distances` from the centre are sorted, and `top` is the largest in the whole image."""
    outer = np.append(distances[len(distances) // 2 :], top)
    # Steps within a tail that dies away, such as a Gaussian spot's, are steep too, but lead nowhere near the top.
    jumps = outer[1:] > np.where(outer[1:] * LONGEST_TAIL > top, JUMP, JUMP**3) * outer[:-1]
    ends = outer[:-1][jumps & (outer[:-1] > rounding)]
    return float(ends[0]) if len(ends) else None


def _span_within_tail(distances: Array, top: float, rounding: float) -> float:
    quartile, most = (float(distances[int(share * len(distances))]) for share in (0.75, 0.99))
    if quartile > rounding and distances.mean() > HEAVY_TAIL * quartile:
        return max(JUMP * quartile, top / LONGEST_TAIL)
    if quartile > rounding and top > HEAVY_TAIL * most:
        return max(2 * most, top / LONGEST_TAIL)
    return math.inf
