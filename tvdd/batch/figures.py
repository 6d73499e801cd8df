"""The files behind --preview and the plot command. Importing this takes half a second, for matplotlib."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from tvdd import io, plots
from tvdd.batch import shutdown
from tvdd.batch.clashes import refuse_clashes
from tvdd.batch.tasks.base import Inputs
from tvdd.errors import InputError, printable
from tvdd.result import Result
from tvdd.slices import renumbered, take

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


def draw_preview(path: Path, inputs: Inputs, result: Result, name: str) -> None:
    panels = _panels(inputs, result)
    with _drawing:
        shutdown.check()
        plots.preview(panels, result, printable(name)).savefig(path)


def _panels(inputs: Inputs, result: Result) -> plots.Panels:
    """Small copies of the middle plane of the input and of the result."""
    picture, shape = inputs.picture, inputs.shape
    # Axes of length 1 are the first to go, and then the axes of the stack.
    candidates = inputs.spatial_axes[::-1] if picture.stack_last else inputs.spatial_axes
    hidden = sorted(candidates, key=lambda axis: (shape[axis] > 1, axis not in inputs.slice_axes))[:-2]
    plane = {axis: shape[axis] // 2 for axis in hidden}
    channel_axis = renumbered(picture.channel_axis, plane)

    holes = None
    if inputs.holes is not None:
        holes = plots.thumbnail(take(inputs.holes, plane, inputs.spatial_axes[-len(inputs.holes.shape) :]))
    before = picture.masked if inputs.zero_filled is None else inputs.zero_filled()
    return plots.Panels(
        plots.thumbnail(take(before, plane), channel_axis),
        plots.thumbnail(take(result.image, plane), channel_axis),
        holes,
        title="Input" if inputs.zero_filled is None else "Zero-filled",
        cmyk=picture.color == "cmyk",
        length=max(shape),
    )
