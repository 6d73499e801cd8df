"""The stripes and their partition of unity, drawn."""

import numpy as np
from matplotlib.axes import Axes

from tvdd.arrays import Array
from tvdd.paper.drawing import COLOURS, letter, panels, titled
from tvdd.paper.outcome import Check, Outcome
from tvdd.solvers.subspace.subdomains import Subdomain, partition_of_unity, split

# Rows, stripes and overlap, as in the experiments on signals and on inpainting.
SPLITS = ((100, 2, 10), (449, 5, 28))


def decomposition() -> Outcome:
    figure, axes = panels(2, len(SPLITS), 4.6)
    rows: list[dict[str, object]] = []
    off_one = on_interfaces = 0.0
    for column, (size, stripes, overlap) in enumerate(SPLITS):
        subdomains = split(size, stripes, overlap)
        weights = np.zeros((stripes, size))
        for chi, own, local in zip(weights, subdomains, partition_of_unity(subdomains), strict=True):
            chi[own.window] = local
            on_interfaces = max(on_interfaces, np.abs(chi[own.interfaces]).max())
        off_one = max(off_one, np.abs(weights.sum(axis=0) - 1).max())
        rows += [
            {"rows": size, "stripes": stripes, "overlap": overlap, "stripe": i + 1, "row": row, "chi": chi}
            for (i, row), chi in np.ndenumerate(weights)
        ]
        _draw_stripes(axes[column], subdomains, f"{size} rows in {stripes} stripes, G = {overlap}")
        _draw_weights(axes[len(SPLITS) + column], weights)
    letter(axes)
    checks = [
        Check("The weights χᵢ sum to 1.", f"off by at most {off_one:.1e}", off_one < 1e-14),
        Check("Each χᵢ vanishes on its interfaces.", f"at most {on_interfaces:g} there", on_interfaces == 0),
    ]
    return Outcome("The splits of the experiments on signals and on inpainting.", figure, rows, checks)


def _draw_stripes(panel: Axes, subdomains: list[Subdomain], title: str) -> None:
    for i, (own, colour) in enumerate(zip(subdomains, COLOURS, strict=False), 1):
        panel.barh(i, own.stop - own.start, 0.55, own.start - 0.5, color=colour)
        marks = panel.vlines(own.interfaces, i - 0.42, i + 0.42, color="black", linewidth=1)
    numbers = range(1, len(subdomains) + 1)
    panel.set_yticks(numbers, [rf"$\Omega_{i}$" for i in numbers])
    panel.set(xlim=(-0.5, subdomains[0].rows - 0.5), ylim=(len(subdomains) + 0.6, 0.4))
    panel.legend([marks], [r"interface $\Gamma_i$"], loc="upper right")
    titled(panel, title, "row", "")


def _draw_weights(panel: Axes, weights: Array) -> None:
    for i, (chi, colour) in enumerate(zip(weights, COLOURS, strict=False), 1):
        panel.plot(chi, color=colour)
        panel.text(np.flatnonzero(chi == 1).mean(), 0.88, rf"$\chi_{i}$", color=colour, ha="center", size=11)
    panel.set_xlim(-0.5, weights.shape[1] - 0.5)
    titled(panel, "Partition of unity", "row", "weight")
