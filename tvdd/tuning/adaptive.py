"""The adaptive regulariser's guide and corner, for each kind of task. `docs/adaptive.md` has them as a table."""

import math
from dataclasses import replace
from typing import NamedTuple

from tvdd.kernels.grid import ABSOLUTE, FIXED, KULLBACK_LEIBLER
from tvdd.kernels.metric import COLORS
from tvdd.model.adaptive import Adaptive
from tvdd.model.guide import Guide
from tvdd.model.pointwise import PointwiseProblem
from tvdd.model.samples import Samples
from tvdd.model.survey import Survey
from tvdd.options import Settings

# All were fitted on the first group of `benchmarks/quality_cases.py` and a third of the real noisy pictures.
# Halving or doubling a share costs under 0.1 dB.

# A noisy guide: its blur, and k as a share of α.
NOISY_BLUR, NOISY_CONTRAST = 1.0, 1 / 25
# A clean guide: its blur, and k as a share of its range, per channel.
CLEAN_BLUR, CLEAN_CONTRAST = 0.7, 0.01
# ε as a share of α, but at most a share of the range: a larger α could otherwise not smooth any more.
NOISE_CORNER, LARGEST_NOISE_CORNER = 1 / 40, 1 / 250
# ε as a share of the range, between known pixels and between impulses.
FILL_CORNER, IMPULSE_CORNER = 0.1, 0.01
# The gap at which drafts stop. A tenth of it changes the final picture by under 0.05 dB, except in wide holes.
DRAFT_TOL = 1e-2
# The best α is about this many times TV's. The weight of brightness adds to it for RGB.
GREY_STRENGTH, COLOR_STRENGTH, IMPULSE_STRENGTH = 2.7, 4.5, 2.0


class Recipe(NamedTuple):
    """For a task with an operator: how many times TV's α suits it, and ε as a share of the image's range."""

    strength: float
    corner: float

    def alpha(self, for_tv: float, settings: Settings) -> float:
        return for_tv * self.strength if settings.regularizer == "adaptive" else for_tv


RECOVERY, DEBLURRING = Recipe(1.5, 0.03), Recipe(4.0, 0.01)


def strength(problem: PointwiseProblem, rgb: bool) -> float:
    if problem.fidelity == ABSOLUTE:
        return IMPULSE_STRENGTH
    return COLOR_STRENGTH if rgb else GREY_STRENGTH


def span(samples: Samples, survey: Survey) -> float:
    """The widest range of a channel, in tvdd's units. A constant image counts as spanning 1."""
    return float((survey.high - survey.low).max()) / samples.unit or 1.0


def clean_guide(samples: Samples, survey: Survey) -> Guide:
    """The caller's guide, or an earlier pass's result."""
    contrast = CLEAN_CONTRAST * span(samples, survey) * math.sqrt(samples.channels)
    return Guide(samples, survey, CLEAN_BLUR, contrast)


def noisy_guide(problem: PointwiseProblem, samples: Samples, survey: Survey, rgb: bool) -> Guide:
    """A picture that has the problem's noise in it."""
    brightness = rgb and samples.channels == COLORS
    return Guide(samples, survey, NOISY_BLUR, NOISY_CONTRAST * _squared_alpha(problem), brightness)


def adapted(problem: PointwiseProblem, rgb: bool, guide: Guide | None = None) -> PointwiseProblem:
    """The problem with the adaptive regulariser that suits its α. With no `guide`, the data is its own."""
    guide = guide or noisy_guide(problem, problem.samples, problem.survey, rgb)
    regularizer = Adaptive(problem.regularizer.weights, guide=guide, corner=_corner(problem), color=rgb)
    return replace(problem, regularizer=regularizer)


def _corner(problem: PointwiseProblem) -> float:
    widest = span(problem.samples, problem.survey)
    if problem.fidelity in (FIXED, ABSOLUTE):
        return widest * (FILL_CORNER if problem.fidelity == FIXED else IMPULSE_CORNER)
    return min(NOISE_CORNER * _squared_alpha(problem), LARGEST_NOISE_CORNER * widest)


def _squared_alpha(problem: PointwiseProblem) -> float:
    """The α that would smooth as much with a squared fidelity. For counts g the fidelity is near (u − g)²/2g."""
    if problem.fidelity != KULLBACK_LEIBLER:
        return problem.alpha
    return 2 * problem.alpha * (float(problem.survey.mean.mean()) / problem.samples.unit or 1.0)
