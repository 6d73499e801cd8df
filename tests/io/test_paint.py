"""Holes that are marked by a colour in the picture itself."""

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_array_equal
from PIL import Image, ImageColor
from scipy.ndimage import binary_dilation, distance_transform_edt, gaussian_filter

from tvdd import io

ROWS, COLUMNS = np.mgrid[:121, :163]
FROM_LINE = distance_transform_edt((ROWS != 35 + COLUMNS // 3) | (abs(COLUMNS - 80) > 40))
STROKE = FROM_LINE < 13


def read(tmp_path, values, name="a.npy"):
    np.save(tmp_path / name, values) if name.endswith(".npy") else Image.fromarray(values).save(tmp_path / name)
    return io.read(tmp_path / name)


def brushed(photo, color, opacity):
    paint = ImageColor.getcolor(color, "RGB" if photo.ndim == 3 else "L")
    opacity = opacity[..., None] if photo.ndim == 3 else opacity
    return np.rint(photo * (1 - opacity) + opacity * paint).astype(np.uint8)


@pytest.mark.parametrize("channels", [(), (3,)])
@pytest.mark.parametrize(("dtype", "step"), [("uint16", 1), ("int32", 1), ("float32", 1e-6)])
def test_measured_data_is_matched_exactly(tmp_path, dtype, step, channels):
    depths = np.multiply.outer(np.where(STROKE, 0, 1 + ROWS) * step, np.ones(channels)).astype(dtype)
    mask = io.color_mask(read(tmp_path, depths), "black")
    assert_array_equal(mask.values, STROKE)
    assert f"marks {STROKE.sum()} of {STROKE.size} pixels" in mask.notes[0]


@pytest.mark.parametrize("noise", [0, 3])
@pytest.mark.parametrize(("color", "level"), [("black", 0), ("white", 255)])
def test_a_clipped_gradient_has_no_rim(tmp_path, noise, color, level):
    counts = np.random.default_rng(0).normal(2 * COLUMNS - 30, noise).clip(0, 255).astype(np.uint8)
    assert_array_equal(io.color_mask(read(tmp_path, counts, "a.png"), color).values, counts == level)


@pytest.mark.parametrize("softness", [0, 0.7, 2, 3])
@pytest.mark.parametrize(
    ("name", "color"), [("chelsea", "red"), ("rocket", "lime"), ("moon", "white"), ("moon", "black")]
)
def test_a_brush_is_taken_in_with_its_rim(tmp_path, name, color, softness):
    opacity = gaussian_filter(STROKE * 1.0, softness)
    photo = getattr(skimage.data, name)()[100:221, 100:263]
    marked = io.color_mask(read(tmp_path, brushed(photo, color, opacity), "a.png"), color).values
    assert opacity[~marked].max() < 0.05
    assert not marked[~binary_dilation(opacity > 0.01, np.ones((3, 3)), 2 + round(2 * softness))].any()
    assert softness or (marked == STROKE).all()


@pytest.mark.usefixtures("everything_is_large")
@pytest.mark.parametrize("margin", [1, 2, 7, 500])
def test_growing_piece_by_piece(tmp_path, margin):
    specks = np.random.default_rng(0).random((45, 37)) < 0.004
    grown = io.color_mask(read(tmp_path, specks * 1.0), "white", grow=margin).values
    expected = binary_dilation(specks, np.ones((3, 3)), iterations=margin)
    assert_array_equal(grown[10:30, 5:20], expected[10:30, 5:20])


@pytest.mark.parametrize(("radius", "softness"), [(13, 0), (13, 2), (5, 1), (4.5, 1.7)])
@pytest.mark.parametrize(("color", "level"), [("black", 0), ("white", 255)])
def test_a_stroke_is_told_from_the_picture_s_own_black_and_white(tmp_path, color, level, radius, softness):
    photo = skimage.data.moon()[100:221, 100:263].copy()
    photo[100::7, ::5] = level  # Dead or hot pixels.
    opacity = gaussian_filter((radius > FROM_LINE) * 1.0, softness)
    picture = brushed(photo, color, opacity)
    marked = io.color_mask(read(tmp_path, picture, "a.png"), color).values
    assert opacity[~marked].max() < 0.05
    assert_array_equal(marked[95:], picture[95:] == level)


def test_a_stroke_on_a_picture_with_a_black_background(tmp_path):
    photo = np.where(ROWS > 105, 0, skimage.data.moon()[100:221, 100:263])
    opacity = gaussian_filter(STROKE * 1.0, 2)
    marked = io.color_mask(read(tmp_path, brushed(photo, "black", opacity), "a.png"), "black").values
    assert opacity[~marked].max() < 0.05
    assert_array_equal(marked[100:], ROWS[100:] > 105)
