"""What a file says of its values and axes reaches the library, and the output."""

import re
from pathlib import Path

import nibabel
import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import tvdd
from tests.cli.support import SHAPE, clean, hole, noisy, pixels, save
from tvdd.io import limits

OUTSIDE = np.add(*np.indices(SHAPE)) < 22  # It takes a corner of the hole.
HEIGHTS = np.rint(1000 + 400 * noisy())


def save_map(name, dtype, nodata):
    layout = {"height": SHAPE[0], "width": SHAPE[1], "count": 1, "transform": rasterio.Affine.scale(10, -10)}
    with rasterio.open(name, "w", "GTiff", dtype=dtype, nodata=nodata, **layout) as file:
        file.write(np.where(OUTSIDE, nodata, HEIGHTS).astype(dtype), 1)


def load_map(name):
    with rasterio.open(name) as file:
        return file.read(1, masked=True)


@pytest.fixture(params=["in memory", "on disk", "on a cluster"])
def where(request, monkeypatch):
    """The flags that make a job run there. On disk, the input is read and the output written piece by piece."""
    if request.param != "in memory":
        monkeypatch.setattr(limits, "LAZY_BYTES", 0)
    if request.param != "on a cluster":
        yield []
        return
    from distributed import Client

    with Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        yield ["--scheduler", client.scheduler.address]


@pytest.mark.parametrize(("dtype", "nodata"), [("uint16", 0), ("float32", -9999)])
def test_no_data_is_never_data(cli, where, dtype, nodata):
    save_map("a.tif", dtype, nodata)
    save("m.png", hole())
    low, high = HEIGHTS[~OUTSIDE].min(), HEIGHTS[~OUTSIDE].max()
    for command, gaps in {"denoise": OUTSIDE, "inpaint": False, "inpaint --mask m.png": OUTSIDE & ~hole()}.items():
        cli(f"{command} a.tif -o b.tif", *where)
        result = load_map("b.tif")
        assert_array_equal(np.ma.getmaskarray(result), gaps)
        assert low - 1 <= result.min() <= result.max() <= high + 1
        if command == "denoise":
            assert np.std(result - 400 * clean()) < 0.6 * np.std(HEIGHTS - 400 * clean())
        else:
            assert_array_equal(result[~OUTSIDE & ~hole()], HEIGHTS[~OUTSIDE & ~hole()])


def test_inpaint_fills_and_denoises_in_one_go(cli):
    save_map("a.tif", "int16", -32768)
    assert cli("inpaint a.tif --alpha auto -o b.tif --json").json["alpha"] > 0
    result = load_map("b.tif")
    assert not result.mask.any()
    assert np.std((result - 400 * clean())[~OUTSIDE]) < 0.6 * np.std(HEIGHTS - 400 * clean())


def test_reports_pass_over_missing_values(cli):
    save_map("a.tif", "float32", -9999)
    truth = save("truth.npy", 1000 + 400 * clean())
    scores = cli("denoise a.tif -o b.tif --reference truth.npy --alpha 20 --preview p.png --json").json
    expected = peak_signal_noise_ratio(truth[~OUTSIDE], load_map("b.tif").compressed(), data_range=truth.max())
    assert scores["psnr"] == pytest.approx(expected)
    assert 0.9 < scores["ssim"] < 1


def test_hidden_colour_is_no_source_and_stays(cli, where):
    sprite = np.where(OUTSIDE[..., None], [9, 8, 7, 0], [220, 200, 180, 255]).astype("uint8")
    Image.fromarray(sprite).save("a.tif")
    save("m.png", hole())
    cli("inpaint a.tif --mask m.png -o b.png", *where)
    sprite[hole(), :3] = 220, 200, 180
    assert_array_equal(pixels("b.png"), sprite)


def test_clipped_values_are_counted(cli, where):
    save("a.tif", np.clip(4 * noisy() - 1.5, 0, 1))
    command = "denoise a.tif --regularizer tgv --alpha 0.3 --tol 0.01"
    cli(command, "--dtype", "float32", "-o", "b.npy", *where)
    exact = np.rint(255 * np.load("b.npy"))
    count = re.search(r"clipped (\d+) values", cli(command, "-o", "b.tif", *where).err)[1]
    assert int(count) == np.count_nonzero((exact < 0) | (exact > 255))
    assert_array_equal(pixels("b.tif"), exact.clip(0, 255))


def test_a_note_says_when_time_is_smoothed(cli):
    nibabel.Nifti1Image(noisy((2, 3, *SHAPE)).T, np.eye(4)).to_filename("a.nii")
    assert re.search("time.*--per-slice", cli("denoise a.nii --alpha 0.1").err)
    assert "time" not in cli("denoise a.nii --alpha 0.1 --per-slice -o b.nii").err


def test_stage_positions_are_not_smoothed_together(cli):
    stack = noisy((2, 2, *SHAPE)) * np.float32([1, 0.2])[:, None, None, None]
    tifffile.imwrite(Path("a.ome.tif"), stack, metadata={"axes": "RZYX"})
    cli("denoise a.ome.tif --alpha 0.1 -o b.ome.tif")
    assert_allclose(tifffile.imread("b.ome.tif"), [tvdd.denoise(volume, 0.1).image for volume in stack], atol=1e-6)
