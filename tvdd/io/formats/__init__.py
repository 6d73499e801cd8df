"""The formats, and how a file's name or first bytes select one.

A format is a module, imported on first use, with these functions. They raise without naming the file.

``probe(path, selection) -> Header``
``read(path, selection) -> Picture``
``write(path, picture, encoding)``
    The samples are a `Readable` of the numbers to store, in a type that the format holds. The writer records
    the picture's ``scale`` and ``missing`` beside them, and does no arithmetic.
``check(picture) -> list[str] | None``, optional
    Raise if the format cannot hold a picture of this shape and kind at ``picture.path``. Name anything further
    that it will leave behind.
``create(path, picture, encoding) -> Writable | None``, optional
    Make the file, to be filled box by box, or decline.
"""

import contextlib
import importlib
import os
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from tvdd.errors import InputError

BYTES = ("uint8",)
WORDS = ("uint8", "uint16")
INTEGERS = (*WORDS, "int8", "int16", "uint32", "int32", "uint64", "int64")
NUMBERS = (*INTEGERS, "float32", "float64", "complex64", "complex128")
REALS = ("bool", *INTEGERS, "float16", "float32", "float64")
PHOTO = ("icc", "exif", "xmp", "dpi")
NIFTI_HEADER_SIZES = {348, 540}
TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class Format:
    """`types` are those it stores, narrowest first, or None for any. `options` are the keywords it heeds.

    `holds` is what its writer takes from any other format: ``icc``, ``exif``, ``xmp``, ``dpi``, the ``steps`` of
    the axes, the ``labels`` of channels, an ``affine``, a ``nodata`` value, a ``scale``, and the ``sidecars`` that
    GIS programs look for beside it. What its own reader found, it is trusted to write again.
    """

    name: str
    module_name: str
    suffixes: tuple[str, ...]
    types: tuple[str, ...] | None = None
    options: tuple[str, ...] = ()
    magic: tuple[bytes, ...] = ()
    holds: tuple[str, ...] = ()

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"{__name__}.{self.module_name}")


FORMATS = (
    Format("png", "png", (".png",), ("bool", *WORDS), magic=(b"\x89PNG",), holds=(*PHOTO, "sidecars")),
    Format(
        "jpeg",
        "jpeg",
        (".jpg", ".jpeg", ".jpe", ".jfif"),
        BYTES,
        ("quality",),
        (b"\xff\xd8\xff",),
        (*PHOTO, "sidecars"),
    ),
    Format("webp", "webp", (".webp",), BYTES, ("quality",), (b"RIFF",), ("icc", "exif", "xmp")),
    Format("bmp", "bmp", (".bmp",), ("bool", *BYTES), magic=(b"BM",), holds=("dpi", "sidecars")),
    Format("pnm", "pnm", (".pnm", ".pgm", ".ppm", ".pbm"), ("bool", *WORDS)),
    Format(
        "tiff",
        "tiff",
        (".tif", ".tiff", ".ome.tif", ".ome.tiff", ".btf"),
        None,
        ("key",),
        TIFF_MAGIC,
        (*PHOTO, "steps", "labels", "nodata", "sidecars"),
    ),
    Format("npy", "npy", (".npy",), magic=(b"\x93NUMPY",)),
    Format("npz", "npz", (".npz",), options=("key",)),
    Format("mat", "matlab", (".mat",), ("bool", *NUMBERS), ("key",)),
    Format("csv", "table", (".csv", ".tsv", ".txt", ".dat"), REALS, ("column",)),
    Format("cfl", "bart", (".cfl", ".hdr"), ("complex64",)),
    Format("h5", "hdf5", (".h5", ".hdf5"), options=("key",), holds=("nodata",)),
    Format("nifti", "nifti", (".nii", ".nii.gz", ".img"), NUMBERS, holds=("steps", "affine", "scale")),
    Format("zarr", "zarr_store", (".zarr", ".ome.zarr"), options=("key",), holds=("steps", "labels")),
)
_BY_SUFFIX = {suffix: format for format in FORMATS for suffix in format.suffixes}

SUFFIXES = frozenset(_BY_SUFFIX)
"""Every suffix that is read and written, in lower case."""
FORMAT_NAMES = tuple(format.name for format in FORMATS)
"""Values of the `format` option. Any suffix without its dot is accepted too."""


def split_name(path: str | os.PathLike[str]) -> tuple[str, str]:
    """The stem and the suffix as typed, with double suffixes whole: ``("scan", ".nii.gz")``."""
    name = Path(path).name
    known = [len(suffix) for suffix in SUFFIXES if name.lower().endswith(suffix)]
    cut = len(name) - max(known, default=len(Path(name).suffix))
    return name[:cut], name[cut:]


def suffix_for(format: str) -> str:
    """The suffix that the `format` option stands for."""
    wanted = format.lower().removeprefix(".")
    if f".{wanted}" in SUFFIXES:
        return f".{wanted}"
    if wanted not in FORMAT_NAMES:
        raise InputError(f"`format` must be one of {', '.join(FORMAT_NAMES)}, not {format!r}")
    return FORMATS[FORMAT_NAMES.index(wanted)].suffixes[0]


def is_input(path: str | os.PathLike[str]) -> bool:
    """Whether a scan of a folder should take this entry. It should not look inside one that it takes.

    A Zarr folder is one input, and a pair is its ``.cfl`` or ``.img``. Hidden files and energy logs are clutter, and
    so is a ``.txt`` or ``.dat`` file that does not hold numbers.
    """
    path = Path(path)
    suffix = split_name(path)[1].lower()
    if path.name.startswith(".") or path.name.endswith(".energy.csv") or suffix not in SUFFIXES - {".hdr"}:
        return False
    if suffix in (".txt", ".dat"):
        return path.is_file() and _BY_SUFFIX[suffix].module.holds_numbers(path)
    if suffix == ".img":
        return _is_nifti_header(files_of(path)[1])
    return path.is_dir() == suffix.endswith(".zarr")


def files_of(path: str | os.PathLike[str]) -> tuple[Path, ...]:
    """The paths that reading or writing `path` touches: itself, or the samples and the header of a pair."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix == ".hdr":
        suffix = ".img" if _is_nifti_header(path) else ".cfl"
    if suffix in (".cfl", ".img"):
        return tuple(path.with_suffix(s.upper() if path.suffix.isupper() else s) for s in (suffix, ".hdr"))
    return (path,)


def _is_nifti_header(path: Path) -> bool:
    """BART's header has the same suffix, but is text. NIfTI's begins with its own size."""
    if not path.is_file():
        return False
    with contextlib.suppress(OSError), path.open("rb") as file:
        start = file.read(4)
        return bool({int.from_bytes(start, "little"), int.from_bytes(start, "big")} & NIFTI_HEADER_SIZES)
    return False


def by_suffix(suffix: str) -> Format | None:
    return _BY_SUFFIX.get(suffix.lower())


def identify(path: Path) -> Format:
    """The format of an existing file. Pictures are often misnamed, so first bytes outrank the suffix."""
    named = by_suffix(split_name(files_of(path)[0])[1])
    if path.is_dir():
        if not any((path / name).exists() for name in ("zarr.json", ".zarray", ".zgroup")):
            raise InputError("it is a folder and not a Zarr array: name a file")
        return _BY_SUFFIX[".zarr"]
    if path.exists() and not path.is_file():
        raise InputError("it is a device or a pipe: name an ordinary file")
    with path.open("rb") as file:
        start = file.read(8)
    if not start:
        raise InputError("the file is empty: copy or export it again")
    if named and not named.magic:
        return named
    if found := next((format for format in FORMATS if start.startswith(format.magic)), None):
        return found
    if named:
        raise InputError(f"it is not the {named.name.upper()} file that its name says: export it again")
    raise InputError(f"its format is not known: convert it to one of {', '.join(FORMAT_NAMES)}")
