"""One job, from its input to its output and reports."""

import dataclasses
import time
from contextlib import ExitStack
from dataclasses import dataclass

from tvdd import io
from tvdd.arrays import Readable
from tvdd.cli import interrupts, quality
from tvdd.cli.crew import Crew
from tvdd.cli.flags import Files, Reports, Solver
from tvdd.cli.jobs import Job
from tvdd.cli.messages import explain
from tvdd.cli.solving import NO_IMAGE, Solving
from tvdd.cli.tasks import PictureTask, Problem, Task
from tvdd.cli.watching import Remark, Watcher
from tvdd.io.atomic import check_destination
from tvdd.io.errors import blame
from tvdd.resources import fits
from tvdd.result import Result


@dataclass(frozen=True)
class Request:
    """What the command line asks of every job."""

    task: Task
    files: Files
    solver: Solver
    reports: Reports

    def footprint(self, data: io.Header | io.Picture) -> int:
        return self.task.footprint(data.shape, data.dtype, self.solver.regularizer)


@dataclass(frozen=True)
class Outcome:
    """How a job ended: with a `result` (less its image), with an `error`, or with neither if it was skipped.

    `remarks` are those that its watcher could not show at the time.
    """

    result: Result | None = None
    error: str | None = None
    alphas: tuple[float, ...] = ()
    slices: int = 1
    seconds: float = 0.0
    scores: quality.Scores | None = None
    remarks: tuple[Remark, ...] = ()


def run_job(request: Request, job: Job, crew: Crew, watcher: Watcher) -> Outcome:
    """Never raises for a fault of the job, so that a batch carries on."""
    started = time.perf_counter()
    try:
        with watcher.catching_warnings():
            outcome = _restore(request, job, crew, watcher)
    except Exception as error:
        interrupts.check()  # Compilers and decoders can turn an interruption into an error of their own.
        outcome = Outcome(error=explain(error))
    return dataclasses.replace(outcome, seconds=time.perf_counter() - started, remarks=tuple(watcher.remarks))


def _restore(request: Request, job: Job, crew: Crew, watcher: Watcher) -> Outcome:
    problem = request.task.prepare(job, request.files)
    watcher.note(*problem.picture.notes, *problem.notes)
    output, reference = _plan(request.files, job, problem), _reference(request, job, problem)
    picture, sink = problem.picture, None
    solving = Solving(request.task, problem, request.solver, crew, watcher)
    # The reports are staged until the output is whole, so a failure leaves an earlier run's set as it was.
    with ExitStack() as reports, ExitStack() as filling:
        # Scratch files go beside `out`, so any job that may need them has one.
        if picture.lazy or crew.client is not None or not fits(request.footprint(picture), crew.memory):
            with interrupts.writing():
                sink = filling.enter_context(output.open())
                reports.enter_context(interrupts.undoing(sink.discard))
        result, alphas = solving.solve(sink and sink.array)
        scores = None if reference is None else quality.compare(result.image, reference, picture.channel_axis)
        reports.enter_context(interrupts.writing())
        _stage_reports(job, problem, result, reports)
        if sink is None:  # At α = 0 the samples are exact, where floats would round 64-bit integers.
            watcher.note(*output.write(picture.samples if set(alphas) == {0} else result.image))
    watcher.note(*(sink.notes if sink else ()))
    summary = dataclasses.replace(result, image=NO_IMAGE)
    return Outcome(summary, alphas=alphas, slices=len(problem.pages), scores=scores)


def _plan(files: Files, job: Job, problem: Problem) -> io.Output:
    """Make sure that every file can be written, before the time is spent."""
    path, picture = job.writes["output"], problem.picture
    # An input that was recognised by its contents hands its format on with its suffix.
    inherits = path.suffix == picture.path.suffix and io.split_name(path)[1].lower() not in io.SUFFIXES
    output = io.plan(
        path,
        picture,
        dtype=files.dtype,
        format=files.format or (picture.format if inherits else None),
        quality=files.quality,
        result_type=problem.kspace_result,
        from_kspace=problem.kspace_result is not None,
    )
    for path in job.writes.values():
        with blame(path, "write"):
            check_destination(path)
    return output


def _reference(request: Request, job: Job, problem: Problem) -> Readable | None:
    if "reference" not in job.reads:
        return problem.truth
    column = request.task.layout.column if isinstance(request.task, PictureTask) else None
    return quality.read_reference(job.reads["reference"], problem.shape, request.files.key, column)


def _stage_reports(job: Job, problem: Problem, result: Result, stages: ExitStack) -> None:
    if "log" in job.writes:
        io.write_log(stages.enter_context(io.atomic_path(job.writes["log"])), result.history)
    if "preview" in job.writes:
        from tvdd.cli.figures import draw_preview

        draw_preview(stages.enter_context(io.atomic_path(job.writes["preview"])), problem, result, job.name)
