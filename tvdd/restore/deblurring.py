"""Deblurring with a known point-spread function."""

from functools import partial
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from tvdd.arrays import Array, Readable, crop
from tvdd.errors import InputError, dimensions
from tvdd.model.linear import LinearProblem
from tvdd.model.operators.blur import Blur, named_psf
from tvdd.model.regularizer import Regularizer
from tvdd.model.samples import to_channels
from tvdd.options import Options
from tvdd.restore.arguments import given_alpha, image_samples, loaded, readable
from tvdd.restore.linear import SECOND_ORDER, check_memory, linear_settings, restore
from tvdd.restore.stacks import SliceAxis, Stack
from tvdd.result import Result
from tvdd.tuning.deblurring import deblurring_alpha


def deblur(
    image: ArrayLike | Readable,
    psf: ArrayLike | str,
    alpha: float | Literal["auto"] = "auto",
    *,
    channel_axis: int | None = None,
    slice_axis: SliceAxis = None,
    **options: Unpack[Options],
) -> Result:
    """Undo a known blur, by minimising ``‖psf * u − image‖² + 2α·TV(u)``.

    u reaches as far past the borders as the blur does, so nothing is assumed about them. The energy is that
    of the larger u, and the result's image is the part that was in view.

    Parameters
    ----------
    image, channel_axis, slice_axis
        As in `denoise`.
    psf
        The point-spread function, centred at ``n // 2`` and scaled here to sum to 1; or
        ``"gaussian:SIGMA"``, ``"disk:RADIUS"`` or ``"motion:LENGTH,ANGLE"``.
        With fewer axes than the image, it blurs the last ones.
    alpha
        Larger is smoother. ``"auto"`` chooses it from the noise.
    **options
        See `Options`. `tol` is 1e-3 by default.

    Examples
    --------
    >>> deblur([0, 0, 0, 0.25, 0.75, 1, 1, 1], [1, 2, 1], alpha=1e-4).image.round(2) + 0
    array([0., 0., 0., 0., 1., 1., 1., 1.])
    """
    settings = linear_settings("deblur", options, sliced=slice_axis is not None)
    chosen = given_alpha(alpha, zero=False)
    if slice_axis is not None:
        stack = Stack.like(image := readable(image, "image"), channel_axis, slice_axis, settings.out)
        one = partial(deblur, psf=psf, alpha=alpha, channel_axis=stack.slice_channel_axis)
        need = LinearProblem.memory_need(*stack.slice_size, settings)
        return stack.restore(lambda take: partial(one, take(image)), options, need)
    samples = image_samples(image, channel_axis, settings)
    check_memory(samples.shape, samples.channels, settings)
    regularizer = Regularizer.of(settings, len(samples.shape), SECOND_ORDER)
    given = named_psf(psf, regularizer.weights, samples.shape) if isinstance(psf, str) else loaded(psf, "psf")
    kernel = _normalised(given, samples.shape)
    blurred = to_channels(loaded(image, "image"), samples.channel_axis)
    blur = Blur(kernel, samples.shape, samples.channels)
    chosen = chosen or deblurring_alpha(blurred, kernel)
    problem = LinearProblem(blur, blurred.astype(float), chosen, regularizer)
    return restore(problem, settings, lambda sharp: samples.arrange(crop(sharp, blur.view).astype(blurred.dtype)))


def _normalised(psf: Array, shape: tuple[int, ...]) -> Array:
    if psf.ndim > len(shape):
        raise InputError(f"the `psf` is {dimensions(psf.shape)} and the image {dimensions(shape)}: give it fewer axes")
    if psf.dtype.kind == "c" or psf.sum(dtype=float) <= 1e-9 * np.abs(psf).sum(dtype=float):
        raise InputError("the `psf` must be real with a positive sum: draw it light on dark")
    return psf.reshape((1,) * (len(shape) - psf.ndim) + psf.shape) / psf.sum(dtype=float)
