"""TGV's weights and deblurring's α, against scikit-image."""

import numpy as np
import pytest
from skimage import data, restoration

import tvdd
from benchmarks import quality
from benchmarks import quality_cases as cases
from benchmarks.quality_cases import picture, psnr


def test_tgv_inpaints_as_well_as_biharmonic():
    gains = []
    for name in ("camera", "coins", "coffee"):
        for damage in (quality.masked(cases.writing, 16), quality.masked(cases.scatter, 0.5)):
            case = damage(picture(name, 121))
            ours, theirs = quality.inpaint(case, regularizer="tgv"), quality.biharmonic(case)
            gains.append(psnr(case.clean, ours) - psnr(case.clean, theirs))
    assert np.mean(gains) > -0.05


def test_tgv_leaves_no_staircase_on_a_ramp():
    ramp = np.tile(np.linspace(0, 1, 131), (97, 1))
    noisy = cases.gaussian_noise(ramp, 15)
    tv, tgv = (tvdd.denoise(noisy, regularizer=name).image for name in ("tv", "tgv"))
    level_steps = [np.mean(np.diff(image) < 0.1 / 130) for image in (tv, tgv)]
    assert level_steps[1] < 0.02 < 0.2 < level_steps[0]
    assert psnr(ramp, tgv) > psnr(ramp, tv) + 3


@pytest.mark.parametrize("level", [0, 8])
@pytest.mark.parametrize("psf", ["gaussian:1.5", "disk:3", "motion:9,30"])
def test_deblurring_beats_scikit_image_up_to_the_borders(psf, level):
    case = quality.blurry(psf, level)(picture("coins", 111))
    rivals = [quality.padded(method, case) for method in (restoration.richardson_lucy, quality.wiener)]
    ours, border = quality.deblur(case), np.ones(case.clean.shape, bool)
    border[5:-5, 5:-5] = False
    assert psnr(case.clean, ours) > max(psnr(case.clean, rival) for rival in rivals)
    assert psnr(case.clean[border], ours[border]) > psnr(case.clean[border], case.damaged[border])


def test_deblurring_alpha_follows_the_scale():
    case = quality.blurry("disk:2", 3)(picture("camera", 75))
    alphas = [tvdd.deblur(image, case.known, max_iter=1).alpha for image in (case.damaged, 1e6 * case.floats)]
    assert alphas[1] == pytest.approx(1e6 * alphas[0], rel=1e-4)


@pytest.mark.parametrize("image", [np.zeros((9, 7)), np.full((9, 7), 3.0), np.pad(np.ones((5, 5)), 4)])
def test_deblurring_alpha_is_positive_without_noise(image):
    assert tvdd.deblur(image, np.ones((3, 3)), max_iter=1).alpha > 0


def test_no_extreme_impulse_survives_the_automatic_alpha():
    image = data.camera()[:256, -256:] / 255
    image[np.random.default_rng(0).random(image.shape) < 0.005] = 65535
    image[0, 0] = image[0, 60] = image[50:52, 70:72] = 65535
    assert tvdd.denoise(image, noise="impulse").image.max() < 1.01
