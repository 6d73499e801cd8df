"""A small stand-in for an image of any size, on which α can be tried."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from tvdd.arrays import Array, Box, whole
from tvdd.engines.workers import open_workers
from tvdd.model.pointwise import PointwiseProblem
from tvdd.model.samples import Samples
from tvdd.model.survey import Survey, in_turn
from tvdd.options import Settings
from tvdd.solvers.dispatch import solve_pointwise

# Pixels in a grey mosaic. Channels share their edges, so n of them get 1/√n of this each.
PIXELS = 1 << 16
# Pixels in a tile, by the number of axes. Many small tiles stand for a picture better than a few large ones.
TILE = {1: 1 << 12, 2: 32**2, 3: 16**3, 4: 8**4}
# Constant tiles are passed over, until this many times the wanted number have been read.
PATIENCE = 16
# From one tile to the next, as shares of each axis. Unrelated irrational numbers never fall into step.
STRIDES = ((5**0.5 - 1) / 2, 2**0.5 - 1, 3**0.5 - 1, 11**0.5 - 3)
# The samples this close to a cut miss their neighbours, and are not scored.
MARGIN = {1: 32, 2: 2, 3: 1, 4: 1}
# A smaller image is repeated, up to this many times.
LEAST_PIXELS, MOST_COPIES = 1 << 14, 64
# A tenth of this gap moved α by 2 % at most. The caller's options have no say, so α does not depend on them.
TRIAL = Settings(tol=1e-2, max_iter=1000, workers=1)


@dataclasses.dataclass(frozen=True)
class Mosaic:
    """Tiles of a problem's image, shaped (channel, tile, *space). An intensity of `scale` counts as 1."""

    problem: PointwiseProblem
    tiles: Array
    scale: float

    @classmethod
    def of(cls, problem: PointwiseProblem) -> "Mosaic":
        stored = sample_tiles(problem.samples)
        framed, tiles = _posed_on(problem, stored), np.empty(stored.shape, np.float32)
        framed.normalise(stored, tiles)
        return cls(problem, tiles, framed.scale)

    @property
    def trial_shape(self) -> tuple[int, ...]:
        """The shape of the tiles, with a small image repeated so that simulated noise averages out."""
        channels, count, *span = self.tiles.shape
        return channels, count if count > 1 else min(MOST_COPIES, -(-LEAST_PIXELS // math.prod(span))), *span

    def restore(self, tiles: Array, radius: float) -> Array:
        """Solve the problem with α = `radius` for other tiles, joined along their longest axis."""
        axis = int(np.argmax(tiles.shape[2:])) + 1
        lined_up = np.moveaxis(tiles, 1, axis)
        joined = lined_up.reshape(*lined_up.shape[:axis], -1, *lined_up.shape[axis + 2 :])
        trial = dataclasses.replace(_posed_on(self.problem, joined), alpha=radius)
        with open_workers(TRIAL) as workers:
            restored = solve_pointwise(trial, TRIAL, workers).image
        return np.moveaxis(restored.reshape(lined_up.shape), axis, 1)

    def mean_product(self, first: Array, second: Array) -> float:
        """The mean of ``first * second``, away from the cuts."""
        shape = self.problem.samples.shape
        margin = MARGIN[long_axes(shape)]
        inner = [
            slice(margin, -margin) if 2 * margin < span < size else slice(None)
            for span, size in zip(self.tiles.shape[2:], shape, strict=True)
        ]
        return float((first * second)[(..., *inner)].mean(dtype=float))


def sample_tiles(samples: Samples) -> Array:
    """Stored values shaped (channel, tile, *space). A small image is its own only tile."""
    pixels = round(PIXELS / math.sqrt(samples.channels))
    if math.prod(samples.shape) <= pixels:
        return samples.read(whole(samples.shape))[0][:, np.newaxis]
    span = cube(samples.shape, TILE[long_axes(samples.shape)])
    wanted = max(1, pixels // math.prod(span))
    boxes = _spread(samples.shape, span, PATIENCE * wanted)
    read = (samples.read(box)[0].copy() for box in boxes)
    varied = list(itertools.islice(filter(_varies, read), wanted))
    return np.stack(varied or [samples.read(whole(span))[0]], axis=1)


def long_axes(shape: Sequence[int]) -> int:
    return max(1, sum(size > 1 for size in shape))


def cube(shape: Sequence[int], pixels: int) -> tuple[int, ...]:
    """The most even shape of about that many pixels that fits in `shape`."""
    span, left = list(shape), float(pixels)
    for done, axis in enumerate(np.argsort(shape, kind="stable")):
        span[axis] = min(shape[axis], round(left ** (1 / (len(shape) - done))))
        left /= span[axis]
    return tuple(span)


def _posed_on(problem: PointwiseProblem, channels: Array) -> PointwiseProblem:
    samples = Samples(channels, channel_axis=0)
    region = whole(samples.shape)
    survey = Survey.of(samples, [region], in_turn)
    return dataclasses.replace(problem, samples=samples, survey=survey, region=region)


def _spread(shape: Sequence[int], span: Sequence[int], most: int) -> Iterator[Box]:
    """Boxes of a centred grid, none twice, in an order of which any beginning covers the image evenly."""
    counts, spare = np.divmod(shape, span)
    places = (0.5 + np.outer(np.arange(most), STRIDES[: len(shape)])) % 1
    corners = spare // 2 + (places * counts).astype(int) * span
    for corner in dict.fromkeys(map(tuple, corners.tolist())):
        yield tuple(slice(start, start + side) for start, side in zip(corner, span, strict=True))


def _varies(tile: Array) -> bool:
    values = tile.reshape(len(tile), -1)
    return bool((values != values[:, :1]).any())
