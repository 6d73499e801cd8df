"""What the tasks that stripes solve on their own share: the survey, and the last checks before the solver."""

from dataclasses import replace

from tvdd.arrays import Box, grow
from tvdd.engines.base import piece_size
from tvdd.engines.block import PIECE
from tvdd.engines.workers import Workers
from tvdd.errors import InputError, warn
from tvdd.kernels.grid import FIXED
from tvdd.model.holes import surroundings
from tvdd.model.pointwise import PointwiseProblem
from tvdd.model.samples import Samples
from tvdd.model.survey import Survey
from tvdd.options import Settings
from tvdd.result import Result
from tvdd.solvers.dispatch import solve_pointwise

# TGV's second-order weight, relative to its first-order one.
# Fills are alike from 0.1 to 0.35 and 0.3 dB worse at 0.5. Within that range, larger converges sooner.
INPAINTING_SECOND_ORDER = 0.3
WIDEST_RANGE, LEAST_RELATIVE_ALPHA = 1e30, 1e-10
NO_DATA = "if the extremes mean no data, set them to NaN or mask them"


def survey_of(samples: Samples, box: Box, settings: Settings, workers: Workers) -> Survey:
    size, resumable = PIECE if workers.client is None else 8 * PIECE, settings.work_dir is not None
    # The digest depends on the pieces, and must survive a change of `memory`.
    pieces = samples.pieces(box, size if resumable else piece_size(settings, size))
    return Survey.of(samples, pieces, workers.anywhere, digest=resumable)


def as_fill(problem: PointwiseProblem) -> PointwiseProblem:
    """The limit as α falls to 0, in which known values are fixed."""
    return replace(problem, alpha=0.5, fidelity=FIXED)


def solve_striped(problem: PointwiseProblem, settings: Settings, workers: Workers) -> Result:
    if problem.fidelity == FIXED:
        problem = _around_holes(problem, settings, workers)
    span = check_range(problem.survey)
    if problem.radius < LEAST_RELATIVE_ALPHA and problem.detail is not None:
        warn(f"the values span {span}, and α is lost in rounding at the extremes: {NO_DATA}")
    return solve_pointwise(problem, settings, workers)


def _around_holes(problem: PointwiseProblem, settings: Settings, workers: Workers) -> PointwiseProblem:
    """With known values fixed, only the box around the holes matters."""
    assert problem.survey.holes is not None
    around = grow(problem.survey.holes, surroundings(problem.regularizer), problem.samples.shape)
    if around == problem.region:
        return problem
    survey = survey_of(problem.samples, around, settings, workers)
    if not survey.known.all():
        raise InputError("the holes are surrounded by no data, so there is nothing to fill from: check the mask")
    return replace(problem, survey=survey, region=around)


def check_range(survey: Survey) -> str:
    """The range, as text. A marker such as −3.4e38 would take all the digits and nearly all the energy."""
    low, high = float(survey.low.min()), float(survey.high.max())
    span = f"{low:.3g} to {high:.3g}"
    if high - low >= WIDEST_RANGE:
        raise InputError(f"the values span {span}, too wide a range to work in: {NO_DATA}")
    return span
