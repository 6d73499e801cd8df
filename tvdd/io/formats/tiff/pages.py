"""Finding the pages of a TIFF that make up its array, and reading boxes of them."""

import functools
import itertools
import logging
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile

from tvdd.arrays import Array, Box, RawArray, Readable, box_shape, intersect, within
from tvdd.errors import InputError, dimensions
from tvdd.io.errors import damaged
from tvdd.io.formats.plain import listed
from tvdd.io.limits import check_pixels
from tvdd.io.picture import Selection
from tvdd.io.views import Rearranged

# In these kinds of file, every page is data. Microscopes and scanners add labels and previews of their own.
PLAIN_KINDS = ("uniform", "generic", "shaped", "imagej")
PAGE_AXES = 5


@dataclass(frozen=True)
class Stack:
    """Pages of one size and the array that they form, with tifffile's letters for its axes.

    `offset` is where the array lies in the file, if it lies there in one uncompressed piece.
    """

    pages: Sequence[Any]
    shape: tuple[int, ...]
    axes: str
    kind: str = "generic"
    offset: int | None = None
    index: int = 0

    @property
    def first(self) -> Any:
        return self.pages[0].keyframe


class _Complaints(logging.Handler):
    """tifffile logs damage and reads on, which would restore half a stack without a word."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.of_thread = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        # A malformed private tag is common, and harmless.
        if "TiffTag" not in (message := record.getMessage()):
            vars(self.of_thread).setdefault("first", message.rpartition("> ")[2])


_complaints = _Complaints()
logging.getLogger("tifffile").addHandler(_complaints)


@contextmanager
def open_stack(path: Path, selection: Selection) -> Iterator[Stack]:
    vars(_complaints.of_thread).clear()
    # An OME header may name other files. Each is an input of its own.
    with path.open("rb") as file, tifffile.TiffFile(file, _multifile=False) as tiff:
        stacks = _stacks(tiff)
        if complaint := vars(_complaints.of_thread).get("first", "" if stacks else "it has no pages"):
            for found in stacks:
                check_pixels(found.first.shape, found.first.samplesperpixel)
            raise damaged(complaint)
        stack = _choose(stacks, selection)
        if any(page is None for page in stack.pages):
            raise damaged("some of its pages are missing")
        if stack.first.dtype is None:
            raise InputError(f"its {stack.first.bitspersample}-bit samples are not supported: convert them")
        yield stack


def samples_of(stack: Stack, path: Path, selection: Selection) -> Readable:
    first, status = stack.first, path.stat()
    if stack.offset is not None:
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
    pages = Pages(path.absolute(), selection, _stamp(status), (*counts, *first.shaped), first.dtype)
    long_axes = [axis for axis, size in enumerate(pages.shape) if size > 1]
    if [pages.shape[axis] for axis in long_axes] != sizes or math.prod(counts) != len(stack.pages):
        raise damaged("its pages do not agree with its description")
    return Rearranged(pages, tuple(long_axes.pop(0) if size > 1 else None for size in stack.shape))


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _stored_type(page: Any) -> np.dtype[Any]:
    return page.dtype.newbyteorder(page.parent.byteorder)


def _stacks(tiff: tifffile.TiffFile) -> list[Stack]:
    """The arrays that the file describes, or else its pages grouped by their size and type."""
    try:
        series = tiff.series
    except RuntimeError:  # tifffile took the pages for equal after seeing a few.
        return _grouped_pages(tiff)
    if not series:
        return []
    first = series[0]
    if first.kind not in PLAIN_KINDS:
        return [_described(each, index) for index, each in enumerate(series if first.kind == "ome" else [first])]
    if first.kind not in ("shaped", "imagej"):
        return _grouped_pages(tiff)
    if len(series) == 1 and len(tiff.pages) * first.keyframe.size <= first.size:
        return [_described(first, 0)]
    # Pages were appended, or else the rest are previews.
    stacks = _grouped_pages(tiff)
    return [_described(first, 0)] if [math.prod(s.shape) for s in stacks] == [first.size] else stacks


def _grouped_pages(tiff: tifffile.TiffFile) -> list[Stack]:
    """tifffile's own grouping would take any page of half the size for a preview, and leave it out."""
    tiff.pages.useframes = False
    pages = [page.aspage() for page in tiff.pages]
    groups: dict[Any, list[Any]] = {}
    for page in [page for page in pages if not (page.is_reduced or page.is_mask)] or pages:
        groups.setdefault((page.shaped, page.dtype, page.photometric), []).append(page)
    return [
        Stack(group, (len(group), *group[0].shape), "I" + group[0].axes)
        if len(group) > 1
        else Stack(group, group[0].shape, group[0].axes)
        for group in groups.values()
    ]


def _described(series: Any, index: int) -> Stack:
    offset = series.dataoffset
    return Stack([series[0]] if offset else list(series), series.shape, series.axes, series.kind, offset, index)


def _choose(stacks: list[Stack], selection: Selection) -> Stack:
    if len(stacks) == 1:
        return stacks[0]
    numbered = {str(number): stack for number, stack in enumerate(stacks, 1)}
    if selection.key in numbered:
        return numbered[selection.key]
    choices = listed([f"{number} ({dimensions(stack.shape)})" for number, stack in numbered.items()])
    problem = "several images" if stacks[0].kind == "ome" else "pages of different sizes or types"
    raise InputError(f"it holds {problem}: set `key` to one of {choices}")


@dataclass(frozen=True)
class Pages:
    """Pages as an array: the axes that count them, then (sample planes, depth, rows, columns, samples)."""

    path: Path
    selection: Selection
    stamp: tuple[int, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, box: Box) -> Array:
        pages = _index(self.path, self.selection, self.stamp)
        values = np.zeros(box_shape(box), self.dtype)
        counted, inside = box[:-PAGE_AXES], box[-PAGE_AXES:]
        numbers = np.arange(len(pages)).reshape(self.shape[:-PAGE_AXES])[counted]
        with self.path.open("rb") as file:
            for place in np.ndindex(numbers.shape):
                pages[numbers[place]].read(file, inside, values[place])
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

    def read(self, file: IO[bytes], box: Box, target: Array) -> None:
        if self.raw:
            target[...] = self.raw[box]
            return
        grid = [math.ceil(size / step) for size, step in zip(self.shape, self.segment, strict=True)]
        spans = [range(s.start // n, math.ceil(s.stop / n)) for s, n in zip(box, self.segment, strict=True)]
        for cell in itertools.product(*spans):
            number = int(np.ravel_multi_index(cell, grid))
            if not (self.offsets[number] and self.sizes[number]):
                continue  # Sparse files leave out blank tiles.
            file.seek(self.offsets[number])
            decoded = self.decode(file.read(self.sizes[number]), number)[0][None]
            held = tuple(slice(c * n, (c + 1) * n) for c, n in zip(cell, self.segment, strict=True))
            shared = intersect(held, box)
            target[within(shared, box)] = decoded[within(shared, held)]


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
    is_raw = model.is_final and page.is_contiguous and model.dtype.kind != "b"
    return _Page(
        model.shaped,
        (1, *segment, model.shaped[-1]),
        page.dataoffsets,
        page.databytecounts,
        functools.partial(model.decode, jpegtables=page.jpegtables, jpegheader=model.jpegheader),
        RawArray(path, model.shaped, _stored_type(model), page.dataoffsets[0]) if is_raw else None,
    )
