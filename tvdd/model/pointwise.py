"""Problems whose fidelity looks at one pixel at a time: denoising and inpainting.

These are the ones that stripes solve on their own. The kernels see them shifted and scaled to unit range.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tvdd.arrays import Array, Box, float_type
from tvdd.kernels.grid import KULLBACK_LEIBLER, SQUARED, field_counts
from tvdd.kernels.sums import Sums
from tvdd.model.energy import Energy
from tvdd.model.regularizer import Regularizer
from tvdd.model.samples import Samples, per_channel
from tvdd.model.survey import Survey
from tvdd.options import Settings


@dataclass(frozen=True)
class PointwiseProblem:
    """Minimise Σ fidelity(u, g) + 2α·TV(u), the sum being over known pixels, within `region`.

    `fidelity` is one of the kinds in `kernels.grid`. FIXED goes with α = ½, so that the energy is the TV.
    `survey` describes the region, and `dtype` is the precision to work in.
    """

    samples: Samples
    survey: Survey
    region: Box
    alpha: float
    regularizer: Regularizer
    fidelity: int = SQUARED
    dtype: np.dtype[Any] = np.dtype(np.float32)  # noqa: RUF009

    @staticmethod
    def memory_need(shape: tuple[int, ...], channels: int, settings: Settings) -> int:
        """The bytes for the kernels' fields, their flags and the result, should it come to double precision."""
        fields = field_counts(len(shape), settings.regularizer == "tgv", settings.regularizer == "adaptive")[1]
        return math.prod(shape) * channels * (8 * (fields + 1) + 1)

    @functools.cached_property
    def _frame(self) -> tuple[Array, float]:
        """The stored values that become 0, per channel, and the stored step that becomes 1."""
        low, high = self.survey.low, self.survey.high
        if self.fidelity == KULLBACK_LEIBLER:  # Counts cannot be shifted.
            return np.zeros(len(low), self.samples.result_type), float(high.max()) or 1.0
        centre = (low / 2 + high / 2).astype(self.samples.result_type).real
        return centre, float((high - low).max()) or 1.0

    @property
    def scale(self) -> float:
        """The intensity that counts as 1."""
        return self._frame[1] / self.samples.unit

    @property
    def radius(self) -> float:
        """α in the scaled problem, which is the radius of its dual ball."""
        return self.alpha / self.scale if self.fidelity == SQUARED else self.alpha

    @property
    def reach(self) -> int:
        """How many samples away a term of the energy or its bound looks."""
        return 1 if self.regularizer.second_order is None else 2

    @property
    def strongly_convex(self) -> bool:
        return self.fidelity == SQUARED and self.survey.holes is None

    @property
    def certified(self) -> bool:
        """Other bounds rest on minimisers staying within the data's range, which TGV's do not."""
        return self.regularizer.second_order is None or self.strongly_convex

    def normalise(self, stored: Array, out: Array) -> None:
        """Write stored values, channels first, to `out` in the scaled problem's units."""
        centre, step = self._frame
        exact = np.result_type(float_type(stored.dtype), out)
        with np.errstate(all="ignore"):  # What lies under a mask may be anything.
            shifted = np.subtract(stored, per_channel(centre, stored, exact), dtype=exact)
            np.divide(shifted, step, out=out)

    def intensities(self, scaled: Array) -> Array:
        """The inverse of `normalise`, but in tvdd's units."""
        image = np.multiply(scaled, self.scale, dtype=np.result_type(self._frame[0], scaled))
        image += per_channel(self._frame[0].astype(float) / self.samples.unit, image, image.dtype)
        return image

    def bound(self, sums: Sums) -> float:
        """The scaled problem's lower bound less what rounding may add, or its uncertified estimate."""
        # The bound is concave in p and at least 0 at p = 0, so shrinking p into the ball costs at most this.
        feasible = 1 / max(1.0, math.sqrt(sums.largest) / self.radius) - 4 * self._eps
        bound = feasible * sums.bound - 4 * self._eps * sums.exposure
        return bound if self.certified else bound - 2 * sums.residual

    def energy(self, sums: Sums) -> Energy:
        """From sums over the scaled problem to the caller's units."""
        unit = self.scale**2 if self.fidelity == SQUARED else self.scale
        rounding = self.regularizer.rounding * self._eps * (self.radius * sums.steepness + sums.exposure)
        return Energy(
            sums.fidelity * unit,
            sums.tv * self.scale,
            self.alpha,
            self.bound(sums) * unit,
            rounding * unit,
            self.certified,
        )

    @property
    def _eps(self) -> float:
        return float(np.finfo(self.dtype).eps)
