"""Calling the library on a problem: whole, or slice by slice with one result for all."""

import dataclasses
import math
import statistics
from collections import defaultdict
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tvdd.arrays import Array, whole
from tvdd.cli.crew import Crew
from tvdd.cli.flags import Solver
from tvdd.cli.pages import Page, cut, without
from tvdd.cli.tasks import Problem, Restoration, Task
from tvdd.cli.watching import Remark, Watcher
from tvdd.errors import InputError
from tvdd.result import Record, Result, Status

NO_IMAGE = np.empty(0)
WORST_FIRST: tuple[Status, ...] = ("max_iter", "stalled", "converged")


@dataclass(frozen=True)
class Solving:
    task: Task
    problem: Problem
    solver: Solver
    crew: Crew
    watcher: Watcher

    def solve(self, out: Any = None) -> tuple[Result, tuple[float, ...]]:
        """The result, and the α of each slice that has one."""
        problem, options = self.problem, self.solver.options | {"spacing": self._spacing()}
        if not problem.slice_axes and self._can_run_here:
            options |= self._resources(self.crew) | {"callback": self.watcher.on_record, "out": out}
            parts = [result := problem.restoration({})(**options)]
        else:
            out = np.empty(problem.shape, problem.result_type) if out is None else out
            parts = self._solve_slices(options, out)
            result = combined(parts, out)
        return result, tuple(part.alpha for part in parts if part.alpha is not None)

    @property
    def _can_run_here(self) -> bool:
        """False if the library cannot spread the task itself, and so must be sent to the cluster."""
        return self.crew.client is None or self.task.striped

    @staticmethod
    def _resources(crew: Crew) -> dict[str, Any]:
        return {"workers": crew.threads, "scheduler": crew.client}

    def _spacing(self) -> list[float] | None:
        """The steps along the axes that are solved together: the user's, or else the file's."""
        problem, given = self.problem, self.solver.options["spacing"]
        steps = given or problem.picture.spacing
        if not steps or len(steps) != len(problem.spatial_axes):
            return given
        kept = {a: step for a, step in zip(problem.spatial_axes, steps, strict=True) if a not in problem.slice_axes}
        if given:
            return list(kept.values())
        # The thickness of a single slice is no step, and must not set the scale of the others.
        real = [step for axis, step in kept.items() if problem.shape[axis] > 1]
        if not real or math.isclose(min(real), max(real), rel_tol=1e-3):
            return None
        spacing = [max(step, min(real)) for step in kept.values()]
        self.watcher.note(f"took the file's voxel size as `spacing` {','.join(f'{s:.4g}' for s in spacing)}")
        return spacing

    def _solve_slices(self, options: dict[str, Any], out: Any) -> list[Result]:
        pages = self.problem.pages
        results: dict[int, Result] = {}
        remarks: dict[Remark, list[int]] = defaultdict(list)
        self.watcher.on_slice(0, len(pages))
        with closing(self._each_slice(pages, options, out)) as finished:
            for number, result, said in finished:
                results[number] = dataclasses.replace(result, image=NO_IMAGE)
                for remark in dict.fromkeys(said):
                    remarks[remark].append(number)
                self.watcher.on_slice(len(results), len(pages))
        for (level, text), numbers in remarks.items():
            some = _label(pages[numbers[0]]) if len(numbers) == 1 else f"{len(numbers)} of {len(pages)} slices: "
            self.watcher.remark(level, text if len(numbers) == len(pages) else some + text)
        return [results[number] for number in sorted(results)]

    def _each_slice(
        self, pages: list[Page], options: dict[str, Any], out: Any
    ) -> Generator[tuple[int, Result, list[Remark]], None, None]:
        problem, picture = self.problem, self.problem.picture
        footprint = self.task.footprint(picture.shape, picture.dtype, self.solver.regularizer) // len(pages)
        lanes = self.crew.lanes(len(pages), footprint)
        if lanes == 1 and self._can_run_here:  # A slice may itself be larger than memory.
            options = options | self._resources(self.crew)
            for number, page in enumerate(pages):
                yield number, *_solve_slice(problem.restoration(page), page, options, cut(out, page))
            return
        options = options | self._resources(self.crew.share(lanes))
        layout = (without(problem.shape, problem.slice_axes), out.dtype)
        calls = (partial(_solve_apart, problem.restoration(page), page, options, *layout) for page in pages)
        for number, future in self.crew.spread(calls, lanes):
            result, remarks = future.result()
            # Only this thread writes, since slices may share a chunk of the output.
            cut(out, pages[number])[whole(result.image.shape)] = result.image
            yield number, result, remarks


def _solve_slice(
    restoration: Restoration, page: Page, options: dict[str, Any], out: Any
) -> tuple[Result, list[Remark]]:
    watcher = Watcher()
    try:
        with watcher.catching_warnings():
            return restoration(**options, callback=watcher.on_record, out=out), watcher.remarks
    except InputError as error:
        raise InputError(f"{_label(page)}{error}") from error


def _solve_apart(
    restoration: Restoration, page: Page, options: dict[str, Any], shape: tuple[int, ...], dtype: np.dtype[Any]
) -> tuple[Result, list[Remark]]:
    return _solve_slice(restoration, page, options, np.empty(shape, dtype))


def _label(page: Page) -> str:
    return f"slice {','.join(map(str, page.values()))}: " if page else ""


def combined(parts: Sequence[Result], image: Array) -> Result:
    """Independent problems as one: energies and bounds add up, so the gap is still a certificate."""
    alphas = [part.alpha for part in parts if part.alpha is not None]
    bounds = [part.lower_bound for part in parts if part.lower_bound is not None]
    return Result(
        image,
        statistics.median(alphas) if alphas else None,
        math.fsum(bounds) if len(bounds) == len(parts) else None,
        min((part.status for part in parts), key=WORST_FIRST.index),
        _summed([part.history for part in parts]),
    )


def _summed(histories: Sequence[Sequence[Record]]) -> tuple[Record, ...]:
    """A row for each iteration that any slice logged, in which every slice counts with its latest record."""
    iterations = sorted({record.iteration for history in histories for record in history})
    totals = np.zeros((len(iterations), 5))
    for history in histories:
        rows = [(r.seconds, r.energy, r.fidelity, r.tv, np.nan if r.gap is None else r.gap * r.energy) for r in history]
        latest = np.searchsorted([record.iteration for record in history], iterations, "right") - 1
        totals += np.array(rows)[latest]
    return tuple(
        Record(iteration, seconds, energy, fidelity, tv, None if math.isnan(excess) else excess / (energy or 1))
        for iteration, (seconds, energy, fidelity, tv, excess) in zip(iterations, totals.tolist(), strict=True)
    )
