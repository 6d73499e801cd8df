"""α for denoising."""

import numpy as np

from tvdd.engines.workers import Workers
from tvdd.kernels.grid import SQUARED
from tvdd.model.pointwise import PointwiseProblem


def denoising_alpha(problem: PointwiseProblem, sigma: float | None, workers: Workers) -> float:
    """In proportion to the noise, which is estimated from the finest differences unless `sigma` gives it."""
    if problem.fidelity != SQUARED:
        return 0.3
    if sigma is None:
        detail = problem.samples.intensities(
            tuple(slice(0, min(size, 256)) for size in problem.samples.shape)
        )
        for axis in range(1, detail.ndim):
            detail = np.diff(detail, axis=axis) / np.sqrt(2) if detail.shape[axis] > 1 else detail
        sigma = float(np.median(np.abs(detail))) / 0.6745
    return 0.75 * sigma
