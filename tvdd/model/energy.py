"""Where an iterate stands."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Energy:
    """The terms of J at one iterate, in the caller's units.

    `rounding` is how far rounding alone can keep J above its bound. If not `certified`, `lower_bound` is
    only J less the residuals of the optimality conditions: good to stop on, but never reported.
    """

    fidelity: float
    tv: float
    alpha: float
    lower_bound: float = 0.0
    rounding: float = 0.0
    certified: bool = True

    @property
    def total(self) -> float:
        return self.fidelity + 2 * self.alpha * self.tv
