"""What an experiment hands to the report."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

# A sum of doubles can be off by this share, so a smaller rise of the energy is no rise.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Check:
    """A claim and its computed verdict. A `required` one fails only if tvdd is broken."""

    claim: str
    measured: str
    holds: bool
    required: bool = True


@dataclass(frozen=True)
class Outcome:
    """`setting` says what was run. `rows` are the figure's numbers, all with the same keys."""

    setting: str
    figure: Figure
    rows: list[dict[str, object]]
    checks: list[Check]


def energy_never_rises(runs: Iterable[Sequence[float]]) -> Check:
    steps = [(before, after) for energies in runs for before, after in itertools.pairwise(energies)]
    rises = sum(not after <= before * (1 + ROUNDING) for before, after in steps)
    return Check("The energy never rises.", f"{rises} rises in {len(steps)} sweeps", rises == 0)
