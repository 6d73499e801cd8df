"""How tvdd's time and memory change with the size and the kind of image."""

import functools
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from skimage import restoration

import tvdd
from benchmarks import measure
from benchmarks.inputs import ALPHA, camera, volume_slice
from tvdd.arrays import Array

STEPS = 64


def main() -> None:
    measure.print_table(["Measure", "Value"], _rows())


def _steps(image: Array, **options: Any) -> Callable[[], object]:
    """A call that takes exactly STEPS steps, as this α needs more."""
    return functools.partial(tvdd.denoise, image, 0.3, max_iter=STEPS, **options)


def _ratio(first: tuple[Array, dict[str, Any]], second: tuple[Array, dict[str, Any]]) -> str:
    """Of the times per sample."""
    times = measure.medians(*(_steps(image, **options) for image, options in (first, second)))
    one, other = (1e9 * time / image.size / STEPS for time, (image, _) in zip(times, (first, second), strict=True))
    return f"{one / other:.2f} ({one:.2f} and {other:.2f} ns per sample and step)"


def _bytes_per_pixel(run: Callable[[Array], object], image: Array) -> float:
    tracemalloc.start()
    try:
        run(image)
        return tracemalloc.get_traced_memory()[1] / image.size
    finally:
        tracemalloc.stop()


def _rows() -> Iterator[list[str]]:
    grey = camera(2048)
    colour = np.stack([grey, grey.T, grey[::-1]], axis=-1)
    yield ["colour over grey, 2048²", _ratio((colour, {"channel_axis": -1}), (grey, {}))]
    for depth, side in ((256, 256), (64, 512)):
        volume = np.stack([volume_slice(index, side) for index in range(depth)])
        yield [f"{depth}×{side}×{side} over 2048²", _ratio((volume, {}), (grey, {}))]
    yield ["one worker over two, 4096²", _ratio((camera(4096), {"workers": 1}), (camera(4096), {"workers": 2}))]
    yield ["8192² over 1024²", _ratio((camera(8192), {}), (camera(1024), {}))]

    ours = _bytes_per_pixel(functools.partial(tvdd.denoise, alpha=ALPHA), grey)
    theirs = _bytes_per_pixel(functools.partial(restoration.denoise_tv_chambolle, max_num_iter=3), grey)
    yield ["peak bytes per pixel beyond the input, 2048²", f"{ours:.1f} (scikit-image {theirs:.1f})"]

    given, chosen = measure.medians(lambda: tvdd.denoise(grey, ALPHA), lambda: tvdd.denoise(grey))
    yield ["automatic α over a given one, 2048²", f"{chosen / given:.2f}"]
    for alpha in (1, 10):
        yield [f"denoise 512², α = {alpha}", _effort(functools.partial(tvdd.denoise, camera(512), alpha))]
    large = camera(4096)[:3000, :4000]
    for side in (32, 100, 300):
        hole = np.zeros(large.shape, bool)
        hole[1100 : 1100 + side, 1200 : 1200 + side] = True
        yield [f"a {side}×{side} hole in 12 megapixels", _effort(functools.partial(tvdd.inpaint, large, hole))]


def _effort(run: Callable[[], tvdd.Result]) -> str:
    return f"{measure.seconds_text(measure.medians(run)[0])}, {run().iterations} steps"
