"""Deblurring with a known point-spread function."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from tvdd.arrays import Array, Readable, crop
from tvdd.errors import warn
from tvdd.model.linear import LinearProblem
from tvdd.model.operators.blur import Blur, blur_kind, grid_of
from tvdd.model.psf import trimmed
from tvdd.model.regularizer import Regularizer
from tvdd.model.samples import Samples, to_channels
from tvdd.options import Boundary, Options, Settings, check_choice
from tvdd.restore.arguments import given_alpha, image_samples, loaded, readable
from tvdd.restore.linear import SECOND_ORDER, check_memory, floor_of, linear_settings, restore
from tvdd.restore.linear_passes import Scene
from tvdd.restore.psfs import blurred_axes, channel_psfs
from tvdd.restore.stacks import SliceAxis, Stack
from tvdd.result import Result
from tvdd.slices import renumbered
from tvdd.tuning.adaptive import DEBLURRING
from tvdd.tuning.deblurring import deblurring_alpha

# A free border is worth a word when it multiplies the unknowns by this much, and makes at least that many.
COSTLY_BORDER, COSTLY_SIZE = 3, 1 << 12
# So is a result in which this share of the values is negative by more than that share of the largest.
MANY_NEGATIVE, CLEARLY_NEGATIVE = 0.05, 1e-3


def deblur(
    image: ArrayLike | Readable,
    psf: ArrayLike | str,
    alpha: float | Literal["auto"] = "auto",
    *,
    channel_axis: int | None = None,
    slice_axis: SliceAxis = None,
    psf_axes: int | Sequence[int] | None = None,
    boundary: Boundary = "free",
    nonnegative: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Undo a known blur, by minimising ``‖psf * u − image‖² + 2α·TV(u)``.

    Parameters
    ----------
    image, channel_axis, slice_axis
        As in `denoise`.
    psf
        The point-spread function, centred at ``n // 2`` and scaled here to sum to 1; or
        ``"gaussian:SIGMA"``, ``"disk:RADIUS"`` or ``"motion:LENGTH,ANGLE"``.
        With one more axis than `psf_axes`, it has a function for each channel, where the image has its channels.
    alpha
        Larger is smoother. ``"auto"`` chooses it from the noise.
    psf_axes
        The image's axes that are blurred, in the order of the function's own. By default, all the spatial ones.
        A function with fewer axes blurs the last of them, as a disk or a motion does the last two.
    boundary
        What lies beyond the borders. With ``"free"`` it is solved for too: the energy is that of the larger u,
        and the result is the part that was in view. With ``"periodic"`` the image repeats, and with
        ``"reflect"`` it is mirrored.
    nonnegative
        Allow no negative value in u.
    **options
        See `Options`. `tol` is 1e-3 by default.

    Examples
    --------
    >>> deblur([0, 0, 0, 0.25, 0.75, 1, 1, 1], [1, 2, 1], alpha=1e-4).image.round(2) + 0
    array([0., 0., 0., 0., 1., 1., 1., 1.])
    """
    settings = linear_settings("deblur", options, sliced=slice_axis is not None)
    chosen = given_alpha(alpha, zero=False)
    check_choice("boundary", boundary, Boundary)
    if slice_axis is not None:
        stack = Stack.like(image := readable(image, "image"), channel_axis, slice_axis, settings.out)
        axes = blurred_axes(psf_axes, stack.shape, [stack.channel_axis, *stack.axes])
        model: Any = {"channel_axis": stack.slice_channel_axis, "boundary": boundary, "nonnegative": nonnegative}
        model["psf_axes"] = [renumbered(axis, stack.axes) for axis in axes]
        one = partial(deblur, psf=psf, alpha=alpha, **model)
        need = LinearProblem.memory_need(*stack.slice_size, settings)
        return stack.restore(lambda take: partial(one, take(image)), options, need)
    samples = image_samples(image, channel_axis, settings)
    floor = floor_of(nonnegative, samples.channels, samples.array.dtype.kind == "c", settings)
    regularizer = Regularizer.of(settings, len(samples.shape), SECOND_ORDER)
    axes = blurred_axes(psf_axes, tuple(samples.array.shape), [samples.channel_axis])
    psfs = channel_psfs(psf, axes, samples, regularizer.weights, partial(_check_size, samples, boundary, settings))
    if not isinstance(psf, str) and boundary != "periodic":
        psfs = trimmed(psfs)
    blur = _blur(psfs, samples, boundary, settings)
    blurred = to_channels(loaded(image, "image"), samples.channel_axis)
    chosen = chosen or DEBLURRING.alpha(deblurring_alpha(blurred, psfs), settings)
    problem = LinearProblem(blur, blurred.astype(float), chosen, regularizer, floor=floor)

    def arrange(scene: Array) -> Array:
        sharp = crop(scene, blur.view).astype(blurred.dtype)
        if samples.array.dtype.kind != "c":
            _note_negatives(sharp, blurred)
        return samples.arrange(sharp)

    return restore(problem, settings, arrange, DEBLURRING, Scene(samples, blur.view))


def _blur(psfs: Array, samples: Samples, boundary: Boundary, settings: Settings) -> Blur:
    _check_size(samples, boundary, settings, psfs.shape[1:])
    blur = blur_kind(boundary, psfs)(psfs, samples.shape, samples.channels)
    unknowns, pixels = math.prod(blur.shape), math.prod(samples.shape)
    if unknowns >= max(COSTLY_BORDER * pixels, COSTLY_SIZE):
        warn(
            f"the `psf` is so large that its free border makes {unknowns / pixels:.1f} times as many unknowns: "
            "`boundary` periodic or reflect would be much faster"
        )
    return blur


def _check_size(samples: Samples, boundary: Boundary, settings: Settings, spans: tuple[int, ...]) -> None:
    grid = samples.shape if boundary == "periodic" else grid_of(samples.shape, spans)
    largest = max(grid, spans, key=math.prod)
    remedy = "crop the `psf`" + ("" if boundary == "periodic" else ", set `boundary` to periodic")
    check_memory(
        largest, samples.channels, settings, remedy if math.prod(largest) > 1.5 * math.prod(samples.shape) else ""
    )


def _note_negatives(sharp: Array, blurred: Array) -> None:
    share = np.count_nonzero(sharp < -CLEARLY_NEGATIVE * sharp.max()) / sharp.size
    if share >= MANY_NEGATIVE and blurred.min() >= 0:
        warn(f"{share:.0%} of the result is negative, and none of the input: `nonnegative` would likely be sharper")
