"""The adaptive regulariser against CVXPY, with A and the constants as docs/adaptive.md gives them."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import signal

import tvdd
from benchmarks import quality_cases as cases
from tests import adaptive_oracle, oracle, scans
from tests.images import complex_blocky

ADAPTIVE = {"regularizer": "adaptive", "workers": 1}


def blobs(shape, channels=None, seed=0):
    """A slanted edge and some noise, in 0..1, with any channels last."""
    rng = np.random.default_rng(seed)
    edge = sum(
        (axis + 1) * index / size for axis, (index, size) in enumerate(zip(np.indices(shape), shape, strict=True))
    )
    step = 0.2 + 0.5 * (edge > edge.mean())
    if channels:
        step = step[..., None] * rng.uniform(0.6, 1, channels)
    return step + 0.2 * rng.random(step.shape)


def planes(image, channel_axis=None):
    shape = image.shape if channel_axis is None else np.delete(image.shape, channel_axis)
    return oracle.columns(image, channel_axis).T.reshape(-1, *shape)


def span(values):
    return np.ptp(values.reshape(len(values), -1), axis=1).max()


def from_guide(guide, blur=0, tensor_blur=0.5, share=0.04):
    """A for a given guide with channels first."""
    return adaptive_oracle.matrices(guide, blur, tensor_blur, share * span(guide) * np.sqrt(len(guide)))


def within(u, known):
    return [u >= known.min(axis=0)[None], u <= known.max(axis=0)[None]]


@pytest.mark.parametrize(
    ("shape", "channels", "rgb", "spacing", "tol"),
    [
        ((37,), None, None, None, 1e-6),
        ((11, 9), None, None, (1, 2), 1e-4),
        ((11, 9), 3, True, None, 1e-6),
        ((11, 9), 3, False, None, 1e-6),
        ((4, 7, 5), None, None, (2, 1, 1.5), 1e-4),
    ],
)
def test_denoising(shape, channels, rgb, spacing, tol):
    image, axis, alpha = blobs(shape, channels), channels and -1, 0.3
    result = tvdd.denoise(image, alpha, channel_axis=axis, rgb=rgb, spacing=spacing, tol=tol, **ADAPTIVE)
    guide = adaptive_oracle.brightness(image) if rgb else planes(image, axis)
    a = adaptive_oracle.matrices(guide, *((1, 2, alpha / 30) if len(shape) < 3 else (0.9, 1.5, alpha / 20)), spacing)
    corner = min(alpha / 30, span(planes(image, axis)) / (300 if rgb else 140))

    def energy(u):
        penalty = adaptive_oracle.variation(u, shape, a, corner, bool(rgb), spacing)
        return oracle.fidelity(u, oracle.columns(image, axis)) + 2 * alpha * penalty

    oracle.check(result, energy, oracle.columns(result.image, axis), tol)


@pytest.mark.parametrize(("noise", "alpha"), [("gaussian", 0.2), ("impulse", 1.5), ("poisson", 0.3)])
def test_each_fidelity_with_a_guide_and_missing_values(noise, alpha):
    shape = (11, 9)
    image, guide = blobs(shape), 40 * blobs(shape, 2, seed=1)
    image[3:5, 2:6] = np.nan
    known = np.isfinite(image).ravel()
    data = oracle.columns(image)[known]
    corners = {"gaussian": alpha / 30, "poisson": 2 * alpha * data.mean() / 30}
    corner = np.ptp(data) / 20 if noise == "impulse" else min(corners[noise], np.ptp(data) / 140)
    u = cp.Variable((image.size, 1))
    a = from_guide(planes(guide, -1), *((0.7, 2, 0.15) if noise == "impulse" else ()))
    penalty = adaptive_oracle.variation(u, shape, a, corner)
    least = oracle.minimum(oracle.fidelity(u[known], data, noise) + 2 * alpha * penalty, within(u, data))

    result = tvdd.denoise(image, alpha, noise=noise, guide=guide, tol=1e-4, **ADAPTIVE)
    assert result.converged
    assert result.lower_bound <= least <= result.energy <= least / (1 - 1e-4)
    np.testing.assert_array_equal(np.isnan(result.image), np.isnan(image))


def test_a_fill_keeps_to_the_range_that_its_bound_needs():
    shape, rng = (11, 9), np.random.default_rng(5)
    image, guide = (rng.random((*shape, 3)) > 0.5) * 1.0, blobs(shape, seed=1)
    missing = rng.random(shape) < 0.6
    known = oracle.columns(image, -1)[~missing.ravel()]
    result = tvdd.inpaint(image, missing, channel_axis=-1, rgb=True, guide=guide, tol=1e-6, **ADAPTIVE)

    def energy(u):
        return adaptive_oracle.variation(u, shape, from_guide(guide[None]), 0.1, True, None, oracle.touching(missing))

    def constraints(u):
        return [u[~missing.ravel()] == known, *within(u, known)]

    oracle.check(result, energy, oracle.columns(result.image, -1), 1e-6, constraints)
    assert 0 <= result.image.min() <= result.image.max() <= 1
    free = cp.Variable((missing.size, 3))
    assert oracle.minimum(energy(free), constraints(free)[:1]) < result.lower_bound


def test_recovery_from_kspace():
    shape, alpha = (11, 9), 0.03
    guide, measured = blobs(shape, seed=1), np.random.default_rng(2).random(shape) < 0.5
    measured[5, 4] = True
    kspace = measured * oracle.centred_fft(7 * blobs(shape) * np.exp(0.3j))
    result = tvdd.cs_recover(kspace, measured, alpha, guide=guide, tol=1e-5, **ADAPTIVE)
    matrix = oracle.matrix_of(lambda image: oracle.centred_fft(image)[measured], shape)
    corner = 0.03 * span(oracle.columns(matrix.conj().T @ kspace[measured]).T)

    def energy(u):
        penalty = adaptive_oracle.variation(u, shape, from_guide(guide[None]), corner)
        return cp.sum_squares(oracle.residual(matrix, u, kspace[measured])) + 2 * alpha * penalty

    oracle.check(result, energy, oracle.columns(result.image), 1e-5)


@pytest.mark.parametrize(("coils", "on_grid"), [(2, True), (0, False), (2, False)])
def test_recovery_with_coils_or_a_trajectory(coils, on_grid):
    """The draft is `tv` for α/1.5 at a gap of 0.01, and sets A and ε."""
    shape, alpha = (7, 9), 0.03
    points, mask = scans.cloud(45, shape), np.random.default_rng(2).random(shape) < 0.6
    maps = complex_blocky((coils, *shape)) if coils else None

    def measure(image):
        seen = image if maps is None else maps * image
        return mask * np.stack([oracle.centred_fft(each) for each in seen]) if on_grid else scans.measure(seen, points)

    kspace, matrix = measure(complex_blocky(shape)), oracle.matrix_of(measure, shape)
    scan = {"maps": maps} | ({"mask": mask} if on_grid else {"trajectory": points, "shape": shape})
    result = tvdd.cs_recover(kspace, alpha=alpha, tol=1e-5, **scan, **ADAPTIVE)
    draft = planes(tvdd.cs_recover(kspace, alpha=alpha / 1.5, tol=1e-2, workers=1, **scan).image)

    def energy(u):
        penalty = adaptive_oracle.variation(u, shape, from_guide(draft, 0, 1.8, 0.008), 0.03 * span(draft))
        return cp.sum_squares(oracle.residual(matrix, u, kspace.ravel())) + 2 * alpha * penalty

    oracle.check(result, energy, oracle.columns(result.image), 1e-5)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_deblurring_in_colour(nonnegative):
    shape, scene, alpha, psf = (9, 7), (11, 9), 0.01, np.outer([1, 2, 1], [1, 1, 1]) / 12
    image, guide = blobs(shape, 3) - 0.2, blobs(shape, seed=1)
    options = {"channel_axis": -1, "rgb": True, "guide": guide, "nonnegative": nonnegative, "tol": 5e-6}
    result = tvdd.deblur(image, psf, alpha, **options, **ADAPTIVE)
    matrix = oracle.matrix_of(lambda plane: signal.convolve(plane, psf, "valid"), scene)
    a, u = from_guide(np.pad(guide, 1, "symmetric")[None]), cp.Variable((99, 3))
    penalty = adaptive_oracle.variation(u, scene, a, 0.01 * span(planes(image, -1)), True)
    misfit = cp.sum_squares(matrix @ u - oracle.columns(image, -1))
    least = oracle.minimum(misfit + 2 * alpha * penalty, [u >= 0] * nonnegative)
    assert result.converged
    assert result.lower_bound <= least <= result.energy <= least / (1 - 5e-6)


def test_extreme_values_do_not_set_the_scale():
    clean = blobs((41, 37))
    hit = np.random.default_rng(1).random(clean.shape) < 0.02
    hot, white = (tvdd.denoise(np.where(hit, value, clean), 0.7, noise="impulse", **ADAPTIVE) for value in (65535, 1))
    assert np.abs(hot.image - white.image).mean() < 0.01


def test_automatic_alpha_leaves_no_hot_pixel():
    clean = cases.picture("camera", 96)
    hit = np.pad(np.random.default_rng(1).random((92, 92)) < 0.01, 2)
    assert tvdd.denoise(np.where(hit, 65535, clean), noise="impulse", **ADAPTIVE).image.max() < 1.1


def test_a_huge_alpha_gives_the_mean():
    image = blobs((23, 19))
    result = tvdd.denoise(image, 1e9, max_iter=5000, **ADAPTIVE)
    assert result.converged
    np.testing.assert_allclose(result.image, image.mean(), atol=1e-6)


@pytest.mark.parametrize("shape", [(1,), (2,), (1, 1), (1, 9), (7, 1), (5, 7)])
def test_a_constant_stays_as_it_is(shape):
    image = np.full(shape, 0.25, np.float32)
    np.testing.assert_allclose(tvdd.denoise(image, 0.1, guide=image, **ADAPTIVE).image, image)
    if image.size > 1:
        image.flat[0] = np.nan
        np.testing.assert_allclose(tvdd.inpaint(image, **ADAPTIVE).image, 0.25)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_result_follows_the_scale_of_the_data_and_not_of_the_guide(factor):
    image, guide = blobs((23, 19)).astype(np.float32), blobs((23, 19), seed=1)
    missing = np.random.default_rng(2).random(image.shape) < 0.5
    for restore in (tvdd.denoise, lambda values, **options: tvdd.inpaint(values, missing, **options)):
        for first, second in ((None, None), (guide, 3 - guide / factor)):
            scaled = restore(factor * image, guide=second, **ADAPTIVE).image / factor
            np.testing.assert_allclose(scaled, restore(image, guide=first, **ADAPTIVE).image, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"guide": np.ones((5, 7))}, "`guide` is for `regularizer` adaptive"),
        ({"guide": np.ones((7, 5)), **ADAPTIVE}, "7×5 but the image is 5×7"),
        ({"rgb": True, **ADAPTIVE}, "three real channels"),
        ({"method": "sequential", **ADAPTIVE}, "use primal-dual"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(tvdd.InputError, match=words):
        tvdd.denoise(blobs((5, 7)), 0.1, **options)


def test_rounding_errors_on_a_flat_background_set_no_scale():
    drawing = np.pad(np.ones((9, 7)), 14)
    dusty = drawing + 1e-17 * np.random.default_rng(0).random(drawing.shape)
    first, second = (tvdd.denoise(blobs(drawing.shape), 0.1, guide=guide, **ADAPTIVE) for guide in (drawing, dusty))
    assert second.energy == pytest.approx(first.energy)
    assert tvdd.denoise(dusty, 0.1, max_iter=5000, **ADAPTIVE).converged
