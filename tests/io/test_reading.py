"""Names, limits and damage."""

import struct
import zlib

import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

from tvdd import io, resources
from tvdd.errors import InputError

SUFFIXES = ["png", "jpg", "webp", "bmp", "pgm", "tif", "ome.tif", "npy", "npz", "mat", "csv", "cfl", "nii", "nii.gz"]


def sample(path):
    values = (np.arange(21 * 35).reshape(21, 35) % 251).astype(np.uint8)
    if path.name == "lzw.tif":
        tifffile.imwrite(path, np.stack([values] * 2), compression="lzw", tile=(16, 16))
    else:
        io.plan(path, io.Picture(values)).write(values)
    return path


def test_what_a_folder_scan_takes(tmp_path):
    for name in ("a.JPG", "b.nii.gz", "c.cfl", "c.hdr", "._a.JPG", "a.png.energy.csv", "x.doc", "y.gz"):
        (tmp_path / name).touch()
    for name in ("d.zarr", "sub", "sub.png"):
        (tmp_path / name).mkdir()
    (tmp_path / "notes.txt").write_text("Scanned on 3 May at 600 dpi.\nRedo 2 of them.\n")
    (tmp_path / "trace.txt").write_text("volts\n1.5\n2.5\n")
    taken = sorted(path.name for path in tmp_path.iterdir() if io.is_input(path))
    assert taken == ["a.JPG", "b.nii.gz", "c.cfl", "d.zarr", "trace.txt"]


@pytest.mark.parametrize(
    "parts", [("a.b", ".NII.gz"), ("a", ".ome.tif"), ("v1.2", ".png"), ("a", ".xyz"), ("a", ""), ("a", ".zarr")]
)
def test_split_name(parts):
    assert io.split_name("folder/" + "".join(parts)) == parts


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.png", None, "check the path"),
        ("a.png", b"", "empty"),
        ("a.png", b"<html>", "not the PNG file"),
        ("a.doc", b"words", "format is not known"),
    ],
)
def test_unreadable_files(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        io.read(tmp_path / name)


@pytest.mark.parametrize("suffix", [s for s in SUFFIXES if s not in ("csv", "webp")] + ["h5", "zarr"])
def test_probe_gives_the_shape(tmp_path, suffix):
    assert io.probe(sample(tmp_path / f"a.{suffix}")).shape == (21, 35)


def claiming(path, side):
    """A small file whose header says that it is `side` pixels square."""
    data = sample(path).read_bytes()
    if path.suffix == ".png":
        chunk = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
        path.write_bytes(data[:12] + chunk + zlib.crc32(chunk).to_bytes(4) + data[33:])
    elif path.suffix == ".bmp":
        path.write_bytes(data[:18] + struct.pack("<ii", side, side) + data[26:])
    elif path.suffix == ".pgm":
        path.write_bytes(data.replace(b"35 21", b"%d %d" % (side, side)))
    elif path.suffix == ".npy":
        path.write_bytes(data.replace(b"(21, 35), }" + b" " * 8, b"(%6d, %6d), }" % (side, side)))
    else:
        Image.new("L", (5, 7)).save(path)
        with tifffile.TiffFile(path, mode="r+") as tiff:
            for tag in ("ImageWidth", "ImageLength"):
                tiff.pages[0].tags[tag].overwrite(side, dtype="I")
    return path


@pytest.mark.parametrize("suffix", ["png", "bmp", "pgm", "npy", "tif"])
def test_a_false_size_is_refused_from_the_header(tmp_path, suffix):
    with pytest.raises(InputError, match=r"100000×100000.*limit of 4,000,000,000"):
        io.read(claiming(tmp_path / f"a.{suffix}", 100_000))


def test_a_large_scan_is_within_the_limit_but_must_fit_in_memory(tmp_path, monkeypatch):
    path = claiming(tmp_path / "a.png", 19_000)
    assert io.probe(path).nbytes == 361_000_000
    monkeypatch.setattr(resources, "available_memory", lambda: 500_000_000)
    with pytest.raises(InputError, match="only 500 MB of memory"):
        io.read(path)


def test_damage_found_late_names_the_file(tmp_path, everything_is_large):
    path = sample(tmp_path / "lzw.tif")
    picture = io.read(path)
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match=r"lzw\.tif: the file is damaged"):
        picture.samples[slice(0, 2), slice(0, 21), slice(0, 35)]


NAMES = [f"a.{suffix}" for suffix in SUFFIXES] + ["lzw.tif"]


@pytest.mark.parametrize("name", [name for name in NAMES if name != "a.csv"] + ["a.h5"])
def test_a_cut_off_file_is_refused_or_still_whole(tmp_path, name):
    path = sample(tmp_path / name)
    data, expected, refused = path.read_bytes(), io.read(path).load(), 0
    for size in np.linspace(0, len(data) - 1, 25, dtype=int):
        path.write_bytes(data[:size])
        try:
            np.testing.assert_array_equal(io.read(path).load(), expected)
        except InputError:
            refused += 1
    assert refused >= 12


@pytest.mark.parametrize("name", [*NAMES, "a.hdr"])
@settings(max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(changes=st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255)), min_size=1, max_size=4))
def test_damage_gives_a_picture_or_one_line(tmp_path, capfd, name, changes):
    path = sample(tmp_path / name)
    data = bytearray(path.read_bytes())
    for place, value in changes:
        data[place % len(data)] = value
    path.write_bytes(data)
    message = f"{path}: read"
    try:
        io.read(path, column="all").load()
    except InputError as error:
        message = str(error)
    assert message.startswith(f"{path}: ")
    assert message.isprintable()
    assert capfd.readouterr() == ("", "")
