"""What one pass over an image finds out before a solver starts."""

import functools
import hashlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tvdd.arrays import Array, Box
from tvdd.model.samples import Samples

Map = Callable[[Callable[[Any], Any], list[Any]], list[Any]]
"""Applies a function to each item, perhaps side by side, and returns the results in order."""


def in_turn(function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    return [function(item) for item in items]


@dataclass(frozen=True)
class Survey:
    """`low`, `high` and `total` are per channel, in stored units, over the pixels that are not missing."""

    low: Array
    high: Array
    total: Array  # Only found where pixels may be missing.
    known: int
    broken: int  # Values that are not finite, and not marked missing.
    holes: Box | None  # The smallest box around the missing pixels.
    digest: bytes

    @classmethod
    def of(cls, samples: Samples, pieces: list[Box], each: Map, digest: bool = False) -> "Survey":
        parts = each(functools.partial(_survey_piece, samples, digest), pieces)
        return cls(
            np.min([part.low for part in parts], axis=0),
            np.max([part.high for part in parts], axis=0),
            np.sum([part.total for part in parts], axis=0),
            sum(part.known for part in parts),
            sum(part.broken for part in parts),
            _enclose(part.holes for part in parts if part.holes),
            hashlib.sha256(b"".join(part.digest for part in parts)).digest(),
        )


def _survey_piece(samples: Samples, digest: bool, box: Box) -> Survey:
    values, missing = samples.read(box)
    holes = None if missing is None else _around(missing, box)
    channels = list(values) if missing is None or holes is None else [plane[~missing] for plane in values]
    low = np.array([plane.min() if plane.size else math.inf for plane in channels], float)
    high = np.array([plane.max() if plane.size else -math.inf for plane in channels], float)
    finite = np.isfinite([low, high]).all()
    broken = 0 if finite else sum(int(np.count_nonzero(~np.isfinite(plane))) for plane in channels)
    total = np.array([plane.sum(dtype=float) if finite and missing is not None else 0 for plane in channels])
    content = hashlib.sha256()
    for part in [*channels, *([] if missing is None else [missing])] if digest else []:
        content.update(part.tobytes())
    return Survey(low, high, total, channels[0].size, broken, holes, content.digest())


def _around(missing: Array, box: Box) -> Box | None:
    if not missing.any():
        return None
    sides = []
    for axis, side in enumerate(box):
        hit = np.flatnonzero(missing.any(axis=tuple(other for other in range(len(box)) if other != axis)))
        sides.append(slice(side.start + int(hit[0]), side.start + int(hit[-1]) + 1))
    return tuple(sides)


def _enclose(boxes: Iterable[Box]) -> Box | None:
    by_axis = zip(*boxes, strict=True)
    return tuple(slice(min(s.start for s in sides), max(s.stop for s in sides)) for sides in by_axis) or None
