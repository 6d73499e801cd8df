"""Whole processes, from the shell's point of view."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from benchmarks import measure
from benchmarks.inputs import ALPHA, camera
from benchmarks.quality_cases import eight_bit

SCRIPT = f"""
from skimage import img_as_ubyte, io, restoration
io.imsave("theirs.png", img_as_ubyte(restoration.denoise_tv_chambolle(io.imread("in.png"), {ALPHA})))
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(eight_bit(camera(512))).save(Path(folder, "in.png"))

        def python(*arguments: str, **variables: str) -> None:
            environment = os.environ | variables
            subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True)

        denoise = functools.partial(python, "-m", "tvdd", "denoise", "in.png")
        script = functools.partial(python, "-c", SCRIPT)
        rows = [
            measure.race(
                "`tvdd denoise` of a 512² PNG, α given",
                lambda: denoise("--alpha", str(ALPHA)),
                "a scikit-image script",
                script,
            ),
            measure.race("the same, automatic α", denoise, "the same script", script),
        ]
        first = measure.timed(lambda: denoise(NUMBA_CACHE_DIR=str(Path(folder, "cache"))))[0]
        rows.append(["the very first run, which compiles", measure.seconds_text(first), "", "", ""])
        rows.append(
            [
                "`tvdd --help`",
                measure.seconds_text(measure.medians(lambda: python("-m", "tvdd", "--help"))[0]),
                "",
                "",
                "",
            ]
        )
    measure.print_table(measure.RACE_HEADINGS, rows)
