"""deblur's files: the picture and its point-spread function."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import tvdd
from tvdd import io
from tvdd.batch.jobs import Job
from tvdd.batch.request import Request
from tvdd.batch.tasks.base import Inputs, PictureTask


@dataclass(frozen=True)
class Deblur(PictureTask):
    tag = "deblurred"
    striped = False
    alpha: float | Literal["auto"]
    named_psf: str | None

    def read(self, job: Job, request: Request) -> Inputs:
        picture, axes = self.read_picture(job, request)
        psf = self.named_psf or self._read_psf(job)
        deblur = partial(tvdd.deblur, picture.masked, psf, self.alpha, channel_axis=picture.channel_axis)
        return Inputs(picture, deblur, axes)

    def _read_psf(self, job: Job) -> Any:
        """A table is read whole, and a colour picture as grey. A plain array has no colours."""
        psf = io.read(job.reads["psf"], column="all")
        values = psf.load()
        if psf.axes_named and psf.channel_axis is not None:
            return values.mean(psf.channel_axis)
        return values.ravel() if psf.format == "csv" and values.shape[1:] == (1,) else values
