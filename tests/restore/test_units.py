"""An α or σ in the wrong units is pointed out before the work, and no option makes a round endless."""

import re
import warnings

import numpy as np
import pytest

import tvdd
from tests.images import blocky, psnr, scattered
from tvdd.decomposition import MOST_OVERLAP
from tvdd.engines.block import Block

CLEAN, NOISY = blocky((31, 37), noise=0), blocky((31, 37)).clip(0, 1)


def stop(_):
    raise AssertionError("the work began")


@pytest.mark.parametrize(
    ("image", "white", "name", "value"),
    [
        ((NOISY * 255).astype(np.uint8), 1, "alpha", 25),
        ((NOISY * 255).astype(np.uint8), 1, "sigma", 25),
        ((NOISY * 595).astype(np.uint16), 595 / 65535, "sigma", 60),
        ((NOISY * 595).astype(np.uint16), 595 / 65535, "alpha", 0.1),
        (NOISY, 1, "alpha", 25),
        (NOISY * 1e-7, 1e-7, "alpha", 0.1),
        (NOISY * 255, 255, "alpha", 0.1),
        ((NOISY * 4095).astype(np.int16), 4095, "sigma", 0.1),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_value_that_the_warning_gives_denoises(image, white, name, value):
    with pytest.raises(tvdd.TvddWarning, match=f"`{name}` {value}") as told:
        tvdd.denoise(image, callback=stop, **{name: value})
    meant = float(re.search(r"give (\S+)$", str(told.value))[1])
    assert psnr(tvdd.denoise(image, **{name: meant}).image / white, CLEAN) > psnr(NOISY, CLEAN) + 6


@pytest.mark.filterwarnings("error")
def test_inpaint_and_other_noise_are_checked_too():
    with pytest.raises(tvdd.TvddWarning, match="`alpha` 20 dwarfs"):
        tvdd.inpaint(NOISY, scattered(NOISY.shape), 20, callback=stop)
    with pytest.raises(tvdd.TvddWarning, match="`alpha` 20 will flatten"):
        tvdd.denoise(NOISY, 20, noise="poisson", callback=stop)


def test_an_impulse_alpha_that_is_said_to_change_nothing_does_so():
    with pytest.warns(tvdd.TvddWarning, match="next to nothing"):
        result = tvdd.denoise(NOISY, 0.12, noise="impulse", regularizer="anisotropic", tol=1e-8)
    np.testing.assert_allclose(result.image, NOISY, atol=1e-6)


@pytest.mark.parametrize(
    ("image", "alpha"),
    [(blocky((5000,)), 20), (np.add.outer(np.arange(3000), np.arange(9)) / 3 + blocky((3000, 9)), 0.1), (CLEAN * 0, 9)],
    ids=["long signal", "precise heights", "constant"],
)
@pytest.mark.filterwarnings("error")
def test_an_unusual_alpha_that_suits_the_data_passes(image, alpha):
    assert tvdd.denoise(image, alpha).converged


def test_slices_share_a_warning():
    stack = (np.stack([NOISY, 0.9 * NOISY]) * 255).astype(np.uint8)
    with warnings.catch_warnings(record=True, action="always") as told:
        tvdd.denoise(stack, 25, slice_axis=0)
    assert sum("`alpha` 25" in str(warning.message) for warning in told) == 1


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_round_is_short_whatever_the_options(on_disk, tmp_path, monkeypatch):
    image, rows, advance = blocky((300, 7)), [], Block.advance

    def count_rows(block, steps):
        rows.append(block.image.shape[1] * len(steps))
        advance(block, steps)

    monkeypatch.setattr(Block, "advance", count_rows)
    with pytest.warns(tvdd.TvddWarning, match="`overlap` 1000000 would only"):
        result = tvdd.denoise(
            image, 0.1, overlap=10**6, stripes=300, workers=10**6, work_dir=tmp_path if on_disk else None
        )
    assert result.converged
    assert result.history[1].iteration == MOST_OVERLAP[2] // 2
    assert sum(rows) <= 16 * len(image) * result.iterations


def test_inner_steps_and_the_strip_are_limited():
    with pytest.warns(tvdd.TvddWarning, match="`inner_iter` 1000000000 would only"):
        result = tvdd.denoise(blocky((11, 13)), 0.1, method="parallel", inner_iter=10**9, strip_width=10**30, tol=1e-2)
    assert result.converged
