"""The paper's methods through the public functions."""

import math
import threading
import time
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from scipy import signal
from scipy.sparse.linalg import LinearOperator

import tvdd
from tests import oracle
from tvdd.resources import parse_size

pytestmark = [pytest.mark.parametrize("method", ["sequential", "parallel"]), pytest.mark.filterwarnings("error")]


def noise(*shape):
    return np.random.default_rng(3).random(shape)


def check(result, energy_of, image, tol=1e-3):
    oracle.check(result, energy_of, image, tol)
    assert [row.iteration for row in result.history] == list(range(len(result.history)))
    assert result.history[0].tv == 0
    assert np.diff([row.energy for row in result.history]).max() <= 0


@pytest.mark.parametrize(
    ("image", "channel_axis", "options"),
    [
        (noise(30), None, {"stripes": 3, "overlap": 5}),
        (noise(14, 9), None, {"stripes": 4, "overlap": 1}),
        (noise(12, 3, 7), 1, {"regularizer": "anisotropic"}),
        (noise(8, 6) + 1j * noise(6, 8).T, None, {"strip_width": 2}),
        (noise(7, 4, 5), None, {"spacing": (3, 1, 2), "inner_iter": 1}),
        (noise(6, 3, 4, 2), None, {}),
        (noise(1, 20), None, {}),
    ],
)
def test_denoise(method, image, channel_axis, options):
    result = tvdd.denoise(image, 0.03, channel_axis=channel_axis, method=method, **options)
    shape = tuple(size for axis, size in enumerate(image.shape) if axis != channel_axis)

    def energy(u):
        tv = oracle.variation(u, shape, options.get("regularizer", "tv"), options.get("spacing"))
        return oracle.fidelity(u, oracle.columns(image, channel_axis)) + 0.06 * tv

    assert (result.image.shape, result.image.dtype) == (image.shape, image.dtype)
    check(result, energy, oracle.columns(result.image, channel_axis), 1e-4)


def test_inpaint_takes_the_papers_alpha_and_ignores_what_is_masked(method):
    image, missing = noise(16, 10), noise(10, 16).T < 0.2
    result = tvdd.inpaint(np.where(missing, np.nan, image), missing, method=method)
    known = ~missing.ravel()

    def energy(u):
        return oracle.fidelity(u[known], oracle.columns(image)[known]) + 0.02 * oracle.variation(u, image.shape)

    assert result.alpha == 0.01
    check(result, energy, oracle.columns(result.image))


@pytest.mark.parametrize("real", [True, False])
def test_cs_recover(method, real):
    measured = noise(10, 8) < 0.6
    measured[5, 4] = True
    kspace = oracle.centred_fft(noise(8, 10).T)
    result = tvdd.cs_recover(kspace, measured, 0.01, real=real, method=method, overlap=6)
    matrix = oracle.matrix_of(lambda u: oracle.centred_fft(u)[measured], kspace.shape)

    def energy(u):
        return cp.sum_squares(oracle.residual(matrix, u, kspace[measured])) + 0.02 * oracle.variation(u, (10, 8))

    check(result, energy, oracle.columns(result.image))


def test_deblur(method):
    psf, blurred = np.array([[1, 6, 1], [0, 2, 0], [0, 1, 1]]) / 12, noise(10, 8)
    result = tvdd.deblur(blurred, psf, 0.005, method=method, overlap=6)
    matrix, u = (oracle.matrix_of(lambda u: signal.convolve2d(u, psf, "valid"), (12, 10)), cp.Variable((120, 1)))
    least = oracle.minimum(cp.sum_squares(matrix @ u[:, 0] - blurred.ravel()) + 0.01 * oracle.variation(u, (12, 10)))
    assert result.converged
    assert result.image.shape == blurred.shape
    assert result.lower_bound <= least * (1 + 1e-8) <= result.energy <= least / (1 - 1e-3)


@pytest.mark.parametrize("norm", [1e-20, 1.0, 1e15])
def test_solve_with_any_norm(method, norm):
    generator = np.random.default_rng(4)
    matrix, data = generator.standard_normal((40, 24)), 5 * generator.standard_normal(40)
    result = tvdd.solve(norm * matrix, data, 0.5 * norm, shape=(8, 3), method=method)

    def energy(u):
        return cp.sum_squares(matrix @ u[:, 0] - data) + oracle.variation(u, (8, 3))

    check(result, energy, oracle.columns(norm * result.image))


def test_a_callers_operator_is_entered_by_one_thread_at_a_time(method):
    busy = threading.Lock()

    def double(x):
        assert busy.acquire(blocking=False)
        time.sleep(1e-4)  # Lets another thread run.
        busy.release()
        return 2 * x

    operator = LinearOperator((40, 40), double, double, dtype=float)
    assert tvdd.solve(operator, noise(40), 0.01, shape=40, method=method, stripes=4, workers=4).converged


def test_ten_ones_stall_at_six_sevenths(method):
    result = tvdd.denoise(np.ones(10), 1, method=method, stripes=2, overlap=4)
    np.testing.assert_allclose(result.image, 6 / 7, atol=1e-4)
    assert (result.status, result.converged, result.gap) == ("stalled", False, 1)
    assert result.energy == pytest.approx(10 / 49, rel=1e-3)
    np.testing.assert_allclose(tvdd.denoise(np.ones(10), 1, stripes=2, overlap=4).image, 1, atol=1e-12)


def test_a_stall_in_two_dimensions_reports_its_true_gap(method):
    image = noise(16, 8)
    result = tvdd.denoise(image, 0.5, method=method, stripes=3, overlap=2)
    u = cp.Variable((image.size, 1))
    least = oracle.minimum(oracle.fidelity(u, oracle.columns(image)) + oracle.variation(u, image.shape))
    true_gap = 1 - least / result.energy
    assert result.status == "stalled"
    assert 1e-3 < true_gap <= result.gap + 1e-8 <= true_gap + 1e-4


def test_a_slow_projection_is_not_taken_for_a_stall(method):
    # One stripe has no interface to stall at. This α flattens the image, which takes Chambolle many steps.
    image = noise(120, 120) - 0.48
    result = tvdd.denoise(image, 2, method=method, stripes=1, tol=1e-3)
    assert result.history[1].energy == result.history[0].energy
    assert result.converged


@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_least_energy_of_zero_is_recognised(method, value):
    result = tvdd.denoise(np.full((6, 5), value), 1, method=method, stripes=1)
    assert result.converged
    np.testing.assert_allclose(result.image, value, atol=1e-12)


def test_options_reach_the_method_and_not_its_bound(method):
    image, out, rows = (255 * noise(20, 9, 3)).astype(np.uint8), np.zeros((20, 9, 3), np.uint8), []
    options = {"channel_axis": -1, "method": method, "max_iter": 2, "tol": 1e-9, "inner_iter": 1}
    plain = tvdd.denoise(image, 0.1, **options)
    result = tvdd.denoise(image, 0.1, out=out, callback=rows.append, **options)
    assert (result.status, result.iterations, plain.image.dtype) == ("max_iter", 2, np.float32)
    assert tuple(rows) == result.history
    assert result.image is out
    np.testing.assert_array_equal(out, np.rint(255 * plain.image))
    assert math.isclose(result.lower_bound, tvdd.denoise(image, 0.1, channel_axis=-1).energy, rel_tol=1e-4)


def test_threads_do_not_change_the_result(method):
    one, four = (
        tvdd.denoise(noise(40, 30), 0.1, method=method, stripes=4, workers=count, max_iter=5) for count in (1, 4)
    )
    np.testing.assert_array_equal(one.image, four.image)


@pytest.mark.parametrize("shape", [(60_000,), (300, 200), (24, 50, 50)])
def test_it_keeps_within_the_memory_it_asks_for(method, shape):
    image, options = noise(*shape), {"method": method, "stripes": 4, "max_iter": 2, "workers": 4}
    with pytest.raises(tvdd.InputError, match="works in memory and needs about") as refusal:
        tvdd.denoise(image, 0.02, memory="1MB", **options)
    asked = parse_size(str(refusal.value).split("about ")[1].split(":")[0])
    tvdd.denoise(image[:8], 0.02, method=method, max_iter=1)  # Loads the kernels.
    tracemalloc.start()
    try:
        tvdd.denoise(image, 0.02, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert asked / 2 < peak <= asked


def test_an_impossible_split_is_refused(method):
    with pytest.raises(tvdd.InputError, match="set `stripes` to 3"):
        tvdd.denoise(noise(10, 4), 0.1, method=method, stripes=4, overlap=2)
