"""The look that the figures share."""

import itertools
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from tvdd.arrays import Array
from tvdd.solvers.subspace.subdomains import Subdomain

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")
METHOD_COLOURS = {"sequential": COLOURS[0], "parallel": COLOURS[1], "primal-dual": COLOURS[2]}
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.4,
    "savefig.dpi": 200,
}
WIDTH = 9.0  # Inches.


def panels(rows: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def letter(axes: list[Axes]) -> None:
    """Put (a), (b) and so on before the titles."""
    for index, panel in enumerate(axes):
        panel.set_title(f"({chr(ord('a') + index)}) {panel.get_title('left')}")


def titled(panel: Axes, title: str, x: str, y: str) -> None:
    panel.set_title(title)
    panel.set(xlabel=x, ylabel=y)


def show(panel: Axes, image: Array, title: str, signed: float | None = None) -> AxesImage:
    """Draw a picture from 0 to 1, or a difference from −`signed` to `signed`."""
    panel.set_title(title)
    panel.set_axis_off()
    if signed is None:
        return panel.imshow(image, "gray", vmin=0, vmax=1)
    return panel.imshow(image, "RdBu_r", vmin=-signed, vmax=signed)


def chart(panel: Axes, shape: tuple[int, ...], title: str, x: str, y: str) -> Axes:
    """Axes that, with their labels, take the room of a picture of that shape, so that the grid stays even."""
    panel.set_title(title)
    panel.set_axis_off()
    panel.set_box_aspect(shape[0] / shape[1])
    inner = panel.inset_axes((0.23, 0.16, 0.74, 0.82), xlabel=x, ylabel=y)
    inner.set_in_layout(False)
    return inner


def mark_overlaps(panel: Axes, subdomains: list[Subdomain]) -> None:
    """Tint the rows of a picture that two stripes share."""
    for upper, lower in itertools.pairwise(subdomains):
        edges = (lower.start - 0.5, upper.stop - 0.5)
        panel.axhspan(*edges, facecolor=(COLOURS[4], 0.2), edgecolor=COLOURS[4], linewidth=0.8)
