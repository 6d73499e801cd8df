"""`deblur`'s point-spread functions, from its arguments."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tvdd.arrays import Array
from tvdd.errors import InputError, dimensions, warn
from tvdd.model.psf import NamedPsf, flaw
from tvdd.model.samples import Samples
from tvdd.restore.arguments import checked_axis, loaded

# Negative values up to this share of the peak are rounding, and are dropped without a word.
ROUNDING = 1e-6


def blurred_axes(psf_axes: Any, shape: tuple[int, ...], apart: Sequence[int | None]) -> tuple[int, ...]:
    """The `psf_axes` argument as axes of the image. No blur acts along those that are `apart`."""
    if psf_axes is None:
        return tuple(axis for axis in range(len(shape)) if axis not in apart)
    axes = tuple(checked_axis("psf_axes", axis, shape) for axis in (psf_axes if np.ndim(psf_axes) else [psf_axes]))
    if not axes or len(set(axes).difference(apart)) < len(axes):
        raise InputError(f"`psf_axes` {psf_axes!r} must name different axes, and not `channel_axis` or `slice_axis`")
    return axes


def channel_psfs(
    psf: Any, axes: tuple[int, ...], samples: Samples, weights: tuple[float, ...], check: Callable[..., None]
) -> Array:
    """The function for all channels or one for each, channels first, with an axis for each of the image's.

    Each sums to 1. A named one is drawn only once `check` has accepted its spans.
    """
    channel_axis = samples.channel_axis
    spatial = [axis - (channel_axis is not None and axis > channel_axis) for axis in axes]
    if isinstance(psf, str):
        finest = max(weights[axis] for axis in spatial)
        named = NamedPsf.of(psf, tuple(weights[axis] / finest for axis in spatial), samples.shape)
        check(_along(np.broadcast_to(0, (1, *named.spans)), spatial, len(samples.shape)).shape[1:])
        psfs = named.drawn()[np.newaxis]
    else:
        _check(psfs := channels_first(loaded(psf, "psf"), axes, tuple(samples.array.shape), channel_axis))
        if len(psfs) > 1 and samples.array.dtype.kind == "c":  # The real parts come first, and then the imaginary ones.
            psfs = np.concatenate([psfs, psfs])
    return _along(_normalised(psfs), spatial, len(samples.shape))


def without_negatives(psfs: Array) -> Array:
    """Counts cannot be negative, so neither can what spreads them."""
    if psfs.min() < -ROUNDING * psfs.max():
        warn("the `psf` has negative values, which `noise` poisson cannot use: they were taken as 0")
    return _normalised(np.maximum(psfs, 0))


def channels_first(psf: Array, axes: tuple[int, ...], shape: tuple[int, ...], channel_axis: int | None) -> Array:
    """For an image of that shape. A function has channels if it has one axis more than are blurred."""
    if psf.ndim <= len(axes):
        return psf[np.newaxis]
    if psf.ndim > len(axes) + 1 or channel_axis is None:
        raise InputError(
            f"the `psf` is {dimensions(psf.shape)}, but the image of {dimensions(shape)} is blurred along {len(axes)} "
            f"{'axis' if len(axes) == 1 else 'axes'}: give it fewer axes"
        )
    psfs = np.moveaxis(psf, sum(axis < channel_axis for axis in axes), 0)
    if len(psfs) not in (1, shape[channel_axis]):
        raise InputError(
            f"the `psf` of {dimensions(psf.shape)} has {len(psfs)} channels and the image {shape[channel_axis]}: "
            "give one function for all, or one for each"
        )
    return psfs


def _check(psfs: Array) -> None:
    if psfs.dtype.kind == "c" or any(psf.sum(dtype=float) <= 1e-9 * np.abs(psf).sum(dtype=float) for psf in psfs):
        raise InputError("the `psf` must be real with a positive sum in each channel: draw it light on dark")
    for found in dict.fromkeys(filter(None, map(flaw, psfs.astype(float)))):
        warn(f"the `psf` {found}")


def _normalised(psfs: Array) -> Array:
    return np.asarray(psfs / psfs.sum(axis=tuple(range(1, psfs.ndim)), dtype=float, keepdims=True))


def _along(psfs: Array, spatial: list[int], count: int) -> Array:
    """With its axes moved to the last of those spatial ones, of `count` in all."""
    own = range(1, psfs.ndim)
    padded = psfs[(..., *[np.newaxis] * (count - len(own)))]
    return np.moveaxis(padded, own, [axis + 1 for axis in spatial[len(spatial) - len(own) :]])
