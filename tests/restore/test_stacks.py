"""`slice_axis`, against the same function called on each slice alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tvdd

RANDOM = np.random.default_rng(0)
STACK = (np.indices((3, 17, 21))[2] > 9) + RANDOM.normal(size=(3, 17, 21)) * np.array([0.02, 0.1, 0.3])[:, None, None]
HOLES = RANDOM.random(STACK.shape) < 0.2
KSPACE = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(STACK, (1, 2)), norm="ortho"), (1, 2))
MEASURED = RANDOM.random(STACK.shape) < 0.6
MEASURED[:, 8, 10] = True
CALLS = {
    "denoise": lambda at, **more: tvdd.denoise(STACK[at], **more),
    "inpaint": lambda at, **more: tvdd.inpaint(STACK[at], HOLES[at], 0.05, **more),
    "deblur": lambda at, **more: tvdd.deblur(STACK[at], "gaussian:0.7", 0.02, **more),
    "cs_recover": lambda at, **more: tvdd.cs_recover(KSPACE[at], MEASURED[at], 0.02, **more),
}


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("name", CALLS)
def test_slices_add_up_to_one_certificate(name, workers):
    alone = [CALLS[name](k, workers=1) for k in range(3)]
    result = CALLS[name](..., slice_axis=0, workers=workers)
    assert_array_equal(result.image, [one.image for one in alone], strict=True)
    assert result.alphas == tuple(one.alpha for one in alone)
    assert result.alpha == np.median(result.alphas)
    assert result.energy == pytest.approx(sum(one.energy for one in alone))
    assert result.lower_bound == pytest.approx(sum(one.lower_bound for one in alone))
    assert result.gap == pytest.approx(1 - result.lower_bound / result.energy)


def test_several_axes_and_the_channels_may_be_independent():
    image = np.stack([STACK, 2 * STACK], axis=-1)
    result = tvdd.denoise(image, channel_axis=-1, slice_axis=(-1, 0), spacing=(9, 2, 1))
    alone = [tvdd.denoise(image[k, ..., c], spacing=(2, 1)) for k in range(3) for c in range(2)]
    assert result.alphas == tuple(one.alpha for one in alone)
    assert_array_equal(result.image[1, ..., 1], alone[3].image)


def test_coils_may_come_before_or_after_the_slices():
    maps = np.stack([np.full(STACK.shape[1:], 0.6), np.full(STACK.shape[1:], 0.8j)])
    coils = KSPACE[:, None] * maps
    expected = [tvdd.cs_recover(one, alpha=0.02, maps=maps).image for one in coils]
    assert_allclose(tvdd.cs_recover(coils, alpha=0.02, maps=maps, slice_axis=0).image, expected)
    assert_allclose(tvdd.cs_recover(coils.swapaxes(0, 1), alpha=0.02, maps=maps, slice_axis=1).image, expected)


@pytest.mark.parametrize("workers", [1, 2])
def test_masked_values_stay_masked(workers):
    image, out = np.ma.array(STACK, mask=HOLES), np.ma.zeros(STACK.shape, np.int16)
    assert_array_equal(tvdd.denoise(image, 0.1, slice_axis=0, workers=workers).image.mask, HOLES)
    tvdd.denoise(image, 0.1, slice_axis=0, workers=workers, out=out)
    assert_array_equal(out.mask, HOLES)


def test_a_warning_names_its_slice():
    with pytest.warns(tvdd.TvddWarning, match="^slice 1: .*no pixel"):
        tvdd.inpaint(STACK, HOLES & (np.arange(3) != 1)[:, None, None], slice_axis=0)


@pytest.mark.parametrize("workers", [1, 2])
def test_the_first_warning_comes_before_the_work_and_is_not_repeated(workers):
    with pytest.warns(tvdd.TvddWarning) as caught:
        tvdd.denoise(STACK[[1, 1, 1]], 500, slice_axis=0, workers=workers, callback=lambda _: caught[0])
    first, rest = (str(warning.message) for warning in caught)
    assert "`alpha` 500 dwarfs" in first
    assert "in 2 more of the 3 slices" in rest


@pytest.mark.parametrize("workers", [1, 2])
def test_the_callback_ends_all_slices(workers):
    seen = []

    def stop(record):
        seen.append(record)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        tvdd.denoise(np.tile(STACK, (10, 1, 1)), 0.1, slice_axis=0, workers=workers, callback=stop)
    assert len(seen) <= workers


@pytest.mark.parametrize("axes", [3, "0", 0.5, (0, -3), (0, 1, 2), True])
def test_a_wrong_axis_is_refused(axes):
    with pytest.raises(tvdd.InputError, match="`slice_axis`"):
        tvdd.denoise(STACK, 0.1, slice_axis=axes)
