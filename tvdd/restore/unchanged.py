"""The result when there is nothing to restore: α = 0, or no pixel missing."""

import functools
import math
import tempfile

import numpy as np

from tvdd.arrays import Box, Writable, crop, from_intensity, grow, to_intensity, whole
from tvdd.engines.base import piece_size
from tvdd.engines.block import PIECE
from tvdd.engines.workers import Workers
from tvdd.model.energy import Energy
from tvdd.model.pointwise import PointwiseProblem
from tvdd.options import Settings
from tvdd.resources import fits
from tvdd.result import Result
from tvdd.solvers.loop import Monitor


def unchanged(problem: PointwiseProblem, alpha: float | None, settings: Settings, workers: Workers) -> Result:
    """The result of a problem that its input solves."""
    samples = problem.samples
    out = settings.out
    if out is None and fits(samples.result_bytes, settings.memory):
        out = np.empty(samples.array.shape, samples.result_type)
    elif out is None:
        with tempfile.TemporaryFile() as file:
            out = np.memmap(file, samples.result_type, "w+", shape=samples.array.shape)
    pieces = samples.pieces(whole(samples.shape), piece_size(settings, PIECE), stored_in=out)
    variation = workers.locally(functools.partial(_copy_piece, problem, out), pieces)
    monitor = Monitor(settings, max_iter=0)
    monitor.log(0, Energy(0.0, 0.0 if alpha is None else math.fsum(variation), 0.0))
    return monitor.result(out, alpha)


def _copy_piece(problem: PointwiseProblem, out: Writable, box: Box) -> float:
    """Copy a box to `out`, exactly if the types agree, and return its share of the TV."""
    samples, regularizer = problem.samples, problem.regularizer
    stored = np.asarray(samples.array[samples.with_channels(box)])
    same = stored.dtype.newbyteorder("=") == out.dtype.newbyteorder("=")
    out[samples.with_channels(box)] = stored if same else from_intensity(to_intensity(stored), out.dtype)
    around = grow(box, 1, samples.shape)
    lengths = regularizer.lengths(regularizer.gradient(samples.intensities(around).astype(float)))
    return float(crop(lengths, box, around).sum())
