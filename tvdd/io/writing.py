"""From a result to a file: plan first, so that nothing is solved for an output that cannot be written."""

import dataclasses
import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from tvdd.arrays import RawArray, Readable, Writable, float_type
from tvdd.errors import InputError, dimensions
from tvdd.io import formats, levels
from tvdd.io.atomic import allocate, check_destination, scratch_path, staged
from tvdd.io.errors import blame
from tvdd.io.formats import Format
from tvdd.io.picture import Encoding, Picture
from tvdd.io.views import Mapped, blank


@dataclass
class Sink:
    """`array` is for the library's `out`. `notes` is filled when the block ends."""

    array: Writable
    temporary: Path
    notes: list[str] = field(default_factory=list)

    def discard(self) -> None:
        """Remove what has been written, for a process that must end without leaving the block."""
        shutil.rmtree(scratch_path(self.temporary).parent, ignore_errors=True)


@dataclass(frozen=True)
class Output:
    """A file that can hold the result. `plan` makes one."""

    path: Path
    format: Format
    template: Picture = field(repr=False)
    shape: tuple[int, ...]
    source_type: np.dtype[Any]
    dtype: np.dtype[Any]
    encoding: Encoding
    peak_is_white: bool

    def write(self, values: Readable) -> list[str]:
        """Write the file whole or not at all, and return notes for the user.

        `values` is `Result.image`, or any array in the units that its type implies. So ``picture.samples``,
        lazy or not, is copied exactly, which is the way to write the result of α = 0.
        """
        with staged(self.path) as temporary:
            return self._encode(temporary, values)

    @contextmanager
    def open(self) -> Iterator[Sink]:
        """Take the result box by box, from threads or processes. The file appears when the block ends."""
        direct = levels.always_fits(self.source_type, self.dtype)
        with staged(self.path) as temporary:
            if direct and (array := self._create(temporary)) is not None:
                yield Sink(array, temporary, self._type_notes())
                return
            dtype = self.dtype if direct else float_type(self.source_type)
            scratch = RawArray(scratch_path(temporary).absolute(), self.shape, dtype)
            with blame(self.path, "write"):
                allocate(scratch.path, math.prod(self.shape) * dtype.itemsize)
            sink = Sink(scratch, temporary)
            yield sink
            sink.notes = self._encode(temporary, scratch)

    def placeholder(self) -> Picture:
        """The picture that will be written, with zeros for samples."""
        return self.template.replace(samples=blank(self.shape, self.dtype))

    def _create(self, temporary: Path) -> Writable | None:
        """The output itself as an array, where the format allows that. Otherwise a scratch file stands in."""
        if self.template.alpha is not None or not hasattr(self.format.module, "create"):
            return None
        with blame(self.path, "write"):
            return self.format.module.create(temporary.absolute(), self.placeholder())

    def _encode(self, temporary: Path, values: Readable) -> list[str]:
        with blame(self.path, "write"):
            if tuple(values.shape) != self.shape:
                raise InputError(f"it was planned for {dimensions(self.shape)}, not {dimensions(values.shape)}")
            conversion, notes = levels.fit(values, self.source_type, self.dtype, self.peak_is_white)
            picture = self.template.replace(samples=Mapped(values, conversion))
            if picture.alpha is not None:
                conversion, _ = levels.fit(picture.alpha, picture.alpha.dtype, self.dtype, False)
                picture = picture.replace(alpha=Mapped(picture.alpha, conversion))
            self.format.module.write(temporary, picture, self.encoding)
        return self._type_notes() + notes

    def _type_notes(self) -> list[str]:
        if self.source_type.kind == "c" and self.dtype.kind != "c":
            return ["wrote the magnitude; NPY, MAT and CFL keep the phase too"]
        if not self.encoding.exact_type and not np.can_cast(self.source_type, self.dtype):
            return [f"{self.format.name.upper()} does not hold {self.source_type.name}: wrote {self.dtype.name}"]
        return []


def plan(
    path: str | os.PathLike[str],
    picture: Picture,
    *,
    dtype: DTypeLike | None = None,
    format: str | None = None,
    quality: int | None = None,
    result_type: DTypeLike | None = None,
    from_kspace: bool = False,
) -> Output:
    """Check that the restoration of `picture` can be written to `path`. Nothing is created yet.

    Parameters
    ----------
    dtype, format, quality
        The user's options. By default the type is the input's, or the nearest that the format holds, and the
        format follows the suffix. `format` is for a name without a known suffix, and must agree with one;
        `suffix_for` helps to build names. `quality` is 1 to 100, for JPEG and WebP.
    result_type
        The type of the result where it is not that of the input, as in `cs_recover`. A complex result goes to
        array formats as it is, to TIFF as its magnitude, and to PNG and the like with its peak as white.
    from_kspace
        The picture is k-space, so the result has no coil axis and no natural white: its peak is taken even
        if it is real.
    """
    path = Path(path)
    with blame(path, "write"):
        chosen = _choose_format(path, format)
        if chosen.name == "cfl" and len(formats.files_of(path)) == 1:
            path = Path(f"{path}.cfl")  # BART users name a pair of files without a suffix.
        _check_quality(chosen, quality)
        source_type = picture.dtype if result_type is None else np.dtype(result_type)
        source_type = float_type(source_type) if from_kspace else source_type
        # A complex TIFF stays one. Any other complex result is meant for viewers, which cannot show it.
        magnitude = chosen.name == "tiff" and (picture.format != "tiff" or from_kspace)
        template = _without_coils(picture) if from_kspace else picture
        output = Output(
            path,
            chosen,
            _template(template, chosen),
            template.shape,
            source_type,
            _nearest_type(source_type, chosen, magnitude) if dtype is None else _asked_type(dtype, chosen),
            Encoding(quality, exact_type=dtype is not None, from_kspace=from_kspace),
            peak_is_white=from_kspace or source_type.kind == "c",
        )
        if hasattr(chosen.module, "check"):
            chosen.module.check(output.placeholder())
        check_destination(path)
    return output


def _choose_format(path: Path, name: str | None) -> Format:
    named = formats.by_suffix(formats.split_name(path)[1])
    asked = None if name is None else formats.by_suffix(formats.suffix_for(name))
    if named and asked and named != asked:
        raise InputError(f"its suffix does not agree with `format` {name}: change one of them")
    if chosen := named or asked:
        return chosen
    raise InputError("its suffix names no format: use one such as .png, .tif or .npy, or give `format`")


def _check_quality(format: Format, quality: int | None) -> None:
    if quality is not None and "quality" not in format.options:
        raise InputError(f"`quality` is for JPEG and WebP, not {format.name.upper()}: leave it out")
    if quality is not None and not 1 <= quality <= 100:
        raise InputError(f"`quality` must be from 1 to 100, not {quality}")


def _asked_type(name: DTypeLike, format: Format) -> np.dtype[Any]:
    known = format.types or (*formats.REALS, "complex64", "complex128")
    try:
        if np.dtype(name).name in known:
            return np.dtype(np.dtype(name).name)
    except (TypeError, ValueError, SyntaxError):
        pass
    raise InputError(f"{format.name.upper()} cannot hold `dtype` {name}: choose from {', '.join(known)}")


def _nearest_type(dtype: np.dtype[Any], format: Format, magnitude: bool) -> np.dtype[Any]:
    held = [np.dtype(name) for name in format.types or ()]
    if dtype.kind == "c" and (magnitude or (held and held[-1].kind != "c")):
        dtype = np.finfo(dtype).dtype
    if not held:
        return dtype
    if wide_enough := [candidate for candidate in held if np.can_cast(dtype, candidate)]:
        return dtype if dtype in held else wide_enough[0]
    # Floats in a picture format are there to be looked at, and every viewer shows 8 bits.
    return np.dtype(np.uint8) if dtype.kind == "f" and held[-1].kind == "u" else held[-1]


def _without_coils(picture: Picture) -> Picture:
    coils, slices = picture.coil_axis, picture.slice_axis
    if coils is None:
        return picture
    return picture.replace(
        samples=blank(picture.spatial_shape, picture.dtype),
        coil_axis=None,
        slice_axis=None if slices is None else slices - (slices > coils),
    )


def _template(picture: Picture, format: Format) -> Picture:
    """What the writer needs of the input: all but its samples and another format's private metadata."""
    native = picture.metadata.native if picture.format == format.name else None
    return picture.replace(samples=np.empty(0), metadata=dataclasses.replace(picture.metadata, native=native))
