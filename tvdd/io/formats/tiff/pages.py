"""Reading boxes of a TIFF's pages."""

import functools
import itertools
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile

from tvdd.arrays import Array, Box, RawArray, Readable, box_shape, intersect, within
from tvdd.io.errors import damaged
from tvdd.io.formats.tiff.stacks import Stack, open_stack
from tvdd.io.picture import Selection
from tvdd.io.views import Rearranged

PAGE_AXES = 5


def samples_of(stack: Stack, path: Path, selection: Selection, gaps: bool = False) -> Readable:
    """The stored array, or with `gaps` one that is True where the file stores no value."""
    first, status = stack.first, path.stat()
    if stack.offset is not None and not gaps:
        if stack.offset + math.prod(stack.shape) * first.dtype.itemsize > status.st_size:
            raise damaged("it ends early")
        return RawArray(path.absolute(), stack.shape, _stored_type(first), stack.offset)
    for page in stack.pages:
        ends = [start + size for start, size in zip(page.dataoffsets, page.databytecounts, strict=True)]
        if len(ends) < math.prod(page.keyframe.chunked) or max(ends) > status.st_size:
            raise damaged("it ends early")
    # The array's axes longer than 1 end with those of a page. The others count pages.
    sizes = [size for size in stack.shape if size > 1]
    counts = sizes[: len(sizes) - sum(size > 1 for size in first.shaped)]
    dtype = np.dtype(bool) if gaps else first.dtype
    pages = Pages(path.absolute(), selection, _stamp(status), (*counts, *first.shaped), dtype, gaps)
    long_axes = [axis for axis, size in enumerate(pages.shape) if size > 1]
    if [pages.shape[axis] for axis in long_axes] != sizes or math.prod(counts) != len(stack.pages):
        raise damaged("its pages do not agree with its description")
    return Rearranged(pages, tuple(long_axes.pop(0) if size > 1 else None for size in stack.shape))


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _stored_type(page: Any) -> np.dtype[Any]:
    return page.dtype.newbyteorder(page.parent.byteorder)


@dataclass(frozen=True)
class Pages:
    """Pages as an array: the axes that count them, then (sample planes, depth, rows, columns, samples)."""

    path: Path
    selection: Selection
    stamp: tuple[int, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    gaps: bool

    def __getitem__(self, box: Box) -> Array:
        pages = _index(self.path, self.selection, self.stamp)
        values = np.full(box_shape(box), self.gaps, self.dtype)
        counted, inside = box[:-PAGE_AXES], box[-PAGE_AXES:]
        numbers = np.arange(len(pages)).reshape(self.shape[:-PAGE_AXES])[counted]
        with self.path.open("rb") as file:
            for place in np.ndindex(numbers.shape):
                pages[numbers[place]].read(file, inside, values[place], self.gaps)
        return values


@dataclass(frozen=True)
class _Page:
    """Where the strips or tiles of a page are. `raw` is the page itself, if it needs no decoding."""

    shape: tuple[int, ...]
    segment: tuple[int, ...]
    offsets: Sequence[int]
    sizes: Sequence[int]
    decode: Callable[..., Any]
    raw: RawArray | None
    is_lerc: bool

    def read(self, file: IO[bytes], box: Box, target: Array, gaps: bool) -> None:
        if self.raw and not gaps:
            target[...] = self.raw[box]
            return
        grid = [math.ceil(size / step) for size, step in zip(self.shape, self.segment, strict=True)]
        spans = [range(s.start // n, math.ceil(s.stop / n)) for s, n in zip(box, self.segment, strict=True)]
        for cell in itertools.product(*spans):
            number = int(np.ravel_multi_index(cell, grid))
            if not (self.offsets[number] and self.sizes[number]):
                continue  # Sparse files leave out blank tiles.
            file.seek(self.offsets[number])
            if gaps and not self.is_lerc:
                decoded = np.broadcast_to(False, self.segment)
            else:
                decoded = self._decode(file.read(self.sizes[number]), number)[gaps]
            held = tuple(slice(c * n, (c + 1) * n) for c, n in zip(cell, self.segment, strict=True))
            shared = intersect(held, box)
            target[within(shared, box)] = decoded[within(shared, held)]

    def _decode(self, data: bytes, number: int) -> tuple[Array, Array]:
        """A segment's values and gaps. Of the codecs, only LERC has a mask of its own."""
        if self.is_lerc:
            import imagecodecs

            values, valid = imagecodecs.lerc_decode(data, masks=True)
            if valid is not None:
                if valid.ndim == 3:  # Bands with masks of their own are coded one after the other.
                    values, valid = np.moveaxis(values, 0, -1), np.moveaxis(valid, 0, -1)
                gaps = ~np.atleast_3d(valid)[None, None]
                values = np.where(gaps, values.dtype.type(0), np.atleast_3d(values))
                return values, np.broadcast_to(gaps, values.shape)
        return self.decode(data, number)[0][None], np.broadcast_to(False, self.segment)


@functools.lru_cache(maxsize=4)
def _index(path: Path, selection: Selection, stamp: tuple[int, ...]) -> list[_Page]:
    """Decoders cannot be pickled, so each process finds them once. `stamp` tells a rewritten file apart."""
    with open_stack(path, selection) as stack:
        return [_locate(page, path) for page in stack.pages]


def _locate(page: Any, path: Path) -> _Page:
    model = page.keyframe
    if model.is_tiled:
        segment = (model.tiledepth, model.tilelength, model.tilewidth)
    else:
        segment = (1, model.rowsperstrip, model.imagewidth)
    is_raw = model.is_final and page.is_contiguous and all(page.databytecounts) and model.dtype.kind != "b"
    return _Page(
        model.shaped,
        (1, *segment, model.shaped[-1]),
        page.dataoffsets,
        page.databytecounts,
        functools.partial(model.decode, jpegtables=page.jpegtables, jpegheader=model.jpegheader),
        RawArray(path, model.shaped, _stored_type(model), page.dataoffsets[0]) if is_raw else None,
        model.compression == tifffile.COMPRESSION.LERC,
    )
