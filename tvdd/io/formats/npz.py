"""NumPy's ``.npz``: a ZIP of ``.npy`` files. The arrays that were not restored are copied as they are."""

import shutil
import zipfile
from pathlib import Path

from numpy.lib import format as npy_format

from tvdd.io.formats import npy
from tvdd.io.formats.array_files import DEFAULT_NAME, Variable, choose
from tvdd.io.picture import Encoding, Header, Metadata, Picture, Selection


def probe(path: Path, selection: Selection) -> Header:
    arrays = _arrays(path)
    return arrays[choose(arrays, selection)]


def read(path: Path, selection: Selection) -> Picture:
    name = choose(_arrays(path), selection)
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as member:
        values = npy_format.read_array(member, allow_pickle=False)
    return Picture(values, metadata=Metadata(native=Variable(path.absolute(), name, values.shape)))


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    source: Variable | None = None if encoding.from_kspace else picture.metadata.native
    with zipfile.ZipFile(path, "w") as archive:
        if source is None:
            with archive.open(f"{DEFAULT_NAME}.npy", "w", force_zip64=True) as member:
                npy.stream(member, picture)
            return
        with zipfile.ZipFile(source.path) as original:
            for entry in original.infolist():
                archive.compression = entry.compress_type
                with archive.open(entry.filename, "w", force_zip64=True) as member:
                    if entry.filename == f"{source.name}.npy":
                        npy.stream(member, picture)
                    else:
                        with original.open(entry) as other:
                            shutil.copyfileobj(other, member)


def _arrays(path: Path) -> dict[str, Header]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as member:
                    shape, _, dtype = npy.read_header(member)
                arrays[name.removesuffix(".npy")] = Header(shape, dtype)
    return arrays
