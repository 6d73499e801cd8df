"""Point-spread functions: drawing the named ones, and what can be wrong with a given one.

A function's centre is at ``n // 2`` along each axis.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from tvdd.arrays import Array
from tvdd.errors import InputError

# A named function is drawn on this many points per pixel along each axis.
SUBSAMPLES = 16
# How far each reaches, as a multiple of its size.
REACH = {"gaussian": 4.0, "disk": 1.0, "motion": 0.5}
# Tails that hold less than this share of the light, all together, are negligible. A Gaussian's begin at about 4σ.
NEGLIGIBLE = 1e-4
# A function shorter than this along every axis has no shape to judge.
LEAST_SPAN = 7
# A function is off centre by more than this many samples, and than this many times its own width.
LEAST_SHIFT, SHIFT_WIDTHS = 2.0, 1.5
# A background falls by less than this share over the outer half, and matters from that share of the light on.
LEVEL, BACKGROUND_SHARE = 0.25, 0.05


@dataclass(frozen=True)
class NamedPsf:
    """Lengths are in samples of the finest axis. The angle is in degrees, anticlockwise from the horizontal."""

    kind: str
    size: float
    angle: float
    weights: tuple[float, ...]  # The reciprocal spacing of the axes that it blurs.

    @classmethod
    def of(cls, text: str, weights: tuple[float, ...], shape: tuple[int, ...]) -> "NamedPsf":
        """From ``gaussian:SIGMA``, or ``disk:RADIUS`` or ``motion:LENGTH,ANGLE``, which take the last two axes."""
        kind, _, values = text.partition(":")
        try:
            size, *angle = map(float, values.split(","))
        except ValueError:
            size, angle = math.nan, []
        if size > max(shape):
            raise InputError(f"{text} is wider than the image: give a smaller size")
        if not (kind in REACH and size > 0 and len(angle) == (kind == "motion") and np.isfinite(angle).all()):
            raise InputError(
                f"{text!r} is not a point-spread function: give gaussian:SIGMA, disk:RADIUS or motion:LENGTH,ANGLE, "
                "such as gaussian:1.5"
            )
        return cls(kind, size, sum(angle), weights if kind == "gaussian" else weights[-2:])

    @property
    def spans(self) -> tuple[int, ...]:
        """Its shape at most, which is known before memory is spent on it."""
        return tuple(2 * math.ceil(REACH[self.kind] * self.size * weight) + 1 for weight in self.weights)

    def drawn(self) -> Array:
        """Not yet normalised."""
        return {"gaussian": self._gaussian, "disk": self._disk, "motion": self._motion}[self.kind]()

    def _gaussian(self) -> Array:
        offsets = [_offsets(span) / weight for span, weight in zip(self.spans, self.weights, strict=True)]
        return functools.reduce(np.multiply.outer, [np.exp(-0.5 * (x / self.size) ** 2) for x in offsets])

    def _disk(self) -> Array:
        """The share of each pixel that the disk covers."""
        fine = (np.arange(SUBSAMPLES) + 0.5) / SUBSAMPLES - 0.5
        squares = [
            (np.add.outer(fine, _offsets(2 * math.ceil(self.size * weight - 0.5) + 1)) / weight) ** 2
            for weight in self.weights
        ]
        limit = max(self.size**2, sum(along.min() for along in squares))
        hits = sum(functools.reduce(np.add.outer, point) <= limit for point in itertools.product(*squares))
        return np.asarray(hits) / SUBSAMPLES ** len(squares)

    def _motion(self) -> Array:
        """The share of a centred line that lies in each pixel."""
        angle, count = math.radians(self.angle), math.ceil(self.size * SUBSAMPLES)
        direction = np.array([-math.sin(angle), math.cos(angle)] if len(self.weights) == 2 else [1.0]) * self.weights
        pixels = np.rint(np.outer(direction, self.size * ((np.arange(count) + 0.5) / count - 0.5))).astype(int)
        reaches = np.abs(pixels).max(axis=1)
        psf = np.zeros(2 * reaches + 1)
        np.add.at(psf, tuple(pixels + reaches[:, np.newaxis]), 1)
        return psf


def trimmed(psfs: Array) -> Array:
    """Without negligible tails, and still centred. `psfs` has channels first, and each sums to 1."""
    for axis in range(1, psfs.ndim):
        distances, centre = np.abs(_offsets(psfs.shape[axis])), psfs.shape[axis] // 2
        layers = np.abs(psfs).sum(axis=tuple(other for other in range(1, psfs.ndim) if other != axis)).max(axis=0)
        from_here_on = np.cumsum(np.bincount(distances, layers)[::-1])[::-1]
        reach = np.count_nonzero(from_here_on > NEGLIGIBLE / (psfs.ndim - 1)) - 1
        psfs = psfs[(slice(None),) * axis + (slice(centre - reach, centre + reach + 1),)]
    return np.asarray(psfs / psfs.sum(axis=tuple(range(1, psfs.ndim)), keepdims=True))


def flaw(psf: Array) -> str | None:
    """What looks wrong with one channel's function as it was given, and the remedy."""
    psf = np.squeeze(psf)
    if max(psf.shape, default=0) < LEAST_SPAN:
        return None
    rim, within = _outer_levels(psf)
    low, high = float(psf.min()), float(psf.max())
    if low < rim / 2 and rim - low > 2 * (high - rim):
        return "looks dark on light: subtract it from its largest value"
    is_level = abs(within - rim) <= min(LEVEL * abs(rim), LEVEL / 2 * (high - rim))
    if is_level and high > 1.5 * rim and abs(rim) * psf.size > BACKGROUND_SHARE * psf.sum():
        return f"stands on a background of about {rim / high:.2%} of its peak, which spreads light far: subtract it"
    shifts, widths = _place(psf)
    wrapped = [np.hypot(*_place(np.fft.fftshift(psf, axis)))[axis] for axis in range(psf.ndim)]
    if (np.hypot(shifts, widths) > np.maximum(2 * np.array(wrapped), LEAST_SHIFT)).sum() >= min(2, psf.ndim):
        return "has its peak in the corner: move it to the centre, as numpy.fft.fftshift does"
    if (np.abs(shifts) > np.maximum(SHIFT_WIDTHS * widths, LEAST_SHIFT)).any():
        away = ", ".join(str(round(shift)) for shift in shifts)
        return f"has its peak ({away}) samples off centre, which shifts the result: crop it evenly around the peak"
    return None


def _outer_levels(psf: Array) -> tuple[float, float]:
    """The median of the quarter of the samples that are furthest from the centre, and that of the next quarter."""
    squares = functools.reduce(np.add.outer, [(_offsets(span) / span) ** 2 for span in psf.shape])
    quarters = np.array_split(psf.ravel()[np.argsort(squares, axis=None, kind="stable")], 4)
    return float(np.median(quarters[3])), float(np.median(quarters[2]))


def _place(psf: Array) -> tuple[Array, Array]:
    """Along each axis, the mean and the standard deviation of the offset. Squares make the peak count most."""
    squares, shifts, widths = psf**2 / (psf**2).sum(), [], []
    for axis, span in enumerate(psf.shape):
        profile = np.moveaxis(squares, axis, 0).reshape(span, -1).sum(axis=1)
        shifts.append(profile @ _offsets(span))
        widths.append(math.sqrt(profile @ (_offsets(span) - shifts[-1]) ** 2))
    return np.array(shifts), np.array(widths)


def _offsets(span: int) -> Array:
    return np.arange(span) - span // 2
