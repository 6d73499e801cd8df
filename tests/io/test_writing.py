"""Planning, changes of type, piecewise output, and what a failure leaves behind."""

import errno
import os
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tvdd import io
from tvdd.arrays import from_intensity, subdivide, to_intensity, whole
from tvdd.errors import InputError
from tvdd.io import limits, views
from tvdd.io.axes import CHANNEL, SPACE

GREY = io.Picture(np.zeros((5, 7), np.uint8))


def write(path, values, **options):
    notes = io.plan(path, io.Picture(values), **options).write(to_intensity(values))
    return io.read(path).load(), " ".join(notes)


@pytest.mark.parametrize(
    ("name", "picture", "options", "message"),
    [
        ("a.png", io.Picture(np.zeros((3, 5, 7))), {}, "one 2-D picture"),
        ("a.png", io.Picture(np.zeros(9)), {}, "one 2-D picture"),
        ("a.png", io.Picture(np.zeros((5, 7, 4)), (SPACE, SPACE, CHANNEL), color="cmyk"), {}, "CMYK"),
        ("a.jpg", GREY.replace(alpha=np.zeros((5, 7, 1), np.uint8)), {}, "transparency"),
        ("a.webp", io.Picture(np.zeros((1, 20_000))), {}, "16,383"),
        ("a.csv", io.Picture(np.zeros((3, 5, 7))), {}, "text holds"),
        ("a.png", GREY, {"dtype": "float32"}, "cannot hold `dtype` float32"),
        ("a.npy", GREY, {"dtype": "object"}, "cannot hold `dtype`"),
        ("a.npy", GREY, {"dtype": "unit8"}, "cannot hold `dtype`"),
        ("a.png", GREY, {"quality": 80}, "`quality` is for JPEG"),
        ("a.jpg", GREY, {"quality": 0}, "from 1 to 100"),
        ("a.png", GREY, {"format": "tiff"}, "does not agree"),
        ("a", GREY, {"format": "heic"}, "`format` must be"),
        ("a.xyz", GREY, {}, "names no format"),
    ],
)
def test_impossible_outputs_are_refused_in_planning(tmp_path, name, picture, options, message):
    with pytest.raises(InputError, match=message):
        io.plan(tmp_path / name, picture, **options)


@pytest.mark.parametrize(
    ("values", "source", "name", "dtype", "expected", "scaled"),
    [
        ([0, 0.2, 1], "f4", "a.png", None, [0, 51, 255], False),
        ([0, 0.2, 1], "f8", "a.png", "uint16", [0, 13107, 65535], False),
        ([-1, 0, 4], "f4", "a.png", None, [0, 51, 255], True),
        ([0, 2e-7, 1e-6], "f4", "a.png", None, [0, 51, 255], True),
        ([7, 7, 7], "f4", "a.png", None, [255, 255, 255], True),
        ([0, 200, 4095], "i2", "a.png", None, [0, 200, 4095], False),
        ([-1000, 0, 4000], "i2", "a.png", None, [0, 13107, 65535], True),
        ([0, 51, 255], "u1", "a.npy", "float32", [0, 0.2, 1], False),
        ([0, 51, 255], "u1", "a.npy", "int16", [0, 51, 255], False),
        ([0, 51, 255], "u1", "a.png", "uint16", [0, 13107, 65535], False),
        ([0, 13107, 65535], "u2", "a.bmp", None, [0, 51, 255], False),
        ([-3.2, 0, 900.7], "f4", "a.tif", "int16", [-3, 0, 901], False),
        ([0, 2e5, 1e6], "f4", "a.tif", "int16", [0, 6553, 32767], True),
    ],
)
def test_changes_of_type(tmp_path, values, source, name, dtype, expected, scaled):
    written, notes = write(tmp_path / name, np.array([values], source), dtype=dtype)
    assert_allclose(written, [expected], rtol=1e-6)
    assert ("scaled" in notes) == scaled


@pytest.mark.parametrize(("value", "dtype"), [(np.nan, "uint8"), (1e6, "float16")])
def test_values_that_a_type_cannot_hold(tmp_path, value, dtype):
    with pytest.raises(InputError, match=f"{dtype} cannot hold"):
        write(tmp_path / "a.npy", np.array([0, value]), dtype=dtype)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", ["npy", "tif", "zarr", "nii", "png"])
@pytest.mark.parametrize(("source", "dtype"), [("uint16", None), ("uint16", "uint8"), ("float32", "uint8")])
def test_boxes_from_threads_equal_one_write(tmp_path, noise, everything_is_large, suffix, source, dtype):
    values = noise((37, 41), source)
    np.save(tmp_path / "a.npy", np.asfortranarray(values))
    picture = io.read(tmp_path / "a.npy")
    output = io.plan(tmp_path / f"b.{suffix}", picture, dtype=dtype)
    with output.open() as sink:
        reader, writer = pickle.loads(pickle.dumps((picture.samples, sink.array)))

        def move(box):
            writer[box] = from_intensity(to_intensity(reader[box]), writer.dtype)

        with ThreadPoolExecutor(3) as pool:
            list(pool.map(move, subdivide(whole(values.shape), getattr(writer, "chunks", (9, 13)))))
        assert not output.path.exists()
    expected, notes = write(tmp_path / f"c.{suffix}", values, dtype=dtype)
    assert_array_equal(io.read(output.path).load(), expected, strict=True)
    assert " ".join(sink.notes) == notes


def test_another_process_reads_and_writes_boxes(tmp_path, noise, everything_is_large, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", values := noise((37, 41)), compression="lzw", tile=(16, 16))
    picture = io.read("a.tif")
    script = "import pickle, sys; a, b, box = pickle.load(sys.stdin.buffer); b[box] = a[box]"
    box = (slice(5, 33), slice(15, 40))
    with io.plan("b.tif", picture).open() as sink:
        job = pickle.dumps((picture.samples, sink.array, box))
        subprocess.run([sys.executable, "-c", script], input=job, cwd=tmp_path.parent, check=True)
    assert_array_equal(tifffile.imread("b.tif")[box], values[box])


@pytest.mark.parametrize("name", ["b.tif", "b.npy", "b.nii"])
def test_converting_a_large_file_holds_only_pieces(tmp_path, monkeypatch, name):
    values = np.tile(np.arange(2048, dtype=np.float32), (4096, 1))
    tifffile.imwrite(tmp_path / "a.tif", values, compression="zstd", tile=(128, 128))
    monkeypatch.setattr(limits, "LAZY_BYTES", 1 << 18)
    monkeypatch.setattr(views, "PIECE_SAMPLES", 1 << 17)
    picture = io.read(tmp_path / "a.tif")
    output = io.plan(tmp_path / name, picture, dtype="int32")
    tracemalloc.start()
    try:
        output.write(picture.samples)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < values.nbytes / 2
    assert_array_equal(io.read(output.path).load(), values)


@pytest.mark.parametrize("suffix", ["npy", "png", "zarr", "cfl"])
def test_an_interrupt_keeps_the_earlier_output(tmp_path, suffix):
    output = io.plan(tmp_path / f"a.{suffix}", GREY)
    for level in (0.0, 1.0):
        output.write(np.full((5, 7), level))
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(KeyboardInterrupt), output.open():
        raise KeyboardInterrupt
    assert sorted(tmp_path.rglob("*")) == before
    assert io.read(output.path).load().all()


def test_the_next_run_removes_what_a_killed_one_left(tmp_path):
    script = (
        "import os, sys; from tvdd import io\n"
        "with io.atomic_path(sys.argv[1]) as path: path.write_text('half'); os._exit(1)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.png"], check=False)
    assert [path.name[0] for path in tmp_path.iterdir()] == ["."]
    io.plan(tmp_path / "a.png", GREY).write(GREY.samples)
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]


def test_two_writers_of_one_name_do_not_mix(tmp_path):
    with io.atomic_path(tmp_path / "a.txt") as first:
        first.write_text("first")
        with io.atomic_path(tmp_path / "a.txt") as second:
            second.write_text("second")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]


@pytest.mark.parametrize("suffix", ["npy", "tif", "png"])
def test_a_full_disk_is_an_error_before_solving(tmp_path, monkeypatch, suffix):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "posix_fallocate", full, raising=False)
    output = io.plan(tmp_path / f"a.{suffix}", GREY)
    with pytest.raises(InputError, match=rf"a\.{suffix}: .*free some space"), output.open():
        pass
    assert not list(tmp_path.iterdir())


def test_other_folders_and_files_are_never_replaced(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr" / "thesis.tex").touch()
    with pytest.raises(InputError, match="will not be replaced"):
        io.plan(tmp_path / "a.zarr", GREY)
    with pytest.raises(InputError, match="is not a folder"):
        io.plan(tmp_path / "a.zarr" / "thesis.tex" / "a.png", GREY)


def test_outputs_have_ordinary_permissions_and_any_name(tmp_path):
    (tmp_path / "ordinary").touch()
    path = tmp_path / "a[" / "b]" / f"scän [red] $x$ {'long' * 55}.png"
    io.plan(path, GREY).write(GREY.samples)
    assert path.stat().st_mode == (tmp_path / "ordinary").stat().st_mode
    assert Image.open(path).size == (7, 5)
