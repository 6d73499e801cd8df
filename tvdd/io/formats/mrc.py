"""MRC and CCP4 maps. mrcfile codes the header. Its arrays are whole or mapped, and a full disk would kill a map."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tvdd.arrays import RawArray, Readable
from tvdd.errors import InputError, dimensions, import_extra
from tvdd.io.axes import INDEPENDENT, Axis
from tvdd.io.errors import damaged
from tvdd.io.formats.array_files import is_gzipped, open_stream, planes_last, write_row_major
from tvdd.io.picture import Encoding, Header, Metadata, Picture, Selection
from tvdd.io.scale import Scale
from tvdd.io.views import boxes
from tvdd.observer import tracked

# Particles and tilt series, whatever their header says.
STACK_SUFFIXES = (".mrcs", ".st", ".ali")
IMAGES, VOLUME, VOLUMES = 0, 1, 401  # space groups
# IMOD's bytes are unsigned unless the lowest of the flags that follow its stamp is set.
IMOD_STAMP, IMOD_OFFSET = 1146047817, 152

warnings.filterwarnings("ignore", module="mrcfile")  # on old headers, which lack the marks of later ones


@dataclass(frozen=True)
class Source:
    header: Any
    extension: bytes


def probe(path: Path, selection: Selection) -> Header:
    header = _header(path)
    return Header(_shape(header), _type(header), piecewise=not is_gzipped(path))


def read(path: Path, selection: Selection) -> Picture:
    header = _header(path)
    shape, dtype, start = _shape(header), _type(header), header.nbytes + int(header.nsymbt)
    size = math.prod(shape) * dtype.itemsize
    with open_stream(path, "rb") as file:
        extension = file.read(start)[header.nbytes :]
        data = file.read() if is_gzipped(path) else None
    if (path.stat().st_size - start if data is None else len(data)) < size:
        raise damaged("it ends early")
    samples: Readable = RawArray(path.absolute(), shape, dtype, start)
    if data is not None:
        samples = np.frombuffer(data, dtype, math.prod(shape)).reshape(shape)
    # Many programs leave the space group of a volume at 0, but only a stack has a cell one section deep.
    is_stack = path.suffix.lower() in STACK_SUFFIXES or (header.ispg == IMAGES and header.mz == 1)
    sections, rows, columns = _axes(header)
    axes = (INDEPENDENT, INDEPENDENT if is_stack and len(shape) == 3 else sections, rows, columns)[-len(shape) :]
    metadata = Metadata(native=Source(header, extension), extras=("the MRC header",))
    return Picture(samples, axes, scale=Scale(), metadata=metadata)


def check(picture: Picture) -> None:
    _library()
    if picture.metadata.native is None and (picture.channels > 1 or len(planes_last(picture).shape) not in (2, 3, 4)):
        raise InputError(
            f"MRC holds grey images and volumes, not data of shape {dimensions(picture.shape)}: write TIFF"
        )


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    source: Source | None = picture.metadata.native
    array = picture.samples if source else planes_last(picture)
    header = source.header.copy() if source else _new_header(path, picture, array.shape)
    header.mode = _library().utils.mode_from_dtype(array.dtype)
    header.dmin, header.dmax, header.dmean, header.rms = _statistics(array)
    with open_stream(path, "wb") as file:
        file.write(header.tobytes() + (source.extension if source else b""))
        write_row_major(file, array, array.dtype.newbyteorder(header.mode.dtype.byteorder))


def _library() -> Any:
    return import_extra("mrcfile", "science", "MRC")


def _header(path: Path) -> Any:
    with _library().open(path, permissive=True, header_only=True) as file:
        return file.header.copy()


def _shape(header: Any) -> tuple[int, ...]:
    return _library().utils.data_shape_from_header(header)


def _type(header: Any) -> np.dtype[Any]:
    try:
        dtype = _library().utils.data_dtype_from_header(header)
    except ValueError:
        raise InputError(
            f"its values have the MRC mode {header.mode}: convert it with IMOD's newstack -mode 2"
        ) from None
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, IMOD_OFFSET)
    return np.dtype(np.uint8) if dtype == np.int8 and stamp == IMOD_STAMP and not flags & 1 else dtype


def _axes(header: Any) -> list[Axis]:
    """The directions of sections, rows and columns. A crystal's map may have them in any order."""
    order = [int(header[field]) for field in ("maps", "mapr", "mapc")]
    names = ["xyz"[number - 1] for number in (order if sorted(order) == [1, 2, 3] else (3, 2, 1))]
    steps = [float(f"{header.cella[name] / max(header[f'm{name}'], 1):.7g}") for name in names]
    return [Axis("space", name).stepped(step, "Å") for name, step in zip(names, steps, strict=True)]


def _new_header(path: Path, picture: Picture, shape: tuple[int, ...]) -> Any:
    with _library().new(path) as file:
        header = file.header.copy()
    volumes, sections, header.ny, header.nx = (1, 1, *shape)[-4:]
    is_stack = len(shape) == 2 or bool(picture.slice_axes) or path.suffix.lower() in STACK_SUFFIXES
    header.ispg = VOLUMES if len(shape) == 4 else IMAGES if is_stack else VOLUME
    header.nz, header.mz = volumes * sections, 1 if header.ispg == IMAGES else sections
    header.mx, header.my = header.nx, header.ny
    for axis in picture.axes:
        if axis.name in ("x", "y", "z") and axis.unit:
            header.cella[axis.name] = axis.step_in("Å") * header[f"m{axis.name}"]
    return header


def _statistics(array: Readable) -> tuple[float, float, float, float]:
    """The least, greatest and mean value, and the standard deviation. Or MRC's sign that they are not known."""
    unknown = (0.0, -1.0, -2.0, -1.0)
    if array.dtype.kind == "c":
        return unknown
    pieces = (np.asarray(array[box], float) for box in tracked(boxes(array), "reading"))
    with np.errstate(invalid="ignore"):
        lows, highs, means, variances, sizes = np.array(
            [(p.min(), p.max(), p.mean(), p.var(), p.size) for p in pieces]
        ).T
        mean = np.average(means, weights=sizes)
        deviation = math.sqrt(np.average(variances + (means - mean) ** 2, weights=sizes))
    return (lows.min(), highs.max(), mean, deviation) if math.isfinite(deviation) else unknown
