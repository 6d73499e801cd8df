"""The state after a round, in one file for each stripe."""

import dataclasses
import math
import uuid
from pathlib import Path

import numpy as np

from tvdd.arrays import Array, Box, RawArray, box_shape, crop, intersect, pieces, within
from tvdd.decomposition import Decomposition
from tvdd.durability import flush
from tvdd.engines.block import PIECE, field_counts
from tvdd.model.pointwise import PointwiseProblem


@dataclasses.dataclass(frozen=True)
class Round:
    """The files of one round. They are `durable` if a later run may resume from them."""

    problem: PointwiseProblem
    split: Decomposition
    folder: Path
    durable: bool

    def file(self, index: int, stripe: Box) -> RawArray:
        shape = (field_counts(self.problem)[0], *box_shape(stripe))
        return RawArray(self.folder / f"{index}.raw", shape, self.problem.dtype)

    def is_whole(self) -> bool:
        files = [self.file(index, stripe) for index, stripe in enumerate(self.split.stripes)]
        return all(
            file.path.is_file() and file.path.stat().st_size == math.prod(file.shape) * file.dtype.itemsize
            for file in files
        )

    def read_into(self, values: Array, box: Box) -> None:
        """Fill `values` with the first fields of the state in a box."""
        for index, stripe in self.split.owners(box):
            shared = intersect(stripe, box)
            stored = (slice(0, len(values)), *within(shared, stripe))
            self.file(index, stripe).read_into(crop(values, shared, box), stored)

    def image(self, box: Box) -> Array:
        values = np.empty((self.problem.samples.channels, *box_shape(box)), self.problem.dtype)
        self.read_into(values, box)
        return values

    def write(self, index: int, values: Array) -> None:
        partial = self.folder / f"{index}.{uuid.uuid4().hex}.partial"
        with partial.open("wb") as file:
            for piece in pieces(values.shape, PIECE // 4):
                file.write(np.ascontiguousarray(values[piece]).data)
        if self.durable:
            flush(partial)
        partial.replace(self.folder / f"{index}.raw")
