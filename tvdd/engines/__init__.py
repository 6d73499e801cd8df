"""Where stripes live and run.

A step reaches one row in each direction. So stripes that overlap by G rows can each take G/2 steps alone,
then swap their overlap, and every owned row is what the undivided iteration would have made it. That is a
round. An engine decides only where the stripes are between rounds, so all engines give the same answer.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from tvdd.engines.base import Engine
from tvdd.engines.disk import on_disk
from tvdd.engines.memory import MemoryEngine, memory_needed, memory_plan
from tvdd.engines.workers import Workers
from tvdd.model.pointwise import PointwiseProblem
from tvdd.options import Settings
from tvdd.resources import fits


@contextmanager
def open_engine(problem: PointwiseProblem, settings: Settings, workers: Workers) -> Iterator[Engine]:
    """Hold the stripes in memory if they fit and nothing else was asked for, and otherwise on disk."""
    plan = memory_plan(problem, settings, workers.threads)
    result = problem.samples.result_bytes if settings.out is None else 0
    if (
        settings.work_dir is None
        and settings.scheduler is None
        and fits(memory_needed(problem, plan) + result, settings.memory)
    ):
        yield MemoryEngine(problem, plan, workers)
    else:
        with on_disk(problem, settings, workers) as engine:
            yield engine
