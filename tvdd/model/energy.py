"""Where an iterate stands."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Energy:
    """The terms of J at one iterate, in the caller's units.

    `rounding` is how far rounding alone can keep J above its bound. If not `certified`, `lower_bound` is
    only J less the residuals of the optimality conditions: good to stop on, but never reported.

    An energy within `rounding` counts as 0 only if the data is `fitted` to within the result's own rounding: a large α
    makes `rounding` large too. `detail_gap` is the relative gap of what extreme values would hide.
    """

    fidelity: float
    tv: float
    alpha: float
    lower_bound: float = 0.0
    rounding: float = 0.0
    certified: bool = True
    fitted: bool = True
    detail_gap: float | None = None

    @property
    def total(self) -> float:
        return self.fidelity + 2 * self.alpha * self.tv

    @property
    def lasting(self) -> bool:
        """Whether the bound counts for later iterates too. An estimate does where `detail_gap` has the last word."""
        return self.certified or self.detail_gap is not None
