"""The files behind --preview and the plot command. Importing this takes half a second, for matplotlib."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from tvdd import io, plots
from tvdd.arrays import Array
from tvdd.cli import interrupts
from tvdd.cli.messages import printable, say
from tvdd.cli.overwriting import refuse_clashes
from tvdd.cli.pages import cut, renumbered
from tvdd.cli.tasks import Problem
from tvdd.errors import InputError
from tvdd.result import Result

_drawing = threading.Lock()  # matplotlib's text layout is shared between figures.


def plot_logs(
    logs: Sequence[str], labels: Sequence[str], output: str, against: Literal["iteration", "seconds"]
) -> None:
    refuse_clashes([(Path(log), "log") for log in logs], [(Path(output), "the figure")])
    histories = [io.read_log(log) for log in logs]
    for log, history in zip(logs, histories, strict=True):
        if not history:
            raise InputError(f"{log}: the log has no rows: run the restoration again")
    figure = plots.convergence(list(zip(map(printable, labels), histories, strict=True)), against)
    with io.atomic_path(output) as temporary:
        figure.savefig(temporary)
    say(f"wrote {output}")


def draw_preview(path: Path, problem: Problem, result: Result, name: str) -> None:
    panels = _panels(problem, result)
    with _drawing:
        interrupts.check()
        plots.preview(panels, result, printable(name)).savefig(path)


def _panels(problem: Problem, result: Result) -> plots.Panels:
    """Small copies of the middle plane of the input and of the result."""
    picture, shape = problem.picture, problem.shape
    # Axes of length 1 are the first to go, and then the axes of the stack.
    candidates = problem.spatial_axes[::-1] if picture.stack_last else problem.spatial_axes
    hidden = sorted(candidates, key=lambda axis: (shape[axis] > 1, axis not in problem.slice_axes))[:-2]
    plane = {axis: shape[axis] // 2 for axis in hidden}
    channel_axis = renumbered(picture.channel_axis, plane)

    holes = None
    if problem.holes is not None:
        holes = plots.thumbnail(cut(problem.holes, plane, problem.spatial_axes[-len(problem.holes.shape) :]))
    before = cut(picture.samples, plane) if problem.shown is None else _shown(problem, plane)
    return plots.Panels(
        plots.thumbnail(before, channel_axis),
        plots.thumbnail(cut(result.image, plane), channel_axis),
        holes,
        title="Input" if problem.shown is None else "Zero-filled",
        cmyk=picture.color == "cmyk",
        length=max(shape),
    )


def _shown(problem: Problem, plane: dict[int, int]) -> Array:
    """A plane of what the task shows in place of its input, which it gives page by page."""
    assert problem.shown is not None
    sliced, colours = problem.slice_axes, problem.picture.channel_axis
    pages = [page for page in problem.pages if all(plane.get(axis, at) == at for axis, at in page.items())]
    kept = [axis for axis in range(len(problem.shape)) if axis not in sliced]
    planes = [cut(problem.shown(page), plane, kept) for page in pages]
    return planes[0] if colours is None else np.stack(planes, renumbered(colours, plane) or 0)
