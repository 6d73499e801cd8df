"""What `denoise` and `inpaint` check and report about the noise."""

from dataclasses import replace

from tvdd.errors import InputError, warn
from tvdd.model.pointwise import PointwiseProblem
from tvdd.model.samples import Samples
from tvdd.options import Settings
from tvdd.result import Result
from tvdd.tuning.denoising import Choice, tune, tune_adaptive
from tvdd.tuning.noise import NoiseLevel

# The noise in a camera's red, green and blue differs by a factor of up to about 2.
UNEQUAL_NOISE = 3


def automatic_choice(
    problem: PointwiseProblem, settings: Settings, sigma: float | None = None, offset: float | None = None
) -> Choice:
    adaptive = settings.regularizer == "adaptive"
    choice = tune_adaptive(problem, settings, sigma, offset) if adaptive else tune(problem, sigma, offset)
    if choice.noise is not None and sigma is None:
        _check_channels(problem.samples, choice.noise)
    return choice


def with_measurements(result: Result, choice: Choice) -> Result:
    gain, offset = choice.photons or (None, None)
    return replace(result, sigma=choice.noise.sigma if choice.noise else None, gain=gain, offset=offset)


def _check_channels(samples: Samples, noise: NoiseLevel) -> None:
    """A constant channel has no noise and comes to no harm. A complex value's parts cannot be restored apart."""
    sigmas = [sigma for sigma in noise.sigmas if sigma > 0]
    if samples.array.dtype.kind != "c" and sigmas and max(sigmas) > UNEQUAL_NOISE * min(sigmas):
        warn(
            f"one channel has over {UNEQUAL_NOISE} times another's noise, and one α will blur the cleaner: "
            "restore each on its own with `per_channel` (in Python, give the channels' axis as slice_axis)"
        )


def check_counts(problem: PointwiseProblem, offset: float | None, automatic: bool) -> None:
    samples, survey = problem.samples, problem.survey
    if samples.array.dtype.kind == "c":
        raise InputError("`noise` poisson needs counts, but the image has complex values")
    if offset is None and not automatic and survey.low.min() < 0:
        raise InputError("`noise` poisson needs counts, but some values are negative: give `offset`, or `alpha` auto")
    if offset and offset * samples.unit >= survey.high.max() and survey.known.any():
        levels = f"{samples.array.dtype.name} counts as 0..1, so give {offset / samples.unit:.4g}"
        raise InputError(f"`offset` {offset:g} is above every value: {levels if samples.unit > 1 else 'lower it'}")
