"""Recovery from samples of k-space."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from tvdd.arrays import Array
from tvdd.errors import InputError, dimensions, warn
from tvdd.model.linear import LinearProblem
from tvdd.model.operators.base import Operator
from tvdd.model.operators.coils import Coils, estimate_maps
from tvdd.model.operators.fourier import Fourier, centred_ifft, to_centre, to_corner
from tvdd.model.operators.patterns import sampling_pattern
from tvdd.model.regularizer import Regularizer
from tvdd.model.samples import from_channels
from tvdd.options import Options, Origin, Settings, check_choice
from tvdd.restore.arguments import check_out, check_space, given_alpha, loaded, readable
from tvdd.restore.linear import SECOND_ORDER, check_memory, linear_settings, restore
from tvdd.restore.stacks import Restoration, SliceAxis, Stack, Take, slice_axes
from tvdd.result import Result
from tvdd.slices import positions, take, without
from tvdd.tuning.recovery import recovery_alpha


def cs_recover(
    kspace: ArrayLike,
    mask: ArrayLike | str | None = None,
    alpha: float | Literal["auto"] = "auto",
    *,
    real: bool = False,
    maps: ArrayLike | Literal["auto"] | None = None,
    origin: Origin = "center",
    slice_axis: SliceAxis = None,
    **options: Unpack[Options],
) -> Result:
    """Recover an image from some of its frequencies, by minimising ``‖mask·(Fu − kspace)‖² + 2α·TV(u)``.

    Parameters
    ----------
    kspace
        Complex, with 1 to 4 axes, or real with a last axis of (real, imaginary).
    mask
        Non-zero where k-space is measured: an array that broadcasts to it, one value per line, or
        ``"radial:22"``, ``"random:0.3"`` or ``"lines:0.3"``. With None, exact zeros are unmeasured.
    alpha
        Larger is smoother. ``"auto"`` follows the data's scale.
    real
        Solve for a real image instead of a complex one.
    maps
        Coil sensitivities with coils first, or ``"auto"`` to estimate them from the fully measured centre.
        Either way `kspace` then has coils first too, and the image is multiplied by each before F.
    origin
        ``"center"``: F is ``fftshift(fftn(ifftshift(u), norm="ortho"))``. ``"corner"``: F is
        ``fftn(u, norm="ortho")``, and a mask array is laid out likewise.
    slice_axis
        Axes of `kspace` along which the slices are independent, as in `denoise`. Coils are first in each slice.
        A mask or maps of one slice serve them all.
    **options
        See `Options`. `tol` is 1e-3 by default.

    Examples
    --------
    >>> cs_recover([0, 0, 6 + 0j, 0], real=True).image
    array([3., 3., 3., 3.])
    """
    settings = linear_settings("cs_recover", options, sliced=slice_axis is not None)
    check_choice("origin", origin, Origin)
    chosen = given_alpha(alpha, zero=False)
    values = _as_complex(readable(kspace, "k-space"))
    if slice_axis is not None:
        one = partial(cs_recover, alpha=alpha, real=real, origin=origin)
        return _recover_slices(one, values, mask, maps, real, slice_axes(slice_axis, values.shape), options)
    precision = values.real.dtype
    values = values[np.newaxis] if maps is None else values  # Coils first.
    shape = values.shape[1:]
    check_space(shape, settings)
    check_out(settings.out, shape, not real)
    check_memory(shape, (1 if real else 2) + len(values) // 2, settings)
    measured = (values != 0).any(axis=0) if mask is None else sampling_mask(mask, shape, origin)
    if not measured.any():
        raise InputError(f"the {'k-space' if mask is None else 'mask'} is all zero, so nothing is measured")
    values = loaded(np.where(measured, values, 0), "k-space").astype(complex)
    if origin == "center":
        values, measured = to_corner(values, len(shape)), np.fft.ifftshift(measured)
    _check_origin(values, measured, origin)

    operator: Operator
    if maps is None:
        operator, data = Fourier(measured, real), values[0, measured]
    else:
        operator, data = Coils(measured, _sensitivities(maps, values, measured), real), values[:, measured]
    chosen = chosen or recovery_alpha(operator, data)
    problem = LinearProblem(operator, data, chosen, Regularizer.of(settings, len(shape), SECOND_ORDER))
    return restore(problem, settings, lambda image: from_channels(image.astype(precision), not real))


def _recover_slices(
    recover: Restoration,
    kspace: Array,
    mask: Any,
    maps: Any,
    real: bool,
    axes: tuple[int, ...],
    options: Mapping[str, Any],
) -> Result:
    coils = () if maps is None else without(range(kspace.ndim), axes)[:1]
    kept = without(range(kspace.ndim), coils)
    named = [kept.index(axis) if axis in kept else None for axis in range(kspace.ndim)]
    dtype = kspace.real.dtype if real else np.result_type(kspace, np.complex64)
    stack = Stack(without(kspace.shape, coils), dtype, tuple(map(kept.index, axes)))
    mask_of, maps_of = _by_slice(mask, "mask", stack, range(len(kept))), _by_slice(maps, "maps", stack, named)
    shape, channels = stack.slice_size
    need = LinearProblem.memory_need(shape, channels + sum(kspace.shape[a] for a in coils) // 2, Settings.of(options))
    return stack.restore(
        lambda at: partial(recover, at(kspace, axes=named), mask_of(at), maps=maps_of(at)), options, need
    )


def _by_slice(given: Any, name: str, stack: Stack, axes: Sequence[int | None]) -> Callable[[Take], Any]:
    """An array with all of `axes`, which are the stack's or None, is sliced. Anything else serves every slice."""
    if given is None or isinstance(given, str) or len((array := readable(given, name)).shape) != len(axes):
        return lambda _: given
    for size, axis in zip(array.shape, axes, strict=True):
        if axis in stack.axes and size not in (1, stack.shape[axis]):
            raise InputError(f"the {name} has {size} slices, not {stack.shape[axis]}: give one that fits")
    return lambda at: at(array, axes=axes)


def zero_filled(kspace: Array, mask: Any, origin: Origin, slice_axes: tuple[int, ...]) -> Array:
    """What the measurements show with no restoration. Coils are first, and `slice_axes` are the image's."""
    image = np.empty(kspace.shape[1:], np.float32)
    mask_of = _by_slice(mask, "mask", Stack(image.shape, image.dtype, slice_axes), range(image.ndim))
    invert: Any = centred_ifft if origin == "center" else partial(np.fft.ifftn, norm="ortho")
    for place in positions(image.shape, slice_axes):
        at = partial(take, position=place)
        measured = True if mask is None else sampling_mask(mask_of(at), at(image).shape, origin)
        at(image)[...] = np.linalg.norm([invert(np.where(measured, at(coil), 0)) for coil in kspace], axis=0)
    return image


def _as_complex(kspace: Any) -> Array:
    values = np.asarray(kspace[tuple(slice(0, size) for size in kspace.shape)])
    values = values.astype(np.result_type(values, np.float32), copy=False)
    if values.dtype.kind != "c" and values.ndim > 1 and values.shape[-1] == 2:
        return from_channels(np.moveaxis(values, -1, 0), True)
    return values


def sampling_mask(mask: Any, shape: tuple[int, ...], origin: Origin) -> Array:
    """The `mask` argument as booleans of that shape."""
    if isinstance(mask, str):
        pattern = sampling_pattern(mask, shape)
        return pattern if origin == "center" else np.fft.ifftshift(pattern)
    measured = loaded(mask, "mask") != 0
    if measured.ndim == 1 and len(measured) != shape[-1] and shape.count(len(measured)) == 1:
        measured = measured.reshape(-1, *[1] * (len(shape) - 1 - shape.index(len(measured))))
    try:
        return np.broadcast_to(measured, shape)
    except ValueError:
        raise InputError(
            f"the mask is {dimensions(measured.shape)} but the k-space is {dimensions(shape)}: "
            "give one of that size, or one value per line"
        ) from None


def _sensitivities(maps: Any, kspace: Array, measured: Array) -> Array:
    """`kspace` and `measured` have the origin in the corner."""
    if isinstance(maps, str):
        if maps != "auto":
            raise InputError(f'`maps` must be an array with coils first, or "auto", not {maps!r}')
        return estimate_maps(to_centre(kspace, measured.ndim), np.fft.fftshift(measured))
    given = loaded(maps, "maps")
    if given.shape != kspace.shape:
        raise InputError(
            f"the `maps` are {dimensions(given.shape)} but the k-space is {dimensions(kspace.shape)}: "
            "both need coils first, and one set of maps"
        )
    if not given.any():
        raise InputError("the `maps` are all zero: check them")
    return np.ascontiguousarray(given, np.result_type(given, np.complex64))


def _check_origin(kspace: Array, measured: Array, origin: Origin) -> None:
    """Warn if the data or the mask, both now with the origin in the corner, look shifted by half."""
    low = np.ix_(*[np.arange(-(size // 16), size // 16 + 1) for size in measured.shape])
    other = "corner" if origin == "center" else "center"
    for name, weight, ratio in (("mask", measured, 2), ("k-space", (np.abs(kspace) ** 2).sum(axis=0), 10)):
        near, far = weight[low].sum(), np.fft.ifftshift(weight)[low].sum()
        if far > ratio * near and (name == "k-space" or measured[low].size > 8):
            warn(f"the {name} seems to have its zero frequency in the {other}: if so, set `origin` to {other}")
            return
    if not measured.flat[0]:
        warn("the zero frequency is not measured, so the image's mean is unknown: check the mask and `origin`")
