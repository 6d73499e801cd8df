"""All the jobs of a command. Small ones run side by side, and a large one has the machine to itself."""

import dataclasses
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing
from functools import partial

from tvdd import io
from tvdd.cli import interrupts
from tvdd.cli.crew import Crew, open_crew
from tvdd.cli.flags import check_figure
from tvdd.cli.jobs import Job, plan_jobs
from tvdd.cli.messages import explain
from tvdd.cli.reporting import Reporter
from tvdd.cli.restoring import Outcome, Request, run_job
from tvdd.cli.watching import Watcher
from tvdd.errors import InputError
from tvdd.io.limits import LAZY_BYTES


def restore_all(request: Request, companions: Mapping[str, str | None]) -> int:
    """Run a restoring command and return its exit status. `companions` are flags that name files to read."""
    jobs = plan_jobs(request.files, request.reports, request.task.tag, companions)
    for job in jobs:
        if "preview" in job.writes:
            check_figure(job.writes["preview"])
    reporter = Reporter(request, jobs)
    with interrupts.undoing(reporter.close), closing(reporter), warnings.catch_warnings():
        waiting = []
        for job in jobs:
            if request.files.skip_existing and job.writes and os.path.lexists(job.writes["output"]):
                reporter.finish(job, Outcome())
            elif job.error:
                reporter.finish(job, Outcome(error=job.error))
            else:
                waiting.append(job)
        if waiting:
            _run(request, waiting, reporter)
    return reporter.conclude()


def _run(request: Request, jobs: list[Job], reporter: Reporter) -> None:
    from tvdd.kernels.compiler import on_first_compile

    on_first_compile(reporter.on_compile)
    with open_crew(request.solver) as crew:
        small = _small_jobs(request, jobs, crew)
        for job, outcome in _side_by_side(request, small, crew, reporter):
            reporter.finish(job, outcome)
        for job in jobs:
            if job not in small:
                reporter.finish(job, run_job(request, job, crew, reporter.start(job)))


def _small_jobs(request: Request, jobs: list[Job], crew: Crew) -> dict[Job, int]:
    """The jobs that can share the machine, with the bytes that each takes."""
    if len(jobs) == 1 or crew.remote:
        return dict.fromkeys(jobs if len(jobs) > 1 else [], 0)
    small = {}
    for job in jobs:
        try:
            header = io.probe(job.reads["input"], key=request.files.key)
        except InputError:  # The job will meet the same fault at once, and report it.
            small[job] = 0
            continue
        on_disk = header.piecewise and header.nbytes > LAZY_BYTES
        if not on_disk and crew.lanes(2, footprint := request.footprint(header)) == 2:
            small[job] = footprint
    return small if len(small) > 1 else {}


def _side_by_side(
    request: Request, footprints: Mapping[Job, int], crew: Crew, reporter: Reporter
) -> Iterator[tuple[Job, Outcome]]:
    jobs = list(footprints)
    if not jobs:
        return
    lanes = crew.lanes(len(jobs), max(footprints.values()))
    share = crew.share(lanes)
    if crew.client is None:
        calls = (partial(run_job, request, job, share, reporter.start(job)) for job in jobs)
    else:
        calls = (partial(run_job, _portable(request), job.absolute(), share, Watcher()) for job in jobs)
    for number, future in crew.spread(calls, lanes):
        try:
            yield jobs[number], future.result()
        except Exception as error:  # The cluster gave the job up, after it had killed several workers.
            yield jobs[number], Outcome(error=explain(error))


def _portable(request: Request) -> Request:
    """The request without the list of all inputs, and for a worker whose current folder is another."""
    work_dir = request.solver.work_dir and os.path.realpath(request.solver.work_dir)
    return dataclasses.replace(
        request,
        files=dataclasses.replace(request.files, inputs=[]),
        solver=dataclasses.replace(request.solver, work_dir=work_dir),
    )
